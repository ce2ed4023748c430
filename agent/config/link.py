"""The [link], [links.NAME] and [focus] sections."""

from typing import Literal

from agent.config.reader import Section

DEFAULT_LINK = "default"


class LinkSection(Section, frozen=True):
    metered: Literal["always", "auto"] = "always"
    interfaces: tuple[str, ...] | None = None
    """None: those that carry the link in use."""
    unmetered_networks: tuple[str, ...] | None = None
    """None: loopback and the local network."""


class NamedLink(Section, frozen=True):
    match: tuple[str, ...] = ()
    tariff: str | None = None
    """A key of [tariffs]. None: the one of the link's own name, or else [tariff]."""


class FocusSection(Section, frozen=True):
    source: Literal["auto", "none"] = "auto"
