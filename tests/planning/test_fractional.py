from dataclasses import replace

import numpy as np
import pytest

from agent.errors import BadInput
from agent.planning.fractional import most_efficient
from agent.planning.problem import Problem
from agent.planning.problem_file import parse_problem
from tests.planning.charnes_cooper import charnes_cooper, random_problem
from tests.support.tools import ROOT

BEST = {"small": 1.31823725, "day": 1.74599360, "ties": 1.56666667, "long-day": 2.18234384}


def case(name):
    return parse_problem((ROOT / f"tests/cases/plans/{name}.json").read_text())


def two_by_two(**changes):
    fields = {
        "weights": [[1, 0.5], [0.2, 0.8]],
        "prices": [1, 2],
        "lower": [[0, 0], [0, 0]],
        "upper": [[3, 3], [3, 3]],
        "slot_cap": [5, 5],
        "day_min": [1, 1],
        "day_max": [6, 6],
    } | changes
    return Problem(["mail", "maps"], **{key: np.array(one, float) for key, one in fields.items()})


def solved(problem):
    plan = most_efficient(problem).plan_mb
    slack = 1e-7 * plan.max()
    assert (problem.lower <= plan).all() and (plan <= problem.upper).all()
    assert (plan.sum(axis=0) <= problem.slot_cap + slack).all()
    assert (problem.day_min - slack <= plan.sum(axis=1)).all()
    assert (plan.sum(axis=1) <= problem.day_max + slack).all()
    return problem.appraise(plan)


@pytest.mark.parametrize("name", BEST)
def test_the_worked_cases_reach_their_optimum(name):
    assert solved(case(name)).cost_efficiency == pytest.approx(BEST[name], abs=1e-8)


@pytest.mark.parametrize("seed", range(40))
def test_random_problems_agree_with_charnes_cooper(seed):
    problem = random_problem(seed, apps=1 + seed % 9, slots=1 + seed % 25)
    if seed % 2:
        ties = {"weights": problem.weights.round(), "prices": np.ceil(problem.prices * 2)}
        problem = replace(problem, **ties)
    assert solved(problem).cost_efficiency == pytest.approx(charnes_cooper(problem)(), rel=1e-7)


@pytest.mark.parametrize("volume", [1e-9, 1, 1e9])
@pytest.mark.parametrize(("price", "weight"), [(1e-9, 1), (1e9, 1), (1, 1e-9)])
def test_the_units_of_the_problem_do_not_matter(volume, price, weight):
    problem = case("day")
    bounds = ("lower", "upper", "slot_cap", "day_min", "day_max")
    problem = replace(
        problem,
        prices=problem.prices * price,
        weights=problem.weights * weight,
        **{key: getattr(problem, key) * volume for key in bounds},
    )
    assert solved(problem).cost_efficiency * price / weight == pytest.approx(BEST["day"])


def test_when_every_plan_ties_it_stops_at_once():
    assert most_efficient(two_by_two(weights=[[1, 2], [1, 2]])).rounds == 2


def test_of_the_free_plans_the_one_of_most_benefit_is_taken():
    worth = solved(two_by_two(prices=[0, 2]))
    assert (worth.cost, worth.cost_efficiency) == (0, None)
    assert worth.benefit == pytest.approx(3 * 1 + 2 * 0.2)


def test_with_nothing_required_and_no_free_hour_nothing_is_bought():
    assert solved(two_by_two(day_min=[0, 0])) == (0, 0, 0)


def test_a_free_hour_too_small_for_the_minimums_is_filled_and_the_rest_bought():
    problem = two_by_two(prices=[0, 2], day_min=[3, 3])
    assert solved(problem).cost_efficiency == pytest.approx(charnes_cooper(problem)())


def test_bounds_that_meet_exactly_in_decimals_are_no_contradiction():
    problem = two_by_two(lower=[[0.1, 0.2], [0, 0]], day_min=[0.3, 0], day_max=[0.3, 0])
    assert solved(problem).mb == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lower": [[0, 0], [0, 4]]}, "maps, slot 1: lower bound 4 MB is above upper bound 3 MB"),
        ({"day_max": [6, 0.5]}, "maps: day_min, 1 MB, is above day_max, 0.5 MB"),
        ({"upper": [[0, 0], [3, 3]]}, "mail: day_min, 1 MB, is above the sum of its upper"),
        ({"lower": [[2, 2], [0, 0]], "day_max": [3, 3]}, "mail: the sum of its lower bounds, 4"),
        ({"lower": [[3, 0], [3, 0]]}, "slot 0: the lower bounds of mail, maps add up to 6 MB"),
        ({"day_min": [6, 5]}, "mail, maps: day_min asks for 11 MB .* slot 0, 1 leave room for 10"),
        ({"day_min": [6, 5], "prices": [0, 0]}, "mail, maps: day_min asks for 11 MB"),
        (
            {"upper": [[3, 0], [0, 3]], "slot_cap": [5, 0.5]},
            "^maps: day_min asks for 1 MB .* slot 1 leave room for 0.5 MB",
        ),
        (
            {"upper": [[3, np.inf], [3, 3]], "slot_cap": [5, np.inf], "day_max": [np.inf, 6]},
            "mail, slot 1: the allowance is unbounded",
        ),
    ],
)
def test_a_problem_with_no_best_plan_is_refused_with_the_bounds_at_fault(changes, message):
    with pytest.raises(BadInput, match=message):
        most_efficient(two_by_two(**changes))
