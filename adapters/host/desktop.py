"""Follows the desktop that the environment names, whichever kind it is."""

import asyncio
import os
from collections.abc import Awaitable, Callable
from functools import partial

from adapters.host.retrying import keep_following
from adapters.host.screen import AWAY, UNTOLD, Report, Screen


def has_desktop() -> bool:
    return any(map(os.environ.get, ("SWAYSOCK", "WAYLAND_DISPLAY", "DISPLAY")))


class Desktop:
    """Calls `report` on each change, and `lost` whenever the desktop cannot be reached."""

    def __init__(self, report: Report, lost: Callable[[OSError], object]) -> None:
        self._report = report
        self._lost = lost
        self._window = self._reported = UNTOLD
        self._away = False

    async def follow(self) -> None:
        from adapters.host import logind

        async with asyncio.TaskGroup() as tasks:
            session = partial(logind.follow, self._set_away)
            tasks.create_task(keep_following(session, lambda _: self._set_away(False)))
            if windows := self._window_source():
                tasks.create_task(keep_following(windows, self._lose_windows))

    def _window_source(self) -> Callable[[], Awaitable[None]] | None:
        if path := os.environ.get("SWAYSOCK"):
            from adapters.host import sway

            return partial(sway.follow, path, self._set_window)
        # Xwayland knows only its own windows, so all native ones would seem to be behind.
        if (display := os.environ.get("DISPLAY")) and not os.environ.get("WAYLAND_DISPLAY"):
            from adapters.host import x11

            return partial(x11.follow, display, self._set_window)
        return None

    def _lose_windows(self, error: OSError) -> None:
        self._set_window(UNTOLD)
        self._lost(error)

    def _set_window(self, window: Screen) -> None:
        self._window = window
        self._tell()

    def _set_away(self, away: bool) -> None:
        self._away = away
        self._tell()

    def _tell(self) -> None:
        screen = AWAY if self._away else self._window
        if screen != self._reported:
            self._reported = screen
            self._report(screen)
