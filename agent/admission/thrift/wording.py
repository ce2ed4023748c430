"""Why the policy holds something, as a person reads it."""

from agent.admission.thrift.timeline import BEYOND_BUNDLE, BUNDLE, FREE, Step
from agent.formats.display import show_money
from agent.tariffs.calendar import DAY, Calendar
from agent.tariffs.model import Tariff


def show_time(calendar: Calendar, at: float, now: float) -> str:
    return calendar.local(at).strftime("%H:%M" if at - now < DAY - 60 else "%a %H:%M")


def cheaper_later(tariff: Tariff, step: Step, rank_now: float, now: float) -> str:
    when = show_time(tariff.calendar, step.start, now)
    if step.rank == FREE:
        return f"data is free from {when}"
    if step.rank < BUNDLE:
        return f"from {when} it does not draw on the bundle"
    if step.rank <= BEYOND_BUNDLE:
        return f"the bundle is filled again at {when}"
    then = show_money(step.rank, tariff.currency)
    return f"one MB costs {then} from {when}, and {show_money(rank_now)} now"
