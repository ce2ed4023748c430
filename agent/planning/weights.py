"""The paper's w: what one MB is worth to the user, by app and slot."""

from collections.abc import Sequence

import numpy as np

from agent.planning.history import recent_opens
from agent.planning.inputs import NO_WISHES, PlanInputs
from agent.planning.problem import Array

APP_FLOOR = 0.5
SLOT_FLOOR = 0.1


def scale(series: Array, floor: float) -> Array:
    """Maps counts onto `floor` to 1, along the last axis.

    All zero gives the floor and any other constant gives 1, where the paper's formula is 0/0.
    """
    most = series.max(axis=-1, keepdims=True)
    spread = most - series.min(axis=-1, keepdims=True)
    variance = series.var(axis=-1, keepdims=True)
    varies = (spread > 0) & (variance > 0)
    exponent = np.divide(spread**2 / 12, variance, out=np.ones(most.shape), where=varies)
    share = np.divide(series, most, out=np.zeros(series.shape), where=most > 0)
    scaled: Array = floor + (1 - floor) * share**exponent
    return scaled


def weights_of(inputs: PlanInputs, apps: Sequence[str]) -> Array:
    """From how often each app was opened, except where the user set a weight."""
    opens = recent_opens(inputs, apps)
    weights = scale(opens.sum(axis=1), APP_FLOOR)[:, None] * scale(opens, SLOT_FLOOR)
    for app, row in zip(apps, weights, strict=True):
        wishes = inputs.wishes.get(app, NO_WISHES)
        if wishes.weight is not None:
            row[:] = wishes.weight
        for slot, wish in wishes.slots.items():
            if wish.weight is not None and slot < row.size:
                row[slot] = wish.weight
    return weights
