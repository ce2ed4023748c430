"""Which events the user must hear of, and what can be answered to each."""

from collections.abc import Awaitable, Callable, Mapping
from typing import Any, NamedTuple

Call = Callable[[str, dict[str, Any]], Awaitable[object]]
"""Calls one of the daemon's methods."""

ANSWERS = {"once": "Once", "slot": "This slot", "always": "Always", "no": "No"}


class Action(NamedTuple):
    label: str
    method: str
    params: dict[str, Any]


class Message(NamedTuple):
    key: str
    """A later message with the same key takes this one's place."""
    title: str
    text: str
    actions: Mapping[str, Action]
    event: Mapping[str, Any]


def message_of(event: Mapping[str, Any]) -> Message | None:
    kind, text = event["kind"], event.get("text", "")
    if kind == "prompt":
        title = "Pay beyond the plan?" if event["about"] == "pay" else "Move allowance over?"
        actions = {
            choice: Action(label, "answer", {"id": event["id"], "choice": choice})
            for choice, label in ANSWERS.items()
        }
        return Message(f"prompt {event['id']}", title, text, actions, event)
    if kind == "plan" and event["state"] == "proposed" and event["cost"]:
        confirm = Action("Confirm", "plan.confirm", {"id": event["id"]})
        return Message(f"plan {event['day']}", "Buy this plan?", text, {"confirm": confirm}, event)
    if kind == "warning":
        return Message(f"warning {text}", "Metered link", text, {}, event)
    return None


def key_ended_by(event: Mapping[str, Any]) -> str | None:
    """The message that this event makes pointless."""
    if event["kind"] == "answer":
        return f"prompt {event['id']}"
    if event["kind"] in ("plan", "contract") and message_of(event) is None:
        return f"plan {event['day']}"
    return None
