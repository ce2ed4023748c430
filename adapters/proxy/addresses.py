"""What kind of place an address is: this machine, the local network, or the metered world."""

import socket
from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network

LOCAL_NETWORKS = (
    "127.0.0.0/8",
    "10.0.0.0/8",
    "172.16.0.0/12",
    "192.168.0.0/16",
    "169.254.0.0/16",
    "::1/128",
    "fc00::/7",
    "fe80::/10",
)


class Address:
    """An IP address in the form in which the kernel would treat it."""

    __slots__ = ("family", "ip", "is_loopback", "text")

    def __init__(self, ip: IPv4Address | IPv6Address) -> None:
        if isinstance(ip, IPv6Address) and ip.ipv4_mapped:
            ip = ip.ipv4_mapped
        if not int(ip):
            ip = ip_address("127.0.0.1" if ip.version == 4 else "::1")
        self.ip = ip
        self.text = str(ip)
        self.family = socket.AF_INET if ip.version == 4 else socket.AF_INET6
        self.is_loopback = ip.is_loopback

    def endpoint(self, port: int) -> tuple[str, int] | tuple[str, int, int, int]:
        host, _, zone = self.text.partition("%")
        if not zone:
            return host, port
        return host, port, 0, int(zone) if zone.isdigit() else socket.if_nametoindex(zone)

    def is_this_machine(self) -> bool:
        if self.is_loopback:
            return True
        # Connecting a UDP socket sends nothing. It picks a source address, and for the machine's
        # own addresses that is the address itself.
        with socket.socket(self.family, socket.SOCK_DGRAM) as probe:
            if probe.connect_ex(self.endpoint(9)):
                return False
            return bool(probe.getsockname()[0] == probe.getpeername()[0])


@lru_cache(maxsize=256)
def literal_address(host: str) -> Address | None:
    """None if `host` is a name."""
    try:
        address = Address(ip_address(host))
        address.endpoint(0)
    except (ValueError, OSError):
        return None
    return address


@lru_cache(maxsize=256)
def is_metered(address: Address, unmetered_networks: tuple[str, ...] | None) -> bool:
    networks = LOCAL_NETWORKS if unmetered_networks is None else unmetered_networks
    return not any(address.ip in ip_network(network, strict=False) for network in networks)
