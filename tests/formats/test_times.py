from contextlib import suppress
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agent.errors import BadInput
from agent.formats.times import LATEST, parse_instant, parse_time_of_day

BERLIN = ZoneInfo("Europe/Berlin")


def at(iso):
    return datetime.fromisoformat(iso).timestamp()


@pytest.mark.parametrize(
    "text",
    [
        "2026-03-14T14:30:00+01:00",
        "2026-03-14t13:30:00z",
        "2026-03-14 14:30",
        " 2026-3-14  14:30:00.000 ",
        "2026-03-14 13:30:00 UTC",
        "2026-03-14 14:30:00 +0100",
        "2026-03-14 14:30 CET",
        "2026/03/14 14:30",
        "20260314T143000",
        "20260314143000",
        "14.03.2026 14:30",
        "14.3.26, 14:30 Uhr",
        "14/03/2026 14:30",
        "3/14/2026 2:30 PM",
        "3/14/26 2:30:00\u202fp.m.",
        "14-Mar-26 14:30",
        "14 March 2026 at 14:30",
        "March 14th, 2026 2:30pm",
        "Sat, 14 Mar 2026 13:30:00 GMT",
        "Sat Mar 14 14:30:00 CET 2026",
        "1773495000",
        "1773495000000",
        "46095.6041666667",
    ],
)
def test_the_usual_spellings_give_the_same_instant(text):
    assert parse_instant(text, BERLIN) == at("2026-03-14T14:30+01:00")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("03/04/2026 10:00", "Write 2026-04-03 or 2026-03-04"),
        ("2026-10-25 02:30", "comes twice in Europe/Berlin"),
        ("2026-03-29 02:30", "skips that time"),
        ("2026-02-30", "no such date"),
        ("2026-03-14 25:00", "no such time"),
        ("2026-03-14 14:30 EST", "Write an offset"),
        ("14 March", "expected a date"),
        ("14:30", "expected a date"),
        ("0001-01-01T00:00:00Z", "between 1970 and 2200"),
        ("", "expected a date"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused_with_its_cause(text, cause):
    with pytest.raises(BadInput, match=cause):
        parse_instant(text, BERLIN)


def test_the_zones_own_abbreviation_settles_a_repeated_hour():
    assert parse_instant("2026-10-25 02:30 CEST", BERLIN) == at("2026-10-25T00:30Z")
    assert parse_instant("2026-10-25 02:30 CET", BERLIN) == at("2026-10-25T01:30Z")


@pytest.mark.parametrize("text", ["19:00", "19:00:00", "7 pm", "7:00 PM", "19.00", "19h", "19"])
def test_a_time_of_day_has_many_spellings(text):
    assert parse_time_of_day(text) == 19 * 3600


WORDS = [*"-/.:T Z+,", "2026", "03", "9", "31", "99", "0", "pm", "mar", "cet", "1e9", "٣"]


@settings(max_examples=400)
@given(st.lists(st.sampled_from(WORDS), max_size=14).map("".join) | st.text())
def test_any_text_gives_an_instant_in_range_or_a_refusal(text):
    with suppress(BadInput):
        assert -86400 <= parse_instant(text, BERLIN) < LATEST
    with suppress(BadInput):
        assert 0 <= (parse_time_of_day(text) or 0) <= 86400
