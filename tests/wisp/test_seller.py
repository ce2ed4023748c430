import sqlite3
from contextlib import closing
from datetime import datetime
from random import Random
from zoneinfo import ZoneInfo

import pytest

from agent.errors import BadInput, Failure
from agent.tariffs.calendar import DAY, HOUR, MB, Calendar
from agent.wisp.ledger import Ledger
from agent.wisp.messages import Demand, UsageReport
from agent.wisp.seller import Seller

BERLIN = ZoneInfo("Europe/Berlin")
START = datetime(2026, 3, 3, tzinfo=BERLIN)
MIDNIGHT = START.timestamp()
EVE = MIDNIGHT - HOUR


@pytest.fixture
def seller(tmp_path):
    with closing(Ledger(tmp_path / "ledger.db")) as ledger, ledger.transaction():
        seller = Seller(ledger, Calendar(BERLIN), "SGD", lambda at: 0.01, Random(1))
        seller.price_day(MIDNIGHT)
        yield seller


def demand(id="a", start=START, volumes=(MB,) * 24, cost=0.24):
    return Demand(start, id, list(volumes), cost)


def test_real_time_prices_lie_up_to_a_tenth_above(seller):
    prices = seller.price_day(MIDNIGHT).real_time_per_mb
    assert all(0.01 <= price <= 0.011 for price in prices)
    assert len(set(prices)) == 24


def test_published_prices_outlast_a_new_price_file(seller):
    seller.price_at = lambda at: 0.5
    assert seller.price_day(MIDNIGHT).day_ahead.prices_per_mb == [0.01] * 24


@pytest.mark.parametrize(("month", "day", "slots"), [(3, 29, 23), (10, 25, 25)])
def test_each_hour_of_a_short_or_long_day_has_a_price(seller, month, day, slots):
    noon = datetime(2026, month, day, 12, tzinfo=BERLIN).timestamp()
    assert len(seller.price_day(noon).day_ahead.prices_per_mb) == slots


def test_a_repeated_demand_gets_its_first_answer_even_when_the_day_is_over(seller):
    first = seller.answer("laptop", demand(), EVE)
    assert first.status == "accepted"
    assert seller.answer("laptop", demand(), EVE + 3 * DAY) == first


def test_a_device_gets_one_contract_a_day(seller):
    seller.answer("laptop", demand("a"), EVE)
    assert "already has contract a" in seller.answer("laptop", demand("b"), EVE).reason
    assert seller.answer("phone", demand("a"), EVE).status == "accepted"


def test_an_id_cannot_be_used_again_to_change_a_contract(seller):
    seller.answer("laptop", demand(), EVE)
    doubled = demand(volumes=[2 * MB] * 24, cost=0.48)
    assert seller.answer("laptop", doubled, EVE).status == "rejected"
    assert seller.bill("laptop", MIDNIGHT).total == pytest.approx(0.24)


def test_a_rejected_demand_is_not_accepted_when_it_comes_again_late(seller):
    early = demand(start=datetime(2026, 3, 4, tzinfo=BERLIN))
    assert "no prices" in seller.answer("laptop", early, EVE).reason
    seller.price_day(MIDNIGHT + DAY)
    assert seller.answer("laptop", early, EVE + DAY).status == "rejected"


@pytest.mark.parametrize(
    ("wrong", "now", "reason"),
    [
        (demand(cost=0.2), EVE, "it costs 0.240000"),
        (demand(volumes=[MB] * 23), EVE, "24 slots"),
        (demand(start=START.replace(hour=1)), EVE, "no prices"),
        (demand(), MIDNIGHT + DAY, "over"),
    ],
)
def test_a_wrong_demand_is_rejected_with_the_reason(seller, wrong, now, reason):
    answer = seller.answer("laptop", wrong, now)
    assert (answer.status, reason in answer.reason) == ("rejected", True)
    assert seller.answer("laptop", demand("right"), EVE).status == "accepted"


def test_the_bill_is_all_that_was_bought_plus_each_slots_excess_at_its_real_time_price(seller):
    seller.answer("laptop", demand(), EVE)
    bill = seller.take_report("laptop", UsageReport(START, [0, 3 * MB, MB]), MIDNIGHT + DAY)
    real_time = seller.price_day(MIDNIGHT).real_time_per_mb
    assert bill.total == pytest.approx(0.24 + 2 * real_time[1])
    assert bill.contract_id == "a"


def test_reports_may_come_twice_and_out_of_order(seller):
    for volumes in ([5, 7], [5, 7], [5]):
        bill = seller.take_report("laptop", UsageReport(START, volumes), MIDNIGHT + DAY)
    assert bill.used_bytes == [5, 7]


def test_a_bill_does_not_give_away_coming_real_time_prices(seller):
    bill = seller.take_report("laptop", UsageReport(START, [0] * 24), MIDNIGHT + 1.5 * HOUR)
    assert len(bill.real_time_prices_per_mb) == 2


@pytest.mark.parametrize(
    "report",
    [
        UsageReport(START, [0] * 25),
        UsageReport(START.replace(hour=3), [0]),
        UsageReport(START.replace(year=2001), [0]),
        UsageReport(START.replace(year=2027), [0]),
    ],
)
def test_an_absurd_report_is_refused(seller, report):
    with pytest.raises(BadInput):
        seller.take_report("laptop", report, MIDNIGHT + DAY)


def test_a_ledger_from_a_newer_version_is_left_alone(tmp_path):
    with closing(sqlite3.connect(tmp_path / "ledger.db")) as newer:
        newer.execute("PRAGMA user_version = 99")
    with pytest.raises(Failure, match="newer"):
        Ledger(tmp_path / "ledger.db")
