"""The commands that talk to a running daemon, used as a person would."""

import json
import select
import subprocess

import pytest

from tests.support.cli import PROGRAM, datathrift
from tests.support.daemon import write_config
from tests.support.download import Download
from tests.support.origin import Origin, content
from tests.support.tariffs import MB
from tests.support.tools import require, wait_for

APPS = """
[tariff]
currency = "EUR"
price_per_mb = 0.01
[apps.backup]
allowance = "1 MB"
[apps.browser]
allowance = "100 kB"
"""


@pytest.fixture
def origin():
    with Origin() as origin:
        yield origin


def test_exec_counts_a_command_under_its_name_and_passes_its_status_on(
    start_daemon, origin, tmp_path
):
    daemon, name, saved = start_daemon(APPS), "ü:@/ %41", tmp_path / "saved"
    curl = (require("curl"), "-sS", "-o", saved, origin.url("/bytes/2000000"))
    daemon.cli("exec", "--app", name, "--", *curl, env={"no_proxy": "127.0.0.1"})
    assert saved.read_bytes() == content(2 * MB)
    assert daemon.app(name)["used_bytes"] == pytest.approx(2 * MB, abs=1000)
    assert daemon.app(name)["cost"] == pytest.approx(0.02, rel=0.01)
    daemon.cli("exec", "--", "sh", "-c", "exit 7", status=7)
    assert "not a command" in daemon.cli("exec", "--", "no-such-program", status=2).stderr


def test_why_explains_a_stop_and_allow_or_pause_end_it(start_daemon, origin):
    daemon = start_daemon(APPS)
    download = Download(origin.url("/bytes/3000000"), daemon.proxy_port, "backup")
    wait_for(lambda: daemon.app("backup")["state"] == "refused")
    assert "until 11:00: it has used its 1 MB for this slot" in daemon.cli("why", "backup").stdout
    assert "backup waits until 11:00" in daemon.cli("status").stdout
    assert 'Did you mean "backup"?' in daemon.cli("why", "bakup", status=2).stderr
    daemon.cli("allow", "backup", "500kB")
    wait_for(lambda: daemon.app("backup")["used_bytes"] == 1_500_000)
    daemon.cli("pause", "30m")
    wait_for(lambda: download.intact)
    assert "Paused until 10:3" in daemon.cli("status").stdout
    daemon.cli("resume")
    assert daemon.status()["paused_until"] is None


def test_a_foreground_app_that_runs_out_asks_and_always_is_kept(start_daemon, origin):
    daemon = start_daemon(APPS + "[prompts]\ntimeout = '20m'")
    daemon.cli("focus", "browser")
    download = Download(origin.url("/bytes/3000000"), daemon.proxy_port, "browser")
    wait_for(lambda: daemon.call("prompts"))
    assert "1: browser has used its allowance. Move some over" in daemon.cli("prompts").stdout
    daemon.cli("answer", 1, "slot")
    wait_for(lambda: daemon.call("prompts"))
    assert "0.10 EUR for the next 10 MB" in daemon.cli("prompts").stdout
    assert "not open" in daemon.cli("answer", 1, "no", status=2).stderr
    daemon.cli("answer", 2, "always")
    wait_for(lambda: download.intact)
    assert daemon.app("browser")["allowance_bytes"] == 1_100_000
    assert 'pay = "yes"' in daemon.config_path.read_text()


def test_silence_answers_a_question_with_no_traffic_to_prompt_it(start_daemon, origin):
    daemon = start_daemon(APPS + "[prompts]\ntimeout = '20m'")
    daemon.call("focus", app="browser")
    download = Download(origin.url("/bytes/500000"), daemon.proxy_port, "browser")
    wait_for(lambda: daemon.call("prompts"))
    daemon.advance(1201)
    wait_for(lambda: download.intact)


def test_the_live_view_fits_80_columns_and_shows_a_hostile_name_as_text(start_daemon, tmp_path):
    daemon = start_daemon(APPS)
    tmux = [require("tmux"), "-u", "-S", tmp_path / "tmux", "-f", "/dev/null"]
    watch = ["env", "NO_COLOR=1", PROGRAM, "--config", daemon.config_path, "status", "--watch"]
    subprocess.run([*tmux, "new", "-d", "-x", "80", "-y", "24", *watch], check=True)

    def screen():
        return subprocess.check_output([*tmux, "capture-pane", "-peJ"], text=True)

    try:
        wait_for(lambda: "backup" in screen())
        daemon.call("focus", app="\x1b[31m" + "長" * 60)
        wait_for(lambda: "\\x1b[31m長" in screen())
        lines = screen().splitlines()
    finally:
        subprocess.run([*tmux, "kill-server"], check=True)
    assert "\x1b" not in "".join(lines)
    assert max(len(line) + line.count("長") for line in lines) <= 80


@pytest.mark.parametrize(
    "command",
    ["status", "focus x", "why x", "pause", "resume", "allow x 1MB", "prompts", "exec -- true"],
)
def test_with_no_daemon_the_status_is_3_and_json_stays_empty(tmp_path, command):
    config = write_config(tmp_path / "config.toml", "")
    done = datathrift("--json", *command.split(), config=config, status=3)
    assert (done.stdout, "datathrift run" in done.stderr) == ("", True)


def test_events_stream_as_json_lines(start_daemon):
    daemon = start_daemon()
    command = [PROGRAM, "--config", daemon.config_path, "events", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as events:
        wait_for(lambda: daemon.call("resume") and select.select([events.stdout], [], [], 0)[0])
        assert json.loads(events.stdout.readline())["kind"]
        daemon.stop()
        assert events.wait(60) == 3
