"""Print a completion script for your shell."""

import argparse

from agent.cli.output import print_json

EXAMPLE = "datathrift completion bash > ~/.local/share/bash-completion/completions/datathrift"


def configure(parser: argparse.ArgumentParser) -> None:
    import shtab

    parser.add_argument("shell", choices=shtab.SUPPORTED_SHELLS)


def run(args: argparse.Namespace) -> None:
    import shtab

    from agent.cli.main import build_parser

    script = shtab.complete(build_parser(), args.shell)
    if args.json:
        print_json({"script": script})
    else:
        print(script)
