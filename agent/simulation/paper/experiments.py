"""Runs every experiment, on all cores. Each run has its own seed, so cores change no figure."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

from agent.errors import Failure
from agent.simulation.paper.bundles import BundleCurve, Estimate, bundle_curves, day_six_example
from agent.simulation.paper.five_apps import Example, FiveAppRun, example_of, run_five_apps
from agent.simulation.paper.many_apps import ManyAppRun, run_many_apps

RUNS_FOR_A_MANY_APP_RUN = 20
MOST_MANY_APP_RUNS = 50
"""One costs as much as five of the others, and their medians settle early."""
RUNS_A_BATCH = 5

T = TypeVar("T")


class Results(NamedTuple):
    seed: int
    bundle_curves: list[BundleCurve]
    estimates: list[Estimate]
    example: Example
    five_apps: list[FiveAppRun]
    many_apps: list[ManyAppRun]


def run_experiments(
    runs: int, seed: int, workers: int, progress: Callable[[int, int], object]
) -> Results:
    """`progress` is told how many runs are done, and of how many."""
    few = min(MOST_MANY_APP_RUNS, -(-runs // RUNS_FOR_A_MANY_APP_RUN))
    seeds = [f"{seed}/{number}" for number in range(runs)]

    def gathered(results: Iterable[T], done_before: int) -> Iterator[T]:
        for done, result in enumerate(results, start=done_before + 1):
            progress(done, few + runs)
            yield result

    with _mapper(min(workers, -(-runs // RUNS_A_BATCH))) as mapped:
        many = mapped(run_many_apps, seeds[:few], 1)
        five = mapped(run_five_apps, seeds, RUNS_A_BATCH)
        many_apps, five_apps = list(gathered(many, 0)), list(gathered(five, few))
    example = example_of(seeds[0])
    return Results(seed, bundle_curves(), day_six_example(), example, five_apps, many_apps)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _mapper(workers: int) -> Iterator[Callable[[Any, list[str], int], Iterable[Any]]]:
    if workers == 1:
        yield lambda work, seeds, _: map(work, seeds)
        return
    # A fork would copy the solver's state without its threads.
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _follow_the_parent)
    try:
        yield lambda work, seeds, batch: pool.map(work, seeds, chunksize=batch)
    except BrokenExecutor:
        raise Failure("a worker process was ended, perhaps for lack of memory.") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _follow_the_parent() -> None:
    """Ctrl-C is the parent's to handle, and a worker must not outlive a parent that was killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, name="parent watch", daemon=True).start()
