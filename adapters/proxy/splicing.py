"""Moves bytes from socket to socket without copying them, where the kernel can (Linux)."""

import os
import socket
import struct
from contextlib import suppress

STEP_BYTES = 512 * 1024
SMALLEST_STEP_BYTES = 64 * 1024
SO_MEMINFO = 55
MEMORY = struct.Struct("=12xI4xI")
"""The size of the send buffer, and how much of it is taken."""


def room_in(sock: socket.SocketType) -> int:
    """How much to offer a socket. What it does not take has to be copied after all, and kept."""
    try:
        size, taken = MEMORY.unpack(sock.getsockopt(socket.SOL_SOCKET, SO_MEMINFO, MEMORY.size))
    except OSError:
        return STEP_BYTES
    return max(int(size - taken), SMALLEST_STEP_BYTES)


class Pipe:
    """Shared by all connections, and so left empty after each use."""

    def __init__(self) -> None:
        import fcntl

        self._out, self._in = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
        with suppress(OSError):  # A smaller pipe only means smaller steps.
            fcntl.fcntl(self._in, fcntl.F_SETPIPE_SZ, 2 * STEP_BYTES)

    def fill(self, fd: int, most_bytes: int) -> int:
        return os.splice(fd, self._in, most_bytes)

    def empty(self, fd: int, held_bytes: int) -> bytes:
        """Returns what the socket did not take, whatever the cause."""
        with suppress(OSError):
            held_bytes -= os.splice(self._out, fd, held_bytes)
        return os.read(self._out, held_bytes) if held_bytes else b""

    def close(self) -> None:
        os.close(self._out)
        os.close(self._in)
