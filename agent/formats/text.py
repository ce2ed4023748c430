"""Reads a text file however it was saved."""

import codecs
import re
from pathlib import Path

from agent.errors import BadInput
from agent.formats.display import show_size

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive. Save it as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "a workbook. Save it as CSV",
    b"\x1f\x8b": "compressed. Unpack it with gunzip",
    b"SQLite format 3": "a database. For vnStat's, use the output of `vnstat --json`",
}
CHUNK_BYTES = 1 << 20


def read_text(path: Path, most_bytes: int) -> str:
    """The text, with no byte-order mark and with every line ended by a line feed."""
    data = _read_bytes(path, most_bytes)
    for start, kind in NOT_TEXT.items():
        if data.startswith(start):
            raise BadInput(f"{path}: this is not text but {kind}.")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = _line_feeds(data[: error.start].decode(encoding, "replace")).count("\n") + 1
        raise BadInput(
            f"{path}: line {line}: byte 0x{data[error.start]:02x} is not {encoding.upper()}, and "
            "the file does not say which code page it is in. Save it as UTF-8."
        ) from None
    # Joined files have a mark in the middle; old Windows tools end a file with Ctrl-Z.
    return _unpasted(_line_feeds(text.replace("\ufeff", "").rstrip("\x1a\0")))


def _unpasted(text: str) -> str:
    """Less what a copy from a web page brings along. Every line keeps its number."""
    if re.match(r"\s*```", text):
        text = re.sub(r"(?m)^```[a-z]*$", "", text)
    if "\xa0" in text:
        text = re.sub(r"(?m)(?:^|(?<==))[ \xa0]{1,80}|\xa0(?==|$)", " ", text)
    return text


def _read_bytes(path: Path, most_bytes: int) -> bytearray:
    data = bytearray()
    try:
        too_large = path.stat().st_size > most_bytes
        with path.open("rb") as file:
            # A pipe has no size to ask for, and may have no end.
            while not too_large and (chunk := file.read(CHUNK_BYTES)):
                data += chunk
                too_large = len(data) > most_bytes
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}.") from None
    if too_large:
        raise BadInput(f"{path}: it is over the limit of {show_size(most_bytes)} for such a file.")
    return data


def _encoding(data: bytearray) -> str:
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return encoding
    # These files are mostly ASCII, so in UTF-16 every other byte is zero.
    head = data[:200]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) / 4:
            return encoding
    return "utf-8"


def _line_feeds(text: str) -> str:
    if "\r" not in text:
        return text
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
