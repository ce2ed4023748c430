"""How many short-lived processes are named rightly on a busy machine, and what naming costs."""

import asyncio
import statistics
import subprocess
import time
from collections import Counter
from contextlib import ExitStack, contextmanager

import psutil

from adapters.host.owners import Identifier
from agent.config.schema import Config
from benchmarks.figures import Figure


@contextmanager
def bystanders(count):
    with ExitStack() as stack:
        for _ in range(count):
            process = stack.enter_context(subprocess.Popen(["sleep", "600"]))
            stack.callback(process.kill)
        yield


async def name_curl_runs(runs, at_once=8):
    """The names given, and the processor time that each quick look-up took."""
    identifier, names, seconds = Identifier(Config()), Counter(), []

    async def answer(reader, writer):
        await reader.readuntil(b"\r\n\r\n")
        ends = writer.get_extra_info("peername"), writer.get_extra_info("sockname")
        began = time.thread_time()
        if owner := identifier.identify(*ends, None):
            seconds.append(time.thread_time() - began)
        names[(owner or await identifier.identify_slowly(*ends, None)).app] += 1
        writer.write(b"HTTP/1.1 204 No Content\r\n\r\n")
        writer.close()

    async with await asyncio.start_server(answer, "127.0.0.1", 0) as server:
        url = f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}/"
        curl = ["xargs", f"-P{at_once}", "-I{}", "curl", "-s", "--noproxy", "*", url]
        await asyncio.to_thread(subprocess.run, curl, input=b"run\n" * runs, check=True)
    return names, seconds


def measure() -> list[Figure]:
    with bystanders(500):
        began = time.thread_time()
        psutil.net_connections("tcp")
        by_psutil = time.thread_time() - began
        names, seconds = asyncio.run(name_curl_runs(1000))
    ours = statistics.median(seconds)
    return [
        Figure(
            "short-lived curl runs named rightly",
            names["curl"] / 10,
            "%",
            f"{names['curl']} of 1,000, 8 at a time, 500 other processes; "
            f"{len(seconds)} without a search in a thread",
            at_least=99.9,
        ),
        Figure(
            "naming a new process, against psutil",
            by_psutil / ours,
            "times as fast",
            f"{ours * 1e3:.2f} ms; psutil.net_connections {by_psutil * 1e3:.1f} ms",
        ),
    ]
