"""The clients of the proxy benchmark. As a script it pulls bulk data: PROXY_PORT ORIGIN_PORT."""

import re
import selectors
import socket
import subprocess
import sys
import time
from base64 import b64encode
from contextlib import ExitStack

SMALL_GET = b"GET /small HTTP/1.1\r\nHost: origin\r\n\r\n"
ENDLESS_GET = b"GET /endless HTTP/1.1\r\nHost: origin\r\n\r\n"


def read_until(sock, ending):
    data = b""
    while not data.endswith(ending):
        piece = sock.recv(4096)
        assert piece, data
        data += piece
    return data


def dial(port):
    sock = socket.socket()
    sock.connect(("127.0.0.1", port))
    return sock


def connect_tunnel(proxy_port, origin_port, app=None):
    sock = dial(proxy_port)
    login = b"Proxy-Authorization: Basic %b\r\n" % b64encode(b"%b:x" % app) if app else b""
    sock.sendall(b"CONNECT 127.0.0.1:%d HTTP/1.1\r\n%b\r\n" % (origin_port, login))
    answer = read_until(sock, b"\r\n\r\n")
    assert answer[9:12] == b"200", answer
    return sock


def socks_tunnel(proxy_port, origin_port):
    sock = dial(proxy_port)
    sock.sendall(b"\x05\x01\x00")
    assert sock.recv(2) == b"\x05\x00"
    sock.sendall(b"\x05\x01\x00\x01\x7f\x00\x00\x01" + origin_port.to_bytes(2))
    assert sock.recv(10)[1] == 0
    return sock


def megabytes_per_second(open_tunnel, count, seconds):
    buffer, received = bytearray(1 << 20), 0
    with ExitStack() as tunnels, selectors.DefaultSelector() as ready:
        socks = [tunnels.enter_context(open_tunnel()) for _ in range(count)]
        for sock in socks:
            sock.sendall(ENDLESS_GET)
            ready.register(sock, selectors.EVENT_READ)
        start = time.perf_counter()
        while (elapsed := time.perf_counter() - start) < seconds:
            for key, _ in ready.select(1):
                received += key.fileobj.recv_into(buffer)
    return received / elapsed / 1e6


def small_get_ms(open_tunnel):
    start = time.perf_counter()
    with open_tunnel() as sock:
        sock.sendall(SMALL_GET)
        read_until(sock, b"!")
        return (time.perf_counter() - start) * 1e3


def requests_per_second(wrk, folder, proxy_port, origin_port):
    script = folder / "through_proxy.lua"
    origin = f"127.0.0.1:{origin_port}"
    script.write_text(f'wrk.path = "http://{origin}/small"\nwrk.headers["Host"] = "{origin}"\n')
    command = [wrk, "-t1", "-c8", "-d2s", "-s", script, f"http://127.0.0.1:{proxy_port}"]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "Non-2xx" not in report, report
    return float(re.search(r"Requests/sec:\s*([\d.]+)", report)[1])


if __name__ == "__main__":
    ports = [int(port) for port in sys.argv[1:]]
    megabytes_per_second(lambda: connect_tunnel(*ports, b"backup"), 8, float("inf"))
