"""Keeps following a source that comes and goes, such as a desktop or a bus."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from typing import NoReturn

FIRST_PAUSE_SECONDS = 0.25


async def keep_following(
    follow: Callable[[], Awaitable[object]],
    lost: Callable[[OSError], object],
    longest_pause_seconds: float = 60.0,
) -> NoReturn:
    pause = FIRST_PAUSE_SECONDS
    while True:
        began = time.monotonic()
        try:
            await follow()
        except OSError as error:
            lost(error)
        if time.monotonic() - began > longest_pause_seconds:
            pause = FIRST_PAUSE_SECONDS
        await asyncio.sleep(pause)
        pause = min(2 * pause, longest_pause_seconds)
