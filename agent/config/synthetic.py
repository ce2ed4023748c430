"""The [synthetic] section."""

from agent.config.reader import Section


class SyntheticSection(Section, frozen=True):
    enabled: bool = False
