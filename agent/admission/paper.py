"""The published method: the plan's allowances, and background requests admitted by chance."""

from random import Random

from agent.admission.backlog import Backlog
from agent.admission.books import Books, Tally
from agent.admission.decisions import (
    FOREGROUND,
    UNRESTRICTED,
    WITHIN_ALLOWANCE,
    Decision,
    Reason,
    Request,
    Verdict,
)
from agent.admission.pacing import admission_probability
from agent.admission.policy import Policy


class Paper(Policy):
    name = "paper"

    def __init__(self, books: Books, backlog: Backlog, random: Random) -> None:
        super().__init__(books, backlog, random)
        self._refusals: dict[str, Decision] = {}

    def review(self, now: float) -> None:
        self._refusals.clear()

    def allowance_bytes(self, app: str) -> int | None:
        return self.books.planned_bytes(app)

    def judge(self, tally: Tally, request: Request, now: float) -> Decision:
        if request.foreground:
            return FOREGROUND
        if not (allowance := tally.allowance_bytes):
            return UNRESTRICTED
        standing = self._refusals.get(tally.app)
        if standing and not request.distinct and now < (standing.until or 0):
            return standing
        books, used_share = self.books, tally.used_bytes / allowance
        chance = admission_probability(used_share, books.slot_progress(now), books.rules.slack)
        if self.random.random() < chance:
            return WITHIN_ALLOWANCE
        text = f"background requests are paced: {used_share:.0%} of its allowance is used"
        until = min(now + books.rules.hold_off, books.slot.end)
        refusal = self._refusals[tally.app] = Decision(Verdict.REFUSE, Reason.PACED, text, until)
        return refusal
