import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.admission.pacing import admission_probability

shares = st.floats(0, 1)


@pytest.mark.parametrize(
    ("used_share", "minute", "slack", "expected"),
    [
        (0.5, 0, 0, 0.05),
        (0.9, 60, 0, 0.95),
        (0.25, 15, 0, 0.392936),
        (0.75, 45, 0, 0.218487),
        (0.5, 10, 0.5, 1),
        (0.75, 30, 0.5, 0.221887),
        (1, 59, 0.5, 0),
    ],
)
def test_rho_has_the_worked_values(used_share, minute, slack, expected):
    assert admission_probability(used_share, minute / 60, slack) == pytest.approx(
        expected, abs=1e-6
    )


@given(st.floats(0, 2), st.floats(0, 2), shares, shares, shares)
def test_rho_falls_with_use_and_rises_with_time(use_a, use_b, time_a, time_b, slack):
    (less, more), (early, late) = sorted((use_a, use_b)), sorted((time_a, time_b))
    strictest = admission_probability(more, early, slack)
    assert 0 <= strictest <= admission_probability(less, late, slack) <= 1
