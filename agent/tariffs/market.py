"""The day-ahead market: a provider's prices, and the volume bought from it."""

import math
from bisect import bisect, insort
from typing import NamedTuple

from agent.tariffs.calendar import DAY, MB

REPEAT_SECONDS = 31 * DAY
"""How long a silent provider's last prices stand in for its next."""


class MarketSlot(NamedTuple):
    start: float
    seconds: float
    price_per_mb: float
    real_time_price_per_mb: float | None = None
    bought_bytes: int = 0

    @property
    def end(self) -> float:
        return self.start + self.seconds

    @property
    def bought_cost(self) -> float:
        """Paid whether the volume is used or not."""
        return self.bought_bytes * self.price_per_mb / MB


class Market:
    """The slots that a provider has published."""

    def __init__(self) -> None:
        self._slots: dict[float, MarketSlot] = {}
        self._starts: list[float] = []

    def copy(self) -> "Market":
        twin = Market()
        twin._slots, twin._starts = self._slots.copy(), self._starts.copy()
        return twin

    def put(self, slot: MarketSlot) -> MarketSlot | None:
        """Returns the slot of the same start that this one replaces."""
        replaced = self._slots.get(slot.start)
        if replaced is None:
            insort(self._starts, slot.start)
        self._slots[slot.start] = slot
        return replaced

    def step_at(self, at: float) -> tuple[MarketSlot | None, float]:
        """The slot in force, if any, and an instant up to which that is sure to hold."""
        slot, following = self._around(at)
        if slot is None or at >= slot.end + REPEAT_SECONDS:
            return None, following
        if at < slot.end:
            return slot, min(slot.end, following)
        shift = ((at - slot.end) // DAY + 1) * DAY
        model, after_model = self._around(at - shift)
        if model is None or at - shift >= model.end:
            return None, min(after_model + shift, following)
        repeated = MarketSlot(model.start + shift, model.seconds, model.price_per_mb)
        return repeated, min(repeated.end, following)

    def _around(self, at: float) -> tuple[MarketSlot | None, float]:
        """The last slot to start by `at`, and the start of the next."""
        index = bisect(self._starts, at)
        following = self._starts[index] if index < len(self._starts) else math.inf
        return self._slots[self._starts[index - 1]] if index else None, following
