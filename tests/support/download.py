"""A download from tests.support.origin that runs in a thread, so that a test can watch it."""

import base64
import http.client
import socket
import threading
from contextlib import closing, suppress
from urllib.parse import urlsplit

from tests.support.origin import content


def basic_login(user, password="x"):
    return "Basic " + base64.b64encode(f"{user}:{password}".encode()).decode()


class Download:
    """Fetches `url`, directly or through the HTTP proxy on loopback at `proxy_port`.

    `connect` stands in for socket.create_connection, to connect from inside a namespace, say.
    """

    def __init__(self, url, proxy_port=None, app=None, connect=socket.create_connection):
        parts = urlsplit(url)
        self.size = int(parts.path.rpartition("/")[2])
        self.body = bytearray()
        self.status = None
        self.fields = {}
        self.ended = False
        self._socket = None
        address = ("127.0.0.1", proxy_port) if proxy_port else (parts.hostname, parts.port)
        login = {"Proxy-Authorization": basic_login(app)} if app else {}
        request = (url if proxy_port else parts.path, login)
        threading.Thread(target=self._run, args=(connect, address, *request), daemon=True).start()

    @property
    def received_bytes(self):
        return len(self.body) if self.status == 200 else 0

    @property
    def intact(self):
        return self.ended and self.status == 200 and self.body == content(self.size)

    @property
    def refused(self):
        """It ended with an error, or with no answer at all."""
        return self.ended and self.status != 200

    def cancel(self):
        with suppress(OSError, AttributeError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def _run(self, connect, address, target, login):
        try:
            with (
                suppress(OSError, http.client.HTTPException),
                closing(http.client.HTTPConnection(*address)) as connection,
            ):
                connection.sock = self._socket = connect(address, 200)
                connection.request("GET", target, headers=login)
                response = connection.getresponse()
                self.fields, self.status = response.headers, response.status
                while piece := response.read1(1 << 18):
                    self.body += piece
        finally:
            self.ended = True
