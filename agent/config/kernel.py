"""The [kernel] section."""

from agent.config.reader import Section


class KernelSection(Section, frozen=True):
    enabled: bool = False
