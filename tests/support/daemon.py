"""A real daemon process, of which only the clock is faked."""

import os
import signal
import subprocess
import sys
import time
from datetime import datetime
from pathlib import Path

import tomlkit

from agent.config.loading import load_config
from agent.control.client import call
from agent.errors import NoDaemon
from tests.support.cli import datathrift
from tests.support.tools import wait_for

MONDAY_MORNING = "2026-03-02T10:00:00+00:00"

ISOLATED = {
    "agent": {"state_dir": "state", "socket": "agent.sock", "timezone": "UTC"},
    "link": {"metered": "always", "interfaces": [], "unmetered_networks": []},
    "proxy": {"listen": "127.0.0.1:0"},
    "focus": {"source": "none"},
    "notify": {"desktop": False},
}
"""What a test's configuration gets unless it says otherwise. The text "unset" removes a key."""


def write_config(path, text):
    document = tomlkit.parse(text).unwrap()
    for name, defaults in ISOLATED.items():
        merged = {**defaults, **document.get(name, {})}
        document[name] = {key: value for key, value in merged.items() if value != "unset"}
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(tomlkit.dumps(document))
    return path


class DaemonProcess:
    def __init__(self, folder, config_text="", at=MONDAY_MORNING, prefix=(), env=None):
        """With `at=None` the clock is the machine's."""
        self.folder = Path(folder)
        self.config_path = write_config(self.folder / "config.toml", config_text)
        self.config = load_config(self.config_path)
        self.process = None
        self._prefix, self._env = list(prefix), env or {}
        self._offset = _offset_of(at) if at else 0.0

    def launch(self):
        script = Path(__file__).with_name("daemon_process.py")
        with (self.folder / "daemon.log").open("ab") as log:
            self.process = subprocess.Popen(
                [*self._prefix, sys.executable, "-P", script, self.config_path, str(self._offset)],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
                env={**os.environ, **self._env},
            )
        return self

    def start(self):
        self.launch()
        wait_for(self._answers, timeout=90)
        return self

    def _answers(self):
        assert self.process.poll() is None, self.log()
        try:
            return self.status()
        except NoDaemon:
            return None

    @property
    def pid(self):
        return self.process.pid

    @property
    def proxy_port(self):
        return int(self.status()["proxy"]["listen"].rpartition(":")[2])

    def call(self, method, /, **params):
        return call(self.config, method, **params)

    def status(self):
        return self.call("status")

    def app(self, name):
        return next((app for app in self.status()["apps"] if app["name"] == name), None)

    def cli(self, *args, **options):
        return datathrift(*args, config=self.config_path, **options)

    def now(self):
        return time.time() + self._offset

    def set_clock(self, at):
        self.advance(_offset_of(at) - self._offset)

    def advance(self, seconds):
        """Also while it is stopped."""
        self._offset += seconds
        if self.process.poll() is None:
            self.call("test.set_offset", offset=self._offset)

    def reload(self, config_text):
        write_config(self.config_path, config_text)
        self.call("reload")

    def log(self):
        return (self.folder / "daemon.log").read_text()

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(60)

    def kill(self):
        self.process.kill()
        self.process.wait(60)


def _offset_of(at):
    return datetime.fromisoformat(at).timestamp() - time.time()
