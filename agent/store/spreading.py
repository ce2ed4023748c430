"""Puts bytes of which only the sum over a stretch of time is known into rows."""

from collections import Counter
from collections.abc import Iterable
from itertools import accumulate, pairwise

from agent.store.tables import Volume
from agent.tariffs.calendar import HOUR, Calendar, Span

Piece = tuple[Span, int]


def shared(count: int, weighted: list[Piece]) -> list[Piece]:
    """`count` in proportion to the weights, to the byte."""
    sums = [0, *accumulate(weight for _, weight in weighted)]
    shares = (count * high // sums[-1] - count * low // sums[-1] for low, high in pairwise(sums))
    return [(span, share) for (span, _), share in zip(weighted, shares, strict=True) if share]


def evenly(count: int, spans: Iterable[Span]) -> list[Piece]:
    return shared(count, [(span, max(1, round(span.seconds))) for span in spans])


def as_volumes(calendar: Calendar, pieces: Iterable[Piece]) -> list[Volume]:
    """Short pieces go into their slots, and long ones are cut at midnight."""
    volumes: Counter[Span] = Counter()
    for whole, count in pieces:
        parts = calendar.slots(*whole) if whole.seconds <= HOUR else _days(calendar, whole)
        volumes.update(dict(evenly(count, parts)))
    return [(span.start, span.seconds, count) for span, count in sorted(volumes.items())]


def _days(calendar: Calendar, whole: Span) -> list[Span]:
    parts, at = [], whole.start
    while at < whole.end:
        parts.append(Span(at, min(calendar.day_at(at).end, whole.end)))
        at = parts[-1].end
    return parts
