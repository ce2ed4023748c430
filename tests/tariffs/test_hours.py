import math
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.errors import BadInput
from agent.tariffs.calendar import Calendar
from agent.tariffs.hours import parse_hours
from tests.support.tariffs import at

UTC = Calendar(ZoneInfo("UTC"))
BERLIN = Calendar(ZoneInfo("Europe/Berlin"))


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("23:00-06:00", " 11 PM to 6am "),
        ("23:00-06:00", "23.00 \u2013 6"),
        ("23:00-06:00", ["23:00-24:00", "00:00-06:00"]),
        ("weekends", "Saturday and SUN"),
        ("Fri-Mon", "fri,weekend,mondays"),
        ("Sat,Sun 01:00-02:00", "01:00-02:00 on weekends"),
        ("23:00-06:00, weekends", ["23:00-06:00", "weekends"]),
        ("Sat 08:00-12:00, Sun", "Sun; Sat 8-12"),
        ("Mon-Fri 9am-12pm, 13:00-17:00", ["weekdays 9-12", "weekdays 13-17"]),
    ],
)
def test_spellings_of_the_same_hours_agree(one, other):
    assert parse_hours(one).edges == parse_hours(other).edges


@pytest.mark.parametrize(
    ("raw", "cause"),
    [
        ("", "expected days or hours"),
        ([], "expected days or hours"),
        ("23:00", "expected days or hours"),
        ("25:00-06:00", '"25:00" is not a time of day'),
        ("10:00-10:00", "ends when it starts"),
        ("Caturday", 'unknown day "caturday"'),
        ("Mon " * 1000, "longer than"),
    ],
)
def test_bad_hours_name_their_cause(raw, cause):
    with pytest.raises(BadInput, match=cause):
        parse_hours(raw)


def test_sunday_night_runs_into_monday_without_a_break():
    hours = parse_hours("Sun 22:00-06:00")
    assert not hours.covers(UTC, at("03-01 05:00"))
    assert hours.next_change(UTC, at("03-01 22:00")) == at("03-02 06:00")
    assert hours.next_change(UTC, at("03-02 06:00")) == at("03-08 22:00")


def test_the_whole_week_never_changes():
    assert parse_hours("00:00-24:00").next_change(UTC, at("03-02")) == math.inf


def test_a_window_that_opens_in_the_skipped_hour_opens_when_the_clock_jumps():
    hours = parse_hours("02:30-08:00")
    assert hours.next_change(BERLIN, at("03-29 00:00+01:00")) == at("03-29 03:00+02:00")


def test_a_window_in_the_repeated_hour_opens_twice():
    hours = parse_hours("02:00-02:30")
    assert hours.next_change(BERLIN, at("10-25 02:30+02:00")) == at("10-25 02:00+01:00")


@given(
    st.integers(0, 47), st.integers(1, 47), st.sampled_from(["03-28", "10-24"]), st.integers(0, 96)
)
def test_the_next_change_is_the_first_that_a_scan_finds(opens, length, day, step):
    clocks = (f"{half // 2 % 24}:{half % 2 * 30:02}" for half in (opens, opens + length))
    hours, start = parse_hours("-".join(clocks)), at(day) + step * 1800
    scan = start
    while hours.covers(BERLIN, scan) == hours.covers(BERLIN, start):
        scan += 1800
    assert hours.next_change(BERLIN, start + 0.25) == scan
