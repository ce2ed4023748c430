"""Plans one day under the configured policy."""

from agent.admission.records import DayPlan
from agent.planning.inputs import PlanInputs


def plan_day(inputs: PlanInputs) -> DayPlan:
    """Raises BadInput, naming app, slot and bounds, where the user's wishes contradict."""
    # Each policy's module is loaded only when used: the planner is a new process every time.
    if inputs.policy == "thrift":
        from agent.planning.thrift import plan_thrift

        return plan_thrift(inputs)
    if inputs.policy == "paper":
        from agent.planning.paper import plan_paper

        return plan_paper(inputs)
    nothing = [0] * len(inputs.prices_per_mb)
    return DayPlan(inputs.start, inputs.slot_minutes, inputs.prices_per_mb, buy_bytes=nothing)
