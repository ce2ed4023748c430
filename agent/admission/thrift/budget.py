"""A day's even share of the bundle, which tells the planner whether buying ahead can help."""

from agent.tariffs.account import Account
from agent.tariffs.calendar import Span


def day_budget_bytes(account: Account, day: Span) -> int | None:
    """None if the tariff has no bundle."""
    left = account.balance(day.start).left_bytes
    if account.tariff.bundle is None:
        return None
    expires = account.quote(day.start).volume_expires or day.end
    return int(left / max(1.0, account.tariff.calendar.days_between(day.start, expires)))
