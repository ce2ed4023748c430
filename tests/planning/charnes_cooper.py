"""A second way to the optimum, which shares no code with the planner, and problems to try."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from agent.planning.problem import Problem


def charnes_cooper(problem):
    """A function that finds the best ratio as one LP in y = (x - lower) t, with t = 1 / cost.

    The plain form on the simplex method would be an easier peer: it takes ten times as long.
    """
    lower = problem.lower
    apps, slots = lower.shape
    by_app = sparse.kron(sparse.identity(apps), np.ones((1, slots)))
    by_slot = sparse.kron(np.ones((1, apps)), sparse.identity(slots))
    limits = [
        (sparse.identity(apps * slots), problem.upper - lower),
        (by_slot, problem.slot_cap - lower.sum(axis=0)),
        (by_app, problem.day_max - lower.sum(axis=1)),
        (-by_app, lower.sum(axis=1) - problem.day_min),
    ]
    rows = sparse.bmat([[sums, -most.reshape(-1, 1)] for sums, most in limits], format="csc")
    cost = np.append(np.tile(problem.prices, apps), lower.sum(axis=0) @ problem.prices)
    benefit = np.append(problem.weights.ravel(), (problem.weights * lower).sum())

    def solve():
        zeros = np.zeros(rows.shape[0])
        return -linprog(-benefit, rows, zeros, [cost], [1], method="highs-ipm").fun

    return solve


def random_problem(seed, apps, slots):
    """Bounds as a week of random use would give them."""
    random = np.random.default_rng(seed)
    week = random.lognormal(-0.5, 1, (7, apps, slots)) * (random.random((7, apps, slots)) < 0.9)
    return Problem(
        apps=[f"app{number}" for number in range(apps)],
        weights=random.uniform(0.05, 1, (apps, slots)),
        prices=random.uniform(0.05, 1, slots),
        lower=week.min(axis=0),
        upper=week.max(axis=0),
        slot_cap=week.sum(axis=1).max(axis=0),
        day_min=0.9 * week[-1].sum(axis=1),
        day_max=1.1 * week[-1].sum(axis=1),
    )
