"""Histories and inputs for the planner."""

from datetime import date, timedelta
from random import Random
from zoneinfo import ZoneInfo

from agent.admission.records import Usage
from agent.planning.inputs import PlanInputs
from agent.tariffs.calendar import MB, Calendar

PLANNED = date(2026, 3, 10)


def past_slots(days=7, day=PLANNED, zone="UTC", slot_minutes=60):
    calendar = Calendar(ZoneInfo(zone), slot_minutes)
    return calendar.slots(calendar.midnight(day - timedelta(days)), calendar.midnight(day))


def steady_history(app="mail", mb=1, **when):
    return [Usage(slot.start, slot.seconds, app, 0, mb * MB) for slot in past_slots(**when)]


def random_history(seed, apps, days=7, **when):
    random = Random(seed)
    return [
        Usage(
            slot.start,
            slot.seconds,
            f"app{app}",
            background_bytes=round(random.lognormvariate(13, 1)),
            opens=random.randrange(2 + app % 7),
        )
        for slot in past_slots(days, **when)
        for app in range(apps)
        if random.random() < 0.9
    ]


def inputs_with(history, day=PLANNED, zone="UTC", slot_minutes=60, **changes):
    """Planned at the day's first moment, with prices that rise through it."""
    calendar = Calendar(ZoneInfo(zone), slot_minutes)
    span = calendar.day_of(day)
    prices = [0.001 * (1 + number) for number in range(len(calendar.slots(*span)))]
    fields = {
        "policy": "paper",
        "start": span.start,
        "zone": zone,
        "slot_minutes": slot_minutes,
        "prices_per_mb": prices,
        "real_time_prices_per_mb": prices,
        "history": history,
        "now": span.start,
    }
    return PlanInputs(**fields | changes)
