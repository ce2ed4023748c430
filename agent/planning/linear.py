"""The linear programs over a problem's bounds, on HiGHS."""

import highspy
import numpy as np

from agent.errors import Failure
from agent.planning.problem import Array, Problem

OPTIONS: dict[str, bool | int | float | str] = {
    "output_flag": False,
    "threads": 1,
    # Every coefficient is 1, so these two find little to do and cost more than they save.
    "presolve": "off",
    "simplex_scale_strategy": 0,
    # Devex: with thousands of apps it is faster than the default, steepest edge.
    "simplex_dual_edge_weight_strategy": 1,
    "dual_feasibility_tolerance": 1e-10,
}
INFEASIBLE = (
    highspy.HighsModelStatus.kInfeasible,
    highspy.HighsModelStatus.kUnboundedOrInfeasible,
)


class LinearProgram:
    """Keeps its basis from one objective to the next, so later rounds take few steps."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._unit_mb = _typical_volume(problem)
        self._columns = np.arange(problem.lower.size, dtype=np.int32)
        self._highs = highspy.Highs()  # type: ignore[no-untyped-call]
        for option, value in OPTIONS.items():
            self._highs.setOptionValue(option, value)
        self._load()

    def maximise(self, objective: Array) -> Array | None:
        """The best plan, or None if no plan is within the bounds."""
        problem, highs = self._problem, self._highs
        # The solver's tolerances are absolute, so it is given numbers near 1.
        costs = objective.ravel() / -(np.abs(objective).max() or 1)
        highs.changeColsCost(costs.size, self._columns, costs)
        highs.run()
        status = highs.getModelStatus()
        if status in INFEASIBLE:
            return None
        if status != highspy.HighsModelStatus.kOptimal:
            raise Failure(
                f"the solver gave up: {highs.modelStatusToString(status)}. "
                "Bounds that lie very many powers of ten apart can cause this."
            )
        found = np.array(highs.getSolution().col_value).reshape(objective.shape) * self._unit_mb
        # Adding zero turns the solver's -0.0 into 0.0.
        plan: Array = np.clip(found, problem.lower, problem.upper) + 0.0
        return plan

    def _load(self) -> None:
        """A row for each app's day and for each slot; every allowance is in one of each."""
        problem, unit = self._problem, self._unit_mb
        apps, slots = problem.lower.shape
        nothing = np.empty(0, dtype=np.int32)
        least = np.concatenate([problem.day_min, np.full(slots, -np.inf)]) / unit
        most = np.concatenate([problem.day_max, problem.slot_cap]) / unit
        self._highs.addRows(apps + slots, least, most, 0, nothing, nothing, np.empty(0))
        columns = self._columns
        rows = np.column_stack([columns // slots, apps + columns % slots]).ravel()
        self._highs.addCols(
            columns.size,
            np.zeros(columns.size),
            problem.lower.ravel() / unit,
            problem.upper.ravel() / unit,
            rows.size,
            2 * columns,
            rows,
            np.ones(rows.size),
        )


def _typical_volume(problem: Problem) -> float:
    """A power of two, so that scaling by it is exact. Never above 1 MB, to keep whole bytes."""
    volumes = np.concatenate([problem.upper.ravel(), problem.day_min, problem.day_max])
    volumes = volumes[(volumes > 0) & (volumes < np.inf)]
    return min(1.0, 2.0 ** round(np.log2(volumes).mean())) if volumes.size else 1.0
