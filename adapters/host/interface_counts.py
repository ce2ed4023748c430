"""Reads the interfaces' byte counters, and works out what passed between two readings."""

import os
import socket
import time
from collections.abc import Container, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from adapters.host.routes import TUNNELS

SYSFS = Path("/sys/class/net")
DEVICES = Path("/proc/net/dev")
UPTIME = Path("/proc/uptime")
BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
TUNNEL_TYPES = ("768", "769", "776", "778", "823")
"""ARPHRD: ipip, ip6tnl, sit, gre, ip6gre."""


class Count(NamedTuple):
    ifindex: int
    """New whenever the interface is made anew, and the same when it is only renamed."""
    received: int
    sent: int


Counts = dict[str, Count]


def read_counts() -> Counts:
    totals = _totals()
    return {
        name: Count(index, *totals[name]) for index, name in socket.if_nameindex() if name in totals
    }


def _totals() -> dict[str, tuple[int, int]]:
    """psutil would cost the daemon 3 MB, so it serves only where there is no /proc."""
    try:
        lines = os.fsdecode(DEVICES.read_bytes()).splitlines()[2:]
    except FileNotFoundError:
        import psutil

        # Its own guard against wrapping would hide the restarts that `growth` must see.
        counters = psutil.net_io_counters(pernic=True, nowrap=False)
        return {name: (one.bytes_recv, one.bytes_sent) for name, one in counters.items()}
    rows = (line.replace(":", " ").split() for line in lines)
    return {row[0]: (int(row[1]), int(row[9])) for row in rows}


def this_boot() -> tuple[str, float]:
    """Its id, and for how many seconds it has lasted."""
    try:
        return BOOT_ID.read_text().strip(), float(UPTIME.read_text().split()[0])
    except FileNotFoundError:
        import psutil

        return str(round(psutil.boot_time())), time.time() - psutil.boot_time()


def growth(before: Mapping[str, Count], now: Count) -> int:
    """A counter that fell has restarted from zero. Taking it for a wrap would invent 4 GB."""
    old = next((one for one in before.values() if one.ifindex == now.ifindex), None)
    if old is None or now.received < old.received or now.sent < old.sent:
        return now.received + now.sent
    return now.received - old.received + now.sent - old.sent


def next_baseline(before: Counts, now: Counts) -> Counts:
    """Some drivers show zero while the link is down, and then their old figures again."""
    return now | {
        name: old for name, old in before.items() if now.get(name) == Count(old.ifindex, 0, 0)
    }


def outermost(names: Iterable[str], present: Container[str] | None = None) -> list[str]:
    """Those `present`, less any whose bytes also cross another: an alias, VPN, VLAN or bridge."""
    plain = sorted({name.partition(":")[0] for name in names})
    found = [name for name in plain if present is None or name in present]
    if len(found) > 1:
        found = [name for name in found if not _is_tunnel(name)] or found
        found = [name for name in found if _beneath(name).isdisjoint(found)]
    return found


def _is_tunnel(name: str) -> bool:
    folder = SYSFS / name
    with suppress(OSError):
        facts = (folder / "uevent").read_text().split()
        return (
            (folder / "tun_flags").exists()
            or any(f"DEVTYPE={kind}" in facts for kind in TUNNELS)
            or (folder / "type").read_text().strip() in TUNNEL_TYPES
        )
    return False


def _beneath(name: str) -> set[str]:
    lower = {link.name.removeprefix("lower_") for link in (SYSFS / name).glob("lower_*")}
    return lower.union(*map(_beneath, lower))
