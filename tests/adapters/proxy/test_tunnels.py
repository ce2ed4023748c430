"""CONNECT and SOCKS5 through the real daemon."""

import socket
from contextlib import closing

import psutil
import pytest

from tests.adapters.proxy.peers import Server, counted, socks_request
from tests.support.origin import content
from tests.support.tools import free_port, wait_for


@pytest.fixture(params=["CONNECT", "SOCKS5"])
def open_tunnel(request, client):
    def through(server, host="127.0.0.1", app=None):
        if request.param == "SOCKS5":
            assert client.socks(host, server.port, app) == 0
        else:
            host = f"[{host}]" if ":" in host else host
            assert client.tunnel(f"{host}:{server.port}", app).status == 200
        return server.accept()

    through.protocol = request.param
    return through


def test_both_directions_are_counted_to_the_byte(proxy, client, server, open_tunnel):
    upstream = open_tunnel(server, app=open_tunnel.protocol)
    upstream.send(b"the server speaks first")
    assert client.read(23) == b"the server speaks first"
    client.send(content(40_000))
    assert upstream.read(40_000) == content(40_000)
    assert proxy.app(open_tunnel.protocol)["used_bytes"] == 40_023


@pytest.mark.parametrize(
    ("listens_on", "host"),
    [("::1", "::1"), ("::1", "localhost"), ("127.0.0.1", "::ffff:127.0.0.1")],
)
def test_ipv6_works_and_a_refusing_address_is_passed_over(client, open_tunnel, listens_on, host):
    with closing(Server(listens_on)) as server:
        open_tunnel(server, host).send(b"hi").close()
        assert client.read() == b"hi"


@pytest.mark.parametrize("first", ["client", "server"])
def test_either_side_can_close_its_sending_half_and_go_on_reading(
    client, server, open_tunnel, first
):
    upstream = open_tunnel(server)
    asker, answerer = (client, upstream) if first == "client" else (upstream, client)
    asker.send(b"question").half_close()
    assert answerer.read() == b"question"
    answerer.send(content(50_000)).close()
    assert asker.read() == content(50_000)


@pytest.mark.parametrize("first", ["client", "server"])
def test_a_reset_is_passed_on_after_the_bytes_before_it(client, server, open_tunnel, first):
    upstream = open_tunnel(server)
    resetter, other = (client, upstream) if first == "client" else (upstream, client)
    resetter.send(b"last words").reset()
    assert other.read(10) == b"last words"
    with pytest.raises(ConnectionResetError):
        other.read()


def test_a_client_that_does_not_read_slows_the_server_down(proxy, client, server):
    client.tunnel(server.authority)
    upstream, sent, block = server.accept(), 0, content(65521)
    before = psutil.Process(proxy.pid).memory_info().rss
    upstream.socket.settimeout(0.5)
    with pytest.raises(TimeoutError):
        while sent < 500_000_000:
            sent += upstream.socket.send(block[sent % len(block) :])
    assert psutil.Process(proxy.pid).memory_info().rss - before < 3_000_000
    upstream.close()
    assert client.read() == content(sent)


def test_bytes_sent_ahead_of_the_answer_to_connect_arrive(client, server):
    client.send(f"CONNECT {server.authority} HTTP/1.0\n\nearly").half_close()
    assert server.accept().read() == b"early"
    assert client.head() == ("HTTP/1.1 200 Connection established", {}, b"")


def test_a_whole_socks_handshake_and_data_can_come_in_one_piece(client, server):
    login = b"\x01" + counted("eager") + counted("")
    client.send(b"\x05\x01\x02" + login + socks_request("localhost", server.port) + b"early")
    assert server.accept().read(5) == b"early"
    assert client.read(4) == b"\x05\x02\x01\x00"
    assert client.socks_reply() == 0


def test_a_closed_port_is_reported_in_each_protocol(proxy, dial):
    port = free_port()
    assert dial(proxy).socks("127.0.0.1", port) == 5
    answer = dial(proxy).tunnel(f"127.0.0.1:{port}")
    assert answer.status == 502 and "Connection refused" in answer.line


@pytest.mark.parametrize("command", [2, 3], ids=["BIND", "UDP ASSOCIATE"])
def test_other_socks_commands_are_declined(client, server, command):
    assert client.socks("127.0.0.1", server.port, command=command) == 7


def test_socks4_is_declined_in_its_own_terms(client):
    client.send(b"\x04\x01\x00\x50" + socket.inet_aton("127.0.0.1") + b"\0")
    assert client.read()[:2] == b"\x00\x5b"


def test_closed_tunnels_leave_no_descriptor_behind(proxy, dial, server):
    def proxied_sockets():
        connections = psutil.Process(proxy.pid).net_connections("tcp")
        return [one for one in connections if one.status != psutil.CONN_LISTEN]

    for ending in ("close", "reset") * 5:
        client = dial(proxy)
        client.tunnel(server.authority)
        for peer in (client, server.accept()):
            getattr(peer, ending)()
    wait_for(lambda: not proxied_sockets())


def test_a_tunnel_that_breaks_at_full_speed_leaves_no_bytes_in_another(proxy, dial, origin):
    doomed, lasting = dial(proxy), dial(proxy)
    for client, size in ((doomed, 10**11), (lasting, 40_000_000)):
        client.tunnel(origin.authority)
        client.send(f"GET /bytes/{size} HTTP/1.1\n\n").head()
    doomed.read(5_000_000)
    doomed.reset()
    assert lasting.read(40_000_000) == content(40_000_000)
