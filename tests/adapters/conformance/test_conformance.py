"""What every adapter promises. docs/adapters.md lists the same."""

from importlib import import_module
from pathlib import Path

import pytest

from tests.support.cli import datathrift_json
from tests.support.desktops import SystemBus
from tests.support.network_manager import NO, NetworkManager
from tests.support.tools import wait_for

ADAPTERS = sorted(path.stem for path in Path(__file__).with_name("drivers").glob("*.py"))
ALLOWANCE_BYTES = 5_000_000
PINNED = {"apps": {"backup": {"allowance": "5 MB"}}}
BLOCKED = {"apps": {"backup": {"allowance": "0 MB"}}}


@pytest.fixture(params=ADAPTERS)
def driver(request, start_daemon, tmp_path):
    module = import_module(f"tests.adapters.conformance.drivers.{request.param}")
    with module.DRIVER(start_daemon, tmp_path) as started:
        yield started


def used_bytes(driver, app):
    return (driver.daemon.app(app) or {}).get("used_bytes", 0)


def finished(download):
    wait_for(lambda: download.ended, timeout=90)
    return download


def received_at_the_limit(driver, downloads):
    def received():
        return sum(download.received_bytes for download in downloads)

    wait_for(lambda: any(entry["app"] == "backup" for entry in driver.daemon.status()["waiting"]))
    wait_for(lambda: received() >= 0.9 * ALLOWANCE_BYTES)
    return received()


def test_bytes_are_counted_under_their_app_and_stored(driver):
    driver.start({})
    sizes = {"backup": 3_000_000, "mail": 1_000_000}
    for app, size in sizes.items():
        assert finished(driver.fetch(app, size)).intact
    wait_for(lambda: all(used_bytes(driver, app) >= size for app, size in sizes.items()))
    rows = datathrift_json("usage", "--by", "app", config=driver.daemon.config_path)
    stored = {row["key"]: row["bytes"] for row in rows}
    for app, size in sizes.items():
        assert size <= stored[app] <= size * (1 + driver.overhead_share)


def test_a_download_stops_at_its_allowance_and_ends_intact_in_the_next_slot(driver):
    driver.start(PINNED)
    download = driver.fetch("backup", 8_000_000)
    assert received_at_the_limit(driver, [download]) <= ALLOWANCE_BYTES + driver.overshoot_bytes
    assert used_bytes(driver, "backup") <= ALLOWANCE_BYTES + driver.overshoot_bytes
    driver.daemon.advance(3600)
    if not driver.resumes:
        download = driver.fetch("backup", 3_000_000)
    assert finished(download).intact


def test_parallel_downloads_share_one_allowance_and_leave_other_apps_alone(driver):
    driver.start(PINNED)
    downloads = driver.fetch_together("backup", 2_000_000, 20)
    assert received_at_the_limit(driver, downloads) <= ALLOWANCE_BYTES + driver.overshoot_bytes
    assert finished(driver.fetch("mail", 6_000_000)).intact
    assert used_bytes(driver, "backup") <= ALLOWANCE_BYTES + driver.overshoot_bytes


def test_a_blocked_app_is_refused_except_during_a_pause(driver):
    driver.start(BLOCKED)
    download = finished(driver.fetch("backup", 1_000_000))
    assert download.refused
    if driver.tells_reason:
        assert b"allowance" in download.body
        assert 0 < int(download.fields["Retry-After"]) <= 3600

    driver.daemon.call("pause", seconds=600)
    assert finished(driver.fetch("backup", 2_000_000)).intact
    wait_for(lambda: used_bytes(driver, "backup") >= 2_000_000)

    driver.daemon.call("resume")
    assert finished(driver.fetch("backup", 3_000_000)).refused


@pytest.fixture(scope="module")
def bus_at_home():
    """The machine may have no route of its own, so a NetworkManager says which link it is on."""
    with SystemBus() as bus:
        NetworkManager(bus).connect("Home", "wlan7", "802-11-wireless", NO)
        yield bus.env["DBUS_SYSTEM_BUS_ADDRESS"]


def test_on_an_unmetered_link_nothing_is_restricted_or_counted(driver, bus_at_home, monkeypatch):
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", bus_at_home)
    driver.start({**BLOCKED, "link": {"metered": "auto"}, "links": {"home": {}}})
    wait_for(lambda: driver.daemon.status()["link"]["name"] == "home")
    assert finished(driver.fetch("backup", 2_000_000)).intact
    assert used_bytes(driver, "backup") == 0
    assert driver.daemon.status()["period"]["bill"] == 0
