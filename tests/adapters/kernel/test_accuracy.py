import pytest

from tests.adapters.kernel import trials
from tests.adapters.kernel.lab import MB


@pytest.mark.parametrize("real_card", [False, True])
def test_each_apps_bytes_agree_with_a_capture_at_the_far_end(lab, real_card):
    if real_card:
        lab.use_real_packets()
    for app, (ours, captured) in trials.counts_against_a_capture(lab).items():
        assert ours == pytest.approx(captured, rel=0.01), app


def test_a_download_overshoots_50_mb_by_less_than_2_percent(lab):
    over = trials.bytes_past_an_allowance(lab, 50 * MB)
    assert -0.01 < over / (50 * MB) < 0.02
