"""What the commands that read history do first."""

import sys

from agent.config.schema import Config
from agent.errors import Failure, NoDaemon
from agent.formats.display import printable


def flush_daemon(config: Config) -> None:
    """Have a running daemon store its latest counts. If it cannot, say so and go on."""
    from agent.control.client import call

    try:
        call(config, "history.flush")
    except NoDaemon:
        pass
    except Failure as error:
        cause = printable(str(error))
        print(f"datathrift: the daemon's latest counts are missing: {cause}", file=sys.stderr)
