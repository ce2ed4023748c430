"""Tells which sockets are ready: by an epoll of the proxy's own, or else through the event loop."""

import asyncio
import select
from collections.abc import Callable

READABLE, WRITABLE = 1, 4
"""The values of EPOLLIN and EPOLLOUT. Any other bit in an event means an error or a hang-up."""
EVENTS_A_TURN = 64

OnEvent = Callable[[int], object]


class LoopPoller:
    """Works on any system."""

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._loop = loop
        self._wanted: dict[int, tuple[int, OnEvent]] = {}

    def want(self, fd: int, events: int, on_event: OnEvent) -> None:
        self.forget(fd)
        self._wanted[fd] = events, on_event
        if events & READABLE:
            self._loop.add_reader(fd, self._ready, fd, READABLE)
        if events & WRITABLE:
            self._loop.add_writer(fd, self._ready, fd, WRITABLE)

    def forget(self, fd: int) -> None:
        if self._wanted.pop(fd, None):
            self._loop.remove_reader(fd)
            self._loop.remove_writer(fd)

    def close(self) -> None:
        for fd in list(self._wanted):
            self.forget(fd)

    def _ready(self, fd: int, event: int) -> None:
        if wanted := self._wanted.get(fd):
            # uvloop reports a socket's error once and then stops watching, with data still unread.
            self._loop.call_soon(self._renew, fd)
            wanted[1](event)

    def _renew(self, fd: int) -> None:
        if wanted := self._wanted.get(fd):
            self.want(fd, *wanted)


class EpollPoller:
    """One system call for each change, where uvloop makes several."""

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._loop = loop
        self._epoll = select.epoll()
        self._handlers: dict[int, OnEvent] = {}
        loop.add_reader(self._epoll.fileno(), self._dispatch)

    def want(self, fd: int, events: int, on_event: OnEvent) -> None:
        if fd in self._handlers:
            self._epoll.modify(fd, events)
        else:
            self._epoll.register(fd, events)
            self._handlers[fd] = on_event

    def forget(self, fd: int) -> None:
        if self._handlers.pop(fd, None):
            self._epoll.unregister(fd)

    def close(self) -> None:
        self._loop.remove_reader(self._epoll.fileno())
        self._epoll.close()

    def _dispatch(self) -> None:
        for fd, events in self._epoll.poll(0, EVENTS_A_TURN):
            if on_event := self._handlers.get(fd):
                on_event(events)


def best_poller(loop: asyncio.AbstractEventLoop) -> EpollPoller | LoopPoller:
    return EpollPoller(loop) if hasattr(select, "epoll") else LoopPoller(loop)
