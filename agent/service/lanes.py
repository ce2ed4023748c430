"""One lease shared by all of an app's transfers, so that an idle connection holds nothing."""

from collections.abc import Callable

from agent.admission.decisions import UNMETERED, Decision
from agent.admission.governor import Governor, Lease
from agent.admission.limits import NO_LIMIT
from agent.admission.speed import TokenBucket
from agent.service.clock import Clock

LEASE_BYTES = 8_000_000


class Lane:
    """The hot path touches only `left_bytes` and `moved_bytes`."""

    __slots__ = ("bucket", "governor", "lasting", "lease", "left_bytes", "moved_bytes")

    def __init__(self, governor: Governor | None, lease: Lease, bucket: TokenBucket | None) -> None:
        """With no governor, the link is not metered."""
        self.governor = governor
        self.lease = lease
        self.bucket = bucket
        self.lasting: Decision | None = None
        self.left_bytes = 0
        self.moved_bytes = 0


class Lanes:
    def __init__(self, clock: Clock, on_activity: Callable[[], None]) -> None:
        self.settled_bytes = 0
        self._clock = clock
        self._on_activity = on_activity
        self._lanes: dict[tuple[str, bool | None], Lane] = {}
        self._active: dict[Lane, None] = {}
        self._buckets: dict[str, TokenBucket] = {}

    def lane(self, governor: Governor | None, app: str, foreground: bool | None) -> Lane:
        if (lane := self._lanes.get((app, foreground))) is None:
            bucket = self._bucket(governor, app) if governor else None
            lane = self._lanes[app, foreground] = Lane(governor, Lease(app, foreground), bucket)
        return lane

    def _bucket(self, governor: Governor, app: str) -> TokenBucket | None:
        now, limit = self._clock.now(), governor.tally(app).rules.speed_limit
        if not (limit and governor.restricts(now)):
            return None
        if app not in self._buckets or self._buckets[app].bytes_per_second != limit:
            self._buckets[app] = TokenBucket(limit, now)
        return self._buckets[app]

    def activate(self, lane: Lane) -> None:
        if lane.governor and lane not in self._active:
            self._active[lane] = None
            self._on_activity()

    def renew(self, lane: Lane, now: float) -> Decision:
        if lane.governor is None:
            lane.left_bytes = NO_LIMIT
            return UNMETERED
        self.report(lane, now)
        lane.left_bytes = 0
        decision = lane.governor.renew(lane.lease, LEASE_BYTES, now)
        lane.left_bytes = lane.lease.remaining_bytes
        self.activate(lane)
        return decision

    def report(self, lane: Lane, now: float) -> None:
        """Tell the governor what has moved."""
        if lane.moved_bytes and lane.governor:
            moved, lane.moved_bytes = lane.moved_bytes, 0
            self.settled_bytes += moved
            lane.governor.spend(lane.lease, moved, now)

    def report_app(self, app: str, now: float) -> None:
        for foreground in (True, False, None):
            if lane := self._lanes.get((app, foreground)):
                self.report(lane, now)

    def reclaim(self) -> None:
        """Report all that has moved, and return every lease."""
        now, active, self._active = self._clock.now(), self._active, {}
        for lane in active:
            self.report(lane, now)
            lane.left_bytes = 0
            if lane.governor:
                lane.governor.release(lane.lease)

    def close_all(self) -> None:
        self.reclaim()
        self._lanes = {}

    @property
    def counted_bytes(self) -> int:
        return self.settled_bytes + sum(lane.moved_bytes for lane in self._active)
