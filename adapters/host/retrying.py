"""Keeps following a source that comes and goes, such as a desktop or a bus."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import NoReturn

from agent.backoff import Backoff

FIRST_PAUSE_SECONDS = 0.25


async def keep_following(
    follow: Callable[[], Awaitable[object]],
    lost: Callable[[OSError], object],
    longest_pause_seconds: float = 60.0,
) -> NoReturn:
    backoff = Backoff(FIRST_PAUSE_SECONDS, longest_pause_seconds, longest_pause_seconds)
    while True:
        backoff.begin()
        try:
            await follow()
        except OSError as error:
            lost(error)
        await asyncio.sleep(backoff.pause_seconds())
