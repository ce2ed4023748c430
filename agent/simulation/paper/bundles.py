"""The paper's monthly bundles, billed and forecast by the code behind `datathrift forecast`."""

from datetime import date
from typing import NamedTuple

from agent.simulation.paper.user import CALENDAR
from agent.tariffs.account import Account
from agent.tariffs.calendar import DAY, MB
from agent.tariffs.forecast import forecast
from agent.tariffs.model import Excess, Tariff, Volume

FEES_BY_SIZE_MB = {200: 10.0, 500: 15.0, 1000: 20.0}
OVERAGE_PER_MB = 27.648
MONTH_START = CALENDAR.midnight(date(2026, 6, 1))
"""June has the paper's 30 days."""
CURVE_MB = sorted(
    {
        *range(0, 1201, 10),
        *(size + over for size in FEES_BY_SIZE_MB for over in (0.2, 0.5, 1, 2, 5)),
    }
)
EXAMPLE_SIZE_MB = 500
FIVE_DAYS_MB = 83.431
SIXTH_DAYS_MB = (16.569, 16.666, 16.820)


class BundleCurve(NamedTuple):
    size_mb: int
    fee: float
    month_mb: list[float]
    cost_efficiency: list[float]


class Estimate(NamedTuple):
    day: int
    used_mb: float
    cost_efficiency: float


def bundle_curves() -> list[BundleCurve]:
    return [
        BundleCurve(size, fee, CURVE_MB, [mb / _bill(size, mb) for mb in CURVE_MB])
        for size, fee in FEES_BY_SIZE_MB.items()
    ]


def day_six_example() -> list[Estimate]:
    """After five days, and after each of three sixth days."""
    return [_estimate(5, FIVE_DAYS_MB), *(_estimate(6, FIVE_DAYS_MB + mb) for mb in SIXTH_DAYS_MB)]


def _account(size_mb: int, used_mb: float) -> Account:
    tariff = Tariff(
        CALENDAR,
        fee=FEES_BY_SIZE_MB[size_mb],
        volumes=(Volume(size_mb * MB),),
        excess=Excess("unit_price", OVERAGE_PER_MB),
    )
    account = Account(tariff, MONTH_START)
    account.add(MONTH_START, round(used_mb * MB))
    return account


def _bill(size_mb: int, used_mb: float) -> float:
    return _account(size_mb, used_mb).bill(MONTH_START)


def _estimate(day: int, used_mb: float) -> Estimate:
    history = [(MONTH_START, float(day * DAY), round(used_mb * MB))]
    outlook = forecast(_account(EXAMPLE_SIZE_MB, used_mb), history, MONTH_START + day * DAY)
    assert outlook.cost_efficiency is not None, "the bundle has a fee"
    return Estimate(day, round(used_mb, 3), outlook.cost_efficiency)
