"""The dashboard's port as a plain HTTP client meets it."""

import json
import socket
import stat
import struct
from contextlib import ExitStack

import psutil
import pytest

from agent.config.loading import parse_config
from agent.control.web.connections import LONGEST_REQUEST_BYTES, MOST_CONNECTIONS
from agent.errors import BadInput
from tests.control.web.visitor import Visitor
from tests.support.daemon import DaemonProcess
from tests.support.tools import free_port, wait_for


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    process = DaemonProcess(tmp_path_factory.mktemp("site")).start()
    yield process
    assert process.stop() == 0
    assert "Traceback" not in process.log()
    assert '"level": "error"' not in process.log()


@pytest.fixture(scope="module")
def visitor(daemon):
    return Visitor(daemon)


def ports_of(daemon):
    sockets = psutil.Process(daemon.pid).net_connections("tcp")
    return {one.laddr for one in sockets if one.status == psutil.CONN_LISTEN}


def test_nothing_is_loaded_or_bound_until_the_address_is_asked_for(start_daemon, visitor):
    daemon = start_daemon("[proxy]\nenabled = false", env={"PYTHONVERBOSE": "1"})
    assert "import 'agent.control.web.server'" in daemon.log()
    assert "import 'agent.control.web.site'" not in daemon.log()
    assert ports_of(daemon) == set()

    second = Visitor(daemon)
    assert ports_of(daemon) == {("127.0.0.1", second.port)}
    assert Visitor(daemon).port == second.port != visitor.port
    assert visitor.ask("POST", "/api/status", token=second.token).status == 401


def test_the_page_gets_the_same_status_as_the_terminal(daemon, visitor):
    on_page, in_terminal = json.loads(visitor.call("status").text), daemon.status()
    assert on_page | {"now": None} == in_terminal | {"now": None}


def test_the_pages_files_come_with_a_strict_policy_and_no_cookie(visitor):
    page = visitor.ask("GET", "/?anything", token="")
    policy = page.fields["Content-Security-Policy"]
    assert (page.status, page.fields["Set-Cookie"]) == (200, None)
    assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy and visitor.token not in page.text
    assert visitor.ask("HEAD", "/").fields["Content-Length"] == str(len(page.text.encode()))


@pytest.mark.parametrize("token", ["", "wrong", "é"])
def test_without_the_token_nothing_is_told_or_done(daemon, visitor, token):
    for method, path in [("POST", "/api/status"), ("POST", "/api/pause"), ("GET", "/metrics")]:
        reply = visitor.ask(method, path, '{"seconds": 60}', token)
        assert (reply.status, reply.fields["WWW-Authenticate"]) == (401, "Bearer")
    assert daemon.status()["paused_until"] is None


def test_the_metrics_token_opens_only_the_metrics(visitor):
    token = visitor.addresses["metrics_token"]
    assert visitor.ask("GET", "/metrics", token=token).status == 200
    assert visitor.ask("POST", "/api/status", token=token).status == 401
    assert visitor.ask("POST", "/ticket", token=token).status == 401


def test_a_ticket_is_good_for_one_visit(daemon, visitor):
    url = daemon.call("ui.url", once=True)["url"]
    ticket = url.partition("#ticket=")[2]
    assert visitor.token not in url
    assert visitor.ask("POST", "/api/status", token=ticket).status == 401
    assert json.loads(visitor.ask("POST", "/ticket", token=ticket).text) == visitor.token
    assert visitor.ask("POST", "/ticket", token=ticket).status == 401


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:9000", 200),
        ("[::1]:9000", 200),
        ("example.test", 403),
        ("127.0.0.1.example.test", 403),
        ("localhost:80@example.test", 403),
        ("", 403),
    ],
)
def test_the_host_must_be_a_loopback_name(visitor, host, status):
    assert visitor.ask("GET", "/", Host=host).status == status
    assert visitor.ask("POST", "/api/status", Host=host).status == status


def test_only_the_pages_own_origin_passes(visitor):
    def status(origin):
        return visitor.ask("POST", "/api/status", Origin=origin).status

    assert status(f"http://127.0.0.1:{visitor.port}") == 200
    others = ["null", "http://example.test", f"http://127.0.0.1:{visitor.port + 1}"]
    assert list(map(status, others)) == [403, 403, 403]


def test_only_the_listed_methods_and_files_can_be_reached(visitor):
    for method in ("reload", "focus", "ui.url", "test.set_offset"):
        assert visitor.call(method).status == 404
    for path in ("/api/resume", "/../site.py", "/%2e%2e/site.py", "/ui.token"):
        assert visitor.ask("GET", path).status == 404


def test_a_plan_is_not_confirmed_blindly(visitor):
    reply = visitor.call("plan.confirm")
    assert (reply.status, reply.text) == (400, "plan.confirm needs the id of the plan shown.\n")


@pytest.mark.parametrize(
    "body", [b"{", b"[60]", b'{"seconds": "\xff"}', b'{"a":' * 9000, b'{"seconds": -1}', b"{}"]
)
def test_a_bad_body_is_refused_with_a_sentence(visitor, body):
    reply = visitor.ask("POST", "/api/pause", body)
    assert (reply.status, reply.text[-2:]) == (400, ".\n")


@pytest.mark.parametrize(
    ("sent", "status"),
    [
        (b"\x16\x03\x01 not HTTP\r\n\r\n", b"400"),
        (b"GET / HTTP/1.0\r\n\r\n", b"403"),
        (b"GET / HTTP/1.1\r\nHost: localhost\r\nHost: example.test\r\n\r\n", b"403"),
        (b"GET / HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade\r\nUpgrade: x\r\n\r\n", b"200"),
        (b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\nGET /second", b"200"),
        (b"GET /" + b"a" * LONGEST_REQUEST_BYTES, b"413"),
        (b"POST / HTTP/1.1\r\nContent-Length: 99999999\r\n\r\n" + b"a" * 99_999, b"413"),
    ],
    ids=["garbage", "no host", "two hosts", "upgrade", "pipelined", "long head", "long body"],
)
def test_an_odd_request_gets_one_quick_answer(visitor, sent, status):
    with visitor.connect() as client:
        client.sendall(sent)
        client.shutdown(socket.SHUT_WR)
        answer = client.makefile("rb").read()
    assert (answer.split()[1], answer.count(b"HTTP/1.1 ")) == (status, 1)


def test_clients_that_leave_before_their_answer_do_no_harm(visitor):
    head = (
        f"POST /api/ui.savings HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {visitor.token}"
    )
    for _ in range(20):
        with visitor.connect() as client:
            client.sendall(f"{head}\r\n\r\n".encode())
            assert visitor.ask("HEAD", "/").status == 200
            client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    assert visitor.call("ui.savings").status == 200


def test_clients_that_stall_lock_nobody_out_and_are_dropped(daemon, visitor):
    def held_open():
        sockets = psutil.Process(daemon.pid).net_connections("tcp")
        return sum(bool(one.raddr) and one.laddr.port == visitor.port for one in sockets)

    stalls = [b"", b"GET / HT", b"GET /layout.css HTTP/1.1\r\nHost: localhost\r\n\r\n"]
    with ExitStack() as stack:
        for number in range(2 * MOST_CONNECTIONS):
            stack.enter_context(visitor.connect()).sendall(stalls[number % 3])
        assert visitor.call("status").status == 200
        wait_for(lambda: 0 < held_open() <= MOST_CONNECTIONS)
        wait_for(lambda: held_open() == 0, timeout=90)


def test_a_fixed_address_is_bound_at_once_and_the_token_outlasts_a_restart(start_daemon):
    port = free_port()
    daemon = start_daemon(f'[ui]\nlisten = "127.0.0.1:{port}"')
    assert ("127.0.0.1", port) in ports_of(daemon)
    visitor, kept = Visitor(daemon), daemon.config.state_dir / "ui.token"
    assert stat.S_IMODE(kept.stat().st_mode) == 0o600
    with visitor.connect():
        assert daemon.stop() == 0
    daemon.start()
    assert visitor.call("status").status == 200
    assert visitor.token not in daemon.log()

    kept.write_text("")
    daemon.reload("")
    wait_for(lambda: ("127.0.0.1", port) not in ports_of(daemon))
    renewed = Visitor(daemon)
    assert renewed.ask("POST", "/api/status", token=visitor.token).status == 401
    assert renewed.token == kept.read_text().strip() != ""


def test_a_port_that_is_taken_costs_only_the_dashboard(start_daemon):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        daemon = start_daemon(f"[ui]\nlisten = {taken.getsockname()[1]}")
        assert "in use. Change ui.listen" in daemon.cli("ui", status=1).stderr
    wait_for(lambda: not daemon.status()["faults"], timeout=90)
    assert Visitor(daemon).call("status").status == 200

    daemon.reload("[ui]\nenabled = false")
    assert "Set enabled = true under [ui]" in daemon.cli("ui", status=1).stderr


@pytest.mark.parametrize("host", ["0.0.0.0", "[::]", "192.0.2.1", "example.test"])
def test_an_address_beyond_loopback_is_a_mistake(tmp_path, host):
    with pytest.raises(BadInput, match="is not on loopback"):
        parse_config(f'[ui]\nlisten = "{host}:8119"', tmp_path / "config.toml")


def test_ui_hands_the_browser_a_ticket_and_never_the_token(daemon, visitor, tmp_path):
    program, opened = tmp_path / "browser", tmp_path / "opened"
    program.write_text(f'#!/bin/sh\necho "$1" >> {opened}\n')
    program.chmod(0o755)
    with_browser, url = {"BROWSER": str(program)}, visitor.addresses["url"]

    assert daemon.cli("ui", "--print", env=with_browser).stdout == f"{url}\n"
    assert json.loads(daemon.cli("ui", "--json", env=with_browser).stdout) == visitor.addresses
    assert not opened.exists()

    assert daemon.cli("ui", env=with_browser).stderr == ""
    assert opened.read_text().startswith(f"http://127.0.0.1:{visitor.port}/#ticket=")


def test_with_no_desktop_ui_prints_the_address(daemon, visitor):
    done = daemon.cli("ui", env={"BROWSER": ""})
    assert done.stdout.strip() == visitor.addresses["url"]
    assert "No browser could be opened" in done.stderr
