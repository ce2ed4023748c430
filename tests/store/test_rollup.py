from zoneinfo import ZoneInfo

from agent.admission.records import Usage
from agent.store import rollup, tables
from agent.store.database import open_store
from agent.store.editing import editing
from agent.tariffs.calendar import DAY, HOUR, Calendar
from tests.support.tools import wait_for

START = 1609459200
UTC_DAYS = Calendar(ZoneInfo("UTC"))
FILL = """
    WITH RECURSIVE
        apps(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM apps WHERE n < 100),
        steps(n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM steps WHERE n + 1 < :steps)
    INSERT INTO usage SELECT 'default', :start + steps.n * :seconds, :seconds,
        printf('org.example.Program%03d', apps.n), 2e7, 3e7, 6e7, 1e7, 1e7, 200, 0.1234, 0.0123
    FROM steps, apps"""


def test_five_years_of_a_hundred_busy_apps_stay_under_50_mb(tmp_path):
    """All but the last 60 days are written as a roll-up leaves them, to keep this test short."""
    old_days = 5 * 365 - 60
    with editing(tmp_path) as db:
        db.execute(FILL, {"start": START, "steps": old_days, "seconds": DAY})
        db.execute(FILL, {"start": START + old_days * DAY, "steps": 60 * 24, "seconds": HOUR})
        quarters = (("default", START + n * 900, 900, 10**9) for n in range(5 * 365 * 96))
        db.executemany(tables.ADD_VOLUME, quarters)
        assert rollup.roll_up(db, "default", UTC_DAYS) == 9
    with open_store(tmp_path) as store:
        assert list(store.totals(None).values()) == [(old_days + 60 * 24) * 5 * 10**7] * 100
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) < 46_000_000


def test_old_minutes_become_quarter_hours_so_that_windows_can_still_be_billed(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(rollup, "MOST_DETAILED_ROWS", 1)
    with editing(tmp_path) as db:
        starts = (START + 60, START + 120, START + 7200, START + 20 * DAY, START + 21 * DAY)
        tables.add_usage(db, "sim", [Usage(start, 60, "mail", 1, cost=0.5) for start in starts])
        assert [rollup.roll_up(db, "sim", UTC_DAYS) for _ in range(2)] == [1, 0]
    with open_store(tmp_path) as store:
        assert store.usage("sim", end=START + DAY) == [Usage(START, DAY, "mail", 3, cost=1.5)]
        assert store.volumes("sim", end=START + DAY) == [(START, 900, 2), (START + 7200, 900, 1)]


def test_the_daemon_rolls_up_each_day(start_daemon):
    daemon = start_daemon("")
    with editing(daemon.config.state_dir) as db:
        db.execute(FILL, {"start": START, "steps": 53 * 24, "seconds": HOUR})
    with open_store(daemon.config.state_dir) as store:
        before = store.totals(None)
        daemon.advance(DAY + 60)
        wait_for(lambda: len(store.usage(None, START, START + DAY)) == 100)
        assert store.totals(None) == before
