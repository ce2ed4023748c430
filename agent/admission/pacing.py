"""How likely a background request is to be admitted."""

from math import log

EXPONENT_AT_START = log(0.05) / log(0.5)
"""The paper's m2: half used at a slot's start gives 0.05."""
EXPONENT_AT_END = log(0.95) / log(0.1)
"""The paper's 60 m1 + m2: nine tenths used at its end gives 0.95."""


def admission_probability(used_share: float, slot_progress: float, slack: float) -> float:
    """The paper's rho: strict early in a slot, generous as unused allowance is about to lapse.

    `used_share` is g/x, `slot_progress` is t/60, and `slack` is kappa.
    """
    if used_share >= 1:
        return 0.0
    if used_share <= slack:
        return 1.0
    exponent = EXPONENT_AT_START + (EXPONENT_AT_END - EXPONENT_AT_START) * slot_progress
    return float(((1 - used_share) / (1 - slack)) ** exponent)
