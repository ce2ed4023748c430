"""History as the planner's process reads it. As objects, a week of it would stay in our heap."""

from math import ceil, inf
from typing import NamedTuple

import msgspec

from agent.store.database import Store
from agent.tariffs.calendar import HOUR

STEP_SECONDS = 3 * HOUR


class PackedHistory(NamedTuple):
    apps: set[str]
    lines: list[bytes]
    """Each a JSON list of rows."""


def pack_history(store: Store, link: str, start: float, now: float) -> PackedHistory:
    """All from `start` on. Call it in a thread."""
    packed = PackedHistory(set(), [])
    starts = [start + step * STEP_SECONDS for step in range(ceil((now - start) / STEP_SECONDS))]
    for first, end in zip(starts, [*starts[1:], inf], strict=True):
        if rows := store.usage(link, first, end):
            packed.apps.update(row.app for row in rows)
            packed.lines.append(msgspec.json.encode(rows))
    return packed
