"""The kernel adapter, in network namespaces. It needs root, nftables, iperf3 and tcpdump."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import psutil
import pytest

from benchmarks.figures import Figure
from tests.adapters.kernel import trials
from tests.adapters.kernel.lab import MB, Lab
from tests.support.tools import require, wait_for

APPS = [f"app{number}" for number in range(100)]
# Every app has a limit, so that leases are taken and renewed.
LIMITS = {app: {"allowance": "500 GB"} for app in APPS}
ROUNDS = 31
ROUND_BYTES = 250 * MB


def measure() -> list[Figure]:
    try:
        return [_accuracy(False), _accuracy(True), _overshoot(), *_throughput()]
    except pytest.skip.Exception as reason:
        print(f"The kernel adapter was not measured: {reason}", file=sys.stderr)
        return []


@contextmanager
def _lab():
    with TemporaryDirectory() as folder, Lab(Path(folder)) as lab:
        yield lab


def _accuracy(real_card):
    with _lab() as lab:
        if real_card:
            lab.use_real_packets()
        counts = trials.counts_against_a_capture(lab)
    ours, captured = max(counts.values(), key=lambda pair: abs(pair[0] / pair[1] - 1))
    link = "1500-byte packets and GRO" if real_card else "plain veth"
    name = f"kernel: worst app's error against a capture, {link}"
    detail = f"{ours} against {captured} bytes; 5 apps, 200 short flows and 3 long"
    return Figure(name, 100 * abs(ours / captured - 1), "%", detail, at_most=1)


def _overshoot():
    with _lab() as lab:
        over = trials.bytes_past_an_allowance(lab, 50 * MB)
    name = "kernel: overshoot of 50 MB at 100 Mbit/s"
    return Figure(name, 100 * over / (50 * MB), "%", f"{over} bytes; a queue of 50 ms", at_most=2)


def _throughput():
    with _lab() as bare, _lab() as governed:
        daemon = psutil.Process(governed.start(*APPS, apps=LIMITS).pid)
        for lab in (bare, governed):
            lab.far.start(require("iperf3"), "-s", stdout=subprocess.DEVNULL)
            wait_for(lambda lab=lab: ":5201" in lab.far.run("ss", "-tln").stdout)
        pairs, shares = [], []
        for _ in range(ROUNDS):
            without = _download_speed(bare)
            with _cpu_share(daemon, shares):
                pairs.append((_download_speed(governed), without))
        wait_for(lambda: governed.used(APPS[-1]) >= ROUNDS * ROUND_BYTES)
        crowd = _cpu_share_with_every_app_sending(governed, daemon)
    ours, theirs = (median(speeds) / MB for speeds in zip(*pairs, strict=True))
    ratio = median(one / other for one, other in pairs)
    detail = f"{ours:.0f} against {theirs:.0f} MB/s on unshaped veth, medians of {ROUNDS}"
    cpu, wall = map(sum, zip(*shares, strict=True))
    return [
        Figure("kernel: throughput with 100 apps' rules", ratio, "x bare", detail, at_least=0.9),
        Figure(
            "kernel: daemon's CPU meanwhile",
            100 * cpu / wall,
            "% of a core",
            f"{cpu:.2f} s in {wall:.1f} s",
            at_most=2,
        ),
        Figure("kernel: daemon's CPU with all 100 apps sending", 100 * crowd, "% of a core"),
    ]


def _download_speed(lab):
    options = ["-c", lab.wire.far_v4, "--reverse", "--bytes", ROUND_BYTES, "--json"]
    # Left to the scheduler, the two ends share a core in some rounds and not in others.
    cores = sorted(os.sched_getaffinity(0))
    options += ["--affinity", f"{cores[0]},{cores[-1]}"]
    report = json.loads(lab.near.run(*lab.unit(APPS[-1]), "iperf3", *options).stdout)
    return report["end"]["sum_received"]["bits_per_second"] / 8


@contextmanager
def _cpu_share(process, shares):
    cpu, began = sum(process.cpu_times()[:2]), time.monotonic()
    yield
    shares.append((sum(process.cpu_times()[:2]) - cpu, time.monotonic() - began))


def _cpu_share_with_every_app_sending(lab, daemon):
    senders, shares = [lab.socket(app, kind=socket.SOCK_DGRAM) for app in APPS], []
    with _cpu_share(daemon, shares):
        for _ in range(60):
            for sender in senders:
                sender.sendto(bytes(1000), (lab.wire.far_v4, 443))
            time.sleep(0.1)
    return shares[0][0] / shares[0][1]
