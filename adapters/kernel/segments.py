"""Adds the headers that the firewall does not see.

With offload, dozens of TCP segments pass the firewall as one large packet with one header, but cross
the link with a header each: 4% more. The interface's own packet count tells whether that happens.
"""

from contextlib import suppress
from pathlib import Path

from adapters.kernel.readings import Count, Readings
from adapters.kernel.ruleset import USUAL_MTU

HEADER_V4_BYTES, HEADER_V6_BYTES = 52, 72
"""IP and TCP, with timestamps."""
MEMORY = 0.5
"""What is kept of earlier polls. It evens out packets that were queued between the two counts."""
MOST_HIDDEN_SHARE = 1.25
"""Segments may be smaller than the usual, but not by much."""


def hidden_segments(large: Count, header_bytes: int) -> float:
    """How many more packets these would be, cut to the usual size."""
    payload_bytes = large.bytes - large.packets * header_bytes
    return max(0.0, payload_bytes / (USUAL_MTU - header_bytes) - large.packets)


def since(count: Count, earlier: Count) -> Count:
    return Count(count.bytes - earlier.bytes, count.packets - earlier.packets)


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
    def __init__(self, readings: Readings) -> None:
        self._readings = readings
        self._interfaces: tuple[str, ...] = ()
        self._large = Count(), Count()
        self._unseen_packets = 0
        self._observed = self._expected = 0.0
        self._header_bytes = HEADER_V4_BYTES

    def watch(self, interfaces: tuple[str, ...]) -> None:
        self._interfaces = interfaces
        self.measure()
        self._observed = self._expected = 0.0

    def measure(self) -> None:
        read = self._readings.counter
        large = read("large4"), read("large6")
        unseen = interface_packets(self._interfaces) - read("seen").packets
        v4, v6 = map(since, large, self._large)
        if v4.packets or v6.packets:
            v6_share = v6.bytes / (v4.bytes + v6.bytes)
            self._header_bytes = round(
                HEADER_V4_BYTES * (1 - v6_share) + HEADER_V6_BYTES * v6_share
            )
            expected = hidden_segments(v4, HEADER_V4_BYTES) + hidden_segments(v6, HEADER_V6_BYTES)
            # An interface that has been made anew counts from zero again.
            observed = max(unseen - self._unseen_packets, -expected)
            self._expected = self._expected * MEMORY + expected
            self._observed = self._observed * MEMORY + observed
        self._large, self._unseen_packets = large, unseen

    def header_bytes(self, large: Count) -> int:
        """What an app's large packets cost beyond their size."""
        if not self._expected:
            return 0
        share = min(max(self._observed / self._expected, 0.0), MOST_HIDDEN_SHARE)
        return round(hidden_segments(large, self._header_bytes) * share * self._header_bytes)
