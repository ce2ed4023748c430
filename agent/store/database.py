"""History, market and documents. Writes return at once, and reads include them.

A range takes the rows that start from `start` up to, and not including, `end`.
"""

import sqlite3
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from math import inf
from pathlib import Path
from typing import TypeVar

import msgspec

from agent.admission.records import Usage
from agent.store import files, tables
from agent.store.batch import Batch, UsageByKey, add_up
from agent.store.tables import Volume
from agent.store.writer import BackgroundWriter, Report, Writer
from agent.tariffs.market import MarketSlot

T = TypeVar("T")


class Store:
    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self.path = writer.path

    @classmethod
    def open(cls, state_dir: Path, report: Report) -> "Store":
        """For a daemon. A disk fault is told to `report`, from any thread, and None follows it."""
        return cls(BackgroundWriter(state_dir / files.FILE_NAME, report))

    def close(self) -> None:
        self._writer.close()

    async def durable(self) -> None:
        """Return once all writes so far would outlast a power cut, or raise Failure."""
        import asyncio

        await asyncio.to_thread(self._writer.commit, sync=True)

    def add_usage(
        self, link: str, rows: Iterable[Usage], documents: Mapping[str, object] | None = None
    ) -> None:
        """Rows add to those stored. The documents are committed in the same transaction."""
        changes = Batch(usage={link: {}})
        add_up(changes.usage[link], rows)
        for key, value in (documents or {}).items():
            changes.documents[tables.storable(key)] = msgspec.json.encode(value).decode()
        self._writer.add(changes)

    def set_market(self, link: str, slots: Iterable[MarketSlot]) -> None:
        self._writer.add(Batch(market={link: {slot.start: slot for slot in slots}}))

    def put(self, key: str, value: object) -> None:
        self.add_usage("", (), {key: value})

    def delete(self, key: str) -> None:
        self._writer.add(Batch(documents={tables.storable(key): None}))

    def links(self) -> list[str]:
        """Those that have history."""
        stored, unwritten = self._read(tables.links)
        return sorted({*(stored or ()), *(name for name, rows in unwritten.usage.items() if rows)})

    def usage(self, link: str | None, start: float = -inf, end: float = inf) -> list[Usage]:
        """In time order. With no link, all links are added up."""
        stored, unwritten = self._read_links(
            link, lambda db, one: tables.usage(db, one, start, end)
        )
        fresh = list(unwritten.rows(link, start, end))
        if len(stored) == 1 and not fresh:
            return stored[0]
        merged: UsageByKey = {}
        for rows in (*stored, fresh):
            add_up(merged, rows)
        return [merged[key] for key in sorted(merged)]

    def totals(self, link: str | None, start: float = -inf, end: float = inf) -> dict[str, int]:
        """Bytes by app."""
        stored, unwritten = self._read_links(
            link, lambda db, one: tables.totals(db, one, start, end)
        )
        totals: Counter[str] = Counter()
        for part in stored:
            totals.update(part)
        for row in unwritten.rows(link, start, end):
            totals[row.app] += row.used_bytes
        return {app: count for app, count in totals.items() if count}

    def volumes(
        self, link: str | None, start: float = -inf, end: float = inf, app: str | None = None
    ) -> list[Volume]:
        """In time order. Those of all apps together keep their time of day after a roll-up."""
        stored, unwritten = self._read_links(
            link, lambda db, one: tables.volumes(db, one, start, end, app)
        )
        volumes: Counter[tuple[float, float]] = Counter()
        for part in stored:
            for at, seconds, count in part:
                volumes[at, seconds] += count
        for row in unwritten.rows(link, start, end):
            if app in (None, row.app):
                volumes[row.start, row.seconds] += row.used_bytes
        return [(*key, count) for key, count in sorted(volumes.items()) if count]

    def market(self, link: str, start: float = -inf, end: float = inf) -> list[MarketSlot]:
        stored, unwritten = self._read(lambda db: tables.market(db, link, start, end))
        slots = {slot.start: slot for slot in stored or ()} | unwritten.market.get(link, {})
        return [slots[at] for at in sorted(slots) if start <= at < end]

    def get(self, key: str, kind: type[T]) -> T | None:
        """None if there is no such document, or it does not have that shape."""
        key = tables.storable(key)
        stored, unwritten = self._read(lambda db: tables.document(db, key))
        text = unwritten.documents.get(key, stored)
        try:
            return None if text is None else msgspec.json.decode(text, type=kind)
        except msgspec.DecodeError:
            return None

    def keys(self, prefix: str = "") -> list[str]:
        prefix = tables.storable(prefix)
        stored, unwritten = self._read(lambda db: tables.keys(db, prefix))
        known = dict.fromkeys(stored or (), "") | unwritten.documents
        return sorted(key for key in known if key.startswith(prefix) and known[key] is not None)

    def _read_links(
        self, link: str | None, query: Callable[[sqlite3.Connection, str], T]
    ) -> tuple[list[T], Batch]:
        stored, unwritten = self._read(
            lambda db: [query(db, one) for one in (tables.links(db) if link is None else [link])]
        )
        return stored or [], unwritten

    def _read(self, query: Callable[[sqlite3.Connection], T]) -> tuple[T | None, Batch]:
        """What the file holds, and what is not in it yet, as of one moment."""
        try:
            with self._writer.snapshot() as (db, unwritten):
                return (query(db) if db else None), unwritten
        except files.FAULTS as error:
            self._writer.unreadable(error)
            return None, self._writer.unwritten()


@contextmanager
def open_store(state_dir: Path) -> Iterator[Store]:
    """For a command. Faults raise Failure, and writes are committed together at the end."""
    writer = Writer(state_dir / files.FILE_NAME)
    try:
        yield Store(writer)
        writer.close()
    finally:
        writer.disconnect()
