from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agent.admission.records import CORRECTION, OTHER, Usage
from agent.errors import BadInput
from agent.planning.day import plan_day
from agent.planning.inputs import SlotWish, Wishes
from agent.planning.paper import problem_of
from agent.tariffs.calendar import DAY, HOUR, MB
from tests.planning.histories import inputs_with, past_slots, random_history, steady_history

BLOCKED = SlotWish(lower_bytes=0, upper_bytes=0)


def allowances(history, **changes):
    return plan_day(inputs_with(history, **changes)).allowance_bytes


def test_default_bounds_are_the_least_and_most_of_the_last_seven_days():
    history = random_history(1, apps=3, days=9)
    days = np.zeros((9, 3, 24))
    for row in history:
        day, hour = divmod(int(row.start - past_slots(9)[0].start) // HOUR, 24)
        days[day, int(row.app[-1]), hour] = row.used_bytes / MB
    week, problem = days[2:], problem_of(inputs_with(history))
    assert problem.lower == pytest.approx(week.min(axis=0))
    assert problem.upper == pytest.approx(week.max(axis=0))
    assert problem.slot_cap == pytest.approx(week.sum(axis=1).max(axis=0))
    assert problem.day_max == pytest.approx(week.sum(axis=2).max(axis=0))
    assert problem.day_min == pytest.approx(0.9 * week[-1].sum(axis=1))


def test_the_whole_allowance_is_bought_ahead():
    plan = plan_day(inputs_with(random_history(2, apps=4)))
    assert plan.buy_bytes == np.sum(list(plan.allowance_bytes.values()), axis=0).tolist()
    assert plan.weights.keys() == plan.allowance_bytes.keys()


def test_with_neither_history_nor_pin_nothing_is_planned():
    wishes = {"mail": Wishes(weight=1, daily_max_bytes=MB, slots={3: BLOCKED})}
    plan = plan_day(inputs_with([], wishes=wishes))
    assert (plan.allowance_bytes, plan.buy_bytes) == ({}, [0] * 24)


def test_observing_plans_nothing():
    assert allowances(steady_history(), policy="observe") == {}


def test_a_pinned_app_is_planned_with_no_history_and_whatever_its_history():
    wishes = {"backup": Wishes(pin_bytes=5_000_001), "mail": Wishes(pin_bytes=7)}
    expected = {"backup": [5_000_001] * 24, "mail": [7] * 24}
    assert allowances(steady_history("mail"), wishes=wishes) == expected


def test_no_more_or_less_is_bought_than_a_pin_lets_through():
    slots = {0: SlotWish(lower_bytes=9 * MB), 1: SlotWish(upper_bytes=1), 2: SlotWish(None, 0, 0)}
    planned = allowances([], wishes={"backup": Wishes(pin_bytes=MB, slots=slots)})
    assert planned["backup"][:4] == [MB, MB, 0, MB]


def test_a_pin_takes_no_room_from_the_other_apps():
    planned = allowances(steady_history(), wishes={"backup": Wishes(pin_bytes=500 * MB)})
    assert planned["mail"] == [MB] * 24


def test_bookkeeping_entries_are_never_planned_as_apps():
    history = steady_history() + steady_history(OTHER, 9) + steady_history(CORRECTION, -3)
    assert allowances(history, wishes={OTHER: Wishes(pin_bytes=1)}) == {"mail": [MB] * 24}


def test_days_without_traffic_and_the_unfinished_day_do_not_lower_the_bounds():
    history = steady_history(days=4)[:48] + steady_history(days=1)[:5]
    assert allowances(history, now=history[-1].start + HOUR) == {"mail": [MB] * 24}


def test_history_coarser_than_a_slot_is_spread_evenly():
    fortnight = Usage(past_slots(14)[0].start, 14 * DAY, "mail", 14 * 96 * MB)
    assert allowances([fortnight], slot_minutes=15) == {"mail": [MB] * 96}


def test_history_finer_than_a_slot_adds_up():
    assert allowances(steady_history(slot_minutes=5)) == {"mail": [12 * MB] * 24}


@pytest.mark.parametrize("days", [1, 7])
@pytest.mark.parametrize(
    ("day", "hours"),
    [("2026-03-29", 23), ("2026-03-30", 24), ("2026-10-25", 25), ("2026-10-26", 24)],
)
def test_a_change_of_summer_time_leaves_every_slot_its_allowance(day, hours, days):
    when = {"day": date.fromisoformat(day), "zone": "Europe/Berlin"}
    assert allowances(steady_history(days=days, **when), **when) == {"mail": [MB] * hours}


def test_a_habit_keeps_its_time_on_the_clock_on_a_short_day():
    when = {"day": date(2026, 3, 29), "zone": "Europe/Berlin"}
    at_eight = steady_history(**when)[8::24]
    assert np.flatnonzero(allowances(at_eight, **when)["mail"]).tolist() == [7]


def test_both_bounds_at_zero_block_an_app_in_that_slot():
    planned = allowances(steady_history(), wishes={"mail": Wishes(slots={2: BLOCKED})})
    assert planned["mail"][:4] == [MB, MB, 0, MB]


def test_a_minimum_beyond_all_history_is_bought_where_it_is_cheapest():
    wishes = {"mail": Wishes(daily_min_bytes=100 * MB), "new": Wishes(daily_min_bytes=5 * MB)}
    planned = allowances(steady_history(), wishes=wishes)
    assert planned == {"mail": [77 * MB] + [MB] * 23, "new": [5 * MB] + [0] * 23}


@pytest.mark.parametrize("key", ["daily_max_bytes", "daily_cap_bytes"])
def test_default_lower_bounds_give_way_to_a_daily_limit(key):
    planned = allowances(steady_history(), wishes={"mail": Wishes(**{key: 12 * MB})})
    assert sum(planned["mail"]) == 12 * MB


@pytest.mark.parametrize(
    ("wishes", "message"),
    [
        (
            Wishes(slots={14: SlotWish(lower_bytes=2 * MB, upper_bytes=MB)}),
            "mail, slot 14:00: lower, 2 MB, is above upper, 1 MB",
        ),
        (
            Wishes(daily_min_bytes=2 * MB, daily_max_bytes=MB),
            "mail: daily_min, 2 MB, is above daily_max, 1 MB",
        ),
        (
            Wishes(daily_min_bytes=MB, slots=dict.fromkeys(range(24), BLOCKED)),
            "mail: daily_min, 1 MB, is above upper over all slots, 0 B",
        ),
        (
            Wishes(pin_bytes=MB, daily_max_bytes=MB),
            "mail: its pinned allowance over all slots, 24 MB, is above daily_max",
        ),
    ],
)
def test_wishes_that_contradict_are_named(wishes, message):
    with pytest.raises(BadInput, match=message):
        allowances(steady_history(), wishes={"mail": wishes})


SIZE = st.none() | st.integers(0, 10**7) | st.integers(0, 10**11)
SLOTS = st.dictionaries(st.integers(0, 24), st.builds(SlotWish, st.none(), SIZE, SIZE), max_size=3)
WISHES = st.builds(Wishes, st.none(), st.none(), SIZE, SIZE, SIZE, SLOTS)


@settings(deadline=None, max_examples=150, derandomize=True)
@given(st.integers(0, 9), st.dictionaries(st.sampled_from(["app0", "app1", "new"]), WISHES))
def test_any_wishes_are_kept_or_else_contradict_each_other(seed, wishes):
    when = {"day": date(2026, 10, 25), "zone": "Europe/Berlin"}
    try:
        problem_of(inputs_with([], wishes=wishes, **when))
    except BadInput as error:
        assert "is above" in str(error)
        return
    planned = allowances(random_history(seed, apps=3, days=2, **when), wishes=wishes, **when)
    rounding = 25
    for app in wishes.keys() & planned.keys():
        wish, day = wishes[app], planned[app]
        assert sum(day) >= (wish.daily_min_bytes or 0) - rounding
        assert wish.daily_max_bytes is None or sum(day) <= wish.daily_max_bytes + rounding
        for slot, one in wish.slots.items():
            assert day[slot] >= (one.lower_bytes or 0)
            assert one.upper_bytes is None or day[slot] <= one.upper_bytes
