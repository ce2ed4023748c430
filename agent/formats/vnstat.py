"""The output of `vnstat --json`: format 1 (vnStat 1.x, in KiB) and format 2 (in bytes)."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from datetime import date, datetime, time, timedelta, tzinfo
from enum import IntEnum
from pathlib import Path
from typing import Annotated, NamedTuple

import msgspec

from agent.errors import BadInput

MOST_VNSTAT_BYTES = 50_000_000
UNIT_BYTES = {"1": 1024, "2": 1}

Count = Annotated[int, msgspec.Meta(ge=0, le=10**15)]


class Level(IntEnum):
    FIVE_MINUTES = 0
    HOUR = 1
    DAY = 2
    MONTH = 3
    YEAR = 4
    TOTAL = 5


class Figure(NamedTuple):
    """So many bytes, both ways, in a stretch of time. Those of different levels overlap."""

    level: Level
    start: float
    end: float
    bytes: int


class Interface(NamedTuple):
    name: str
    created: str
    """The day on which vnStat began to watch it, which tells one database from another."""
    figures: list[Figure]

    @property
    def total_bytes(self) -> int:
        return self.figures[-1].bytes


class _Date(msgspec.Struct):
    year: Annotated[int, msgspec.Meta(ge=1970, le=2199)]
    month: int = 1
    day: int = 1


class _Time(msgspec.Struct):
    hour: int
    minute: int = 0
    minutes: int = 0


class _Moment(msgspec.Struct, kw_only=True):
    date: _Date
    time: _Time | None = None
    timestamp: Annotated[int, msgspec.Meta(ge=0, le=2**33)] | None = None

    @property
    def day(self) -> datetime:
        return datetime.combine(date(self.date.year, self.date.month, self.date.day), time())

    @property
    def wall(self) -> datetime:
        clock = self.time or _Time(0)
        return self.day.replace(hour=clock.hour, minute=clock.minute or clock.minutes)


class _Entry(_Moment):
    rx: Count
    tx: Count
    id: int = 0


class _Total(msgspec.Struct):
    rx: Count = 0
    tx: Count = 0


class _Traffic(msgspec.Struct):
    total: _Total = msgspec.field(default_factory=_Total)
    fiveminute: list[_Entry] = []
    hour: list[_Entry] = []
    day: list[_Entry] = []
    top: list[_Entry] = []
    month: list[_Entry] = []
    year: list[_Entry] = []
    # Format 1 names its tables in the plural, and so did the first releases of format 2.
    hours: list[_Entry] = []
    days: list[_Entry] = []
    tops: list[_Entry] = []
    months: list[_Entry] = []
    years: list[_Entry] = []


class _Interface(msgspec.Struct):
    traffic: _Traffic
    name: str = ""
    id: str | int = ""
    created: _Moment | None = None
    updated: _Moment | None = None


class _Export(msgspec.Struct):
    jsonversion: str | int
    interfaces: list[_Interface]


Wall = tuple[Level, datetime, datetime, int]
"""A figure by the wall clock of the machine that made the export."""


def parse_vnstat(text: str, path: Path, zone: tzinfo) -> list[Interface]:
    """Dates are in `zone`, unless the export has timestamps that say otherwise."""
    advice = "Use the whole output of `vnstat --json`."
    if len(text) > MOST_VNSTAT_BYTES:
        raise BadInput(f"{path}: it is over the limit of 50 MB for a vnStat export.")
    try:
        export = msgspec.json.decode(text, type=_Export, strict=False)
        unit_bytes = UNIT_BYTES.get(str(export.jsonversion))
        if unit_bytes is None:
            raise ValueError(f"jsonversion is {str(export.jsonversion)[:20]}, not 1 or 2")
        return [_interface(one, unit_bytes, zone) for one in export.interfaces]
    except (ValueError, OverflowError, RecursionError) as error:
        raise BadInput(f"{path}: not a vnStat export: {error}. {advice}") from None


def _interface(raw: _Interface, unit_bytes: int, zone: tzinfo) -> Interface:
    name = (raw.name or str(raw.id)).strip()
    walls = list(_walls(raw.traffic))
    instant = _converter(raw, zone)
    figures = [
        Figure(level, instant(start), instant(end), count * unit_bytes)
        for level, start, end, count in walls
    ]
    # The first and the last month are not whole: nothing may be placed before or after the count.
    first = [instant(raw.created.day)] if raw.created else [one.start for one in figures]
    last = [instant(raw.updated.wall) + 60] if raw.updated else [one.end for one in figures]
    if not (first and last):
        raise ValueError(f'"{name[:40]}" has no dates')
    since, until = min(first), max(last)
    since = min([since, *(one.start for one in figures if one.end <= since)])
    until = max([until, since + 60, *(one.end for one in figures if one.start >= until)])
    figures = [
        one._replace(start=max(one.start, since), end=min(one.end, until)) for one in figures
    ]
    total = max(
        (raw.traffic.total.rx + raw.traffic.total.tx) * unit_bytes,
        *(sum(one.bytes for one in set(figures) if one.level == level) for level in Level),
    )
    created = raw.created.day.date().isoformat() if raw.created else ""
    return Interface(name, created, [*figures, Figure(Level.TOTAL, since, until, total)])


def _walls(traffic: _Traffic) -> Iterator[Wall]:
    for one in traffic.fiveminute:
        yield Level.FIVE_MINUTES, one.wall, one.wall + timedelta(minutes=5), one.rx + one.tx
    for start, count in _hours(traffic).items():
        yield Level.HOUR, start, start + timedelta(hours=1), count
    # The top days fill in where the table of days no longer reaches.
    all_days = (*traffic.top, *traffic.tops, *traffic.day, *traffic.days)
    days = {one.day: one.rx + one.tx for one in all_days}
    for start, count in days.items():
        yield Level.DAY, start, start + timedelta(days=1), count
    months = {one.day.replace(day=1): one.rx + one.tx for one in traffic.month + traffic.months}
    shift = _month_shift(months, days)
    for start, count in months.items():
        following = (start + timedelta(days=31)).replace(day=1)
        yield Level.MONTH, start + shift, following + shift, count
    # Whether years follow shifted months is a further setting, which the export does not show.
    for one in () if shift else traffic.year + traffic.years:
        yield Level.YEAR, one.day, one.day.replace(year=one.date.year + 1), one.rx + one.tx


def _hours(traffic: _Traffic) -> dict[datetime, int]:
    hours: dict[datetime, int] = {}
    for one in traffic.fiveminute:
        start = one.wall.replace(minute=0)
        hours[start] = hours.get(start, 0) + one.rx + one.tx
    for one in traffic.hour + traffic.hours:
        # In format 1 the id is the hour of the day.
        hours[one.day.replace(hour=one.time.hour if one.time else one.id)] = one.rx + one.tx
    return hours


def _month_shift(months: dict[datetime, int], days: dict[datetime, int]) -> timedelta:
    """vnStat's MonthRotate starts months on a later day: the first with which the days fit."""
    for shift in map(timedelta, range(28)):
        left = dict(months)
        for day, count in days.items():
            if (month := (day - shift).replace(day=1)) in left:
                # Format 1 rounds each figure to a KiB.
                left[month] -= count - 2
        newest_day_fits = not (days and months) or (max(days) - shift).replace(day=1) <= max(months)
        if newest_day_fits and min(left.values(), default=0) >= 0:
            return shift
    return timedelta()


def _converter(raw: _Interface, zone: tzinfo) -> Callable[[datetime], float]:
    """From the export's wall clock to instants. vnStat 2.10 and later give timestamps too."""
    traffic = raw.traffic
    entries = (*traffic.fiveminute, *traffic.hour, *traffic.day, *traffic.month)
    stamps = {one.wall: one.timestamp for one in entries if one.timestamp is not None}
    if all(
        stamp in (wall.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
        for wall, stamp in stamps.items()
    ):
        return lambda wall: wall.replace(tzinfo=zone).timestamp()
    known = sorted(stamps)

    def by_nearest_stamp(wall: datetime) -> float:
        near = known[max(0, bisect_right(known, wall) - 1)]
        return stamps[near] + (wall - near).total_seconds()

    return by_nearest_stamp
