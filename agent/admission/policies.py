"""The policies by name."""

from agent.admission.paper import Paper
from agent.admission.policy import Observe, Policy

POLICIES: dict[str, type[Policy]] = {"thrift": Policy, "paper": Paper, "observe": Observe}
