from zoneinfo import ZoneInfo

from pytest import approx

from agent.tariffs.calendar import Calendar
from agent.tariffs.model import Tariff
from agent.tariffs.prices import PriceCurve
from tests.support.tariffs import MB, account_after, at

UTC = Calendar(ZoneInfo("UTC"))
TWO_DAYS = [(at("03-02"), 1), (at("03-02 12:00"), 2), (at("03-03"), 3), (at("03-03 12:00"), 4)]


def prices(curve, *times):
    return [curve.price_at(UTC, at(time)) for time in times]


def test_the_evenings_price_holds_until_the_first_of_the_morning():
    curve = PriceCurve([(18 * 3600, 9), (7 * 3600, 5)])
    assert prices(curve, "03-02 06:59", "03-02 07:00", "03-02 18:00") == [9, 5, 9]


def test_after_the_last_dated_price_the_last_day_repeats():
    times = "03-01", "03-02 12:00", "03-04", "03-09 13:00"
    assert prices(PriceCurve(dated=TWO_DAYS), *times) == [1, 2, 3, 4]


def test_a_price_rise_holds_for_good():
    curve = PriceCurve(dated=[(at("01-01"), 1), (at("06-01"), 2)])
    assert prices(curve, "05-31", "06-01", "12-24 18:00") == [1, 2, 2]


def test_daily_prices_hold_outside_the_dated_ones():
    assert prices(PriceCurve([(0, 7)], TWO_DAYS), "03-01", "03-03 23:59", "03-04") == [7, 4, 7]


def test_days_of_23_and_25_hours_give_each_slot_its_price():
    berlin = Calendar(ZoneInfo("Europe/Berlin"))
    tariff = Tariff(berlin, prices=PriceCurve([(hour * 3600, hour) for hour in range(24)]))
    for day, bill in (("03-29", 276 - 2), ("10-25", 276 + 2)):
        account = account_after(tariff)
        for slot in berlin.slots(*berlin.day_at(at(f"{day} 12:00"))):
            account.add(slot.start, MB)
        assert account.bill(at(f"{day} 12:00")) == approx(bill)
