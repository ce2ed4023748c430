"""What a policy decides. The user's limits, pins and answers are the governor's business."""

from random import Random

from agent.admission.backlog import Backlog
from agent.admission.books import Books, Tally
from agent.admission.decisions import UNRESTRICTED, Decision, Request
from agent.admission.limits import NO_LIMIT


class Policy:
    """Restricts nothing of its own accord."""

    name: str
    enforces = True
    """False: not even the user's limits apply."""

    def __init__(self, books: Books, backlog: Backlog, random: Random) -> None:
        self.books = books
        self.backlog = backlog
        self.random = random

    def review(self, now: float) -> None:
        """A slot has begun, or the plan, prices, rules or history have changed."""

    def allowance_bytes(self, app: str) -> int | None:
        """This slot's allowance for an app that has no pin."""
        return None

    def judge(self, tally: Tally, request: Request, now: float) -> Decision:
        """Decide on a request that no limit stops and that has allowance left."""
        return UNRESTRICTED

    def holds(self, tally: Tally, foreground: bool | None, now: float) -> bool:
        """Whether `judge` would surely turn a new request away. It has no side effect."""
        return False

    def room_bytes(self, tally: Tally, foreground: bool | None, now: float) -> int:
        """How many more bytes the app's admitted transfers may lease."""
        return NO_LIMIT

    def no_room(self, tally: Tally, foreground: bool | None, now: float) -> Decision:
        """Why `room_bytes` is zero."""
        raise NotImplementedError

    def counted(self, tally: Tally, foreground: bool | None, count: int, now: float) -> None:
        """Bytes have moved."""


class Observe(Policy):
    name = "observe"
    enforces = False
