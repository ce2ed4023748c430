"""What was asked for and not yet served, so that demand is counted once and savings are known."""

from dataclasses import dataclass, field

from agent.admission.books import Books
from agent.admission.decisions import Decision, Request, Verdict
from agent.tariffs.calendar import DAY, MB

GUESSED_REQUEST_BYTES = 100_000
"""Stands for all that an app asks for, while it waits, without saying how much."""
MOST_REMEMBERED_SIZES = 1024
FORGET_AFTER_SECONDS = 2 * DAY


@dataclass(slots=True)
class Wait:
    """One app's unserved requests."""

    decision: Decision
    asked_at: float
    """The last time that it was turned away."""
    since: float | None
    """The first such time since it was last admitted. None: it is admitted now."""
    owed_bytes: int = 0
    """Already counted as demand."""
    held_bytes: int = 0
    held_cost: float = 0.0
    """What the held bytes would have cost when they were asked for."""
    sizes: set[int | None] = field(default_factory=set)
    """A live client's retry can be told only by its size."""

    def stands(self, now: float) -> bool:
        """Whether the app was last told to come back at a time that is still ahead."""
        return self.since is not None and (self.decision.until or 0) > now


class Backlog:
    def __init__(self, books: Books) -> None:
        self.books = books
        self.waits: dict[str, Wait] = {}

    def turned_away(self, request: Request, decision: Decision, now: float) -> None:
        if (wait := self.waits.get(request.app)) is None:
            wait = self.waits[request.app] = Wait(decision, now, now)
        wait.decision, wait.asked_at = decision, now
        if wait.since is None:
            wait.since = now
            wait.sizes.clear()
        if request.since is not None or not (request.distinct or self._is_new(wait, request)):
            return
        size = GUESSED_REQUEST_BYTES if request.size is None else request.size
        row = self.books.row(request.app)
        row.demand_bytes += size
        if decision.verdict is Verdict.REFUSE:
            row.refused_bytes += size
            # Only a live client comes back for what it was refused.
            wait.owed_bytes += 0 if request.distinct else size
        else:
            row.held_bytes += size
            wait.owed_bytes += size
            wait.held_bytes += size
            wait.held_cost += size / MB * self.books.account.quote(now).price_per_mb

    def _is_new(self, wait: Wait, request: Request) -> bool:
        if request.size in wait.sizes or len(wait.sizes) >= MOST_REMEMBERED_SIZES:
            return False
        wait.sizes.add(request.size)
        return True

    def admitted(self, app: str) -> None:
        if wait := self.waits.get(app):
            wait.since = None

    def served(self, app: str, count: int, cost: float) -> None:
        """Bytes have moved. They are new demand, unless they were asked for earlier."""
        row, wait = self.books.row(app), self.waits.get(app)
        if wait is None or not wait.owed_bytes or count <= 0:
            row.demand_bytes += max(0, count)
            return
        repaid = min(count, wait.owed_bytes)
        wait.owed_bytes -= repaid
        row.demand_bytes += count - repaid
        if late := min(repaid, wait.held_bytes):
            cost_then = wait.held_cost * late / wait.held_bytes
            wait.held_bytes -= late
            wait.held_cost -= cost_then
            row.saved += cost_then - cost * late / count

    def forget_old(self, now: float) -> None:
        self.waits = {
            app: wait
            for app, wait in self.waits.items()
            if abs(now - wait.asked_at) < FORGET_AFTER_SECONDS
        }
