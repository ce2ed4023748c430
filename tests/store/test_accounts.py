from concurrent.futures import ThreadPoolExecutor

import pytest
from pytest import approx

from agent.admission.records import Usage
from agent.errors import BadInput
from agent.store.accounts import keep_passes, load_account
from agent.store.corrections import book_correction
from agent.store.database import open_store
from agent.tariffs.calendar import DAY, HOUR
from agent.tariffs.market import MarketSlot
from tests.support.tariffs import GB, MB, account_after, at, tariff_of

BUNDLE = 'bundle = { size = "500 MB", price = 15, overage_per_mb = 1 }'


def keep(folder, *rows):
    with open_store(folder) as store:
        store.add_usage("sim", [Usage(at(when), seconds, "app", n) for when, seconds, n in rows])


def loaded(folder, tariff, now, as_of=None):
    with open_store(folder) as store:
        return load_account(store, tariff_of(tariff), "sim", at(now), as_of and at(as_of))


def correct(folder, tariff, now, figure, is_left=False):
    return book_correction(folder, tariff_of(tariff), "sim", at(now), figure, is_left)


def test_a_months_row_is_shared_between_the_periods_that_it_spans(tmp_path):
    keep(tmp_path, ("04-01", 30 * DAY, 300 * MB + 1))
    account = loaded(tmp_path, 'bundle = { size = "1 GB", renews_on = 21 }', "05-02")
    assert account.used_bytes(at("04-20")) + account.used_bytes(at("05-02")) == 300 * MB + 1
    assert account.used_bytes(at("05-02")) == 100 * MB


def test_a_days_row_is_spread_over_free_and_dear_hours(tmp_path):
    keep(tmp_path, ("04-02", DAY, 240 * MB))
    account = loaded(tmp_path, 'price_per_mb = 1\nfree_hours = "23:00-06:00"', "04-09")
    assert account.bill(at("04-09")) == approx(170)


def test_this_months_row_holds_only_what_is_past(tmp_path):
    keep(tmp_path, ("04-01", 30 * DAY, 100 * MB))
    assert loaded(tmp_path, BUNDLE, "04-11").used_bytes(at("04-11")) == 100 * MB
    assert loaded(tmp_path, BUNDLE, "04-11", as_of="04-06").used_bytes(at("04-06")) == 50 * MB


def test_use_counted_by_a_clock_that_was_ahead_still_counts(tmp_path):
    keep(tmp_path, ("04-12", HOUR, 7 * MB))
    assert loaded(tmp_path, BUNDLE, "04-11").quote(at("04-11")).volume_bytes == 493 * MB


def test_a_rollover_chain_starts_with_the_history_and_not_in_1970(tmp_path):
    keep(tmp_path, ("1970-01-01", HOUR, 1), ("02-03", HOUR, 4 * GB), ("04-03", HOUR, 9 * GB))
    account = loaded(tmp_path, 'bundle = { size = "5 GB", rollover = "20 GB" }', "05-02")
    assert account.quote(at("05-02")).volume_bytes == (4 * 5 - 13) * GB


def test_a_prepaid_volume_remembers_all_since_its_purchase_and_nothing_before(tmp_path):
    keep(tmp_path, ("2023-12-31", HOUR, GB), ("2024-02-03", HOUR, 100 * MB))
    prepaid = 'bundle = { size = "500 MB", per = "purchase", starts = 2024-01-01 }'
    assert loaded(tmp_path, prepaid, "05-02").quote(at("05-02")).volume_bytes == 400 * MB


def test_the_stored_market_prices_the_stored_use(tmp_path):
    keep(tmp_path, ("04-02 10:00", HOUR, 15 * MB))
    with open_store(tmp_path) as store:
        store.set_market("sim", [MarketSlot(at("04-02 10:00"), HOUR, 0.01, 0.011, 10 * MB)])
    assert loaded(tmp_path, "", "04-09").bill(at("04-09")) == approx(0.155)


def test_a_pass_closes_at_the_same_minute_after_a_restart(tmp_path):
    tariff = "day_pass = { price = 12 }"
    keep(tmp_path, ("03-31 10:00", HOUR, 1), ("04-01 10:00", HOUR, 1))
    with open_store(tmp_path) as store:
        keep_passes(store, account_after(tariff_of(tariff), ("03-31 10:30", 1)), "sim")
    account = loaded(tmp_path, tariff, "04-01 10:20")
    assert [account.quote(at(f"04-01 10:{m}")).opens_pass for m in (29, 30)] == [False, True]
    assert account.bill(at("04-01")) == 0


@pytest.mark.parametrize(
    "tariff",
    [
        BUNDLE,
        f'free_hours = "02:00-08:00"\n{BUNDLE}',
        f"day_pass = {{ price = 0 }}\n{BUNDLE}",
        BUNDLE.replace("}", ', extra = { size = "9 GB", hours = "02:00-08:00" } }'),
    ],
)
def test_a_correction_moves_the_bundle_up_and_down_at_any_hour(tmp_path, tariff):
    keep(tmp_path, ("04-02 12:00", HOUR, 100 * MB))
    assert correct(tmp_path, tariff, "04-09 03:00", 520 * MB) == (100 * MB, 520 * MB)
    assert correct(tmp_path, tariff, "04-09 03:01", 520 * MB) == (520 * MB, 520 * MB)
    assert loaded(tmp_path, tariff, "04-09 03:02").bill(at("04-09")) == approx(35)
    correct(tmp_path, tariff, "04-09 03:00", 60 * MB)
    account = loaded(tmp_path, tariff, "04-09 12:00")
    quote = account.quote(at("04-09 12:00"))
    assert (account.bill(at("04-09")), quote.volume_bytes) == (approx(15), 440 * MB)
    assert quote.opens_pass == ("day_pass" in tariff)


def test_what_is_left_can_be_entered_instead(tmp_path):
    keep(tmp_path, ("04-02 12:00", HOUR, 600 * MB))
    assert correct(tmp_path, BUNDLE, "04-09", 0, is_left=True) == (600 * MB, 600 * MB)
    assert correct(tmp_path, BUNDLE, "04-09", 80 * MB, is_left=True) == (600 * MB, 420 * MB)
    with pytest.raises(BadInput, match="1 GB cannot be left of 500 MB"):
        correct(tmp_path, BUNDLE, "04-09", GB, is_left=True)


def test_the_same_figure_entered_twice_at_once_counts_once(tmp_path):
    keep(tmp_path, ("04-02 12:00", HOUR, 100 * MB))
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda _: correct(tmp_path, BUNDLE, "04-09", 300 * MB), range(4)))
    with open_store(tmp_path) as store:
        assert store.totals("sim") == {"app": 100 * MB, "(correction)": 200 * MB}
