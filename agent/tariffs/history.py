"""Stored use has spans where an account wants instants. A row is spread evenly over its span."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence

from agent.tariffs.account import Account
from agent.tariffs.calendar import DAY, HOUR, Span

Row = tuple[float, float, int]
"""Start, seconds and bytes."""
Correction = tuple[float, int]
"""When it was entered, and the bytes that it added or took away."""


def elapsed_part(rows: Iterable[Row], now: float, until: float = math.inf) -> list[Row]:
    """The rows as they stood at `until`. This month's row holds only what was used by `now`."""
    kept = []
    for start, seconds, count in rows:
        end = start + max(seconds, 1)
        if start <= now < end:
            end = max(now, start + 1)
        if start < until < end:
            # Within a slot the order of bytes is not known, and a cut would invent one.
            count = count if seconds <= HOUR else round(count * (until - start) / (end - start))
            end = until
        if start < until:
            kept.append((start, end - start, count))
    return kept


def bytes_within(rows: Iterable[Row], start: float, end: float) -> float:
    return sum(
        count * (min(end, first + seconds) - max(start, first)) / seconds
        for first, seconds, count in rows
        if first < end and first + seconds > start
    )


def enter_history(
    account: Account,
    rows: Sequence[Row],
    corrections: Iterable[Correction] = (),
    passes: Sequence[float] = (),
) -> None:
    """`passes` are the instants at which one is known to have opened."""
    entries = [(at, True, count) for at, count in corrections]
    for row in rows if account.tariff.day_pass else _merged(account, rows):
        for start, end, count in _spread(account, *row):
            opening = bisect_left(passes, start)
            opened_within = opening < len(passes) and passes[opening] < end
            entries.append((passes[opening] if opened_within else start, False, count))
    for at, is_correction, count in sorted(entries):
        if is_correction:
            account.correct(at, count)
        else:
            account.add(at, count)


def _merged(account: Account, rows: Sequence[Row]) -> Iterator[Row]:
    """Rows under the same terms bill as one. The latest stay apart, as they may be priced again."""
    ordered = sorted(rows)
    start, end, total = 0.0, -math.inf, 0
    for first, seconds, count in ordered:
        if first + seconds <= end:
            total += count
            continue
        stretch = next(account.stretches(first, math.inf))
        if first + seconds > stretch.end or first > ordered[-1][0] - 2 * DAY:
            yield first, seconds, count
            continue
        if total:
            yield start, end - start, total
        (start, end), total = stretch, count
    if total:
        yield start, end - start, total


def _spread(
    account: Account, first: float, seconds: float, count: int
) -> Iterator[tuple[float, float, int]]:
    row, given = Span(first, first + seconds), 0
    for start, end in account.stretches(*row):
        due = count if end == row.end else round(count * (end - first) / seconds)
        if due != given:
            yield start, end, due - given
        given = due
