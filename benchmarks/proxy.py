"""The proxy beside tinyproxy, microsocks and mitmdump, with counting and admission on."""

import resource
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import psutil

from benchmarks import proxy_load as load
from benchmarks.figures import Figure
from tests.support.daemon import DaemonProcess
from tests.support.tools import free_port, require, wait_for

CONFIG = """
tariff.price_per_mb = 0.001
limits.spending_cap = 1e6
apps.backup.daily_cap = "100 TB"
"""
ROUNDS = 3
QUIET_CONNECTIONS = 5000


class Bench(ExitStack):
    """The origin and all four proxies, running."""

    def start(self):
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self.origin = self.start_origin()
        self.daemon = DaemonProcess(self.folder, CONFIG).start()
        self.callback(self.daemon.stop)
        self.ours = self.daemon.proxy_port
        self.tinyproxy, self.microsocks = free_port(), free_port()
        settings = self.folder / "tinyproxy.conf"
        settings.write_text(f"Port {self.tinyproxy}\nListen 127.0.0.1\nLogLevel Critical\n")
        self.serve(self.tinyproxy, require("tinyproxy"), "-d", "-c", settings)
        self.serve(self.microsocks, require("microsocks"), "-i", "127.0.0.1", "-p", self.microsocks)

    def start_origin(self):
        origin = self.run(sys.executable, "-m", "benchmarks.proxy_origin", stdout=subprocess.PIPE)
        return int(origin.stdout.readline())

    def run(self, *command, stdout=subprocess.DEVNULL, stderr=None):
        process = subprocess.Popen(list(map(str, command)), stdout=stdout, stderr=stderr)
        self.enter_context(process)
        self.callback(process.kill)
        return process

    def serve(self, port, *command):
        def listens():
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", port)) == 0

        process = self.run(*command, stderr=subprocess.DEVNULL)
        wait_for(listens)
        return process

    def connect(self, port, app=None):
        return partial(load.connect_tunnel, port, self.origin, app)

    def socks(self, port):
        return partial(load.socks_tunnel, port, self.origin)


def medians_in_turn(trials, rounds):
    """Taking turns spreads the machine's moods over all of them."""
    results = [[trial() for trial in trials] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*results, strict=True)]


def throughput(bench, count):
    tunnels = [bench.connect(bench.ours), bench.socks(bench.ours)]
    tunnels += [bench.connect(bench.tinyproxy), bench.socks(bench.microsocks)]
    trials = [partial(load.megabytes_per_second, one, count, 0.7) for one in tunnels]
    connect, socks, tinyproxy, microsocks = medians_in_turn(trials, ROUNDS)
    return Figure(
        "one tunnel" if count == 1 else f"{count} tunnels at once",
        min(connect, socks) / max(tinyproxy, microsocks),
        "times the faster peer",
        f"CONNECT {connect:.0f}, SOCKS5 {socks:.0f}, tinyproxy {tinyproxy:.0f}, "
        f"microsocks {microsocks:.0f} MB/s",
        at_least=3,
    )


def set_up_time(bench):
    ports = bench.ours, bench.tinyproxy
    trials = [partial(load.small_get_ms, bench.connect(port)) for port in ports]
    ours, tinyproxy = medians_in_turn(trials, 2000)
    return Figure(
        "a new tunnel and a small GET, with the app look-up",
        ours / tinyproxy,
        "times tinyproxy's time",
        f"{ours:.3f} ms, tinyproxy {tinyproxy:.3f} ms",
        at_most=1.5,
    )


def request_rates(bench):
    port = free_port()
    options = ["--listen-host", "127.0.0.1", "-p", port, "--set", f"confdir={bench.folder}"]
    mitmdump = bench.serve(port, require("mitmdump"), "-q", *options)
    rate = partial(load.requests_per_second, require("wrk"), bench.folder, origin_port=bench.origin)
    ours = rate(bench.ours)
    peers = [("tinyproxy", rate(bench.tinyproxy), 1), ("mitmdump", rate(port), 5)]
    mitmdump.kill()
    return [
        Figure(
            f"kept-alive HTTP requests, against {name}",
            ours / theirs,
            "times as many",
            f"{ours:.0f} a second, {name} {theirs:.0f}",
            at_least=goal,
        )
        for name, theirs, goal in peers
    ]


def import_a_week(bench):
    trace, hours = bench.folder / "week.csv", range(1, 7 * 24 + 1)
    times = [datetime.fromtimestamp(bench.daemon.now() - 3600 * ago, UTC) for ago in hours]
    rows = [
        f"{at.isoformat()},app{app},{1000 * (1 + app * at.day * at.hour % 97)},{app % 2}"
        for at in times
        for app in range(30)
    ]
    trace.write_text("\n".join(["time,app,bytes,foreground", *rows]))
    bench.daemon.cli("import", trace)


def foreground_delay(bench):
    def percentile_99():
        times = []
        for _ in range(3000):
            times.append(load.small_get_ms(bench.connect(bench.ours, b"browser")))
            time.sleep(0.002)
        return statistics.quantiles(times, n=100)[98]

    def keep_planning():
        plans = 0
        while bulk.poll() is None:
            plans += 1
            bench.daemon.call("plan.set", app="app0", weight=1 / plans)
        return plans

    import_a_week(bench)
    bench.daemon.call("focus", app="browser")
    idle = percentile_99()
    ports = bench.ours, bench.start_origin()
    bulk = bench.run(sys.executable, "-m", "benchmarks.proxy_load", *ports)
    wait_for(lambda: bench.daemon.app("backup")["used_bytes"] > 1e8)
    with ThreadPoolExecutor() as threads:
        planning = threads.submit(keep_planning)
        try:
            psutil.cpu_times_percent()
            busy = percentile_99()
            stolen = psutil.cpu_times_percent().steal
        finally:
            bulk.kill()
    return Figure(
        "a foreground request's 99th percentile during bulk transfers and planning",
        busy - idle,
        "ms above idle",
        f"{busy:.2f} ms, idle {idle:.2f} ms; 8 downloads, {planning.result()} plans for 30 apps; "
        f"a hypervisor took {stolen:.0f}% of the processors' time",
        at_most=5,
    )


def quiet_memory(bench):
    daemon = psutil.Process(bench.daemon.pid)
    before = daemon.memory_info().rss
    with ExitStack() as tunnels:
        for _ in range(QUIET_CONNECTIONS):
            tunnel = tunnels.enter_context(bench.connect(bench.ours)())
            tunnel.sendall(load.SMALL_GET)
            load.read_until(tunnel, b"!")
        after = daemon.memory_info().rss
    return Figure(
        f"{QUIET_CONNECTIONS:,} open, quiet tunnels",
        (after - before) / 1e6,
        "MB more",
        f"{after / 1e6:.1f} MB resident, from {before / 1e6:.1f} MB",
        at_most=100,
    )


def measure() -> list[Figure]:
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
    with Bench() as bench:
        bench.start()
        return [
            quiet_memory(bench),
            throughput(bench, 1),
            throughput(bench, 50),
            set_up_time(bench),
            *request_rates(bench),
            foreground_delay(bench),
        ]
