"""Transactions that read history and change it: imports and roll-ups."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from agent.errors import Failure
from agent.store import files

MOST_FREE_SHARE = 0.25


@contextmanager
def editing(state_dir: Path) -> Iterator[sqlite3.Connection]:
    """All of it is committed, or none. A running daemon counts on in memory meanwhile."""
    path = state_dir / files.FILE_NAME
    try:
        with closing(files.open_for_writing(path)) as db:
            with db:
                db.execute("BEGIN IMMEDIATE")
                yield db
            _shrink(db)
    except files.FAULTS as error:
        raise Failure(files.explain(error, path)) from None


def _shrink(db: sqlite3.Connection) -> None:
    """New rows reuse free pages, so the file is rewritten only when much of it is free."""
    free, pages = (db.execute(f"PRAGMA {n}_count").fetchone()[0] for n in ("freelist", "page"))
    # The edit is committed. If there is no room or no turn for this, a later edit does it.
    with suppress(sqlite3.OperationalError):
        if free > max(256, pages * MOST_FREE_SHARE):
            db.execute("VACUUM")
        if db.total_changes:
            db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
