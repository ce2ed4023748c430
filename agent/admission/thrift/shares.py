"""Shares a day's budget among apps by their weights."""

from collections.abc import Mapping

from agent.admission.books import DEFAULT_WEIGHT, Books

LEAST_WEIGHT = 1e-3


def share_out(
    budget: float, demands: Mapping[str, float], weights: Mapping[str, float]
) -> dict[str, float]:
    """Each app gets a share of its demand in proportion to its weight.

    The plan's own optimum, filling by falling weight, would leave the lower apps nothing. A share
    may come to more than the demand; only the demand is then charged to the budget.
    """
    weighted = sum(weights[app] * demand for app, demand in demands.items())
    level = 0.0
    for app in sorted(demands, key=weights.__getitem__, reverse=True):
        if not demands[app]:
            continue
        level = budget / max(weighted, weights[app] * demands[app])
        if level * weights[app] <= 1:
            break
        budget -= demands[app]
        weighted -= weights[app] * demands[app]
    return {app: level * weights[app] * demand for app, demand in demands.items()}


def day_weights(books: Books, apps: Mapping[str, float]) -> dict[str, float]:
    """The user's, or else the mean over the slots of today's plan, or of the latest."""
    plan = books.plan or (books.plans[max(books.plans)] if books.plans else None)
    planned = {app: sum(row) / len(row) for app, row in (plan.weights if plan else {}).items()}
    unplanned = min(planned.values(), default=DEFAULT_WEIGHT)
    weights = {}
    for app in apps:
        weight = planned.get(app)
        if weight is None and (rules := books.rules.apps.get(app)):
            weight = rules.weight
        weights[app] = max(LEAST_WEIGHT, unplanned if weight is None else weight)
    return weights
