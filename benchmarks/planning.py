"""Planning beside one Charnes-Cooper solve on HiGHS, and how it grows with its input."""

import time
import tracemalloc
from statistics import fmean, median

from agent.planning.day import plan_day
from agent.planning.fractional import most_efficient
from benchmarks.figures import Figure
from tests.planning.charnes_cooper import charnes_cooper, random_problem
from tests.planning.histories import inputs_with, random_history


def measure() -> list[Figure]:
    return [
        _against_charnes_cooper(),
        *_growth("20 to 200 apps by 96 slots", _inputs(20, 7, 15), _inputs(200, 7, 15)),
        *_growth("200 to 2,000 apps by 24 slots", _inputs(200, 7, 60), _inputs(2000, 7, 60)),
        *_growth("7 to 70 days of history", _inputs(40, 7, 60), _inputs(40, 70, 60)),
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


def _inputs(apps, days, slot_minutes):
    history = random_history(0, apps, days, slot_minutes=slot_minutes)
    return inputs_with(history, slot_minutes=slot_minutes)


def _growth(what, small, large):
    # Ten small plans against one large, so that both meet as much of the machine's other work.
    turns = [
        (fmean(_cpu_seconds(plan_day, small) for _ in range(10)), _cpu_seconds(plan_day, large))
        for _ in range(3)
    ]
    seconds = [median(side) for side in zip(*turns, strict=True)]
    peaks = [_peak_bytes(one) for one in (small, large)]
    rows = f"{len(small.history):,} and {len(large.history):,} rows"
    return [
        Figure(
            f"planning time, {what}",
            seconds[1] / seconds[0],
            "times",
            f"{seconds[0] * 1000:.0f} and {seconds[1] * 1000:.0f} ms for {rows}",
            at_most=12,
        ),
        Figure(
            f"planning memory, {what}",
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
