"""Decimal marks and digit groups. `1,500` can be read two ways, so it needs a hint."""

import re
from collections.abc import Iterable
from decimal import Decimal

from agent.errors import BadInput

MOST_CHARACTERS = 100
LARGEST = 10**18
PLAIN = r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,3})?"
GROUPED = r"[+-]?[1-9][0-9]{0,2}(?:(_[0-9]{2})*(?:_[0-9]{3})+)"
"""With `_` for the separator. The pairs are India's lakhs and crores."""
TWO_WAYS = r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}"


def tidy(raw: object) -> str:
    """The value as text, with typographic digits, spaces and signs made plain."""
    text = str(raw).strip()
    if len(text) > MOST_CHARACTERS:
        raise BadInput(f"it is over {MOST_CHARACTERS} characters long.")
    if text.isascii():
        return text
    from unicodedata import normalize

    plain = {0x2212: "-", 0x2013: "-", 0x2019: "'", 0x200B: "", 0x200E: "", 0x200F: ""}
    # NFKC would turn 10² into 102.
    kept = (char if char.isdigit() > char.isdecimal() else normalize("NFKC", char) for char in text)
    return "".join(kept).translate(plain).strip()


def read_decimal(text: str, mark: str | None = None) -> Decimal:
    """`mark` is the decimal mark for a number that reads two ways. Without it, a point is one."""
    if not re.fullmatch(TWO_WAYS, text):
        mark = _own_mark(text) or "."
    elif mark is None and "," in text:
        raise two_ways(text)
    whole, point, fraction = text.partition(mark or ".")
    grouped = re.sub(r"[.,' ]", "_", whole)
    if re.fullmatch(GROUPED, grouped):
        whole = grouped.replace("_", "")
    plain = f"{whole}.{fraction}" if point else whole
    if "." in whole or not re.fullmatch(PLAIN, plain):
        raise BadInput("expected a number.")
    if abs(number := Decimal(plain)) > LARGEST:
        raise BadInput("the number is too large.")
    return number


def two_ways(text: str) -> BadInput:
    fraction = text.replace(",", ".")
    return BadInput(
        f'"{text}" can be read two ways. Write {fraction}0 or {fraction.replace(".", "")}.'
    )


def column_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that a column's plain cases show, if they agree."""
    numbers = (re.search(r"[0-9.,]*[0-9]", cell[:MOST_CHARACTERS]) for cell in cells)
    marks = {_own_mark(one[0]) for one in numbers if one and not re.fullmatch(TWO_WAYS, one[0])}
    marks.discard(None)
    return marks.pop() if len(marks) == 1 else None


def _own_mark(text: str) -> str | None:
    """The last of its marks, unless that one repeats and so must group digits."""
    last = max(".,", key=text.rfind)
    if last not in text:
        return None
    return last if text.count(last) == 1 else ".,".replace(last, "")
