"""End a pause."""

import argparse

from agent.cli.asking import ask_and_print

EXAMPLE = "datathrift resume"


def configure(parser: argparse.ArgumentParser) -> None:
    """It has no options."""


def run(args: argparse.Namespace) -> None:
    ask_and_print(args, "resume", {}, lambda _: ["Your limits and the policy apply."])
