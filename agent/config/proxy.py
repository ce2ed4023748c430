"""The [proxy] section."""

from agent.config.reader import Section
from agent.config.values import Address


class ProxySection(Section, frozen=True):
    enabled: bool = True
    listen: Address = ("127.0.0.1", 8118)
    password: str | None = None
