"""Keeps the store small: the oldest days become one row an app. No total changes.

It goes by the number of rows and not by the clock, so a light user keeps every slot for years,
and a clock that is wrong destroys nothing.
"""

import sqlite3

from agent.store import tables
from agent.tariffs.calendar import DAY, HOUR, Calendar, Span

MOST_DETAILED_ROWS = 120_000
"""For each link: 50 days of 100 apps that are busy in every hour."""
LEAST_DETAILED_DAYS = 15
"""Planning looks back on these."""
FINEST_OLD_VOLUME_SECONDS = 900
"""Every zone's offset is a multiple of this, so hours and a tariff's windows can still be cut."""

DETAILED = f"link = ? AND seconds <= {HOUR} AND start >= 978307200"
"""Rows from before 2001 were counted by a clock that was not set, and are yet to be moved."""
SUMS = ", ".join(f"sum({name})" for name in tables.COUNTS)


def roll_up(db: sqlite3.Connection, link: str, calendar: Calendar) -> int:
    """Returns the number of days that it rolled up."""
    newest = f"SELECT start FROM usage WHERE {DETAILED} ORDER BY start DESC LIMIT 1 OFFSET ?"
    over_budget = db.execute(newest, (link, MOST_DETAILED_ROWS)).fetchone()
    if over_budget is None:
        return 0
    recent = db.execute(newest, (link, 0)).fetchone()[0] - LEAST_DETAILED_DAYS * DAY
    end = calendar.day_at(min(over_budget[0], recent)).start
    starts = db.execute(
        f"SELECT DISTINCT start FROM usage WHERE {DETAILED} AND start < ?", (link, end)
    )
    days = sorted({calendar.day_at(start) for (start,) in starts})
    for day in days:
        _roll_up_usage(db, link, day)
        _roll_up_volumes(db, link, day)
    return len(days)


def _roll_up_usage(db: sqlite3.Connection, link: str, day: Span) -> None:
    within = f"FROM usage WHERE {tables.WITHIN} AND seconds <= {HOUR}"
    sums = db.execute(f"SELECT app, {SUMS} {within} GROUP BY app", (link, *day)).fetchall()
    db.execute(f"DELETE {within}", (link, *day))
    rows = ((link, day.start, day.seconds, *row) for row in sums if any(row[1:]))
    db.executemany(tables.ADD_USAGE, rows)


def _roll_up_volumes(db: sqlite3.Connection, link: str, day: Span) -> None:
    grain = FINEST_OLD_VOLUME_SECONDS
    within = f"FROM volumes WHERE {tables.WITHIN} AND seconds < {grain}"
    rows = db.execute(f"SELECT start, bytes {within}", (link, *day)).fetchall()
    db.execute(f"DELETE {within}", (link, *day))
    db.executemany(tables.ADD_VOLUME, ((link, at - at % grain, grain, size) for at, size in rows))
