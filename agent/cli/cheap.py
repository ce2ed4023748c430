"""Say whether now is the cheapest time for a transfer. Exit with 0 if it is, and 1 if not.

It suits scripts and systemd's ExecCondition=. To wait instead, use `exec --when-cheap`.
"""

import argparse

from agent.cli.output import print_json
from agent.cli.waiting import add_options
from agent.config.loading import load_config
from agent.control.client import call
from agent.formats.display import printable

EXAMPLE = "datathrift cheap --size 2GB --by 07:00 && restic backup ~"


def configure(parser: argparse.ArgumentParser) -> None:
    add_options(parser)


def run(args: argparse.Namespace) -> int:
    advice = call(load_config(args.config), "timing.check", size_bytes=args.size, by=args.by)
    if args.json:
        print_json(advice)
    else:
        print(printable(advice["text"]))
    return 0 if advice["good"] else 1
