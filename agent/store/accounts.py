"""Builds a link's account from what is stored."""

import math
from typing import TYPE_CHECKING

from agent.tariffs.account import Account
from agent.tariffs.books import MOST_ROLLOVERS
from agent.tariffs.calendar import DAY
from agent.tariffs.history import Row, enter_history
from agent.tariffs.market import REPEAT_SECONDS
from agent.tariffs.model import Tariff

if TYPE_CHECKING:
    from agent.store.database import Store

LONGEST_ROW_SECONDS = 32 * DAY
MOST_KEPT_PASSES = 100


def load_account(
    store: "Store", tariff: Tariff, link: str, now: float, as_of: float | None = None
) -> Account:
    """With all use that bears on the present period; or with that before `as_of`, on its period.

    Without `as_of`, use dated after `now` counts too: the clock may have been ahead.
    """
    at, until = (now, math.inf) if as_of is None else (as_of, as_of)
    start = _relevant_from(tariff, at)
    account = Account(tariff, at)
    account.set_market(store.market(link, start - REPEAT_SECONDS, math.inf))
    passes = store.get(_passes_key(link), list[float]) if tariff.day_pass else None
    enter_history(account, rows_from(store, link, start, until), now, until, passes or ())
    return account


def rows_from(store: "Store", link: str, start: float, end: float) -> list[Row]:
    """The rows that reach into that time, whole."""
    rows = store.volumes(link, start - LONGEST_ROW_SECONDS, end)
    return [row for row in rows if row[0] + max(row[1], 1) > start]


def keep_passes(store: "Store", account: Account, link: str) -> None:
    """Use is stored by the slot, which is too coarse to tell when a pass will close."""
    store.put(_passes_key(link), list(account.passes[-MOST_KEPT_PASSES:]))


def _passes_key(link: str) -> str:
    return f"passes/{link}"


def _relevant_from(tariff: Tariff, at: float) -> float:
    start = tariff.period_at(at).start
    if not tariff.renews and tariff.validity.covers(at):
        return min(start, tariff.validity.start)
    rolls_over = tariff.bundle and tariff.bundle.rollover_bytes
    # A pass may have begun in the period before.
    for _ in range(MOST_ROLLOVERS if rolls_over else 1 if tariff.day_pass else 0):
        start = tariff.period_at(start - 1).start
    return min(start, tariff.calendar.day_at(at).start)
