"""Both ends of a proxied connection as bare sockets, so that a test controls every byte."""

import socket
import struct
from typing import NamedTuple

from tests.support.download import basic_login

TIMEOUT_SECONDS = 30


class Message(NamedTuple):
    line: str
    fields: dict
    """By name in lower case; repeated ones are joined."""
    body: bytes

    @property
    def status(self):
        return int(self.line.split()[1])


class Peer:
    def __init__(self, sock):
        sock.settimeout(TIMEOUT_SECONDS)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket = sock
        self._reader = sock.makefile("rb")

    def send(self, data):
        """In text, a newline stands for CRLF."""
        self.socket.sendall(data.replace("\n", "\r\n").encode() if isinstance(data, str) else data)
        return self

    def read(self, count=-1):
        """So many bytes, or all up to the end."""
        return self._reader.read(count)

    def head(self):
        line = self._reader.readline().decode().rstrip()
        fields = {}
        while field := self._reader.readline().decode().rstrip():
            name, _, value = field.partition(":")
            fields[name.lower()] = ", ".join(
                filter(None, [fields.get(name.lower()), value.strip()])
            )
        return Message(line, fields, b"")

    def message(self):
        """A head, and the body that its Content-Length announces."""
        head = self.head()
        return head._replace(body=self.read(int(head.fields.get("content-length", 0))))

    def get(self, url, app=None, password="x"):
        return self.send(f"GET {url} HTTP/1.1\n{login_field(app, password)}\n").message()

    def tunnel(self, authority, app=None, password="x"):
        return self.send(f"CONNECT {authority} HTTP/1.1\n{login_field(app, password)}\n").message()

    def socks(self, host, port, app=None, password="x", command=1):
        """The reply's code."""
        if app is None:
            assert self.send(b"\x05\x01\x00").read(2) == b"\x05\x00"
        else:
            assert self.send(b"\x05\x02\x00\x02").read(2) == b"\x05\x02"
            assert self.send(b"\x01" + counted(app) + counted(password)).read(2) == b"\x01\x00"
        return self.send(socks_request(host, port, command)).socks_reply()

    def socks_reply(self):
        version, code, _, kind = self.read(4)
        assert version == 5
        self.read({1: 6, 4: 18}[kind])
        return code

    def half_close(self):
        self.socket.shutdown(socket.SHUT_WR)

    def reset(self):
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.close()

    def close(self):
        self._reader.close()
        self.socket.close()


class Server:
    """Listens; the test accepts and answers."""

    def __init__(self, host="127.0.0.1", port=0):
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.socket = socket.create_server((host, port), family=family)
        self.socket.settimeout(TIMEOUT_SECONDS)
        self.port = self.socket.getsockname()[1]
        self.authority = f"[{host}]:{self.port}" if ":" in host else f"{host}:{self.port}"
        self.url = f"http://{self.authority}"
        self._peers = []

    def accept(self):
        self._peers.append(Peer(self.socket.accept()[0]))
        return self._peers[-1]

    def close(self):
        for one in (self.socket, *self._peers):
            one.close()


def login_field(app, password="x"):
    return "" if app is None else f"Proxy-Authorization: {basic_login(app, password)}\n"


def counted(text):
    return bytes([len(text.encode())]) + text.encode()


def socks_request(host, port, command=1):
    address = b"\x03" + counted(host)
    if ":" in host:
        address = b"\x04" + socket.inet_pton(socket.AF_INET6, host)
    elif host.replace(".", "").isdigit():
        address = b"\x01" + socket.inet_aton(host)
    return bytes([5, command, 0]) + address + port.to_bytes(2)
