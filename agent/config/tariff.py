"""The [tariff] and [tariffs.NAME] sections."""

from pathlib import Path

from agent.config.reader import Section
from agent.config.values import Amount, Size, Zone

WeekHours = str


class BundleSection(Section, frozen=True):
    size: Size
    price: Amount = 0.0
    overage_per_mb: Amount | None = None
    renews_on: int = 1


class TariffSection(Section, frozen=True):
    currency: str = ""
    timezone: Zone | None = None
    prices: Path | None = None
    price_per_mb: Amount | None = None
    real_time_markup: Amount | None = None
    bundle: BundleSection | None = None
