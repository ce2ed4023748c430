"""A real daemon, a private session bus, and python-dbusmock's notification server."""

import subprocess
import sys

import pytest
from jeepney import DBusAddress, new_method_call, new_signal
from jeepney.io.blocking import open_dbus_connection

from agent.notify.desktop import NAME, SERVER
from tests.support.cli import PROGRAM
from tests.support.desktops import SYSTEM_PYTHON, require_dbusmock
from tests.support.download import Download
from tests.support.market import store_use
from tests.support.mosquitto import Mosquitto, Peer
from tests.support.origin import Origin
from tests.support.tariffs import at
from tests.support.tools import require, wait_for

APP = "<b>$(touch pwned)"
RUNS_OUT = f"""
tariff = {{currency = "EUR", price_per_mb = 0.01}}
apps."{APP}".allowance = "100 kB"
prompts.timeout = "20m"
"""


class Desktop:
    def __init__(self, address):
        self.env = {"DBUS_SESSION_BUS_ADDRESS": address}
        self.bus = open_dbus_connection(address)

    def mock(self, method, signature=None, *args):
        target = DBusAddress(SERVER.object_path, NAME, "org.freedesktop.DBus.Mock")
        return self.bus.send_and_get_reply(new_method_call(target, method, signature, args)).body[
            0:
        ]

    def calls(self, method):
        (found,) = self.mock("GetMethodCalls", "s", method)
        return [[value for _, value in args] for _, args in found]

    def press(self, number, key):
        self.mock("EmitSignal", "sssav", NAME, "ActionInvoked", "us", [("u", number), ("s", key)])


@pytest.fixture
def desktop(tmp_path):
    require_dbusmock()
    config = tmp_path / "bus.conf"
    config.write_text(
        "<busconfig><listen>unix:tmpdir=/tmp</listen><policy context='default'><allow own='*'/>"
        "<allow send_destination='*'/><allow receive_sender='*'/></policy></busconfig>"
    )
    start = [require("dbus-daemon"), f"--config-file={config}", "--print-address"]
    with subprocess.Popen(start, stdout=subprocess.PIPE, text=True) as bus:
        desktop = Desktop(bus.stdout.readline().strip())
        template = [SYSTEM_PYTHON, "-m", "dbusmock", "--template", "notification_daemon"]
        with subprocess.Popen(template, env=desktop.env, stdout=subprocess.DEVNULL) as server:
            try:
                wait_for(lambda: desktop.mock("GetMethodCalls", "s", "Notify") == ([],))
                yield desktop
            finally:
                desktop.bus.close()
                server.kill()
                bus.terminate()


@pytest.fixture
def run_out():
    def start(daemon, count=1):
        daemon.call("focus", app=APP)
        url = origin.url("/bytes/300000")
        return [Download(url, daemon.proxy_port, APP) for _ in range(count)]

    with Origin() as origin:
        yield start


def test_many_requests_raise_one_notification_whose_button_answers(start_daemon, desktop, run_out):
    daemon = start_daemon(RUNS_OUT + "notify.desktop = true", env=desktop.env)
    downloads = run_out(daemon, count=5)
    *_, body, buttons, _, _ = wait_for(lambda: desktop.calls("Notify"))[0]
    assert body.startswith("&lt;b&gt;$(touch pwned)") and "0.10 EUR for the next 10 MB" in body
    assert buttons[::2] == ["once", "slot", "always", "no"]
    desktop.bus.send(new_signal(SERVER, "ActionInvoked", "us", (1, "no")))
    wait_for(lambda: desktop.press(1, "slot") or not daemon.call("prompts"))
    wait_for(lambda: all(download.intact for download in downloads))
    wait_for(lambda: desktop.calls("CloseNotification"))
    assert len(desktop.calls("Notify")) == 1


def test_the_helper_brings_a_system_services_question_to_the_desktop(
    start_daemon, desktop, run_out
):
    daemon = start_daemon(RUNS_OUT)
    (download,) = run_out(daemon)
    wait_for(lambda: daemon.call("prompts"))
    command = [PROGRAM, "--config", daemon.config_path, "notify-helper"]
    with subprocess.Popen(command, env=desktop.env) as helper:
        try:
            wait_for(lambda: desktop.press(1, "once") or download.intact)
        finally:
            helper.kill()


def test_a_plan_is_confirmed_and_a_warning_shown_the_same_way(
    start_daemon, desktop, run_out, tmp_path
):
    store_use(tmp_path / "state", "mail", [at("02-28 03:00"), at("03-01 03:00")])
    with Mosquitto(tmp_path) as broker, Peer(broker.port) as provider:
        settings = f'wisp = {{broker = "{broker.url}", device = "d"}}\nagent.policy = "paper"\n'
        bundle = 'tariff.bundle.size = "2400 kB"\nlimits.warn_at = [0.5]\n'
        daemon = start_daemon(settings + bundle + "notify.desktop = true", env=desktop.env)
        prices = {"start": "2026-03-03T00:00:00+00:00", "slot_minutes": 60, "currency": "EUR"}
        provider.send("prices/day-ahead/2026-03-03", {**prices, "prices_per_mb": [0.5] * 24}, True)

        def shown(words):
            return [n for n, call in enumerate(desktop.calls("Notify"), 1) if words in call[4]]

        (number,) = wait_for(lambda: shown("waits for your confirmation"))
        assert provider.heard("devices/d/demand") == []
        wait_for(lambda: desktop.press(number, "confirm") or provider.heard("devices/d/demand"))
        run_out(daemon)
        wait_for(lambda: shown("of the bundle"))


def test_a_command_gets_the_values_in_its_environment_and_can_answer(
    start_daemon, run_out, tmp_path
):
    (tmp_path / "ask.py").write_text(
        "import os, pathlib\n"
        "app, cost = os.environ['DATATHRIFT_APP'], os.environ['DATATHRIFT_COST']\n"
        "pathlib.Path('heard').write_text(app + cost[:3])\n"
        "print('once')"
    )
    daemon = start_daemon(RUNS_OUT + f'notify.command = ["{sys.executable}", "ask.py"]')
    (download,) = run_out(daemon)
    wait_for(lambda: download.intact)
    assert (tmp_path / "heard").read_text() == APP + "0.1"
    assert not (tmp_path / "pwned").exists()


def test_a_command_that_cannot_run_is_reported(start_daemon, run_out):
    daemon = start_daemon(RUNS_OUT + 'notify.command = "no-such-program"')
    run_out(daemon)
    assert "no-such-program" in wait_for(lambda: daemon.status()["faults"])[0]["text"]
