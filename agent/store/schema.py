"""The file's format. A released step is never edited: a change is a new step at the end."""

import sqlite3

APPLICATION_ID = 0x44546872
"""'DThr', which tells our file from another program's."""

MIGRATIONS: tuple[tuple[str, ...], ...] = (
    (
        """CREATE TABLE usage (  -- what each app did; old days are rolled up to one row an app
            link TEXT NOT NULL,
            start REAL NOT NULL,  -- seconds since 1970, UTC
            seconds REAL NOT NULL,
            app TEXT NOT NULL,
            foreground_bytes INTEGER NOT NULL,
            background_bytes INTEGER NOT NULL,
            demand_bytes INTEGER NOT NULL,
            held_bytes INTEGER NOT NULL,
            refused_bytes INTEGER NOT NULL,
            opens INTEGER NOT NULL,
            cost REAL NOT NULL,
            saved REAL NOT NULL,
            PRIMARY KEY (link, start, seconds, app)
        ) WITHOUT ROWID""",
        """CREATE TABLE volumes (  -- the same bytes, all apps together; keeps the time of day
            link TEXT NOT NULL,
            start REAL NOT NULL,
            seconds REAL NOT NULL,
            bytes INTEGER NOT NULL,
            PRIMARY KEY (link, start, seconds)
        ) WITHOUT ROWID""",
        """CREATE TABLE market (  -- a provider's prices, and what was bought ahead
            link TEXT NOT NULL,
            start REAL NOT NULL,
            seconds REAL NOT NULL,
            price_per_mb REAL NOT NULL,
            real_time_price_per_mb REAL,
            bought_bytes INTEGER NOT NULL,
            PRIMARY KEY (link, start)
        ) WITHOUT ROWID""",
        """CREATE TABLE documents (  -- plans, contracts, baselines and the like
            key TEXT NOT NULL PRIMARY KEY,
            value TEXT NOT NULL  -- JSON
        )""",
    ),
)


def format_version(db: sqlite3.Connection) -> int:
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def migrate(db: sqlite3.Connection) -> None:
    """Bring the file to the present format: all steps or none."""
    if format_version(db) >= len(MIGRATIONS):
        return
    with db:
        db.execute("BEGIN IMMEDIATE")
        # Read again under the lock: another process may have been first.
        for step in MIGRATIONS[format_version(db) :]:
            for statement in step:
                db.execute(statement)
        db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        db.execute(f"PRAGMA user_version = {len(MIGRATIONS)}")
