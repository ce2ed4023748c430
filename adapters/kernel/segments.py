"""Adds the headers that the firewall does not see.

With offload, dozens of TCP segments pass the firewall as one large packet with one header, but
cross the link with a header each: 4% more. The interface's packet count tells whether that happens.
"""

from contextlib import suppress
from pathlib import Path

from adapters.kernel.readings import Count, Readings
from adapters.kernel.ruleset import USUAL_MTU

HEADER_BYTES = {"large4": 52, "large6": 72}
"""The counters of large packets, and the size of their IP and TCP headers, with timestamps."""
REMEMBERED_SEGMENTS = 50_000
"""Enough to even out the packets that are queued between the firewall and the interface."""
MOST_HIDDEN_SHARE = 1.25
"""Segments may be smaller than the usual, but not by much."""


class LargePackets:
    """Follows the counters of an app, by its number, or those of "all" metered traffic."""

    def __init__(self, readings: Readings, number: int | str) -> None:
        self._readings, self._number = readings, number
        self._counts = dict.fromkeys(HEADER_BYTES, Count())

    def read_hidden(self) -> tuple[float, float]:
        """The further packets and bytes that those since the last call make at the usual size."""
        segments = extra_bytes = 0.0
        for name, header in HEADER_BYTES.items():
            earlier = self._counts[name]
            count = self._counts[name] = self._readings.counter(f"{name}_{self._number}")
            packets = count.packets - earlier.packets
            payload_bytes = count.bytes - earlier.bytes - packets * header
            # A packet's last segment is half full on average.
            hidden = payload_bytes / (USUAL_MTU - header) - packets / 2
            segments += hidden
            extra_bytes += hidden * header
        return segments, extra_bytes


def interface_packets(interfaces: tuple[str, ...]) -> int:
    packets = 0
    with suppress(OSError):
        for line in Path("/proc/self/net/dev").read_text(errors="replace").splitlines()[2:]:
            name, _, numbers = line.partition(":")
            if name.strip() in interfaces:
                fields = numbers.split()
                packets += int(fields[1]) + int(fields[9])
    return packets


class Segments:
    """Compares the packets that the interfaces carried with those that the firewall saw."""

    def __init__(self, readings: Readings) -> None:
        self._readings = readings
        self._interfaces: tuple[str, ...] = ()
        self._large = LargePackets(readings, "all")
        self._unseen_packets = 0
        self._observed = self._expected = 0.0

    @property
    def hidden_share(self) -> float:
        """About 1 on a real link; 0 on a virtual one that carries large packets whole."""
        share = self._observed / self._expected if self._expected else 0.0
        return min(max(share, 0.0), MOST_HIDDEN_SHARE)

    def watch(self, interfaces: tuple[str, ...]) -> None:
        self._interfaces = interfaces
        self.measure()
        self._observed = self._expected = 0.0

    def measure(self) -> None:
        unseen = interface_packets(self._interfaces) - self._readings.counter("seen").packets
        observed, self._unseen_packets = unseen - self._unseen_packets, unseen
        if expected := self._large.read_hidden()[0]:
            kept = min(1.0, REMEMBERED_SEGMENTS / (self._expected or 1))
            self._expected = self._expected * kept + expected
            # An interface that has been made anew counts from zero again.
            self._observed = self._observed * kept + max(observed, -expected)
