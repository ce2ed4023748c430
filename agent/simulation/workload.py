"""The paper's five apps as seeded traffic: Poisson arrivals with log-normal sizes."""

import math
from collections.abc import Iterator, Sequence
from datetime import UTC, tzinfo
from pathlib import Path
from random import Random
from typing import NamedTuple

from agent.formats.traces import TraceRow
from agent.tariffs.calendar import HOUR, Calendar, Span

STAND_IN_PRICES = Path(__file__).with_name("stand_in_prices.csv")
"""A made-up daily price curve. The paper's own is not available."""


class AppModel(NamedTuple):
    name: str
    background_per_hour: tuple[float, float]
    foreground_per_hour: tuple[float, float]
    mean_kb: float
    variance_kb2: float


PAPER_APPS = (
    AppModel("app1", (3, 30), (3, 9), 100, 1e4),
    AppModel("app2", (0, 8), (0, 2), 50, 900),
    AppModel("app3", (0, 4), (0, 1), 200, 1e4),
    AppModel("app4", (0, 0.6), (0, 0.15), 10_000, 9e6),
    AppModel("app5", (0, 8), (0, 2), 200, 4e4),
)


class _Source(NamedTuple):
    """One app in one hour of the day."""

    app: str
    per_second: float
    foreground_share: float
    log_mean: float
    log_deviation: float


class Workload:
    """One user. A seed fixes the apps' rates in each hour of the day, and every request."""

    def __init__(
        self, seed: int | str, zone: tzinfo = UTC, apps: Sequence[AppModel] = PAPER_APPS
    ) -> None:
        self._seed = seed
        self._calendar = Calendar(zone)
        random = Random(f"{seed}/rates")
        self._sources = [[_source(app, random.random()) for app in apps] for _ in range(24)]

    def requests(self, start: float, end: float = math.inf) -> Iterator[TraceRow]:
        """In time order. An hour's requests are the same wherever the stretch starts."""
        while start < end:
            hour = self._calendar.slot_at(start)
            rows = sorted(self.requests_in(hour))
            yield from (row for row in rows if start <= row.at < end)
            start = hour.end

    def requests_in(self, hour: Span) -> list[TraceRow]:
        """The requests of one hour on the clock, app by app."""
        random = Random(f"{self._seed}/{hour.start:.0f}")
        uniform, gauss, log, exp = random.random, random.gauss, math.log, math.exp
        start, end = hour
        rows = []
        for app, rate, share, mean, deviation in self._sources[self._calendar.local(start).hour]:
            at = start
            while rate and (at := at - log(1 - uniform()) / rate) < end:
                size = int(exp(gauss(mean, deviation))) + 1
                rows.append(TraceRow(at, app, size, uniform() < share))
        return rows


def _source(app: AppModel, place: float) -> _Source:
    """One draw places both rates in their ranges."""
    background, foreground = (
        low + place * (high - low)
        for low, high in (app.background_per_hour, app.foreground_per_hour)
    )
    both = background + foreground
    log_variance = math.log1p(app.variance_kb2 / app.mean_kb**2)
    log_mean = math.log(app.mean_kb * 1000) - log_variance / 2
    return _Source(app.name, both / HOUR, both and foreground / both, log_mean, log_variance**0.5)
