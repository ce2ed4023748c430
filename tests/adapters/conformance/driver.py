"""What the conformance suite needs to know of an adapter. Each file in drivers/ has a `DRIVER`."""

from contextlib import ExitStack

import tomlkit

SETTINGS = {"tariff": {"price_per_mb": 0.01}}


def merged(*layers):
    """Nested tables joined; a later layer wins."""
    joined = {}
    for layer in layers:
        for key, value in layer.items():
            joined[key] = merged(joined.get(key, {}), value) if isinstance(value, dict) else value
    return joined


class Driver(ExitStack):
    """Sends traffic through one adapter. Its exit stack is unwound at the end of the test."""

    overshoot_bytes = 0
    """How far past a limit the adapter may go, as its documentation states."""
    overhead_share = 0.01
    """How much it may count beyond the content: heads, or packet headers."""
    resumes = True
    """Whether a transfer that reaches a limit goes on later. If not, it is cut and tried anew."""
    tells_reason = True
    """Whether a refused download has the reason as `body`, and Retry-After in `fields`."""

    def __init__(self, start_daemon, folder):
        super().__init__()
        self._start_daemon = start_daemon
        self.folder = folder
        self.daemon = None

    def start(self, settings):
        """Start the daemon with these tables, and wait until the adapter carries traffic."""
        raise NotImplementedError

    def fetch(self, app, size):
        """Begin to move `size` bytes as the app "backup" or "mail", and return at once.

        The result has `received_bytes`, `ended`, `intact` and `refused`, as a Download has.
        """
        raise NotImplementedError

    def fetch_together(self, app, size, count):
        return [self.fetch(app, size) for _ in range(count)]

    def start_daemon(self, *layers, **options):
        text = tomlkit.dumps(merged(SETTINGS, *layers))
        self.daemon = self._start_daemon(text, **options)
        return self.daemon
