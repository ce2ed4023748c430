"""The apps of a replay: they ask, move bytes under a lease, and come back when they are told."""

import heapq
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import count
from math import inf

from agent.admission.backlog import is_final
from agent.admission.decisions import Decision, Reason, Request, Verdict
from agent.admission.governor import Governor, Lease
from agent.formats.traces import TraceRow
from agent.simulation.replay.scenario import Scenario
from agent.simulation.replay.score import Score

SHORTEST_RETRY_SECONDS = 1.0


@dataclass(slots=True, order=True)
class Job:
    deadline: float
    number: int
    row: TraceRow = field(compare=False)
    weight: float = field(compare=False)
    left_bytes: int = field(compare=False)
    in_backlog: bool = field(default=False, compare=False)


class Clients:
    """A job that waits for a price has an alarm of its own. Those that wait for room queue by
    app, and only the oldest asks, so that time stays linear however long the queue is.
    """

    def __init__(self, scenario: Scenario, governor: Governor, score: Score) -> None:
        self._scenario, self._governor, self._score = scenario, governor, score
        self._patient = governor.policy.name == "thrift"
        """The paper drops what it turns away."""
        self._numbers = count()
        self._alarms: list[tuple[float, int, Job | str]] = []
        self._queues: dict[str, list[Job]] = defaultdict(list)
        self._queue_due: dict[str, float] = {}

    @property
    def next_alarm(self) -> float:
        return self._alarms[0][0] if self._alarms else inf

    def arrive(self, row: TraceRow, weight: float) -> None:
        self._score.asked(row.app, row.foreground, row.bytes, weight)
        if row.foreground:
            self._governor.note_open(row.app, row.at)
        if not row.bytes:
            return
        delay = self._scenario.delays[row.app] if self._patient and not row.foreground else 0.0
        job = Job(row.at + delay, next(self._numbers), row, weight, row.bytes)
        passes = len(self._governor.books.account.passes)
        self._park(job, self._attempt(job, row.at, is_new=True), row.at)
        if len(self._governor.books.account.passes) > passes:
            for app in self._queues:
                self._wake_queue(app, row.at)

    def ring(self) -> None:
        now, _, waiter = heapq.heappop(self._alarms)
        if isinstance(waiter, Job):
            self._park(waiter, self._attempt(waiter, now), now)
        elif self._queue_due.get(waiter) == now:
            del self._queue_due[waiter]
            queue = self._queues[waiter]
            while queue:
                job = heapq.heappop(queue)
                if job.deadline < now:
                    self._give_up(job, is_counted=True)
                elif self._park(job, self._attempt(job, now), now):
                    break

    def _attempt(self, job: Job, now: float, *, is_new: bool = False) -> Decision | None:
        """None if the job is over; else why it has to wait."""
        governor, row = self._governor, job.row
        request = Request(row.app, row.foreground, job.left_bytes, None if is_new else row.at, True)
        decision = governor.ask(request, now)
        began = decision.admitted
        if began:
            if (stall := self._move(job, now)) is None:
                return None
            decision = stall
        elif is_new:
            job.in_backlog = decision.verdict is not Verdict.REFUSE
        elif is_final(decision):
            return None
        comes_in_time = (
            decision.verdict is not Verdict.REFUSE or (decision.until or 0) <= job.deadline
        )
        if now >= job.deadline or not comes_in_time:
            self._give_up(job, is_counted=not (is_new and began))
            return None
        if is_new:
            self._score.apps[row.app].held_bytes += job.left_bytes
            if not job.in_backlog:
                governor.backlog.deferred(row.app, job.left_bytes, now, is_new=began)
            job.in_backlog = True
        return decision

    def _move(self, job: Job, now: float) -> Decision | None:
        """None if the job is over; else why it has stalled."""
        governor, row = self._governor, job.row
        lease = Lease(row.app, row.foreground)
        while job.left_bytes:
            quote = governor.books.account.quote(now)
            wanted = job.left_bytes
            if quote.draws_on_volume:
                if now >= self._scenario.paid_until:
                    wanted = 0  # The next period's bundle is not on this bill.
                elif self._scenario.tariff.excess.kind == "stop":
                    wanted = min(wanted, quote.prepaid_bytes + (quote.volume_bytes or 0))
            if not wanted:
                self._give_up(job, is_counted=job.in_backlog)
                return None
            decision = governor.renew(lease, wanted, now)
            if not (moved := lease.remaining_bytes):
                return decision
            governor.spend(lease, moved, now)
            job.left_bytes -= moved
            is_free = not (quote.draws_on_volume or quote.excess_per_mb)
            self._score.served(row.app, row.foreground, moved, job.weight, is_free)
        if not row.foreground:
            self._score.delays.append(now - row.at)
        return None

    def _give_up(self, job: Job, *, is_counted: bool) -> None:
        """`is_counted`: the bytes that are left have been recorded as demand."""
        if job.in_backlog:
            self._governor.backlog.abandoned(job.row.app, job.left_bytes)
        elif not is_counted:
            usage = self._governor.books.row(job.row.app)
            usage.demand_bytes += job.left_bytes
            usage.refused_bytes += job.left_bytes

    def _park(self, job: Job, decision: Decision | None, now: float) -> bool:
        """Whether the job has joined its app's queue."""
        if decision is None:
            return False
        until = decision.until if decision.until and decision.until > now else None
        due = until or now + SHORTEST_RETRY_SECONDS
        if decision.reason is Reason.CHEAPER_LATER:
            heapq.heappush(self._alarms, (due, job.number, job))
            return False
        heapq.heappush(self._queues[job.row.app], job)
        self._wake_queue(job.row.app, due)
        return True

    def _wake_queue(self, app: str, due: float) -> None:
        if due < self._queue_due.get(app, inf):
            self._queue_due[app] = due
            heapq.heappush(self._alarms, (due, next(self._numbers), app))
