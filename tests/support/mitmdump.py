"""A real mitmdump, in its own environment, with the addon loaded."""

import os
import re
import subprocess
from contextlib import ExitStack
from pathlib import Path

import adapters.mitmproxy
from tests.support.tools import require, wait_for

ADDON = Path(adapters.mitmproxy.__file__).with_name("addon.py")


class Mitmdump(ExitStack):
    """It finds the daemon through `config_path`, as it would for a user."""

    def __init__(self, folder, config_path, *options, prefix=()):
        super().__init__()
        self._log = Path(folder) / "mitmdump.log"
        settings = ["--set", f"confdir={folder}/mitmproxy", "--ssl-insecure", *options]
        program = [*prefix, require("mitmdump"), "-s", ADDON, "--mode=regular@127.0.0.1:0"]
        self._command = [*program, *settings]
        self._env = {**os.environ, "DATATHRIFT_CONFIG": str(config_path), "PYTHONUNBUFFERED": "1"}

    def __enter__(self):
        log = self.enter_context(self._log.open("w"))
        self.process = subprocess.Popen(self._command, env=self._env, stdout=log, stderr=log)
        self.enter_context(self.process)
        self.callback(self.process.kill)
        self.port = int(wait_for(self._listening, timeout=120)[1])
        return self

    def _listening(self):
        assert self.process.poll() is None, self.log()
        return re.search(r"HTTP.* listening at 127.0.0.1:(\d+)", self.log())

    def log(self):
        return self._log.read_text()
