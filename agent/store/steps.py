"""Reads a long stretch of history without holding it, which would not fit the daemon's memory."""

from collections.abc import Iterator

from agent.admission.records import Usage
from agent.store.database import Store
from agent.tariffs.calendar import HOUR

STEP_SECONDS = 2 * HOUR


def usage_in_steps(store: Store, link: str, start: float, end: float) -> Iterator[Usage]:
    """The rows of `store.usage`. Both ends must be finite."""
    while start < end:
        yield from store.usage(link, start, min(start + STEP_SECONDS, end))
        start += STEP_SECONDS
