"""The daemon as a process: its event loop, its signals, and what it tells systemd."""

import asyncio
import os
import signal
import socket
import time
from collections.abc import Callable
from contextlib import suppress

from agent.errors import BadInput
from agent.service.daemon import Daemon
from agent.service.logs import get_log, set_up_log

log = get_log("daemon")


def run_until_stopped(daemon: Daemon) -> None:
    set_up_log(daemon.config.agent.log_level)
    _raise_file_limit()
    with asyncio.Runner(loop_factory=_fastest_loop()) as runner:
        runner.run(_serve(daemon))


def _fastest_loop() -> Callable[[], asyncio.AbstractEventLoop]:
    try:
        import uvloop
    except ImportError:
        return asyncio.new_event_loop
    return uvloop.new_event_loop


def _raise_file_limit() -> None:
    """A proxy needs two for each connection, and the usual soft limit is 1024."""
    with suppress(ImportError, ValueError, OSError):
        import resource

        hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))


def _return_free_memory() -> None:
    """Compiling modules at start-up leaves megabytes of free heap, which glibc would keep."""
    with suppress(ImportError, AttributeError, OSError):
        import ctypes

        ctypes.CDLL(None).malloc_trim(0)


async def _serve(daemon: Daemon) -> None:
    loop, stop, reload = asyncio.get_running_loop(), asyncio.Event(), asyncio.Event()
    loop.add_signal_handler(signal.SIGTERM, stop.set)
    loop.add_signal_handler(signal.SIGINT, stop.set)
    loop.add_signal_handler(signal.SIGHUP, reload.set)
    systemd = Systemd()
    async with daemon.running(), asyncio.TaskGroup() as tasks:
        config = daemon.config
        log.info("ready", policy=config.agent.policy, socket=str(config.socket))
        systemd.tell("READY=1")
        _return_free_memory()
        chores = [
            tasks.create_task(systemd.feed_watchdog(), name="watchdog"),
            tasks.create_task(_reload_on(reload, daemon, systemd), name="reload"),
        ]
        await stop.wait()
        systemd.tell("STOPPING=1")
        for chore in chores:
            chore.cancel()
    log.info("stopped")


async def _reload_on(wanted: asyncio.Event, daemon: Daemon, systemd: "Systemd") -> None:
    while await wanted.wait():
        wanted.clear()
        systemd.tell(f"RELOADING=1\nMONOTONIC_USEC={time.monotonic_ns() // 1000}")
        try:
            with suppress(BadInput):
                daemon.reload()
                set_up_log(daemon.config.agent.log_level)
        except Exception:
            log.exception("the reload failed")
        systemd.tell("READY=1")


class Systemd:
    """The sd_notify protocol. Without systemd it does nothing."""

    def __init__(self) -> None:
        address = os.environ.pop("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        # Opened now: the watchdog must be fed even when no file descriptors are left.
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) if address else None

    def tell(self, state: str) -> None:
        if self._socket:
            with suppress(OSError):
                self._socket.sendto(state.encode(), socket.MSG_DONTWAIT, self._address)

    async def feed_watchdog(self) -> None:
        """Fed from the event loop, so that a loop that hangs is noticed."""
        microseconds = os.environ.get("WATCHDOG_USEC", "")
        while microseconds.isdigit() and int(microseconds):
            self.tell("WATCHDOG=1")
            await asyncio.sleep(int(microseconds) / 3e6)
