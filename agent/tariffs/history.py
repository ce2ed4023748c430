"""Enters stored use, which has spans where an account wants instants."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence

from agent.tariffs.account import Account
from agent.tariffs.calendar import HOUR, Span

Row = tuple[float, float, int]
"""Start, seconds and bytes."""


def enter_history(
    account: Account,
    rows: Iterable[Row],
    now: float,
    until: float = math.inf,
    passes: Sequence[float] = (),
) -> None:
    """Spreads each row evenly over its span, or over the part of it that has passed by `now`.

    What falls after `until` is left out. `passes` are instants at which one is known to have opened.
    """
    pieces = []
    for start, seconds, count in rows:
        end = start + max(seconds, 1)
        if start <= now < end:
            end = max(now, start + 1)
        if start < until < end:
            # Within a slot the order of bytes is not known, and cutting it would invent one.
            kept = count if seconds <= HOUR else round(count * (until - start) / (end - start))
            end, count = until, kept
        if start < until and count:
            pieces += _spread(account, Span(start, end), count)
    for start, end, count in sorted(pieces):
        opening = bisect_left(passes, start)
        opened_within = opening < len(passes) and passes[opening] < end
        account.add(passes[opening] if opened_within else start, count)


def _spread(account: Account, span: Span, count: int) -> Iterator[tuple[float, float, int]]:
    given = 0
    for start, end in account.stretches(*span):
        due = count if end == span.end else round(count * (end - span.start) / span.seconds)
        if due != given:
            yield start, end, due - given
        given = due
