"""Print the path of the addon that puts your own mitmproxy under the agent."""

import argparse
from pathlib import Path

from agent.cli.output import print_json

SUMMARY = "print the path of the mitmproxy addon"
EXAMPLE = 'mitmdump -s "$(datathrift mitmproxy-addon)"'


def configure(parser: argparse.ArgumentParser) -> None:
    """It has no options."""


def run(args: argparse.Namespace) -> None:
    path = Path(__file__).with_name("addon.py")
    if args.json:
        print_json({"path": str(path)})
    else:
        print(path)
