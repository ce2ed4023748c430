"""One run with the paper's five apps: a week, five profiles, and a fresh day against C."""

from typing import NamedTuple

from agent.planning.paper import day_plan
from agent.planning.problem import Appraisal
from agent.simulation.paper.profiles import profiles_of
from agent.simulation.paper.real_time import FreshDay, Outcome
from agent.simulation.paper.user import User, live_a_week
from agent.simulation.workload import PAPER_APPS, Workload


class FiveAppRun(NamedTuple):
    profiles: dict[str, Appraisal]
    real_time: dict[str, Outcome]


class Example(NamedTuple):
    """One run in detail. Every list has an entry for each slot."""

    app: str
    cents_per_mb: list[float]
    weights: list[float]
    app_mb: dict[str, list[float]]
    """By profile."""
    total_mb: dict[str, list[float]]


def run_five_apps(seed: str) -> FiveAppRun:
    workload = Workload(seed)
    user = User(live_a_week(workload))
    plans = profiles_of(user)
    bought = day_plan(user.inputs, user.problem, plans["C"])
    return FiveAppRun(
        {name: user.problem.appraise(plan) for name, plan in plans.items()},
        FreshDay(workload, bought, seed).outcomes(),
    )


def example_of(seed: str) -> Example:
    user = User(live_a_week(Workload(seed)))
    plans, app = profiles_of(user), PAPER_APPS[0].name
    row = user.problem.apps.index(app)
    return Example(
        app,
        user.problem.prices.tolist(),
        user.problem.weights[row].tolist(),
        {name: plan[row].tolist() for name, plan in plans.items()},
        {name: plan.sum(axis=0).tolist() for name, plan in plans.items()},
    )
