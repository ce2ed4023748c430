"""What the daemon costs when nothing happens, and how quickly `status` answers."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.figures import Figure
from tests.support.cli import PROGRAM
from tests.support.daemon import DaemonProcess
from tests.support.download import Download
from tests.support.mosquitto import Mosquitto
from tests.support.origin import Origin
from tests.support.tools import wait_for

SETTLE_SECONDS, IDLE_SECONDS = 5, 60
CONFIG = """
link.interfaces = "unset"
focus.source = "auto"
tariff.bundle = {{size = "10 GB", price = 20, overage_per_mb = 0.01}}
wisp.broker = "{url}"
apps.backup.allowance = "5 MB"
"""


def measure():
    with tempfile.TemporaryDirectory() as folder, Mosquitto(Path(folder)) as broker:
        daemon = DaemonProcess(folder, CONFIG.format(url=broker.url)).start()
        try:
            with Origin() as origin:
                url, port = origin.url("/bytes/1000000"), daemon.proxy_port
                downloads = [Download(url, port, f"app {number}") for number in range(20)]
                wait_for(lambda: all(download.intact for download in downloads))
            return [*idle(daemon), status(daemon)]
        finally:
            daemon.stop()


def cpu_seconds(process):
    """From the scheduler, which counts nanoseconds where `times` counts ticks."""
    threads = Path(f"/proc/{process.pid}/task").glob("*/schedstat")
    return sum(int(path.read_text().split()[0]) for path in threads) / 1e9


def idle(daemon):
    process = psutil.Process(daemon.pid)
    time.sleep(SETTLE_SECONDS)
    cpu, written = cpu_seconds(process), process.io_counters().write_bytes
    time.sleep(IDLE_SECONDS)
    share = (cpu_seconds(process) - cpu) / IDLE_SECONDS
    written = process.io_counters().write_bytes - written
    resident = process.memory_info().rss / 1e6
    detail = "after traffic and a plan, connected to a broker"
    return [
        Figure("idle daemon, resident", resident, "MB", detail, at_most=45),
        Figure(
            "idle daemon, CPU", share * 100, "% of a core", f"over {IDLE_SECONDS} s", at_most=0.1
        ),
        Figure("idle daemon, written to disk", written, "bytes", at_most=0),
    ]


def status(daemon):
    # An installed program has its bytecode cached.
    env = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}

    def seconds(*command):
        began = time.perf_counter()
        subprocess.run(command, stdout=subprocess.DEVNULL, check=True, env=env)
        return time.perf_counter() - began

    command = (PROGRAM, "--config", daemon.config_path, "status")
    runs = [(seconds(*command), seconds(sys.executable, "-c", "pass")) for _ in range(40)]
    ours, bare = map(statistics.median, zip(*runs, strict=True))
    detail = f"{ours * 1e3:.0f} ms; `python -c pass` {bare * 1e3:.0f} ms"
    return Figure(
        "`datathrift status`, against a bare start", ours / bare, "times", detail, at_most=10
    )
