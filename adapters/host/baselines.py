"""Where the counters stood, kept so that traffic while the daemon is down is counted too."""

from typing import NamedTuple

import msgspec

from adapters.host.interface_counts import Counts, growth, this_boot
from agent.admission.records import OTHER, Usage
from agent.store.database import Store
from agent.store.spreading import as_volumes, evenly
from agent.tariffs.calendar import CLOCK_IS_SET_AFTER, Calendar, Span

KEY = "counters/baseline"


class Baseline(msgspec.Struct):
    boot_id: str
    link: str
    counts: Counts
    """Of the interfaces that were metered."""
    at: float
    slot_start: float
    stored_bytes: int
    """What the store held from `slot_start` on. Any more was counted, or imported, afterwards."""


class Missed(NamedTuple):
    link: str
    since: float
    bytes: int


def stored_since(store: Store, link: str, start: float) -> int:
    return sum(count for _, _, count in store.volumes(link, start))


def find_missed(store: Store, counts: Counts, now: float) -> Missed | None:
    """What the interfaces have carried since the stored baseline, and the store lacks."""
    saved = store.get(KEY, Baseline)
    if saved is None:
        return None
    present = [counts[name] for name in saved.counts if name in counts]
    boot_id, up_seconds = this_boot()
    if saved.boot_id != boot_id:
        since = max(saved.at, now - up_seconds)
        return Missed(saved.link, since, sum(growth({}, one) for one in present))
    carried = sum(growth(saved.counts, one) for one in present)
    known = stored_since(store, saved.link, saved.slot_start) - saved.stored_bytes
    return Missed(saved.link, saved.at, max(0, carried - max(0, known)))


def earlier_rows(missed: Missed, calendar: Calendar, now: float) -> list[Usage]:
    """The share of the slots that are over, taking the traffic as even over the time missed."""
    present = calendar.slot_at(now).start
    if not CLOCK_IS_SET_AFTER < missed.since < present:
        return []
    shares = dict(evenly(missed.bytes, [Span(missed.since, present), Span(present, now)]))
    count = shares.get(Span(missed.since, present), 0)
    volumes = as_volumes(calendar, [(Span(calendar.slot_at(missed.since).start, present), count)])
    return [Usage(start, seconds, OTHER, background_bytes=size) for start, seconds, size in volumes]
