import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agent.errors import Failure
from agent.planning.fractional import most_efficient
from agent.planning.problem_file import KEYS, parse_problem
from tests.support.cli import datathrift, datathrift_json
from tests.support.tools import ROOT

SMALL = ROOT / "tests/cases/plans/small.json"
FIELDS = json.loads(SMALL.read_text())


def saved(tmp_path, encoding="utf-8", **changes):
    path = tmp_path / "problem.json"
    path.write_text(json.dumps(FIELDS | changes, ensure_ascii=False), encoding)
    return path


def test_it_prints_the_best_plan_as_json():
    answer = datathrift_json("plan", "solve", SMALL)
    assert answer["cost_efficiency"] == pytest.approx(1.31823725)
    assert answer["benefit"] / answer["cost"] == pytest.approx(1.31823725)
    assert [len(row) for row in answer["plan"]] == [4, 4]
    assert answer["rounds"] >= 2


def test_a_file_from_windows_gives_a_table_in_which_names_stay_text(tmp_path):
    shown = datathrift("plan", "solve", saved(tmp_path, "utf-16", apps=["ü", "\x1b[2J"])).stdout
    assert "ü" in shown and "\x1b" not in shown
    assert "cost efficiency: 1.31824" in shown


def test_a_free_plan_has_null_for_its_efficiency(tmp_path):
    answer = datathrift_json("plan", "solve", saved(tmp_path, prices=[0, 0, 0, 0]))
    assert (answer["cost"], answer["cost_efficiency"]) == (0, None)


def test_a_contradiction_names_the_file_and_the_app(tmp_path):
    done = datathrift("--json", "plan", "solve", saved(tmp_path, day_min=[9, 1]), status=2)
    assert "problem.json: app0: day_min, 9 MB, is above day_max" in done.stderr
    assert done.stdout == ""


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1: not JSON"),
        ("[]", "not an object"),
        ("[" * 100_000, "nested too deeply"),
        ('{"prices": [1]}', "missing: weights, lower, upper"),
        (FIELDS | {"prices": []}, "prices: expected a list that is not empty"),
        (FIELDS | {"day_max": [1]}, "day_max has 1 entries. It needs one for each app: 2"),
        (FIELDS | {"lower": [[0] * 4, [0] * 3]}, r"lower\[1\] has 3 entries"),
        (FIELDS | {"prices": [1, -1, 1, 1]}, r"prices\[1\] = -1: expected a number from 0"),
        (FIELDS | {"prices": [1, 1, float("nan"), 1]}, r"prices\[2\] = nan"),
        (FIELDS | {"day_min": [True, 1]}, r"day_min\[0\] = true"),
        (FIELDS | {"day_max": ["lots", 1]}, "or null for no limit"),
        (FIELDS | {"prices": [1] * 1001, "weights": [[]] * 1000}, "above the limit"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_file_is_refused_with_the_entry_at_fault(text, message):
    with pytest.raises(Failure, match=message):
        parse_problem(text if isinstance(text, str) else json.dumps(text))


def test_a_ceiling_may_be_quoted_null_or_huge():
    plans = [
        most_efficient(parse_problem(json.dumps(FIELDS | {"slot_cap": [cap] * 4}))).plan_mb
        for cap in ("100", None, 1e30)
    ]
    assert plans[0] == pytest.approx(plans[1]) and plans[0] == pytest.approx(plans[2])


ODD = st.none() | st.floats() | st.integers() | st.text(max_size=2) | st.lists(st.floats(0, 9))
DAMAGE = st.tuples(st.sampled_from(KEYS), st.integers(0, 7), ODD | st.floats(0, 1e15))


@settings(max_examples=300)
@given(st.lists(DAMAGE, max_size=4))
def test_any_damage_gives_a_finite_plan_or_a_clear_error(damages):
    fields = json.loads(SMALL.read_text())
    for key, place, value in damages:
        entries = fields[key][place // 4] if key in ("weights", "lower", "upper") else fields[key]
        entries[place % len(entries)] = value
    try:
        problem = parse_problem(json.dumps(fields))
        worth = problem.appraise(most_efficient(problem).plan_mb)
    except Failure as error:
        assert str(error).endswith(".")
    else:
        json.dumps([*worth, worth.cost_efficiency], allow_nan=False)
