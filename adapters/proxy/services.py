"""What all connections of one running proxy share."""

from typing import TYPE_CHECKING, Any

from adapters.host.owners import Identifier
from adapters.proxy.addresses import Address, literal_address
from adapters.proxy.departures import Departures
from adapters.proxy.meters import Meters
from adapters.proxy.resolver import Resolver
from adapters.proxy.wires import Switchboard
from agent.service.context import Context

if TYPE_CHECKING:
    from adapters.proxy.clients import Client


class Services:
    def __init__(self, context: Context, address: Any) -> None:
        self.context = context
        self.address = address
        """The listening socket's."""
        self.port: int = address[1]
        self.on_every_address = address[0] in ("0.0.0.0", "::")
        self.board = Switchboard()
        self.departures = Departures(self.board.loop)
        self.meters = Meters(context)
        self.resolver = Resolver(context)
        self.clients: set[Client] = set()
        self.strangers: dict[Client, None] = {}
        """Clients on other machines that have not given the password yet, oldest first."""
        self._config = context.config
        self._identifier = Identifier(self._config)

    @property
    def identifier(self) -> Identifier:
        if self._config is not self.context.config:
            self._config = self.context.config
            self._identifier = Identifier(self._config)
        return self._identifier

    def listens_on(self, own: Address) -> bool:
        """Whether the proxy's port on that address of this machine is the proxy."""
        bound = literal_address(self.address[0])
        return self.on_every_address or bound is None or bound.ip == own.ip
