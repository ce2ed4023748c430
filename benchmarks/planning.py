"""Planning beside one Charnes-Cooper solve on HiGHS, and how it grows with its input."""

import time
import tracemalloc
from statistics import median

from agent.planning.day import plan_day
from agent.planning.fractional import most_efficient
from benchmarks.figures import Figure
from tests.planning.charnes_cooper import charnes_cooper, random_problem
from tests.planning.histories import inputs_with, random_history


def measure() -> list[Figure]:
    return [
        _against_charnes_cooper(),
        *_growth("apps", _inputs(apps=40), _inputs(apps=400)),
        *_growth("history", _inputs(apps=40), _inputs(apps=40, days=70)),
    ]


def _against_charnes_cooper():
    ours, theirs = [], []
    for seed in range(3):
        problem = random_problem(seed, apps=200, slots=96)
        ours.append(_cpu_seconds(most_efficient, problem))
        theirs.append(_cpu_seconds(charnes_cooper(problem)))
    return Figure(
        "planning 200 apps by 96 slots",
        median(ours) / median(theirs),
        "times one Charnes-Cooper solve",
        f"{median(ours) * 1000:.0f} ms against {median(theirs) * 1000:.0f} ms",
        at_most=1,
    )


def _inputs(apps, days=7):
    return inputs_with(random_history(0, apps, days))


def _growth(what, small, large):
    seconds = [min(_cpu_seconds(plan_day, one) for _ in range(5)) for one in (small, large)]
    peaks = [_peak_bytes(one) for one in (small, large)]
    rows = f"{len(small.history):,} and {len(large.history):,} rows"
    return [
        Figure(
            f"planning time, 10 times the {what}",
            seconds[1] / seconds[0],
            "times",
            f"{seconds[0] * 1000:.0f} and {seconds[1] * 1000:.0f} ms for {rows}",
            at_most=12,
        ),
        Figure(
            f"planning memory, 10 times the {what}",
            peaks[1] / peaks[0],
            "times",
            f"{peaks[0] / 1e6:.1f} and {peaks[1] / 1e6:.1f} MB at the peak, outside the solver",
            at_most=12,
        ),
    ]


def _cpu_seconds(work, *arguments):
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def _peak_bytes(inputs):
    tracemalloc.start()
    try:
        plan_day(inputs)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
