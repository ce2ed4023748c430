"""Weighs what the interfaces carried against what the adapters counted. It does no I/O."""

from collections import deque

LEAD_SECONDS = 600.0
"""Bytes that an adapter counted and no interface has carried by then never will be."""


class Unseen:
    """Adapters lead when they count into a send buffer, and lag behind a receive buffer."""

    def __init__(self) -> None:
        self._leads: deque[tuple[float, int]] = deque()

    def settle(self, carried: int, counted: int, returnable: int, now: float) -> int:
        """What to book as `(other)`. It is negative, by at most `returnable`, after a lag."""
        while self._leads and now - self._leads[0][0] > LEAD_SECONDS:
            self._leads.popleft()
        surplus = carried - counted
        if surplus < 0:
            returned = min(-surplus, max(0, returnable))
            self._leads.append((now, -surplus - returned))
            return -returned
        while surplus and self._leads:
            since, lead = self._leads.popleft()
            if lead > surplus:
                self._leads.appendleft((since, lead - surplus))
            surplus = max(0, surplus - lead)
        return surplus

    def forget(self) -> None:
        self._leads.clear()
