"""Open the dashboard in a browser. Where there is none, print its address."""

from argparse import ArgumentParser, Namespace

EXAMPLE = "datathrift ui --print"


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("--print", action="store_true", help="only print the address")


def run(args: Namespace) -> None:
    from agent.config.loading import load_config
    from agent.control.client import call

    print(call(load_config(args.config), "ui.url")["url"])
