"""`kill -9` at random moments, with traffic flowing and contracts being made."""

import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime
from random import Random

import pytest

from agent.store.database import open_store
from tests.support.daemon import DaemonProcess
from tests.support.download import Download
from tests.support.mosquitto import Mosquitto, Peer
from tests.support.origin import Origin

MACHINES, KILLS_EACH = 4, 25
CONFIG = """
agent.policy = "paper"
wisp = {{broker = "{url}", device = "d", auto_confirm_up_to = 100}}
apps.pinned.allowance = "1 MB"
apps.stream.speed_limit = "1 MB/s"
"""


class EagerProvider(Peer):
    """It accepts every demand, so only the agent stands between the user and a second purchase."""

    answered = 0

    def offer_tomorrow(self, now):
        start = datetime.fromtimestamp(now // 86400 * 86400 + 86400, UTC)
        prices = {"slot_minutes": 60, "currency": "SGD", "prices_per_mb": [0.01] * 24}
        self.send(f"prices/day-ahead/{start.date()}", {"start": start.isoformat(), **prices}, True)

    def answer(self):
        demands = self.heard("devices/d/demand")
        for demand in demands[self.answered :]:
            self.send(
                "devices/d/contract", {"id": demand["id"], "status": "accepted", "reason": ""}
            )
        self.answered = len(demands)
        return len(demands)


def stored_bytes(state_dir):
    with closing(sqlite3.connect(state_dir / "history.db")) as db:
        assert db.execute("pragma integrity_check").fetchall() == [("ok",)]
    with open_store(state_dir) as store:
        return sum(row.used_bytes for row in store.usage(None) if row.app == "stream")


def live_and_die(daemon, provider, origin, random):
    """Returns what the client had received two seconds before the end."""
    download = Download(origin.url("/bytes/1000000000"), daemon.proxy_port, "stream")
    demands, received = provider.answer(), [(0, 0)]
    provider.offer_tomorrow(daemon.now())
    mode = random.choice(["early", "early", "on demand", "late"])
    end = time.monotonic() + (random.uniform(0, 1) if mode == "early" else random.uniform(2, 3))
    while time.monotonic() < end:
        received.append((download.received_bytes, time.monotonic()))
        if provider.answer() > demands and mode == "on demand":
            end = min(end, time.monotonic() + random.uniform(0, 0.02))
        time.sleep(0.005)
    killed_at = time.monotonic()
    daemon.kill()
    download.cancel()
    return max(count for count, at in received if at < killed_at - 2)


def suffer(folder, origin, seed):
    folder.mkdir()
    random, stored = Random(seed), 0
    with Mosquitto(folder) as broker, EagerProvider(broker.port) as provider:
        daemon = DaemonProcess(folder, CONFIG.format(url=broker.url))
        try:
            for run in range(KILLS_EACH):
                assert "store" not in [one["part"] for one in daemon.start().status()["faults"]]
                must_be_kept = live_and_die(daemon, provider, origin, random)
                before, stored = stored, stored_bytes(daemon.config.state_dir)
                assert stored - before >= must_be_kept
                daemon.advance(86400 if run % 2 else 0)
        finally:
            daemon.kill()
        demands = {(one["start"], one["id"]) for one in provider.heard("devices/d/demand")}
    assert len(demands) == len(dict(demands))
    return len(demands), stored


@pytest.mark.timeout(500)
def test_after_a_hundred_kills_the_store_opens_little_is_lost_and_nothing_is_bought_twice(tmp_path):
    with Origin() as origin, ThreadPoolExecutor(MACHINES) as pool:
        lives = [pool.submit(suffer, tmp_path / str(n), origin, n) for n in range(MACHINES)]
        purchases, counted = map(sum, zip(*(life.result() for life in lives), strict=True))
    assert purchases >= MACHINES and counted > 0
