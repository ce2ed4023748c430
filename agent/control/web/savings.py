"""What the billing period has saved so far, and what was held back for it."""

import asyncio
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from agent.admission.records import BOOKKEEPING_APPS, Usage
from agent.service.context import Context
from agent.store.accounts import corrections, load_account, measured_rows
from agent.store.database import Store
from agent.tariffs.account import Account
from agent.tariffs.calendar import DAY
from agent.tariffs.history import Row, elapsed_part, enter_history


@dataclass
class Sums:
    served_bytes: int = 0
    held_bytes: int = 0
    refused_bytes: int = 0
    saved: float = 0.0
    unserved_by_app: Counter[str] = field(default_factory=Counter)
    moved_by_slot: Counter[tuple[float, float]] = field(default_factory=Counter)
    """What was asked for in a slot, less what was carried in it."""

    def add(self, rows: Iterable[Usage]) -> None:
        for row in rows:
            if row.app not in BOOKKEEPING_APPS:
                self.served_bytes += row.used_bytes
                self.held_bytes += row.held_bytes
                self.refused_bytes += row.refused_bytes
                self.saved += row.saved
                self.unserved_by_app[row.app] += row.demand_bytes - row.used_bytes
                self.moved_by_slot[row.start, row.seconds] += row.demand_bytes - row.used_bytes


async def period_savings(context: Context) -> dict[str, Any]:
    gate = context.gate
    gate.settle()
    now, account = gate.now(), gate.account.copy()
    return await asyncio.to_thread(savings, context.store, account, gate.link.name, now)


def savings(store: Store, account: Account, link: str, now: float) -> dict[str, Any]:
    period, sums = account.period(now), Sums()
    # A day at a time, because a month of a hundred apps would not fit the daemon's memory.
    for day in range(math.floor((now - period.start) / DAY) + 1):
        start = period.start + day * DAY
        sums.add(store.usage(link, start, min(start + DAY, period.end)))
    demand_bytes = sums.served_bytes + sum((+sums.unserved_by_app).values())
    still_ahead = (one for one in store.market(link, now, period.end) if one.start > now)
    bill = account.bill(now) - sum(slot.bought_cost for slot in still_ahead)
    return {
        "saved": round(sums.saved, 9),
        "bill": round(bill, 9),
        "payg_bill": round(bill + _extra_under_payg(store, account, link, now, sums), 9),
        "demand_bytes": demand_bytes,
        "served_bytes": sums.served_bytes,
        "served_share": sums.served_bytes / demand_bytes if demand_bytes > 0 else None,
        "held_bytes": sums.held_bytes,
        "refused_bytes": sums.refused_bytes,
    }


def _extra_under_payg(store: Store, account: Account, link: str, now: float, sums: Sums) -> float:
    """Bills the period twice: as it was, and with each byte at once and nothing bought ahead.

    History is coarser than the live count. With both replayed from it, that error cancels.
    """
    period = account.period(now)
    market = store.market(link, *period)
    carried = [row for row in measured_rows(store, link, *period) if row[0] >= period.start]
    asked = sums.moved_by_slot.copy()
    asked.update({(start, seconds): count for start, seconds, count in carried})
    corrected = corrections(store, link, *period)
    opening = load_account(store, account.tariff, link, now, as_of=period.start)

    def bill(rows: list[Row], bought_until: float) -> float:
        replay = opening.copy()
        replay.set_market(
            slot if slot.start <= bought_until else slot._replace(bought_bytes=0) for slot in market
        )
        enter_history(replay, elapsed_part(rows, now, period.end), corrected, ())
        return replay.bill(now)

    at_once = sorted((*slot, count) for slot, count in asked.items() if count > 0)
    return bill(at_once, -math.inf) - bill(sorted(carried), now)
