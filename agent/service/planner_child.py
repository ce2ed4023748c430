"""The planner's own process. `planner` starts it and describes what it reads."""

import os
import sys

NICENESS = 10
"""Low enough to yield to the user's work, yet it still finishes on a busy machine."""


def main() -> int:
    if hasattr(os, "nice"):
        os.nice(NICENESS)
    # Imported only now, since loading them is most of the work of a small plan.
    import msgspec

    from agent.admission.records import Usage
    from agent.errors import BadInput
    from agent.planning.day import plan_day
    from agent.planning.inputs import PlanInputs

    inputs = msgspec.json.decode(sys.stdin.buffer.readline(), type=PlanInputs)
    for line in sys.stdin.buffer:
        inputs.history.extend(msgspec.json.decode(line, type=list[Usage]))
    try:
        sys.stdout.buffer.write(msgspec.json.encode(plan_day(inputs)))
    except BadInput as error:
        sys.stdout.buffer.write(str(error).encode(errors="replace"))
        return error.exit_code
    return 0


if __name__ == "__main__":
    sys.exit(main())
