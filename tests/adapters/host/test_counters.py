"""The real daemon in a network namespace, held against the far end's count."""

import json
import socket
import subprocess
import sys
import urllib.request

import pytest

from adapters.host import baselines
from agent.store.database import open_store
from tests.support.netns import Network
from tests.support.origin import Origin
from tests.support.tools import wait_for

MB = 1_000_000
# Carries packets between a tun device and a UDP socket, as a VPN does.
VPN = """
import fcntl, os, select, socket, struct, subprocess, sys
inner, peer = sys.argv[1:]
tun = os.open("/dev/net/tun", os.O_RDWR)
fcntl.ioctl(tun, 0x400454CA, struct.pack("16sH", b"tun0", 0x1001))
udp = socket.socket(type=socket.SOCK_DGRAM)
udp.bind(("", 1194))
for step in (f"address add {inner}/24 dev tun0", "link set tun0 mtu 1400 up"):
    subprocess.run(["ip", *step.split()], check=True)
print(flush=True)
while True:
    for ready in select.select([tun, udp], [], [])[0]:
        if ready == tun:
            udp.sendto(os.read(tun, 2000), (peer, 1194))
        else:
            os.write(tun, udp.recv(2000))
"""


class Site:
    """A machine, wired by wan0 to a web server."""

    def __init__(self, network, start_daemon):
        self.network, self._start_daemon = network, start_daemon
        self.near, self.far = network.namespace(), network.namespace()
        self.wire = network.join(self.near, self.far)
        self.origin = self.far.call(Origin, "0.0.0.0")
        network.enter_context(self.origin)

    def start(self, interfaces='["wan0"]', more=""):
        config = f'[agent]\npolicy = "observe"\n[link]\ninterfaces = {interfaces}\n{more}'
        self.daemon = self._start_daemon(config, prefix=self.near.prefix)
        self.daemon.call("counters.poll")
        self._far_before = self._far_count()
        return self.daemon

    def download(self, size, app=None, host=None):
        proxy = f"http://{app}:x@127.0.0.1:{self.daemon.proxy_port}" if app else None
        handler = urllib.request.ProxyHandler({"http": proxy} if app else {})
        url = f"http://{host or self.wire.far_v4}:{self.origin.port}/bytes/{size}"
        with self.near.call(urllib.request.build_opener(handler).open, url, timeout=60) as reply:
            assert len(reply.read()) == size

    def _far_count(self):
        [link] = json.loads(self.far.run("ip", "-json", "-stats", "link", "show", "wan0").stdout)
        return link["stats64"]["rx"]["bytes"] + link["stats64"]["tx"]["bytes"]

    def usage(self):
        self.daemon.call("history.flush")
        with open_store(self.daemon.config.state_dir) as store:
            return store.totals(None)

    def assert_total_is_true(self):
        ours, theirs = sum(self.usage().values()), self._far_count() - self._far_before
        print(f"ours {ours}, the far end's {theirs}")
        assert ours == pytest.approx(theirs, rel=0.01)


@pytest.fixture
def site(start_daemon):
    with Network() as network:
        yield Site(network, start_daemon)


def test_proxied_and_direct_traffic_add_up_to_the_far_ends_count(site):
    site.download(5 * MB)  # Before the first start: not ours to count.
    site.start(interfaces='"unset"')
    for _ in range(3):
        site.download(4 * MB, app="browser")
        site.download(2 * MB)
    site.assert_total_is_true()
    assert site.usage() == pytest.approx({"browser": 12 * MB, "(other)": 6 * MB}, rel=0.15)
    assert site.daemon.status()["counters"] == {"interfaces": ["wan0"]}


def test_bytes_that_waited_in_a_buffer_go_back_to_their_app(site):
    daemon = site.start()
    address = ("127.0.0.1", daemon.proxy_port)
    with site.near.call(socket.create_connection, address, 60) as client:
        url = f"http://{site.wire.far_v4}:{site.origin.port}/bytes/{20 * MB}"
        client.sendall(f"GET {url} HTTP/1.0\r\n\r\n".encode())
        with client.makefile("rb") as reply:
            while reply.read(MB):
                daemon.call("counters.poll")
    site.assert_total_is_true()
    assert site.usage()["(other)"] < MB


def test_a_counter_that_restarts_at_zero_adds_only_what_is_new(site):
    site.start()
    site.download(3 * MB)
    before = site.usage()["(other)"]
    site.near.run("ip", "link", "delete", "wan0")
    site.wire = site.network.join(site.near, site.far)
    site.download(4 * MB)
    assert site.usage()["(other)"] - before == pytest.approx(4.1 * MB, rel=0.03)


def test_a_vpn_an_alias_and_a_stacked_interface_count_once(site):
    ends = ((site.near, "10.9.0.2", site.wire.far_v4), (site.far, "10.9.0.1", site.wire.near_v4))
    for namespace, inner, peer in ends:
        vpn = namespace.start(sys.executable, "-c", VPN, inner, peer, stdout=subprocess.PIPE)
        assert vpn.stdout.readline()
    site.near.run("ip", "address", "add", "198.18.9.2/24", "dev", "wan0", "label", "wan0:1")
    site.near.run("ip", "link", "add", "virtual0", "link", "wan0", "type", "macvlan")
    daemon = site.start('["tun0", "wan0", "wan0:1", "virtual0"]')
    site.download(MB, host="10.9.0.1")
    site.download(MB, app="browser", host="10.9.0.1")
    site.assert_total_is_true()
    assert daemon.status()["counters"] == {"interfaces": ["wan0"]}


def test_traffic_while_the_daemon_is_down_counts_once_and_in_its_own_hours(site):
    daemon = site.start()
    site.download(3 * MB, app="browser")
    with open_store(daemon.config.state_dir) as store:
        wait_for(lambda: store.totals(None).get("browser"))
    daemon.kill()
    site.download(4 * MB)
    daemon.advance(4 * 3600)
    daemon.start()
    site.assert_total_is_true()
    assert (daemon.app("(other)") or {"used_bytes": 0})["used_bytes"] < MB


def test_after_a_reboot_the_counters_count_from_zero(site):
    site.download(2 * MB)
    daemon = site.start()
    daemon.stop()
    with open_store(daemon.config.state_dir) as store:
        baseline = store.get(baselines.KEY, baselines.Baseline)
        baseline.boot_id = "the boot before"
        store.put(baselines.KEY, baseline)
    daemon.start()
    assert site.usage()["(other)"] == pytest.approx(2.05 * MB, rel=0.03)


def test_nothing_is_lost_when_the_clock_jumps_or_the_machine_sleeps(site):
    daemon = site.start()
    for time in ("1970-01-01T00:01", "2026-03-03T10:00", "2026-03-02T11:00", "2026-03-05T03:00"):
        site.download(MB)
        daemon.set_clock(f"{time}+00:00")
        site.download(MB, app="browser")
    site.assert_total_is_true()


def test_nothing_is_booked_while_the_link_is_not_metered(site):
    link = '[agent]\npolicy = "observe"\n[link]\ninterfaces = ["wan0"]\n[links.wan0]\nmetered = '
    daemon = site.start(more="[links.wan0]\nmetered = false")
    site.download(3 * MB)
    daemon.reload(link + "true")
    wait_for(lambda: daemon.status()["counters"]["interfaces"])
    site.download(MB)
    assert site.usage()["(other)"] == pytest.approx(1.03 * MB, rel=0.03)
