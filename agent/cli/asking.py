"""Commands that are one call to the daemon."""

import argparse
from collections.abc import Callable, Iterable
from typing import Any

from agent.cli.output import print_json
from agent.config.loading import load_config
from agent.control.client import call
from agent.formats.display import printable


def ask_and_print(
    args: argparse.Namespace,
    method: str,
    params: dict[str, object],
    lines: Callable[[Any], Iterable[str]],
) -> None:
    result = call(load_config(args.config), method, **params)
    if args.json:
        print_json(result)
    else:
        print(*map(printable, lines(result)), sep="\n")
