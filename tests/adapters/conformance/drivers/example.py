"""The adapter in docs/adapters.md, taken from that page and found through its entry point."""

import re
import tomllib

from tests.adapters.conformance.driver import Driver
from tests.support.download import Download
from tests.support.origin import Origin
from tests.support.tools import ROOT, free_port


def install_example(folder):
    page = (ROOT / "docs/adapters.md").read_text()
    source, project, _ = re.findall(r"```(?:python|toml)\n(.*?)```", page, re.DOTALL)
    ((group, entries),) = tomllib.loads(project)["project"]["entry-points"].items()
    (record := folder / "forward-1.dist-info").mkdir(parents=True)
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: forward\nVersion: 1\n")
    (record / "entry_points.txt").write_text(f"[{group}]\nforward = {entries['forward']}\n")
    (folder / "forward.py").write_text(source)
    return folder


class ExampleDriver(Driver):
    tells_reason = False

    def start(self, settings):
        origin = self.enter_context(Origin())
        self.routes = {
            app: {"listen": free_port(), "host": "127.0.0.1", "port": origin.port}
            for app in ("backup", "mail")
        }
        env = {"PYTHONPATH": str(install_example(self.folder / "site"))}
        self.start_daemon({"adapters": {"forward": self.routes}}, settings, env=env)

    def fetch(self, app, size):
        download = Download(f"http://127.0.0.1:{self.routes[app]['listen']}/bytes/{size}")
        self.callback(download.cancel)
        return download


DRIVER = ExampleDriver
