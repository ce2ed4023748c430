"""The lines that an account has crossed, and that its user would want to hear of."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from agent.formats.display import show_duration, show_money, show_size
from agent.tariffs.account import Account

NEAR_CAP_SHARE = 0.8
LEAST_ELAPSED_SHARE = 0.1
"""Any use at all is far ahead of pace in a period's first minutes."""


class Crossing(NamedTuple):
    topic: Literal["bundle", "pace", "spending_cap"]
    level: float
    """A higher one of the same topic makes a lower one old news."""
    since: float
    """The start of the period, or of the volume's life, that it is about."""
    text: str


def bundle_share(account: Account, at: float, shares: Sequence[float]) -> Crossing | None:
    balance = account.balance(at)
    if not (balance.size_bytes and balance.counted_bytes):
        return None
    size, left = balance.size_bytes, balance.left_bytes
    crossed = [share for share in shares if size - left >= round(share * size)]
    if not crossed:
        return None
    text = f"The bundle of {show_size(size)} is used up."
    if left:
        text = f"{100 * (size - left) // size}% of the bundle is used: {show_size(left)} is left"
        end = balance.lifetime.end
        text += "." if end == math.inf else f" for {show_duration(end - at)}."
    return Crossing("bundle", max(crossed), balance.lifetime.start, text)


def ahead_of_pace(account: Account, at: float, factor: float) -> Crossing | None:
    """Against even use. Nobody's day is even, so a daily quota has no pace."""
    balance, bundle = account.balance(at), account.tariff.bundle
    start, end = balance.lifetime
    if not (factor and bundle and bundle.per != "day" and balance.left_bytes and end < math.inf):
        return None
    elapsed = (at - start) / (end - start)
    used = 1 - balance.left_bytes / balance.size_bytes
    if used <= max(factor, 1) * max(elapsed, LEAST_ELAPSED_SHARE):
        return None
    text = (
        f"Use is well ahead of pace: {used:.0%} of the bundle went in {elapsed:.0%} of its time. "
        "See `datathrift forecast`."
    )
    return Crossing("pace", 1.0, start, text)


def near_spending_cap(account: Account, at: float, cap: float | None) -> Crossing | None:
    """The fee is owed anyway, so nearness is judged by what the cap leaves beyond it."""
    if cap is None:
        return None
    period, bill, currency = account.period(at), account.bill(at), account.tariff.currency
    fee, shown_cap = account.tariff.fee_of(period), show_money(cap, currency)
    if account.affordable_bytes(at, cap - bill) == 0:
        text = f"The spending cap of {shown_cap} leaves no room: the bill is {show_money(bill)}."
        return Crossing("spending_cap", 1.0, period.start, text)
    if bill > fee and bill - fee >= NEAR_CAP_SHARE * (cap - fee):
        text = f"The bill is {show_money(bill)}, against a spending cap of {shown_cap}."
        return Crossing("spending_cap", NEAR_CAP_SHARE, period.start, text)
    return None
