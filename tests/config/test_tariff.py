import pytest

from agent.errors import BadInput
from tests.support.tariffs import at, tariff_of


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("renews_on = 32", "tariff.bundle.renews_on = 32: expected a day of the month"),
        ('lasts = "28d"', "lasts needs the day of purchase"),
        ('per = "purchase"', "needs the day of purchase"),
        ('lasts = "36h", starts = 2026-03-02', "whole days"),
        ("lasts = 28, renews_on = 3, starts = 2026-03-02", "renews_on and lasts contradict"),
        ('starts = "03/04/2026"', 'config.toml: tariff.bundle.starts = "03/04/2026": '),
        ("starts = 15", "expected a date"),
        ('overage_per_mb = 1, when_used_up = "stop"', "overage_per_mb and when_used_up contradict"),
        ("top_up = { size = 0, price = 1 }", "tariff.bundle.top_up: size is zero"),
        ("rollover = true", "the most that is carried over"),
        ('rollover = "1 GB", per = "day"', "rollover does not go with"),
        ('extra = { size = "1 GB", hours = "nights" }', 'extra.hours = "nights": unknown day'),
    ],
)
def test_a_bad_bundle_names_the_key_and_the_cause(keys, message):
    with pytest.raises(BadInput, match=message):
        tariff_of(f'bundle = {{ size = "1 GB", {keys} }}')


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('prices = "p.csv"\nprice_per_mb = 1', "prices and price_per_mb contradict"),
        ("real_time_markup = 0.05", "For 5% more, write 1.05"),
        ("day_pass = { price = 1, lasts = 24 }", 'such as "24h"'),
    ],
)
def test_a_bad_tariff_names_the_way_out(keys, message):
    with pytest.raises(BadInput, match=message):
        tariff_of(keys)


@pytest.mark.parametrize(
    ("keys", "end"),
    [
        ('renews_on = "15th"', "03-15"),
        ('renews_on = "Last"', "03-31"),
        ("starts = 2026-01-20", "03-20"),
        ('starts = "2 March 2026", lasts = 30', "04-01"),
        ('starts = 2026-06-02T00:00:00+02:00, lasts = "4 weeks"', "04-06 22:00"),
    ],
)
def test_the_usual_ways_to_write_a_renewal(keys, end):
    assert tariff_of(f'bundle = {{ size = "1 GB", {keys} }}').period_at(at("03-10")).end == at(end)
