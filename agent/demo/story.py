"""A week of history and two planned days, told scene by scene to whoever watches."""

from collections import Counter
from collections.abc import Awaitable, Callable
from datetime import datetime
from typing import Any, NamedTuple, cast

from agent.config.link import DEFAULT_LINK
from agent.demo.stage import PRICES_COME_AT, SEED, ZONE, Stage
from agent.simulation.workload import Workload
from agent.tariffs.calendar import MB, Span

HISTORY_DAYS = 7
PLANNED_DAYS = 2


class Chapter(NamedTuple):
    title: str


class Remark(NamedTuple):
    speaker: str
    text: str


class CountedDay(NamedTuple):
    day: datetime
    requests: int
    used_bytes: int


class Proposal(NamedTuple):
    plan: dict[str, Any]


class Hour(NamedTuple):
    start: datetime
    price_per_mb: float
    bought_bytes: int
    used_bytes: int
    refused_requests: int
    waiting_bytes: int
    helped_bytes: dict[str, int]
    """What Algorithm 2 moved to each foreground app."""


class Outcome(NamedTuple):
    policy: str
    contracts: int
    reallocations: int
    refused_requests: int
    bill: float
    agent_bill: float
    payg_bill: float
    demand_bytes: int
    served_bytes: int
    waiting_bytes: int
    served_share: float
    foreground_served_share: float


Scene = Chapter | Remark | CountedDay | Proposal | Hour
Audience = Callable[[Scene], Awaitable[None]]


class Story:
    def __init__(self, stage: Stage, policy: str, tell: Audience) -> None:
        self._stage, self._policy, self._tell = stage, policy, tell
        self._daemon, self._clock, self._calendar = stage.daemon, stage.clock, stage.calendar
        self._payg_bill = 0.0
        self._traffic_so_far: Counter[str] = Counter()

    async def play(self) -> Outcome:
        await self._tell(Chapter("A week of history: the agent only counts"))
        for _ in range(HISTORY_DAYS):
            await self._count(self._calendar.day_at(self._clock.now()))
        before = self._traffic_so_far = self._traffic()
        first = self._calendar.day_at(self._clock.now())
        await self._tell(Chapter(f"A provider opens, and the policy becomes {self._policy}"))
        self._stage.open_market()
        await self._stage.event("prices", self._date(first))
        self._stage.switch_policy(self._policy)
        await self._buy(first, show_plan=True)
        for number in range(PLANNED_DAYS):
            await self._live(self._calendar.day_at(self._clock.now()), number + 1 < PLANNED_DAYS)
        return self._outcome(self._traffic_so_far - before)

    async def _count(self, day: Span) -> None:
        before = self._traffic()
        await self._clock.run_until(day.end)
        moved = self._traffic() - before
        start = self._calendar.local(day.start)
        await self._tell(CountedDay(start, moved["requests"], moved["served_bytes"]))

    async def _buy(self, day: Span, show_plan: bool = False) -> None:
        date, call = self._date(day), self._daemon.methods.call
        await self._tell(Remark("provider", (await self._stage.event("prices", date))["text"]))
        plan = await call("plan.show", {"day": date})
        await self._tell(Proposal(plan) if show_plan else Remark("agent", plan["text"]))
        await self._tell(Remark("you", f"datathrift plan confirm {plan['id']}"))
        await call("plan.confirm", {"id": plan["id"]})
        await self._tell(Remark("provider", (await self._stage.event("contract", date))["text"]))

    async def _live(self, day: Span, buy_next: bool) -> None:
        name = self._calendar.local(day.start).strftime("%A")
        await self._tell(Chapter(f"{name}, under its contract"))
        tomorrow = self._calendar.day_at(day.end)
        for slot in self._calendar.slots(*day):
            if self._calendar.local(slot.start).time() == PRICES_COME_AT:
                await self._stage.event("prices", self._date(tomorrow))
                await self._daemon.methods.call("plan.show")
                if buy_next:
                    await self._buy(tomorrow)
            await self._tell(await self._live_hour(slot))
        await self._tell(
            Remark("provider", (await self._stage.event("bill", self._date(day)))["text"])
        )

    async def _live_hour(self, slot: Span) -> Hour:
        stage, store = self._stage, self._daemon.store
        await stage.until(
            "a real-time price", lambda: store.market(DEFAULT_LINK, *slot)[0].real_time_price_per_mb
        )
        market = store.market(DEFAULT_LINK, *slot)[0]
        asked_bytes = sum(row.bytes for row in Workload(SEED, ZONE).requests(*slot))
        self._payg_bill += asked_bytes / MB * (market.real_time_price_per_mb or 0.0)
        before, heard = self._traffic_so_far, len(stage.events)
        # What waits for the next slot starts at its first instant, and belongs to that one.
        await stage.pass_time(slot.end - 0.001)
        after = self._traffic_so_far = self._traffic()
        await stage.pass_time(slot.end)
        helped: Counter[str] = Counter()
        for event in stage.events[heard:]:
            if event["kind"] == "reallocation":
                helped[event["app"]] += event["bytes"]
        return Hour(
            self._calendar.local(slot.start),
            market.price_per_mb,
            market.bought_bytes,
            after["served_bytes"] - before["served_bytes"],
            after["refused_requests"] - before["refused_requests"],
            after["waiting_bytes"],
            dict(helped),
        )

    def _outcome(self, traffic: Counter[str]) -> Outcome:
        events = self._stage.events
        bills = [event for event in events if event["kind"] == "bill"]
        return Outcome(
            policy=self._policy,
            contracts=sum(event.get("state") == "accepted" for event in events),
            reallocations=sum(event["kind"] == "reallocation" for event in events),
            refused_requests=traffic["refused_requests"],
            bill=sum(bill["total"] for bill in bills),
            agent_bill=sum(bill["own_total"] for bill in bills),
            payg_bill=self._payg_bill,
            demand_bytes=traffic["demand_bytes"],
            served_bytes=traffic["served_bytes"],
            waiting_bytes=traffic["waiting_bytes"],
            served_share=traffic["served_bytes"] / traffic["demand_bytes"],
            foreground_served_share=(
                traffic["foreground_served_bytes"] / traffic["foreground_demand_bytes"]
            ),
        )

    def _traffic(self) -> Counter[str]:
        return Counter(cast("dict[str, int]", self._daemon.status_sections["synthetic"]()))

    def _date(self, day: Span) -> str:
        return self._calendar.local(day.start).date().isoformat()
