"""Lets argparse use the parsers that files use, with their messages."""

import argparse
from collections.abc import Callable
from typing import TypeVar

from agent.errors import BadInput

T = TypeVar("T")


def parsed_by(parse: Callable[[str], T]) -> Callable[[str], T]:
    def convert(text: str) -> T:
        try:
            return parse(text)
        except BadInput as error:
            raise argparse.ArgumentTypeError(f'"{text}": {error}'.rstrip(".")) from None

    return convert
