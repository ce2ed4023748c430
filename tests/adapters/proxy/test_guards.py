"""Who may use the proxy, under which name, and where it will not connect."""

import socket
from contextlib import closing

import pytest

from adapters.proxy.listener import MOST_STRANGERS
from agent.config.loading import parse_config
from agent.errors import BadInput
from tests.adapters.proxy.peers import Peer, Server, counted
from tests.support.cli import datathrift
from tests.support.daemon import write_config

SPELLINGS_OF_LOOPBACK = [
    "127.0.0.1",
    "localhost",
    "app.localhost.",
    "127.1",
    "2130706433",
    "0x7f.1",
    "0.0.0.0",
    "[::ffff:127.0.0.1]",
]


@pytest.mark.parametrize(
    ("user", "app"),
    [("my%20app", "my app"), ("a%3Ab", "a:b"), ("Büro", "Büro"), ("100%", "100%")],
)
def test_the_user_name_is_the_app_whatever_the_password(proxy, client, origin, user, app):
    assert client.get(origin.url("/bytes/1000"), user, password=user).status == 200
    assert proxy.app(app)["used_bytes"] > 1000


def test_each_request_on_a_connection_has_its_own_app(proxy, client, origin):
    client.get(origin.url("/bytes/1000"), "first")
    client.get(origin.url("/bytes/50000"), "second")
    assert proxy.app("first")["used_bytes"] < 2000 < 50_000 < proxy.app("second")["used_bytes"]


def test_a_password_once_set_is_needed_in_both_protocols(start_daemon, dial, origin):
    daemon = start_daemon('proxy.password = "p@ss:wörd"')
    client, url = dial(daemon), origin.url("/bytes/1")
    challenge = client.get(url)
    assert challenge.status == 407 and challenge.fields["proxy-authenticate"].startswith("Basic")
    assert client.get(url, "app", "p@ss").status == 407
    assert client.get(url, "app", "p@ss:wörd").status == 200
    assert client.get(url).status == 407
    assert dial(daemon).tunnel(origin.authority, "app", "").status == 407

    assert dial(daemon).send(b"\x05\x01\x00").read() == b"\x05\xff"
    wrong = b"\x05\x01\x02\x01" + counted("app") + counted("x")
    assert dial(daemon).send(wrong).read() == b"\x05\x02\x01\x01"
    assert dial(daemon).socks("127.0.0.1", origin.port, "app", "p%40ss:wörd") == 0
    assert "p@ss" not in daemon.log() + str(daemon.status())


@pytest.mark.parametrize("listen", ["0.0.0.0:8118", "[::]:8118", "192.168.1.1:8118", "gateway:1"])
def test_listening_beyond_loopback_needs_a_password(listen, tmp_path):
    with pytest.raises(BadInput, match="Set password"):
        parse_config(f'proxy.listen = "{listen}"', tmp_path / "config.toml")
    parse_config(f'proxy.listen = "{listen}"\nproxy.password = "x"', tmp_path / "config.toml")


def test_a_port_in_use_stops_the_start_with_the_fix(server, tmp_path):
    config = write_config(tmp_path / "config.toml", f'proxy.listen = "{server.authority}"')
    complaint = datathrift("run", config=config, status=1).stderr
    assert "Address already in use" in complaint and "[proxy]" in complaint


def test_the_proxy_never_connects_to_itself(start_daemon, network):
    inside = network.namespace()
    port = start_daemon(prefix=inside.prefix).proxy_port

    def dial():
        return closing(Peer(inside.call(socket.create_connection, ("127.0.0.1", port))))

    for host in SPELLINGS_OF_LOOPBACK:
        with dial() as client:
            assert client.get(f"http://{host}:{port}/").status == 508
            assert client.tunnel(f"{host}:{port}").status == 508
    with dial() as client:
        assert client.socks("127.0.0.1", port) == 2


def test_a_gateway_serves_its_network_but_keeps_its_own_services(start_daemon, network):
    laptop, gateway, internet = (network.namespace() for _ in range(3))
    lan = network.join(laptop, gateway, "lan0", private=True)
    wan = network.join(gateway, internet, "wan0")
    internet.run("ip", "address", "add", "169.254.7.1/24", "dev", "wan0")
    gateway.run("ip", "address", "add", "169.254.7.2/24", "dev", "wan0")
    settings = 'proxy = {listen = "[::]:0", password = "x"}\nlink.unmetered_networks = "unset"'
    daemon = start_daemon(settings, prefix=gateway.prefix)
    port = daemon.proxy_port

    def dial(namespace=laptop, host=lan.far_v4):
        sock = namespace.call(socket.create_connection, (host, port))
        return network.enter_context(closing(Peer(sock)))

    client = dial()
    for host in (wan.far_v4, wan.far_v6):
        assert client.get(network.origin(internet, host).url("/bytes/9000"), "tv").status == 200
    assert client.get(network.origin(laptop, lan.near_v4).url("/bytes/99999"), "tv").status == 200
    assert 18_000 < daemon.app("tv")["used_bytes"] < 20_000

    private = network.enter_context(closing(gateway.call(Server, "0.0.0.0")))
    own = ["[::1]", "[::]", lan.far_v4, wan.near_v4, f"[{wan.near_v6}]"]
    for host in [*SPELLINGS_OF_LOOPBACK, *own]:
        assert client.get(f"http://{host}:{private.port}/", "tv").status == 403, host
    assert dial(host=lan.far_v6).socks("localhost", private.port, "tv") == 2
    assert client.get(network.origin(internet, "169.254.7.1").url("/"), "tv").status == 403

    assert dial(gateway, "127.0.0.1").tunnel(f"127.0.0.1:{private.port}", "local").status == 200
    assert dial(gateway, "127.0.0.1").tunnel(f"{wan.near_v4}:{port}", "local").status == 508

    # Machines that never give the password cannot take up all connections.
    strangers = [dial().send("GET") for _ in range(MOST_STRANGERS + 1)]
    assert strangers[0].read() == b""
    assert client.get(f"http://localhost:{private.port}/", "tv").status == 403
