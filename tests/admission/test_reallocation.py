import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from agent.admission.reallocation import Share, reallocate, reallocation_bounds

counts = st.one_of(st.integers(0, 20), st.integers(0, 10**8))
others = st.lists(st.builds(Share, counts, counts, st.floats(0.01, 1)), min_size=1, max_size=8)
progress = st.one_of(st.sampled_from([0.0, 1.0]), st.floats(0, 1))


@st.composite
def slots(draw):
    """The first app has used its allowance, and perhaps more."""
    allowance = draw(counts)
    favoured = Share(
        allowance, allowance + draw(st.sampled_from([0, 0, 7])), draw(st.floats(0.01, 1))
    )
    return [favoured, *draw(others)]


@pytest.mark.parametrize(
    ("used", "weights", "expected"),
    [
        ((10, 5, 2), (0.9, 0.5, 0.2), [26, 10, 4]),
        ((10, 5, 2), (0.3, 0.5, 0.2), [20, 16, 4]),
        ((10, 10, 6), (0.9, 0.5, 0.2), [14, 20, 6]),
    ],
)
def test_half_way_through_a_slot_it_gives_the_worked_values(used, weights, expected):
    shares = [Share(*app) for app in zip((10, 20, 10), used, weights, strict=True)]
    assert reallocate(shares, 0, 0.5) == expected
    assert reallocate(shares[::-1], 2, 0.5) == expected[::-1]


@given(slots(), progress, counts)
@example([Share(0, 0, 0.1), Share(10, 0, 0.9)], 0.0, 4)
@example([Share(5, 5, 0.1), Share(10, 9, 0.9), Share(10, 9, 0.8)], 0.5, 2)
@settings(max_examples=500)
def test_the_total_is_kept_nobody_loses_what_it_used_and_the_foreground_gains(shares, at, wanted):
    left = sum(max(0, share.allowance_bytes - share.used_bytes) for share in shares[1:])
    allowances = reallocate(shares, 0, at, wanted)
    assert (allowances is None) == (left == 0)
    if allowances:
        assert sum(allowances) == sum(share.allowance_bytes for share in shares)
        assert allowances[0] - shares[0].allowance_bytes >= min(max(1, wanted), left)
        for (before, used, _), after in zip(shares[1:], allowances[1:], strict=True):
            assert min(used, before) <= after <= before


@given(slots(), progress, counts)
def test_filling_by_weight_is_as_good_as_scipys_optimum(shares, at, wanted):
    shares = [*shares, Share(9, 1, 0.5)]
    lower, upper = reallocation_bounds(shares, 0, at, wanted)
    total, weights = sum(share.allowance_bytes for share in shares), [s.weight for s in shares]
    bounds = [(low, min(high, total)) for low, high in zip(lower, upper, strict=True)]
    best = linprog([-w for w in weights], A_eq=[[1] * len(shares)], b_eq=[total], bounds=bounds)
    allowances = reallocate(shares, 0, at, wanted)
    assert all(low <= x <= high for x, (low, high) in zip(allowances, bounds, strict=True))
    worth = sum(w * x for w, x in zip(weights, allowances, strict=True))
    assert worth == pytest.approx(-best.fun, rel=1e-6)
