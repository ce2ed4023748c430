from hypothesis import given
from hypothesis import strategies as st

from adapters.host import interface_counts
from adapters.host.interface_counts import Count, growth, next_baseline
from adapters.host.unseen import LEAD_SECONDS, Unseen


@given(st.lists(st.tuples(st.integers(0, 1000), st.integers(0, 1000), st.booleans())))
def test_however_adapters_lead_and_lag_the_total_ends_as_the_interfaces(polls):
    unseen, booked = Unseen(), 0
    for carried, counted, same_slot in polls:
        booked += unseen.settle(carried, counted, booked if same_slot else 0, now=0)
        assert booked >= 0
    carried, counted = (sum(poll[side] for poll in polls) for side in (0, 1))
    booked += unseen.settle(counted, 0, booked, now=0)
    assert booked == carried


def test_bytes_that_never_crossed_the_interface_do_not_hide_later_ones():
    unseen = Unseen()
    assert unseen.settle(carried=0, counted=500, returnable=0, now=0) == 0
    assert unseen.settle(carried=300, counted=0, returnable=0, now=LEAD_SECONDS + 1) == 300


def test_a_counter_that_restarts_gives_no_phantom_4_gb():
    before = {"wwan0": Count(3, 3_900_000_000, 80)}
    assert growth(before, Count(3, 100, 90)) == 190
    assert growth({"wwan0": Count(3, 5, 5)}, Count(4, 100, 90)) == 190


def test_a_counter_that_only_blinks_to_zero_is_not_counted_again():
    before = next_baseline({"wwan0": Count(3, 5000, 80)}, {"wwan0": Count(3, 0, 0)})
    assert growth(before, Count(3, 5100, 80)) == 100


def test_without_proc_psutil_gives_the_same_counters(monkeypatch, tmp_path):
    before = interface_counts.read_counts()
    monkeypatch.setattr(interface_counts, "DEVICES", tmp_path / "absent")
    between = interface_counts.read_counts()
    monkeypatch.undo()
    assert before["lo"] <= between["lo"] <= interface_counts.read_counts()["lo"]
