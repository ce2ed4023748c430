import numpy as np
import pytest

from agent.admission.records import Usage
from agent.planning.inputs import SlotWish, Wishes
from agent.planning.weights import scale, weights_of
from agent.tariffs.calendar import HOUR
from tests.planning.histories import inputs_with, past_slots


@pytest.mark.parametrize(
    ("series", "floor", "scaled"),
    [
        ([0, 1, 2, 5, 10], 0.1, [0.1, 0.306625, 0.421780, 0.677918, 1]),
        ([120, 20, 10, 2], 0.5, [1, 0.701049, 0.641331, 0.562349]),
        ([0, 0, 0], 0.1, [0.1] * 3),
        ([0.1, 0.1, 0.1], 0.1, [1] * 3),
        ([7], 0.5, [1]),
    ],
)
def test_scale_gives_the_worked_values(series, floor, scaled):
    assert scale(np.array(series, float), floor) == pytest.approx(scaled, abs=1e-6)


def opened(app, slot, times=1):
    return Usage(slot.start, slot.seconds, app, foreground_bytes=1, opens=times)


def test_only_the_last_24_hours_count_and_each_at_its_time_of_day():
    slots = past_slots(2)
    history = [opened("maps", slots[3], 50), opened("mail", slots[20]), opened("mail", slots[35])]
    noon_before = slots[36].start + HOUR / 2
    mail, maps = weights_of(inputs_with(history, now=noon_before), ["mail", "maps"])
    assert mail == pytest.approx([1 if hour in (11, 20) else 0.1 for hour in range(24)])
    assert maps == pytest.approx([0.05] * 24)


def test_history_that_ended_days_ago_still_gives_weights():
    inputs = inputs_with([opened("mail", past_slots(3)[8])])
    assert weights_of(inputs, ["mail"])[0].argmax() == 8


def test_the_users_weight_replaces_the_learnt_one_and_a_slots_own_comes_first():
    wishes = {"mail": Wishes(weight=2, slots={1: SlotWish(weight=0)})}
    assert weights_of(inputs_with([], wishes=wishes), ["mail"])[0][:3].tolist() == [2, 0, 2]
