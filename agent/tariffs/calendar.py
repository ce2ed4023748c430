"""Days and slots in a tariff's zone. An instant is a float of seconds since 1970, in UTC."""

from bisect import bisect
from datetime import date, datetime, time, timedelta, tzinfo
from typing import NamedTuple

MB = 1_000_000
HOUR = 3600
DAY = 24 * HOUR
CLOCK_IS_SET_AFTER = 978_307_200
"""2001. A machine with no battery for its clock wakes in 1970 or 2000."""
WEEK = 7 * DAY


class Span(NamedTuple):
    """A stretch of time from `start` up to, and not including, `end`."""

    start: float
    end: float

    @property
    def seconds(self) -> float:
        return self.end - self.start

    def covers(self, at: float) -> bool:
        return self.start <= at < self.end


class Calendar:
    """Cuts time into local days, and each day into slots counted from its midnight."""

    def __init__(self, zone: tzinfo, slot_minutes: int = 60) -> None:
        self.zone = zone
        self.slot_minutes = slot_minutes
        self.slot_seconds = slot_minutes * 60
        self._last_day = Span(0, 0)

    def local(self, at: float) -> datetime:
        return datetime.fromtimestamp(at, self.zone)

    def iso(self, at: float) -> str:
        return self.local(at).isoformat(timespec="seconds")

    def midnight(self, day: date) -> float:
        return datetime.combine(day, time(), self.zone).timestamp()

    def day_of(self, day: date) -> Span:
        """A day has 23 or 25 hours when summer time starts or ends."""
        return Span(self.midnight(day), self.midnight(day + timedelta(days=1)))

    def day_at(self, at: float) -> Span:
        day = self._last_day
        if not day.start <= at < day.end:
            day = self._last_day = self.day_of(self.local(at).date())
        return day

    def days_between(self, start: float, end: float) -> float:
        """In calendar days, so that a day of 23 or 25 hours counts as one."""
        first, last = self.day_at(start), self.day_at(end)
        whole = round((last.start - first.start) / DAY)
        return whole + (end - last.start) / last.seconds - (start - first.start) / first.seconds

    def week_second(self, at: float) -> float:
        """What the wall clock shows, in seconds since Monday's midnight."""
        # 1970 began on a Thursday.
        return (at + self._offset(at) + 3 * DAY) % WEEK

    def steady_until(self, at: float, seconds: float) -> float:
        """So many seconds on, or the instant before that at which the wall clock is reset."""
        offset, end = self._offset(at), at + seconds
        if self._offset(end) == offset:
            return end
        candidates = range(int(at) + 1, int(end) + 1)
        return candidates.start + bisect(candidates, False, key=lambda t: self._offset(t) != offset)

    def _offset(self, at: float) -> float:
        return (self.local(at).utcoffset() or timedelta()).total_seconds()

    def slot_at(self, at: float) -> Span:
        day = self.day_at(at)
        start = day.start + (at - day.start) // self.slot_seconds * self.slot_seconds
        return Span(start, min(start + self.slot_seconds, day.end))

    def slots(self, start: float, end: float) -> list[Span]:
        """Every slot that overlaps the time from `start` to `end`."""
        found = []
        while start < end:
            found.append(self.slot_at(start))
            start = found[-1].end
        return found
