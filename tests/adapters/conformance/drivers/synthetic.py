"""Each fetch is a new trace, which takes the place of the one before."""

import tomlkit

from tests.adapters.conformance.driver import SETTINGS, Driver, merged
from tests.support.tools import wait_for


class Replay:
    """All requests of one trace, as the adapter's own totals show them."""

    def __init__(self, daemon, size):
        self._daemon = daemon
        self.size = size
        wait_for(lambda: self._total("demand_bytes") == size)

    def _total(self, key):
        return self._daemon.status().get("synthetic", {}).get(key)

    @property
    def received_bytes(self):
        return self._total("served_bytes")

    @property
    def ended(self):
        return self._total("waiting_requests") == 0

    @property
    def intact(self):
        return self.received_bytes == self.size

    @property
    def refused(self):
        return self._total("refused_bytes") == self.size


class SyntheticDriver(Driver):
    overhead_share = 0
    tells_reason = False

    def start(self, settings):
        self.settings = settings
        self.start_daemon(settings)

    def fetch(self, app, size):
        return self.fetch_together(app, size, 1)[0]

    def fetch_together(self, app, size, count):
        trace = self.folder / f"{app}-{size}.csv"
        row = f"2026-03-02T10:00:00+00:00,{app},{size},0\n"
        trace.write_text("time,app,bytes,foreground\n" + row * count)
        playing = {"synthetic": {"enabled": True, "trace": str(trace)}}
        self.daemon.reload(tomlkit.dumps(merged(SETTINGS, self.settings, playing)))
        return [Replay(self.daemon, size * count)]


DRIVER = SyntheticDriver
