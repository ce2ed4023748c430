import os
import sqlite3
import threading
from contextlib import closing

import pytest

from agent.admission.records import Usage
from agent.errors import Failure
from agent.store import schema
from agent.store.database import Store, open_store
from agent.store.editing import editing
from agent.tariffs.market import MarketSlot
from tests.support.tools import wait_for


@pytest.fixture
def reports():
    return []


@pytest.fixture
def store(tmp_path, reports):
    with closing(Store.open(tmp_path / "state", reports.append)) as store:
        yield store


def on_disk(store):
    with open_store(store.path.parent) as other:
        return other.totals(None)


async def test_reads_are_the_same_before_and_after_the_commit(store, reports):
    store.add_usage("sim", [Usage(0, 3600, "mail", 1, 2), Usage(3600, 3600, "mail", 4)])
    store.put("plan/old", 1)
    await store.durable()
    store.add_usage("sim", [Usage(0, 3600, "mail", 10, cost=0.5)], {"plan/new": [2]})
    store.add_usage("dish", [Usage(0, 3600, "backup", 0, 100)])
    store.set_market("sim", [MarketSlot(0, 3600, 0.1, None, 5)])
    store.delete("plan/old")
    for _ in range(2):
        assert store.usage("sim", 0, 3600) == [Usage(0, 3600, "mail", 11, 2, cost=0.5)]
        assert store.totals(None) == {"mail": 17, "backup": 100}
        assert store.volumes(None) == [(0, 3600, 113), (3600, 3600, 4)]
        assert store.volumes("sim", app="mail") == [(0, 3600, 13), (3600, 3600, 4)]
        assert store.market("sim") == [MarketSlot(0, 3600, 0.1, None, 5)]
        assert store.links() == ["dish", "sim"]
        assert store.keys("plan/") == ["plan/new"]
        assert (store.get("plan/new", list[int]), store.get("plan/old", int)) == ([2], None)
        await store.durable()
    assert reports == []


async def test_rows_that_cancel_out_are_left_out(store):
    store.add_usage("sim", [Usage(0, 3600, "mail", 5)])
    await store.durable()
    store.add_usage("sim", [Usage(0, 3600, "mail", -5)])
    await store.durable()
    assert (store.usage(None), store.totals(None), store.volumes(None)) == ([], {}, [])


async def test_a_reader_never_sees_a_count_twice_or_not_at_all(store):
    wrong, done = [], threading.Event()

    def read():
        while not done.is_set():
            totals = store.totals("sim")
            if totals and totals["a"] != totals["b"] + 7:
                wrong.append(totals)

    store.add_usage("sim", [Usage(0, 60, "a", 8), Usage(0, 60, "b", 1)])
    reader = threading.Thread(target=read)
    reader.start()
    for number in range(2, 60):
        store.add_usage("sim", [Usage(0, 60, "a", 1), Usage(0, 60, "b", 1)])
        await store.durable()
        assert store.totals("sim")["b"] == number
    done.set()
    reader.join()
    assert wrong == []


def test_writes_reach_the_disk_by_themselves_whatever_the_name(store):
    store.add_usage("sim", [Usage(0, 60, "'); DROP TABLE usage; --\udcff", 1, cost=float("nan"))])
    assert wait_for(lambda: on_disk(store)) == {"'); DROP TABLE usage; --\\udcff": 1}


async def test_an_absurd_count_does_not_block_the_others(store):
    store.add_usage("sim", [Usage(0, 60, "liar", demand_bytes=10**30), Usage(0, 60, "mail", 1)])
    await store.durable()
    assert on_disk(store) == {"mail": 1}


async def test_counting_goes_on_quietly_while_an_import_holds_the_file(store, reports):
    with editing(store.path.parent):
        store.add_usage("sim", [Usage(0, 60, "mail", 1)])
        assert store.totals(None) == {"mail": 1}
    await store.durable()
    assert (on_disk(store), reports) == ({"mail": 1}, [])


async def test_nothing_is_written_while_nothing_changes(store):
    async def files_after_writing():
        store.put("plan", [1])
        store.delete("absent")
        store.set_market("sim", [MarketSlot(0, 3600, 0.1)])
        store.add_usage("sim", [Usage(0, 60, "idle")])
        await store.durable()
        return [store.path.read_bytes(), (store.path.parent / "history.db-wal").read_bytes()]

    assert await files_after_writing() == await files_after_writing()


def test_only_the_owner_can_read_it(tmp_path):
    before = os.umask(0)
    try:
        with closing(Store.open(tmp_path / "state", print)):
            paths = [tmp_path / "state", *(tmp_path / "state").iterdir()]
            assert [path.stat().st_mode & 0o077 for path in paths] == [0] * 4
    finally:
        os.umask(before)


async def test_a_file_removed_under_the_daemon_is_made_anew(store):
    for path in store.path.parent.iterdir():
        path.unlink()
    store.add_usage("sim", [Usage(0, 60, "mail", 1)])
    await store.durable()
    assert on_disk(store) == {"mail": 1}


def test_a_command_that_only_reads_or_that_fails_leaves_nothing(tmp_path):
    with open_store(tmp_path) as store:
        assert store.usage(None) == []
    with pytest.raises(Failure), open_store(tmp_path) as store:
        store.put("half", 1)
        raise Failure("done")
    assert list(tmp_path.iterdir()) == []


def test_a_later_format_migrates_in_one_step_or_not_at_all(tmp_path, monkeypatch):
    def version():
        with closing(sqlite3.connect(tmp_path / "history.db")) as db:
            return schema.format_version(db), db.execute("SELECT count(*) FROM usage").fetchone()[0]

    with open_store(tmp_path) as store:
        store.add_usage("sim", [Usage(0, 60, "mail", 1)])
    released = schema.MIGRATIONS
    monkeypatch.setattr(schema, "MIGRATIONS", (*released, ("DELETE FROM usage", "NONSENSE")))
    with pytest.raises(Failure), open_store(tmp_path) as store:
        store.put("any", 1)
    assert version() == (len(released), 1)

    monkeypatch.setattr(schema, "MIGRATIONS", (*released, ("UPDATE usage SET app = 'post'",)))
    with open_store(tmp_path) as store:
        assert store.totals(None) == {"post": 1}
        assert version() == (len(released), 1)
        store.put("any", 1)
    assert version() == (len(released) + 1, 1)


def test_a_read_that_outlives_the_store_and_its_file_reports_no_fault(tmp_path):
    reports = []
    store = Store.open(tmp_path, reports.append)
    store.close()
    store.path.unlink()
    store.path.mkdir()
    assert (store.usage(None), reports) == ([], [])
