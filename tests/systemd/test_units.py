import os
import subprocess
from pathlib import Path

import pytest

from agent.setup.user_service import unit_text
from tests.support.tools import ROOT, require

UNITS = ROOT / "systemd"


def analyze(tmp_path, *words):
    done = subprocess.run(
        [require("systemd-analyze"), *words],
        capture_output=True,
        text=True,
        env={**os.environ, "XDG_RUNTIME_DIR": str(tmp_path)},
    )
    return done.returncode, done.stderr


@pytest.mark.parametrize("unit", sorted(UNITS.glob("*.service")), ids=lambda unit: unit.name)
def test_each_unit_passes_verify_with_its_drop_ins(unit, tmp_path):
    installed = tmp_path / unit.name
    installed.write_text(unit.read_text())
    scope = "--system" if unit.name == "datathrift.service" else "--user"
    if scope == "--system":
        (tmp_path / f"{unit.name}.d").mkdir()
        for drop_in in UNITS.glob("*.conf"):
            (tmp_path / f"{unit.name}.d" / drop_in.name).write_text(drop_in.read_text())
    assert analyze(tmp_path, "verify", scope, installed) == (0, "")


def test_the_unit_that_init_writes_passes_verify(tmp_path):
    (unit := tmp_path / "datathrift.service").write_text(unit_text(Path("/a b/100%.toml")))
    assert analyze(tmp_path, "verify", "--user", unit) == (0, "")


def test_the_system_unit_exposes_little(tmp_path):
    unit = UNITS / "datathrift.service"
    assert analyze(tmp_path, "security", "--offline=true", "--threshold=20", unit)[0] == 0
