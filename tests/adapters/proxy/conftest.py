import socket
from contextlib import ExitStack, closing

import pytest

from tests.adapters.proxy.peers import Peer, Server
from tests.support.daemon import DaemonProcess
from tests.support.netns import Network
from tests.support.origin import Origin
from tests.support.tools import wait_for


@pytest.fixture(scope="session")
def shared_daemon(tmp_path_factory):
    daemon = DaemonProcess(tmp_path_factory.mktemp("proxy"), "tariff.price_per_mb = 0.01").start()
    yield daemon
    daemon.stop()


@pytest.fixture
def proxy(shared_daemon):
    """A daemon with no limits. No test may leave it with a connection or a fault."""
    yield shared_daemon
    wait_for(lambda: shared_daemon.status()["proxy"]["connections"] == 0)
    assert "Please report" not in shared_daemon.log()
    assert "Traceback" not in shared_daemon.log()


@pytest.fixture
def dial():
    """Connects to a daemon's proxy."""
    with ExitStack() as peers:

        def connect(daemon):
            sock = socket.create_connection(("127.0.0.1", daemon.proxy_port))
            return peers.enter_context(closing(Peer(sock)))

        yield connect


@pytest.fixture
def client(proxy):
    with closing(Peer(socket.create_connection(("127.0.0.1", proxy.proxy_port)))) as peer:
        yield peer


@pytest.fixture
def server():
    with closing(Server()) as listening:
        yield listening


@pytest.fixture(scope="session")
def origin():
    with Origin() as serving:
        yield serving


class NetworkWithOrigins(Network):
    def origin(self, namespace, host):
        origin = namespace.call(lambda: Origin(host).__enter__())
        self.push(origin)
        return origin


@pytest.fixture
def network():
    with NetworkWithOrigins() as made:
        yield made
