"""Report this desktop's focus to a daemon that cannot see it, such as the system service.

It runs until it is stopped, and waits for the daemon whenever that is away.
"""

import argparse

SUMMARY = "report this desktop's focus to the daemon"
EXAMPLE = "datathrift --config /etc/datathrift/config.toml focus-helper"


def configure(parser: argparse.ArgumentParser) -> None:
    """It has no options."""


def run(args: argparse.Namespace) -> None:
    import asyncio

    from adapters.host.focus_reporting import report_until_stopped
    from agent.config.loading import load_config

    asyncio.run(report_until_stopped(load_config(args.config).socket))
