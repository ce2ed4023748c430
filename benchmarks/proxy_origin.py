"""A server that costs as little as Python allows, so that the proxy is what gets measured.

GET /endless sends zeros until the client leaves. Any other GET has a 100-byte answer.
"""

import selectors
import socket
import tempfile
from contextlib import suppress
from os import sendfile

SMALL = b"HTTP/1.1 200 OK\r\nContent-Length: 100\r\n\r\n" + b"x" * 99 + b"!"
BLOCK_BYTES = 1 << 20


def serve(listener, zeros):
    ready = selectors.DefaultSelector()
    ready.register(listener, selectors.EVENT_READ)
    while True:
        for key, events in ready.select():
            sock = key.fileobj
            if sock is listener:
                ready.register(sock := listener.accept()[0], selectors.EVENT_READ)
                sock.setblocking(False)
            elif not answer(sock, events, ready, zeros):
                ready.unregister(sock)
                sock.close()


def answer(sock, events, ready, zeros):
    """Whether the connection stays open."""
    with suppress(ConnectionError):
        if events & selectors.EVENT_WRITE:
            with suppress(BlockingIOError):
                sendfile(sock.fileno(), zeros.fileno(), 0, BLOCK_BYTES)
            return True
        request = sock.recv(65536)
        if request.startswith(b"GET /endless"):
            ready.modify(sock, selectors.EVENT_WRITE)
        elif request.endswith(b"\r\n\r\n"):
            sock.send(SMALL)
        return bool(request) and b"Connection: close" not in request
    return False


if __name__ == "__main__":
    with socket.create_server(("127.0.0.1", 0), backlog=4096) as one, tempfile.TemporaryFile() as f:
        f.write(bytes(BLOCK_BYTES))
        f.flush()
        print(one.getsockname()[1], flush=True)
        serve(one, f)
