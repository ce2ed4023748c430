"""Finds the bounds that leave a problem without a plan, and names them."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from agent.errors import BadInput
from agent.planning.linear import LinearProgram
from agent.planning.problem import Array, Problem

MOST_NAMED = 8


def check_bounds(problem: Problem) -> None:
    """Raises BadInput for a fault that lies within one app or one slot."""
    apps, lower, upper = problem.apps, problem.lower, problem.upper
    for app, slot in np.argwhere(_exceeds(lower, upper))[:1]:
        raise BadInput(
            f"{apps[app]}, slot {slot}: lower bound {_mb(lower[app, slot])} is above upper bound "
            f"{_mb(upper[app, slot])}. Change one of them."
        )
    for least_name, least, most_name, most in (
        ("day_min", problem.day_min, "day_max", problem.day_max),
        ("day_min", problem.day_min, "the sum of its upper bounds", upper.sum(axis=1)),
        ("the sum of its lower bounds", lower.sum(axis=1), "day_max", problem.day_max),
    ):
        for app in np.flatnonzero(_exceeds(least, most))[:1]:
            raise BadInput(
                f"{apps[app]}: {least_name}, {_mb(least[app])}, is above {most_name}, "
                f"{_mb(most[app])}. Change one of them."
            )
    for slot in np.flatnonzero(_exceeds(lower.sum(axis=0), problem.slot_cap))[:1]:
        names = _listed(apps[app] for app in np.flatnonzero(lower[:, slot]))
        raise BadInput(
            f"slot {slot}: the lower bounds of {names} add up to {_mb(lower[:, slot].sum())}, "
            f"above its slot_cap, {_mb(problem.slot_cap[slot])}. Lower them or raise the cap."
        )
    endless = np.isinf(upper) & np.isinf(problem.slot_cap) & np.isinf(problem.day_max)[:, None]
    for app, slot in np.argwhere(endless)[:1]:
        raise BadInput(
            f"{apps[app]}, slot {slot}: the allowance is unbounded. "
            "Give it an upper bound, the slot a slot_cap, or the app a day_max."
        )


def crowding(problem: Problem) -> BadInput:
    """Names the apps whose daily minimums do not fit together, and the slots that they fill.

    They are the minimum cut of the fullest plan that gives no app more than its minimum.
    """
    needed = np.maximum(problem.day_min, problem.lower.sum(axis=1))
    relaxed = replace(problem, day_min=np.zeros_like(needed), day_max=needed)
    plan = LinearProgram(relaxed).maximise(np.ones_like(problem.weights))
    if plan is None:
        return BadInput(
            "the bounds contradict each other by a rounding error. Widen them a little."
        )
    missing = needed - plan.sum(axis=1)
    apps = np.arange(len(needed)) == missing.argmax()
    while True:
        slots = _exceeds(problem.upper, plan)[apps].any(axis=0)
        rivals = apps | _exceeds(plan, problem.lower)[:, slots].any(axis=1)
        if (rivals == apps).all():
            break
        apps = rivals
    return BadInput(
        f"{_listed(problem.apps[app] for app in np.flatnonzero(apps))}: day_min asks for "
        f"{_mb(needed[apps].sum())} in all, but the upper bounds and the slot_cap of slot "
        f"{_listed(map(str, np.flatnonzero(slots)))} leave room for {_mb(plan[apps].sum())}. "
        "Lower a minimum or raise a cap."
    )


def _exceeds(least: Array, most: Array) -> NDArray[np.bool_]:
    """Beyond what adding decimal fractions in binary can explain."""
    return least > most * (1 + 1e-12)


def _mb(volume: float) -> str:
    return f"{volume:.10g} MB"


def _listed(names: Iterable[str]) -> str:
    every = list(names)
    more = f" and {len(every) - MOST_NAMED} more" if len(every) > MOST_NAMED else ""
    return ", ".join(every[:MOST_NAMED]) + more
