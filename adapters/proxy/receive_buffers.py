"""Bytes in an upstream socket's receive buffer have crossed the metered link, read or not."""

import socket
import sys
from contextlib import suppress

SMALLEST_BYTES = 8192
LARGEST_BYTES = 1 << 22
AMPLE_BYTES = 1 << 28
"""Far more than the kernel gives any buffer."""
SO_BUF_LOCK = 72
"""Linux 5.14 and later. Clearing it hands the size back to the kernel's own tuning."""
KERNEL_DOUBLES = sys.platform == "linux"


class ReceiveBuffer:
    __slots__ = ("_shrunk", "_socket")

    def __init__(self, sock: socket.SocketType) -> None:
        self._socket = sock
        self._shrunk = False

    def fit(self, share_bytes: int) -> None:
        """`share_bytes` is this connection's part of what its app has left."""
        if share_bytes >= AMPLE_BYTES and not self._shrunk:
            return
        with suppress(OSError):
            size = self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)
            # A window once offered cannot be taken back, so the buffer shrinks well ahead.
            fitting = share_bytes // 4
            if size > max(fitting, SMALLEST_BYTES):
                self._shrink(size, max(fitting // 2, SMALLEST_BYTES))
            elif self._shrunk and fitting >= 4 * size:
                self._grow(min(fitting // 2, LARGEST_BYTES))

    def _shrink(self, size_bytes: int, wanted_bytes: int) -> None:
        # A sender whose segment does not fit the window waits for a timer before each one.
        segment_bytes = self._socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG)
        if (wanted_bytes := max(wanted_bytes, 4 * segment_bytes)) < size_bytes:
            self._set(wanted_bytes)
            self._shrunk = True

    def _grow(self, wanted_bytes: int) -> None:
        self._set(wanted_bytes)
        if sys.platform == "linux":
            self._socket.setsockopt(socket.SOL_SOCKET, SO_BUF_LOCK, 0)
            self._shrunk = False

    def _set(self, size_bytes: int) -> None:
        asked = size_bytes // 2 if KERNEL_DOUBLES else size_bytes
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, asked)
