"""Ten times the history must take about ten times as long to import and to show."""

import random
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

from agent.cli.import_history import import_file
from agent.config.loading import parse_config
from agent.store.database import open_store
from benchmarks.figures import Figure

APPS = 100
SHORT_DAYS = 14


def _write_trace(path: Path, days: int) -> None:
    sizes, start = random.Random(0), datetime(2026, 1, 1, tzinfo=UTC)
    with path.open("w") as file:
        file.write("time,app,bytes,foreground\n")
        for hour in range(days * 24):
            when = (start + timedelta(hours=hour)).isoformat()
            file.writelines(
                f"{when},app{n},{sizes.randrange(10**7)},{n % 2}\n" for n in range(APPS)
            )


def _cpu_seconds(days: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        config = parse_config('[agent]\nstate_dir = "state"\ntimezone = "UTC"', folder / "c.toml")
        _write_trace(folder / "trace.csv", days)
        began = time.process_time()
        import_file(config, folder / "trace.csv")
        imported = time.process_time()
        with open_store(config.state_dir) as store:
            store.totals(None)
            store.volumes(None)
        return imported - began, time.process_time() - imported


def measure() -> list[Figure]:
    _cpu_seconds(1)  # Loads the modules.
    short, long = _cpu_seconds(SHORT_DAYS), _cpu_seconds(10 * SHORT_DAYS)
    rows = f"{SHORT_DAYS * 24 * APPS:,} rows"
    return [
        Figure(name, many / few, "times", f"{few:.3f} s for {rows}, then {many:.3f} s", at_most=12)
        for name, few, many in zip(
            ("importing 10 times the trace", "adding up 10 times the history"),
            short,
            long,
            strict=True,
        )
    ]
