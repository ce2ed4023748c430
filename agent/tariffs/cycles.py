"""Billing periods. They turn by the wall clock of the tariff's zone."""

from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from agent.tariffs.calendar import Calendar, Span


class Monthly(NamedTuple):
    day: int = 1
    """A month that is too short turns on its last day."""
    time_of_day: time = time()

    def period_at(self, calendar: Calendar, at: float) -> Span:
        local = calendar.local(at)
        month = local.year * 12 + local.month - 1
        if at < self._turn(calendar, month):
            month -= 1
        return Span(self._turn(calendar, month), self._turn(calendar, month + 1))

    def _turn(self, calendar: Calendar, month: int) -> float:
        last = date((month + 1) // 12, (month + 1) % 12 + 1, 1) - timedelta(days=1)
        day = last.replace(day=min(self.day, last.day))
        return datetime.combine(day, self.time_of_day, calendar.zone).timestamp()


class EveryDays(NamedTuple):
    days: int
    purchase: float

    def period_at(self, calendar: Calendar, at: float) -> Span:
        number = (calendar.local(at).date() - calendar.local(self.purchase).date()).days
        number //= self.days
        if at < self._turn(calendar, number):
            number -= 1
        return Span(self._turn(calendar, number), self._turn(calendar, number + 1))

    def _turn(self, calendar: Calendar, number: int) -> float:
        return (calendar.local(self.purchase) + timedelta(days=number * self.days)).timestamp()
