"""Reads a text file however it was saved."""

from pathlib import Path

from agent.errors import BadInput


def read_text(path: Path, most_bytes: int) -> str:
    try:
        return path.read_text("utf-8-sig")
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}.") from None
