"""Changes that are not on disk yet. They merge, so a long disk fault costs little memory."""

import sqlite3
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from operator import add

from agent.admission.records import Usage
from agent.store import tables
from agent.tariffs.market import MarketSlot

LARGEST_COUNT = 10**16
"""A request can announce any size. One that SQLite cannot hold must not block all other rows."""

UsageByKey = dict[tuple[float, float, str], Usage]


def add_up(into: UsageByKey, rows: Iterable[Usage]) -> None:
    """Rows are copied and never changed, so both the caller and a reader may keep theirs."""
    for row in rows:
        key = (row.start, row.seconds, tables.storable(row.app))
        counts = tables.counts_of(row)
        if key in into:
            counts = tuple(map(add, counts, tables.counts_of(into[key])))
        if max(map(abs, counts)) > LARGEST_COUNT:
            counts = tuple(max(-LARGEST_COUNT, min(one, LARGEST_COUNT)) for one in counts)
        if any(counts):
            into[key] = Usage(*key, *counts)
        else:
            into.pop(key, None)


@dataclass(slots=True)
class Batch:
    usage: dict[str, UsageByKey] = field(default_factory=dict)
    market: dict[str, dict[float, MarketSlot]] = field(default_factory=dict)
    documents: dict[str, str | None] = field(default_factory=dict)
    """JSON, or None for one that is deleted."""

    def __bool__(self) -> bool:
        return bool(self.documents or any(self.usage.values()) or any(self.market.values()))

    def absorb(self, later: "Batch") -> None:
        for link, rows in later.usage.items():
            add_up(self.usage.setdefault(link, {}), rows.values())
        for link, slots in later.market.items():
            self.market.setdefault(link, {}).update(slots)
        self.documents.update(later.documents)

    def rows(self, link: str | None, start: float, end: float) -> Iterator[Usage]:
        for name, rows in self.usage.items():
            if link in (None, name):
                yield from (row for row in rows.values() if start <= row.start < end)

    def write(self, db: sqlite3.Connection) -> None:
        for link, rows in self.usage.items():
            tables.add_usage(db, link, rows.values())
        for link, slots in self.market.items():
            tables.set_market(db, link, slots.values())
        for key, value in self.documents.items():
            tables.set_document(db, key, value)
