"""The paper's own figures. They are only ever shown beside ours."""

from agent.planning.problem import Appraisal

ESTIMATES = (16.05, 33.33, 17.63, 10.09)
"""After five days, and after each of the three sixth days."""
PROFILES = {
    "A": Appraisal(45.6317, 18.4074, 28.3546),
    "B": Appraisal(45.6317, 25.5956, 28.2031),
    "C": Appraisal(41.0685, 23.7148, 25.5149),
    "D": Appraisal(45.6317, 26.3196, 30.3015),
    "E": Appraisal(49.2778, 28.1991, 32.7412),
}
ONE_DAY_EFFICIENCY = {"strict": 0.7141, "unmanaged": 0.6571}
WIN_SHARE = {"strict": 0.6092, "slack": 0.7116}
