"""How commands print: one JSON value, or plain tables that are safe on a terminal."""

import os
import sys
from collections.abc import Iterable, Sequence
from unicodedata import combining, east_asian_width

import msgspec

from agent.formats.display import printable

STYLES = {"bold": "1", "dim": "2", "red": "31", "green": "32", "yellow": "33"}


def print_json(value: object) -> None:
    print(msgspec.json.format(msgspec.json.encode(value)).decode())


def styled(text: str, style: str) -> str:
    if not sys.stdout.isatty() or os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb":
        return text
    return f"\033[{STYLES[style]}m{text}\033[0m"


def columns_of(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(0 if combining(char) else 1 + (east_asian_width(char) in "WF") for char in text)


def clipped(text: str, columns: int) -> str:
    if columns_of(text) <= columns:
        return text
    text = text[:columns]
    while text and columns_of(text) >= columns:
        text = text[:-1]
    return text + "…"


def table(header: Sequence[str], rows: Iterable[Sequence[str]], align: str = "") -> list[str]:
    """The lines of a table. `align` has an "l" or "r" for each column; by default "lrr..."."""
    cells = [list(header), *([printable(cell) for cell in row] for row in rows)]
    widths = [max(map(columns_of, column)) for column in zip(*cells, strict=True)]
    sides = (align or "l").ljust(len(widths), "r")
    lines = []
    for row in cells:
        gaps = [" " * (width - columns_of(cell)) for cell, width in zip(row, widths, strict=True)]
        parts = zip(row, gaps, sides, strict=True)
        line = "  ".join(cell + gap if side == "l" else gap + cell for cell, gap, side in parts)
        lines.append(line.rstrip())
    return [styled(lines[0], "bold"), *lines[1:]]


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], align: str = "") -> None:
    print(*table(header, rows, align), sep="\n")
