"""Profiles A to E: the last day as it happened, and four ways to plan it."""

from agent.planning.fractional import most_efficient
from agent.planning.linear import LinearProgram
from agent.planning.problem import Array, Problem
from agent.simulation.paper.user import User

LEEWAY = 0.1
BENEFIT_PER_CENT = 0.2
"""What the rival objective gives up to save a cent."""


def profiles_of(user: User) -> dict[str, Array]:
    fixed, elastic = user.within(0), user.within(LEEWAY)
    return {
        "A": user.unscheduled,
        "B": most_efficient(fixed).plan_mb,
        "C": most_efficient(elastic).plan_mb,
        "D": most_profitable(fixed),
        "E": most_profitable(elastic),
    }


def most_profitable(problem: Problem) -> Array:
    plan = LinearProgram(problem).maximise(problem.weights - BENEFIT_PER_CENT * problem.prices)
    assert plan is not None, "profile A is within the bounds"
    return plan
