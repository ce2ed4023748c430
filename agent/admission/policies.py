"""The policies by name."""

from agent.admission.paper import Paper
from agent.admission.policy import Observe, Policy
from agent.admission.thrift.policy import Thrift

POLICIES: dict[str, type[Policy]] = {"thrift": Thrift, "paper": Paper, "observe": Observe}
