"""The paper's planning problem, in MB, and a plan's worth under it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True, slots=True)
class Problem:
    """Tables have a row for each app and a column for each slot. Infinity is no limit."""

    apps: list[str]
    weights: Array
    prices: Array
    lower: Array
    upper: Array
    slot_cap: Array
    day_min: Array
    day_max: Array

    def appraise(self, plan_mb: Array) -> "Appraisal":
        benefit = float((self.weights * plan_mb).sum())
        return Appraisal(float(plan_mb.sum()), benefit, float(plan_mb.sum(axis=0) @ self.prices))


class Appraisal(NamedTuple):
    mb: float
    benefit: float
    cost: float

    @property
    def cost_efficiency(self) -> float | None:
        """None for a plan that costs nothing."""
        return self.benefit / self.cost if self.cost > 0 else None
