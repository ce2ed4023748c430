"""One run with 5 to 30 apps, of which only some can be managed."""

from dataclasses import replace
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from agent.planning.fractional import most_efficient
from agent.planning.history import recent_opens
from agent.planning.problem import Array
from agent.simulation.paper.profiles import LEEWAY
from agent.simulation.paper.user import User, live_a_week
from agent.simulation.workload import PAPER_APPS, Workload

APP_COUNTS = (5, 10, 15, 20, 25, 30)
MANAGED_SHARES = (0.2, 0.4, 0.6, 0.8)
STRATEGIES = ("least_volume", "least_opened")
"""Which apps are left out."""
APPS = [
    model._replace(name=f"app{number}")
    for number, model in enumerate(islice(cycle(PAPER_APPS), max(APP_COUNTS)), start=1)
]


class ManyAppRun(NamedTuple):
    rounds: dict[int, int]
    """By the number of apps, all managed."""
    gains: dict[tuple[int, int, str], float]
    """Efficiency over profile A's, by the number of apps, the number managed and the strategy."""


def run_many_apps(seed: str) -> ManyAppRun:
    history = live_a_week(Workload(seed, apps=APPS))
    run = ManyAppRun({}, {})
    for count in APP_COUNTS:
        names = {app.name for app in APPS[:count]}
        user = User([row for row in history if row.app in names])
        plan, run.rounds[count] = most_efficient(user.within(LEEWAY))
        opens = recent_opens(user.inputs, user.problem.apps)
        for strategy, measure in zip(STRATEGIES, (user.unscheduled, opens), strict=True):
            ranking = np.argsort(-measure.sum(axis=1), kind="stable").tolist()
            for managed in (round(share * count) for share in MANAGED_SHARES):
                partial = plan_without(user, ranking[managed:])
                run.gains[count, managed, strategy] = _gain(user, partial)
            run.gains[count, count, strategy] = _gain(user, plan)
    return run


def plan_without(user: User, left_out: list[int]) -> Array:
    """Profile C, with the apps in those rows doing just what they did in A."""
    problem = user.within(LEEWAY)
    lower, upper = problem.lower.copy(), problem.upper.copy()
    lower[left_out] = upper[left_out] = user.unscheduled[left_out]
    return most_efficient(replace(problem, lower=lower, upper=upper)).plan_mb


def _gain(user: User, plan: Array) -> float:
    before, after = user.problem.appraise(user.unscheduled), user.problem.appraise(plan)
    return after.benefit / after.cost / (before.benefit / before.cost)
