"""A plain HTTP client for a daemon's dashboard, and traffic for it to show."""

import http.client
import json
import socket
from contextlib import closing
from typing import NamedTuple
from urllib.parse import urlsplit

from tests.support.download import Download
from tests.support.tools import wait_for


class Reply(NamedTuple):
    status: int
    fields: http.client.HTTPMessage
    text: str


class Visitor:
    def __init__(self, daemon):
        self.addresses = daemon.call("ui.url")
        parts = urlsplit(self.addresses["url"])
        self.address = (parts.hostname, parts.port)
        self.port = parts.port
        self.token = parts.fragment.removeprefix("token=")

    def ask(self, method, path, body=None, token=None, **fields):
        """With `token=""`, none is shown."""
        if token := self.token if token is None else token:
            fields["Authorization"] = f"Bearer {token}"
        with closing(http.client.HTTPConnection(*self.address, timeout=60)) as connection:
            connection.request(method, path, body, fields)
            response = connection.getresponse()
            return Reply(response.status, response.headers, response.read().decode())

    def call(self, method, /, **parameters):
        return self.ask("POST", f"/api/{method}", json.dumps(parameters))

    def connect(self):
        return socket.create_connection(self.address, 60)


def start_download(daemon, origin, app, size):
    return Download(origin.url(f"/bytes/{size}"), daemon.proxy_port, app)


def download(daemon, origin, app, size):
    fetching = start_download(daemon, origin, app, size)
    wait_for(lambda: fetching.ended)
    assert fetching.intact
