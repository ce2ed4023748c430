"""Kinds of value that several sections use."""

from typing import Annotated
from zoneinfo import ZoneInfo

from agent.errors import BadInput, near_miss
from agent.formats.quantities import (
    parse_amount,
    parse_duration,
    parse_share,
    parse_size,
    parse_speed,
)


def parse_zone(raw: object) -> ZoneInfo:
    name = str(raw).strip()
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        from zoneinfo import available_timezones

        zones = {zone.lower(): zone for zone in available_timezones()}
        if name.lower() in zones:
            return ZoneInfo(zones[name.lower()])
        cities = [zone for key, zone in zones.items() if key.endswith(f"/{name.lower()}")]
        hint = f'Did you mean "{cities[0]}"?' if cities else near_miss(name, zones.values())
        if not hint.startswith("Did"):
            hint = 'Use a name such as "Europe/Berlin".'
        raise BadInput(f"unknown time zone. {hint}") from None


def parse_address(raw: object) -> tuple[str, int]:
    """`host:port`, `[::1]:port`, or a port alone, which is on loopback."""
    host, _, port = str(raw).strip().rpartition(":")
    if not (port.isascii() and port.isdigit() and len(port) <= 5 and int(port) < 65536):
        raise BadInput('expected an address and a port, such as "127.0.0.1:8118".')
    return host.strip("[]") or "127.0.0.1", int(port)


def is_loopback(host: str) -> bool:
    if host.lower() in ("127.0.0.1", "localhost"):
        return True
    from ipaddress import ip_address

    try:
        return ip_address(host).is_loopback
    except ValueError:
        return False


Size = Annotated[int, parse_size]
"""Bytes."""
Duration = Annotated[float, parse_duration]
"""Seconds."""
Speed = Annotated[float, parse_speed]
"""Bytes a second."""
Amount = Annotated[float, parse_amount]
"""A number that is not negative: money, or a weight."""
Share = Annotated[float, parse_share]
"""From 0 to 1."""
Zone = Annotated[ZoneInfo, parse_zone]
Address = Annotated[tuple[str, int], parse_address]
