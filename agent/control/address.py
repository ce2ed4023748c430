"""A Unix socket's address."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

LONGEST_ADDRESS_BYTES = 103


@contextmanager
def short_address(path: Path) -> Iterator[str]:
    """An address holds about 100 bytes. On Linux a longer path is reached through its folder."""
    if len(os.fsencode(path)) <= LONGEST_ADDRESS_BYTES or not hasattr(os, "O_PATH"):
        yield str(path)
        return
    folder = os.open(path.parent, os.O_PATH)
    try:
        yield f"/proc/self/fd/{folder}/{path.name}"
    finally:
        os.close(folder)
