"""A web server to fetch from. It needs only the standard library, so it also runs as a script:

python tests/support/origin.py [HOST [PORT]]        prints its port, serves until killed

GET  /bytes/N      N bytes, equal to content(N)
GET  /chunked/N    the same in chunks, so that the size is not known ahead
GET  /files/PATH   a file under `folder`
any  /echo         the request's body
any  /sink         the number of bytes in the request's body
any  /head         the request's method, target and fields, as JSON
"""

import json
import random
import socket
import ssl
import subprocess
import sys
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

# A prime length, so that a lost or repeated buffer cannot line up with the pattern.
BLOCK = random.Random(0).randbytes(65521)


def content(size):
    return (BLOCK * (size // len(BLOCK) + 1))[:size]


def make_certificate(folder):
    """A file with a key and a self-signed certificate for loopback. Clients trust the same file."""
    path = Path(folder) / "origin.pem"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    names = "-subj /CN=localhost -addext subjectAltName=DNS:localhost,IP:127.0.0.1"
    made = subprocess.run(
        f"{command} {names} -keyout - -out -".split(), capture_output=True, check=True
    )
    path.write_bytes(made.stdout)
    return path


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def setup(self):
        super().setup()
        self.server.connections.append(self.client_address)

    def answer(self):
        self.server.requests.append(self.path)
        body = self.read_body()
        route, _, argument = self.path.partition("?")[0][1:].partition("/")
        if route in ("bytes", "chunked"):
            self.send_content(int(argument), chunked=route == "chunked")
        elif route == "echo":
            self.send_body(body)
        elif route == "sink":
            self.send_body(b"%d" % len(body))
        elif route == "head":
            head = {"method": self.command, "target": self.path, "fields": self.headers.items()}
            self.send_body(json.dumps(head).encode())
        elif route == "files" and (self.server.folder / argument).is_file():
            self.send_body((self.server.folder / argument).read_bytes())
        else:
            self.send_body(b"no such page", status=404)

    do_GET = do_HEAD = do_POST = do_PUT = do_DELETE = do_OPTIONS = answer

    def read_body(self):
        if self.headers["Transfer-Encoding"] != "chunked":
            return self.rfile.read(int(self.headers["Content-Length"] or 0))
        chunks = []
        while size := int(self.rfile.readline().partition(b";")[0].strip() or b"0", 16):
            chunks.append(self.rfile.read(size))
            self.rfile.readline()
        while self.rfile.readline().strip():
            pass
        return b"".join(chunks)

    def send_head(self, status, name, value):
        """Whether a body follows."""
        self.send_response(status)
        self.send_header(name, value)
        self.end_headers()
        return self.command != "HEAD"

    def send_body(self, body, status=200):
        if self.send_head(status, "Content-Length", len(body)):
            self.wfile.write(body)

    def send_content(self, size, chunked):
        framing = ("Transfer-Encoding", "chunked") if chunked else ("Content-Length", size)
        if not self.send_head(200, *framing):
            return
        for start in range(0, size, len(BLOCK)):
            piece = BLOCK[: size - start]
            self.wfile.write(b"%x\r\n%b\r\n" % (len(piece), piece) if chunked else piece)
        if chunked:
            self.wfile.write(b"0\r\n\r\n")

    def handle(self):
        with suppress(OSError):  # Clients of these tests often leave in mid-body.
            super().handle()

    def log_message(self, *_):
        pass


class Origin(ThreadingHTTPServer):
    """`with Origin() as origin:` serves from a thread. With a `certificate` it speaks TLS."""

    request_queue_size = 1024

    def __init__(self, host="127.0.0.1", port=0, certificate=None, folder=None):
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        super().__init__((host, port), Handler)
        self.port = self.server_address[1]
        self.authority = f"[{host}]:{self.port}" if ":" in host else f"{host}:{self.port}"
        self.certificate = certificate
        self.folder = Path(folder or "/nonexistent")
        self.requests = []
        self.connections = []
        if certificate:
            tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            tls.load_cert_chain(certificate)
            self.socket = tls.wrap_socket(self.socket, True, do_handshake_on_connect=False)

    def server_bind(self):
        # The base class looks up the host's name, which could leave the machine.
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self.socket.bind(self.server_address)
        self.server_address = self.socket.getsockname()

    def url(self, path):
        return f"{'https' if self.certificate else 'http'}://{self.authority}{path}"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


if __name__ == "__main__":
    origin = Origin(*sys.argv[1:2], *map(int, sys.argv[2:3]))
    print(origin.port, flush=True)
    origin.serve_forever()
