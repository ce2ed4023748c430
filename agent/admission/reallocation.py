"""The paper's Algorithm 2: shares a slot out again in favour of the foreground app."""

from collections.abc import Sequence
from math import ceil
from typing import NamedTuple

SHORTEST_PROGRESS = 1e-9
"""A pace is use over time, and at a slot's first instant no time has passed."""


class Share(NamedTuple):
    """One app's part of a slot: the paper's x, g and w."""

    allowance_bytes: int
    used_bytes: int
    weight: float


def reallocate(
    shares: Sequence[Share], favoured: int, slot_progress: float, wanted_bytes: int = 1
) -> list[int] | None:
    """The new allowances, or None if no other app has anything left.

    The total is kept to the byte, nobody loses what it has used, and `shares[favoured]` gains
    `wanted_bytes` beyond its use, or else all that is left.
    """
    bounds = reallocation_bounds(shares, favoured, slot_progress, wanted_bytes)
    if bounds is None:
        return None
    # With one equality and box bounds, filling by falling weight is the LP's exact optimum.
    allowances, upper = bounds
    unshared = sum([share[0] for share in shares]) - sum(allowances)
    weights = [share[2] for share in shares]
    order = [favoured, *range(favoured), *range(favoured + 1, len(shares))]
    for index in sorted(order, key=weights.__getitem__, reverse=True):
        if not unshared:
            break
        gain = min(unshared, upper[index] - allowances[index])
        allowances[index] += gain
        unshared -= gain
    return allowances


def reallocation_bounds(
    shares: Sequence[Share], favoured: int, slot_progress: float, wanted_bytes: int
) -> tuple[list[int], list[int]] | None:
    """Steps 1 to 4: each app's lower and upper bound."""
    progress = min(1.0, max(slot_progress, SHORTEST_PROGRESS))
    own_allowance, own_use, _ = shares[favoured]
    upper = [share[0] for share in shares]
    lower = [x if g >= x * progress else ceil(g / progress) for x, g, _ in shares]
    lower[favoured] = own_allowance
    needed = max(1, wanted_bytes) + max(0, own_use - own_allowance)
    spare = sum(upper) - sum(lower)
    if spare < needed:
        for index in sorted(range(len(shares)), key=lambda index: shares[index].weight):
            if index != favoured and spare < needed:
                freed = max(0, lower[index] - shares[index].used_bytes)
                lower[index] -= freed
                spare += freed
    if not spare:
        return None
    pace, most = ceil(own_use / progress), own_allowance + spare
    lower[favoured] = min(most, max(pace, own_allowance + needed))
    upper[favoured] = max(pace, most)
    return lower, upper
