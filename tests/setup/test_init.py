import json
import os
import re
import subprocess
from pathlib import Path

import pytest

from agent.config.loading import load_config
from agent.setup.clients import pac_script
from agent.setup.user_service import unit_text
from tests.support.cli import PROGRAM, datathrift, datathrift_json
from tests.support.tools import require


@pytest.fixture
def home(tmp_path):
    return {f"XDG_{name}_HOME": str(tmp_path / name.lower()) for name in ("CONFIG", "STATE")}


def test_flags_give_a_configuration_that_other_commands_find(home):
    flags = "--size 1,5GB --price 9,99 --renews-on 14th --currency EUR --free-hours 02:00-06:00"
    done = datathrift_json("init", *flags.split(), env=home)
    bundle = load_config(done["config"]).tariff.bundle
    assert (bundle.size, bundle.price, bundle.renews_on) == (1_500_000_000, 9.99, 14)
    assert datathrift_json("forecast", env=home)["period"]["start"][8:10] == "14"
    assert Path(done["pac"]).read_text() == pac_script("127.0.0.1:8118")


def test_it_overwrites_nothing_unasked_and_writes_nothing_for_a_bad_answer(home, tmp_path):
    assert "5 GBs" in datathrift("init", "--size", "5 GBs", env=home, status=2).stderr
    assert "needs --size" in datathrift("init", "--price", "5", env=home, status=2).stderr
    assert list(tmp_path.iterdir()) == []
    path = Path(datathrift_json("init", "--size", "1GB", env=home)["config"])
    assert "--force" in datathrift("init", "--size", "2GB", env=home, status=2).stderr
    assert "1GB" in path.read_text()
    datathrift("init", "--size", "2GB", "--force", env=home)
    assert "2GB" in path.read_text()


def test_on_a_terminal_it_asks_and_asks_again(tmp_path):
    ours, theirs = os.openpty()
    os.write(ours, b'lots\n10 GB\n15\n31\n\n"EUR\n\nn\nn\n')
    path = tmp_path / "config.toml"
    shown = subprocess.check_output(
        [PROGRAM, "--config", path, "init"], stdin=theirs, stderr=subprocess.STDOUT, text=True
    )
    os.close(ours), os.close(theirs)
    assert shown.count("The bundle's size") == 2
    assert "export http_proxy=http://127.0.0.1:8118" in shown
    tariff = load_config(path).tariff
    assert (tariff.bundle.size, tariff.bundle.renews_on, tariff.currency) == (10**10, 31, '"EUR')


def test_it_imports_what_vnstat_prints(home, tmp_path):
    day = {"date": {"year": 2026, "month": 3, "day": 2}, "rx": 700, "tx": 70}
    traffic = {"total": {"rx": 700, "tx": 70}, "day": [day]}
    updated = {"date": {"year": 2026, "month": 3, "day": 3}, "time": {"hour": 0, "minute": 0}}
    interface = {"name": "wwan0", "created": {"date": day["date"]}, "updated": updated}
    export = json.dumps({"jsonversion": "2", "interfaces": [{**interface, "traffic": traffic}]})
    (vnstat := tmp_path / "vnstat").write_text(f"#!/bin/sh\necho '{export}'\n")
    vnstat.chmod(0o755)
    datathrift("init", "--vnstat", env={**home, "PATH": f"{tmp_path}:{os.environ['PATH']}"})
    assert [row["bytes"] for row in datathrift_json("usage", "--by", "day", env=home)] == [770]


def test_with_no_user_manager_the_unit_is_written_and_the_next_step_named(home, tmp_path):
    require("systemctl")
    done = datathrift("init", "--service", env=home, status=1)
    assert "systemctl --user enable --now datathrift" in done.stdout
    assert "WatchdogSec" in (tmp_path / "config/systemd/user/datathrift.service").read_text()


def test_an_odd_path_stays_one_word_of_the_unit():
    start = re.search(r"(?m)^ExecStart=.*", unit_text(Path('/a b/100%/$x/"q"\n.toml')))[0]
    assert start.endswith(r' --config "/a b/100%%/$$x/\"q\"\n.toml" run')
