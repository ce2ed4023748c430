"""Algorithm 2 against one call of a general LP solver."""

from random import Random
from timeit import repeat

from scipy.optimize import linprog

from agent.admission.reallocation import Share, reallocate, reallocation_bounds
from benchmarks.figures import Figure

APPS = 30


def measure():
    random = Random(1)
    shares = [Share(10**7, 10**7, 0.9)]
    shares += (Share(10**7, random.randrange(10**7), random.random()) for _ in range(APPS - 1))
    bounds = list(zip(*reallocation_bounds(shares, 0, 0.5, 10**6), strict=True))
    objective = [-share.weight for share in shares]

    def solve():
        return linprog(objective, A_eq=[[1] * APPS], b_eq=[APPS * 10**7], bounds=bounds)

    ours = min(repeat(lambda: reallocate(shares, 0, 0.5, 10**6), number=1000)) / 1000
    theirs = min(repeat(solve, number=50)) / 50
    detail = f"{ours * 1e6:.0f} µs; linprog {theirs * 1e6:.0f} µs"
    name = f"Algorithm 2 with {APPS} apps, against one `linprog` call"
    return [Figure(name, theirs / ours, "times faster", detail, at_least=20)]
