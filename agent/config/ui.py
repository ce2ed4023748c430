"""The [ui] section."""

from agent.config.reader import Section


class UiSection(Section, frozen=True):
    enabled: bool = True
