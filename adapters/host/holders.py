"""Finds the process that holds a socket. The kernel keeps no index, so the order of search is all.

A new connection nearly always comes from a process that made one lately, on a descriptor near the
last, or from one that has only just started.
"""

import asyncio
import os
import time
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from adapters.host.processes import read_proc, read_proc_link, status_field

QUICK_SECONDS = 0.0005
RECENT_HOLDERS = 12
NEWEST_PIDS = 24
LOW_DESCRIPTORS = range(3, 9)
CAP_DAC_OVERRIDE, CAP_DAC_READ_SEARCH, CAP_SYS_PTRACE = 1 << 1, 1 << 2, 1 << 19


class Holder(NamedTuple):
    pid: int
    descriptor: int


def sees_other_users() -> bool:
    """Whether this process may list the descriptors of other users' processes."""
    held = int(status_field("self", "CapEff") or "0", 16)
    return bool(held & CAP_SYS_PTRACE and held & (CAP_DAC_READ_SEARCH | CAP_DAC_OVERRIDE))


class Holders:
    def __init__(self) -> None:
        self._recent: deque[Holder] = deque(maxlen=RECENT_HOLDERS)
        self._siblings: dict[str, Holder] = {}
        """The other sockets of the process last searched for. A burst then takes one search."""

    def find_quickly(self, inode: int) -> Holder | None:
        """Gives up after QUICK_SECONDS, as it runs on the event loop."""
        wanted = f"socket:[{inode}]"
        last = self._recent[0] if self._recent else None
        if last and read_proc_link(f"{last.pid}/fd/{last.descriptor}") == wanted:
            return last
        deadline = time.perf_counter() + QUICK_SECONDS
        for pid, descriptor in self._guesses(wanted):
            if read_proc_link(f"{pid}/fd/{descriptor}") == wanted:
                return Holder(pid, descriptor)
            if time.perf_counter() > deadline:
                break
        return None

    def _recent_pids(self) -> list[int]:
        return list(dict.fromkeys(holder.pid for holder in self._recent))

    def remember(self, holder: Holder) -> int:
        """Returns its process, as a guessed pid may be that of a thread."""
        if holder in self._recent:
            self._recent.remove(holder)
        elif all(holder.pid != known.pid for known in self._recent):
            holder = holder._replace(pid=int(status_field(holder.pid, "Tgid") or holder.pid))
        self._recent.appendleft(holder)
        return holder.pid

    async def search(self, inode: int, uid: int | None) -> Holder | None:
        wanted = f"socket:[{inode}]"
        if wanted not in self._siblings:
            found = await asyncio.to_thread(_search_everywhere, wanted, uid, self._recent_pids())
            self._siblings = found or self._siblings
        return self._siblings.get(wanted)

    def _guesses(self, wanted: str) -> Iterator[tuple[int, int]]:
        if wanted in self._siblings:
            yield self._siblings[wanted]
        for holder in list(self._recent):
            if not _exists(holder.pid):
                self._recent.remove(holder)
                continue
            yield holder
            yield holder.pid, holder.descriptor + 1
        last = _last_pid()
        for pid in filter(_exists, range(last, max(last - NEWEST_PIDS, 0), -1)):
            yield from ((pid, descriptor) for descriptor in LOW_DESCRIPTORS)
        for pid in self._recent_pids():
            yield from ((pid, descriptor) for descriptor in _descriptors(pid))


def _search_everywhere(wanted: str, uid: int | None, first: Iterable[int]) -> dict[str, Holder]:
    """All that the holder of `wanted` has open."""
    for pid in _candidates(uid, first):
        held = {read_proc_link(f"{pid}/fd/{one}"): one for one in _descriptors(pid)}
        if wanted in held:
            return {target: Holder(pid, descriptor) for target, descriptor in held.items()}
    return {}


def _candidates(uid: int | None, first: Iterable[int]) -> Iterator[int]:
    """After `first` the user's processes, newest first, and then all others."""
    yield from first
    last, others = _last_pid(), []
    with os.scandir("/proc") as entries:
        folders = {int(entry.name): entry for entry in entries if entry.name.isdigit()}
    for pid in sorted(folders, key=lambda pid: (pid > last, -pid)):  # Pids wrap around.
        with suppress(OSError):
            if folders[pid].stat().st_uid == uid:
                yield pid
            else:
                others.append(pid)
    yield from others


def _descriptors(pid: int) -> Iterator[int]:
    with suppress(OSError), os.scandir(f"/proc/{pid}/fd") as entries:
        for entry in entries:
            yield int(entry.name)


def _exists(pid: int) -> bool:
    return os.access(f"/proc/{pid}", os.F_OK)


def _last_pid() -> int:
    return int(read_proc("loadavg").rpartition(" ")[2] or 0)
