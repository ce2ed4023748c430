"""Maximises benefit over cost by the method of Bitran and Novaes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from agent.planning.contradictions import check_bounds, crowding
from agent.planning.linear import LinearProgram
from agent.planning.problem import Array, Problem

LEAST_RISE = 1e-12
"""A smaller relative rise of the ratio is rounding error."""


class Solution(NamedTuple):
    plan_mb: Array
    rounds: int
    """How many linear programs it took."""


def most_efficient(problem: Problem) -> Solution:
    """Raises BadInput, naming the bounds at fault, if there is no plan or no end to it."""
    check_bounds(problem)
    if (free := _best_free_plan(problem)) is not None:
        return Solution(free, 1)
    program = LinearProgram(problem)
    weights = problem.weights
    prices = np.broadcast_to(problem.prices / (problem.prices.max() or 1), weights.shape)
    first_guess = (weights * prices).sum() / ((prices * prices).sum() or 1)
    best = program.maximise(weights - first_guess * prices)
    if best is None:
        raise crowding(problem)
    rounds = 1
    # The paper stops when the plan repeats, which can cycle among plans of equal ratio.
    while (cost := (prices * best).sum()) > 0:
        ratio = (weights * best).sum() / cost
        plan = program.maximise(weights - ratio * prices)
        rounds += 1
        if plan is None:
            break
        if (weights * plan).sum() <= ratio * (1 + LEAST_RISE) * (prices * plan).sum():
            break
        best = plan
    return Solution(best, rounds)


def _best_free_plan(problem: Problem) -> Array | None:
    """A plan that costs nothing has no ratio and beats all that do; benefit decides among them."""
    priced = problem.prices > 0
    upper = np.where(priced, 0.0, problem.upper)
    if problem.lower[:, priced].any() or (problem.day_min > upper.sum(axis=1) * (1 + 1e-9)).any():
        return None
    return LinearProgram(replace(problem, upper=upper)).maximise(problem.weights)
