"""Allowances, holds, refusals and questions, as a client of the proxy meets them."""

import socket
import time
from contextlib import closing
from functools import partial
from pathlib import Path

import psutil
import pytest

from tests.adapters.proxy.peers import Peer, Server, login_field
from tests.support.download import Download
from tests.support.origin import content
from tests.support.tools import require, wait_for

NIGHT_IS_FREE = """
proxy.max_wait = "{}"
tariff.prices = "prices.csv"
apps.backup.max_delay = "24h"
"""


def waits(daemon, app):
    return any(entry["app"] == app for entry in daemon.status()["waiting"])


@pytest.fixture
def start_holding(start_daemon, tmp_path):
    def start(max_wait):
        (tmp_path / "prices.csv").write_text("start,price_per_mb\n00:00,0\n06:00,1\n")
        return start_daemon(NIGHT_IS_FREE.format(max_wait))

    return start


def open_tunnels(daemon, origin, count, connect):
    """Connected and admitted first, so that all compete for the same bytes."""
    address = ("127.0.0.1", daemon.proxy_port)
    tunnels = [connect(address, 200) for _ in range(count)]
    opening = f"CONNECT {origin.authority} HTTP/1.1\n{login_field('backup')}\n"
    for tunnel in tunnels:
        tunnel.sendall(opening.encode())
        assert b" 200 " in tunnel.recv(100)
    return tunnels


def test_a_hundred_downloads_share_five_megabytes_and_all_end_intact(start_daemon, origin):
    daemon = start_daemon('apps.backup.allowance = "5 MB"')
    tunnels = open_tunnels(daemon, origin, 100, socket.create_connection)
    url = origin.url("/bytes/90000")
    downloads = [Download(url, connect=lambda *_, one=one: one) for one in tunnels]

    wait_for(lambda: daemon.app("backup")["used_bytes"] == 5_000_000)
    wait_for(lambda: sum(one.received_bytes for one in downloads) >= 4_500_000)
    assert sum(one.received_bytes for one in downloads) <= 5_000_000
    daemon.advance(3600)
    wait_for(lambda: all(one.ended for one in downloads))
    assert all(one.intact for one in downloads)


def test_little_waits_in_receive_buffers_at_a_limit(start_daemon, network):
    near, far = network.namespace(), network.namespace()
    origin = network.origin(far, network.join(near, far).far_v4)
    daemon = start_daemon('apps.backup.allowance = "5 MB"', prefix=near.prefix)
    tunnels = open_tunnels(daemon, origin, 40, partial(near.call, socket.create_connection))
    url = origin.url("/bytes/9000000")
    downloads = [Download(url, connect=lambda *_, one=one: one) for one in tunnels]

    wait_for(lambda: daemon.app("backup")["used_bytes"] == 5_000_000)
    sockets = near.run(require("ss"), "-tnH", "dport", str(origin.port)).stdout.splitlines()
    assert sum(int(line.split()[1]) for line in sockets) < 1_000_000
    for download in downloads:
        download.cancel()


def test_uploads_count_and_pause_too(start_daemon, dial, origin):
    daemon = start_daemon('apps.backup.allowance = "30 kB"')
    client = dial(daemon)
    head = f"PUT {origin.url('/sink')} HTTP/1.1\n{login_field('backup')}Content-Length: 50000\n\n"
    client.send(head).send(content(50_000))
    wait_for(lambda: waits(daemon, "backup"))
    assert daemon.app("backup")["used_bytes"] == 30_000
    daemon.advance(3600)
    assert client.message().body == b"50000"


def test_the_end_of_a_stream_passes_with_nothing_left(start_daemon, dial, server):
    client = dial(start_daemon('apps.backup.allowance = "1 kB"'))
    client.tunnel(server.authority, "backup")
    server.accept().send(content(1000)).close()
    assert client.read() == content(1000)


def test_a_refusal_comes_at_once_with_its_reason_in_each_protocol(start_daemon, dial, server):
    daemon = start_daemon('proxy.max_wait = "1h"\napps."b\\nä".allowance = "0 MB"')
    for answer in (dial(daemon).get(server.url, "b%0Aä"), dial(daemon).tunnel("[::1]:1", "b\nä")):
        assert answer.status == 429
        assert answer.line.endswith(r"(datathrift: b\n\xe4: its allowance is set to zero)")
        assert answer.body.decode() == "datathrift: b\\nä: its allowance is set to zero\n"
        assert 3000 < int(answer.fields["retry-after"]) <= 3600
    assert dial(daemon).socks("127.0.0.1", server.port, "b\nä") == 2
    server.socket.setblocking(False)
    with pytest.raises(BlockingIOError):
        server.accept()


def test_a_held_request_goes_when_it_is_cheap(start_holding, dial, origin):
    daemon = start_holding("24h")
    client = dial(daemon).send(f"GET {origin.url('/bytes/99')} HTTP/1.1\n{login_field('backup')}\n")
    wait_for(lambda: waits(daemon, "backup"))
    assert daemon.app("backup")["used_bytes"] == 0
    daemon.set_clock("2026-03-03T00:30:00+00:00")
    assert client.message().body == content(99)


def test_a_hold_that_outlasts_the_client_becomes_a_time_to_retry(start_holding, dial, origin):
    answer = dial(start_holding("0.1s")).get(origin.url("/bytes/99"), "backup")
    assert answer.status == 429
    assert int(answer.fields["retry-after"]) == pytest.approx(14 * 3600, abs=900)


def test_a_held_client_that_leaves_is_forgotten(start_holding, dial, server):
    daemon = start_holding("24h")
    client = dial(daemon).send(f"CONNECT {server.authority} HTTP/1.1\n{login_field('backup')}\n")
    wait_for(lambda: waits(daemon, "backup"))
    client.close()
    wait_for(lambda: daemon.status()["proxy"]["connections"] == 0)


def test_a_request_waits_for_the_users_answer(start_daemon, dial, server, origin):
    daemon = start_daemon('proxy.max_wait = "0s"\napps.browser.allowance = "1 kB"')
    daemon.call("focus", app="browser")
    first = dial(daemon)
    first.tunnel(server.authority, "browser")
    server.accept().send(content(1000))
    first.read(1000)

    client = dial(daemon)
    client.send(f"GET {origin.url('/bytes/9999')} HTTP/1.1\n{login_field('browser')}\n")
    (question,) = wait_for(lambda: daemon.call("prompts"))
    daemon.call("answer", id=question["id"], choice="slot")
    assert client.message().body == content(9999)


def test_a_speed_limit_slows_a_download_and_the_proxy_rests_meanwhile(start_daemon, dial, origin):
    daemon = start_daemon('apps.backup.speed_limit = "1 MB/s"')
    process, began = psutil.Process(daemon.pid), time.monotonic()
    cpu_before = sum(process.cpu_times()[:2])
    assert dial(daemon).get(origin.url("/bytes/2000000"), "backup").body == content(2_000_000)
    assert time.monotonic() - began > 0.9
    assert sum(process.cpu_times()[:2]) - cpu_before < 0.6


def test_loopback_is_uncounted_and_unrestricted_by_default(start_daemon, dial, origin):
    config = 'link.unmetered_networks = "{}"\napps.backup.allowance = "0 MB"'
    daemon = start_daemon(config.format("unset"))
    client = dial(daemon)
    assert client.get(origin.url("/bytes/99999"), "backup").body == content(99_999)
    assert daemon.app("backup")["used_bytes"] == 0
    daemon.reload(config.format("10.0.0.0/8"))
    assert client.get(origin.url("/bytes/99999"), "backup").status == 429


def test_a_paused_download_whose_client_has_gone_is_dropped(start_daemon, network):
    inside = network.namespace()
    # Until this time has passed, the kernel answers probes on behalf of a closed socket.
    inside.run("sh", "-c", "echo 1 > /proc/sys/net/ipv4/tcp_fin_timeout")
    daemon = start_daemon('apps.backup.allowance = "10 kB"', prefix=inside.prefix)
    with closing(inside.call(Server)) as server:
        client = Peer(inside.call(socket.create_connection, ("127.0.0.1", daemon.proxy_port)))
        client.tunnel(server.authority, "backup")
        server.accept().send(content(11_000))
        client.read(10_000)
        client.close()
        sockets = Path(f"/proc/{daemon.pid}/net/tcp")  # A title, and two listeners.
        wait_for(lambda: len(sockets.read_text().splitlines()) == 3, timeout=120)
    assert daemon.status()["proxy"]["connections"] == 0
