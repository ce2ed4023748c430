"""The [notify] section."""

from agent.config.reader import Section


class NotifySection(Section, frozen=True):
    desktop: bool = True
    command: tuple[str, ...] = ()
