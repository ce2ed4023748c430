"""A speed limit."""

BURST_SECONDS = 0.25
SMALLEST_STEP_SECONDS = 0.05
"""Smaller portions would only cost wake-ups."""


class TokenBucket:
    def __init__(self, bytes_per_second: float, now: float) -> None:
        self.bytes_per_second = bytes_per_second
        self._capacity = max(1.0, bytes_per_second * BURST_SECONDS)
        self._step = max(1.0, bytes_per_second * SMALLEST_STEP_SECONDS)
        self._tokens = self._step
        self._filled_at = now

    def available(self, now: float) -> int:
        earned = max(0.0, now - self._filled_at) * self.bytes_per_second
        self._tokens = min(self._capacity, self._tokens + earned)
        self._filled_at = now
        return int(self._tokens) if self._tokens >= self._step else 0

    def spend(self, count: int) -> None:
        self._tokens -= count

    def ready_at(self) -> float:
        return self._filled_at + (self._step - self._tokens) / self.bytes_per_second + 1e-3
