"""The user's explicit limits, which hold under every policy but `observe`."""

from agent.admission.books import Books, Tally
from agent.admission.decisions import Decision, Reason, Verdict
from agent.formats.display import show_money, show_size

NO_LIMIT = 1 << 62
"""Stands for "as much as it likes" where byte counts are compared."""


def prohibition(books: Books, tally: Tally, foreground: bool | None, now: float) -> Decision | None:
    """Why the app may not move a single byte now, if so."""
    rules = tally.rules
    for hours in rules.blocked_hours:
        if hours.covers(books.calendar, now):
            until = min(hours.next_change(books.calendar, now), books.day.end + 7 * 86400)
            return Decision(Verdict.REFUSE, Reason.BLOCKED_HOURS, "these hours are blocked", until)
    if not (foreground or rules.background):
        text = "it may run only in the foreground"
        return Decision(Verdict.REFUSE, Reason.NO_BACKGROUND, text, books.slot.end)
    if rules.allowance_bytes == 0:
        text = "its allowance is set to zero"
        return Decision(Verdict.REFUSE, Reason.ALLOWANCE_USED, text, books.slot.end)
    return None


def under_app_caps(tally: Tally) -> int:
    """How many more bytes the app's caps allow, leases aside."""
    daily, period = tally.rules.daily_cap_bytes, tally.rules.period_cap_bytes
    left = NO_LIMIT if daily is None else daily - tally.day_bytes
    return left if period is None else min(left, period - tally.period_bytes)


def under_spending_cap(books: Books, now: float) -> int:
    """How many more bytes all apps together can afford, leases aside."""
    if (cap := books.rules.spending_cap) is None:
        return NO_LIMIT
    affordable = books.account.affordable_bytes(now, max(0.0, cap - books.account.bill(now)))
    return NO_LIMIT if affordable is None else affordable


def cap_reached(books: Books, tally: Tally) -> Decision:
    """Names the cap that has left nothing."""
    daily, period = tally.rules.daily_cap_bytes, tally.rules.period_cap_bytes
    if period is not None and tally.period_bytes >= period:
        text = f"it has used its {show_size(period)} for this billing period"
        return Decision(Verdict.REFUSE, Reason.PERIOD_CAP, text, _period_end(books))
    if daily is not None and tally.day_bytes >= daily:
        text = f"it has used its {show_size(daily)} for today"
        return Decision(Verdict.REFUSE, Reason.DAILY_CAP, text, books.day.end)
    cap = show_money(books.rules.spending_cap or 0, books.account.tariff.currency)
    # A free window or a daily quota may open with any slot.
    text = f"the bill has reached your spending cap of {cap}"
    return Decision(Verdict.REFUSE, Reason.SPENDING_CAP, text, books.slot.end)


def _period_end(books: Books) -> float:
    """A prepaid volume's period has no end."""
    return min(books.period.end, books.day.end + 366 * 86400)
