"""The [ui] section."""

from agent.config.reader import Section
from agent.config.values import Address, is_loopback
from agent.errors import BadInput


class UiSection(Section, frozen=True):
    enabled: bool = True
    listen: Address | None = None
    """Unset, a free port is taken when the page is first asked for."""

    def __post_init__(self) -> None:
        if self.listen and not is_loopback(self.listen[0]):
            raise BadInput(
                f'listen = "{self.listen[0]}" is not on loopback. Listen on 127.0.0.1, '
                "and reach it from another machine with `ssh -L`."
            )
