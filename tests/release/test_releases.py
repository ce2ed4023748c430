"""What was written against a release, or stored by it, works with this one."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.release.record import answers
from tests.release.surface import surface
from tests.support.cli import PROGRAM
from tests.support.market import contract_in
from tests.support.tariffs import at
from tests.support.tools import free_port, require

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/history.db"))
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def test_its_store_opens_whole(release, start_daemon, tmp_path):
    (tmp_path / "state").mkdir()
    shutil.copy(release / "history.db", tmp_path / "state")
    text = (release / "config.toml").read_text().replace("BROKER", f"127.0.0.1:{free_port()}")
    daemon = start_daemon(text, at="2026-03-02T10:30:00+00:00")
    assert answers(daemon) == json.loads((release / "answers.json").read_text())


def test_its_providers_ledger_still_has_the_contract(release, tmp_path):
    ledger = Path(shutil.copy(release / "provider.db", tmp_path))
    assert contract_in(ledger, "laptop", at("03-02"))


def test_none_of_its_names_is_gone(release, tmp_path):
    assert set((release / "surface.txt").read_text().splitlines()) - surface(tmp_path) == set()


def test_its_script_runs(release, tmp_path):
    require("curl")
    path = os.pathsep.join([str(Path(PROGRAM).parent), os.environ["PATH"]])
    script = [sys.executable, "-I", release / "script.py"]
    subprocess.run(script, cwd=tmp_path, env={**os.environ, "PATH": path}, check=True)
