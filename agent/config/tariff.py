"""The [tariff] and [tariffs.NAME] sections."""

import math
import re
from datetime import date
from pathlib import Path
from typing import Annotated, Literal

from agent.config.reader import Section
from agent.config.values import Amount, Duration, Size, Zone
from agent.errors import BadInput
from agent.formats.quantities import parse_duration, parse_size
from agent.tariffs.calendar import DAY
from agent.tariffs.hours import Hours, parse_hours

WeekHours = Annotated[Hours, parse_hours]
MOST_DAYS = 3660


def parse_day_of_month(raw: object) -> int:
    text = str(raw).strip().lower().replace("last", "31")
    day = re.fullmatch(r"([0-9]{1,2})(?:st|nd|rd|th|\.0?)?", text)
    if not day or not 1 <= int(day[1]) <= 31:
        raise BadInput("expected a day of the month, from 1 to 31.")
    return int(day[1])


def parse_days(raw: object) -> int:
    """A bare number is days here, not seconds."""
    text = str(raw).strip()
    days = parse_duration(f"{text}d" if text.isdigit() else raw) / DAY
    if days != math.floor(days) or not 1 <= days <= MOST_DAYS:
        raise BadInput(f'expected from 1 to {MOST_DAYS} whole days, such as "28d".')
    return int(days)


def parse_purchase(raw: object) -> str:
    """Kept as text, because the instant depends on the tariff's zone."""
    if not isinstance(raw, str | date):
        raise BadInput('expected a date, such as "2026-03-02" or "2026-03-02 14:30".')
    return raw if isinstance(raw, str) else raw.isoformat()


def parse_rollover(raw: object) -> int:
    if isinstance(raw, bool):
        raise BadInput('expected the most that is carried over, such as "5 GB".')
    return parse_size(raw)


class TopUpSection(Section, frozen=True):
    size: Size
    price: Amount

    def __post_init__(self) -> None:
        if self.size < 1:
            raise BadInput('size is zero. Give the size of one block, such as "1 GB".')


class ExtraSection(Section, frozen=True):
    """A volume that is used before the bundle."""

    size: Size
    hours: WeekHours | None = None
    per: Literal["period", "day"] = "period"


class BundleSection(Section, frozen=True):
    size: Size
    price: Amount = 0.0
    per: Literal["period", "day", "purchase"] = "period"
    renews_on: Annotated[int, parse_day_of_month] | None = None
    starts: Annotated[str, parse_purchase] | None = None
    lasts: Annotated[int, parse_days] | None = None
    rollover: Annotated[int, parse_rollover] = 0
    extra: tuple[ExtraSection, ...] = ()
    overage_per_mb: Amount | None = None
    top_up: TopUpSection | None = None
    when_used_up: Literal["slow", "stop"] | None = None

    def __post_init__(self) -> None:
        _at_most_one(self, "overage_per_mb", "top_up", "when_used_up")
        _at_most_one(self, "renews_on", "lasts")
        if self.starts is None and (self.lasts or self.per == "purchase"):
            key = "lasts" if self.lasts else 'per = "purchase"'
            raise BadInput(f'{key} needs the day of purchase. Add such as starts = "2026-03-02".')
        if self.rollover and self.per != "period":
            raise BadInput(f'rollover does not go with per = "{self.per}". Remove one.')


class RateSection(Section, frozen=True):
    hours: WeekHours
    price_per_mb: Amount


class DayPassSection(Section, frozen=True):
    price: Amount
    lasts: Duration = float(DAY)

    def __post_init__(self) -> None:
        if not 60 <= self.lasts <= 31 * DAY:
            raise BadInput('lasts must be from a minute to 31 days, such as "24h".')


class TariffSection(Section, frozen=True):
    currency: str = ""
    timezone: Zone | None = None
    prices: Path | None = None
    price_per_mb: Amount | None = None
    rates: tuple[RateSection, ...] = ()
    free_hours: WeekHours | None = None
    real_time_markup: Amount | None = None
    bundle: BundleSection | None = None
    day_pass: DayPassSection | None = None

    def __post_init__(self) -> None:
        _at_most_one(self, "prices", "price_per_mb")
        if self.real_time_markup is not None and self.real_time_markup < 1:
            raise BadInput("real_time_markup is a factor of at least 1. For 5% more, write 1.05.")


def _at_most_one(section: Section, *keys: str) -> None:
    given = [key for key in keys if getattr(section, key) is not None]
    if len(given) > 1:
        raise BadInput(f"{' and '.join(given)} contradict each other. Keep one.")
