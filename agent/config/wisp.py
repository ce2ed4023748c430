"""The [wisp] section."""

from agent.config.reader import Section
from agent.config.values import Amount


class WispSection(Section, frozen=True):
    broker: str | None = None
    device: str | None = None
    auto_confirm_up_to: Amount | None = None
