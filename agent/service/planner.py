"""Plans in a short-lived process, so that the solver's memory and crashes stay out of the daemon.

The child reads JSON lines: the inputs without their history, then the history in batches.
"""

import asyncio
import contextlib
import os
import sys
from asyncio.subprocess import PIPE, Process
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

import msgspec

from agent.admission.records import DayPlan
from agent.errors import BadInput, Failure
from agent.formats.display import printable, show_duration
from agent.planning.inputs import PlanInputs

TIME_LIMIT_SECONDS = 120.0
ROWS_A_BATCH = 500
"""Encoding this many takes well under a millisecond, so traffic never waits for it."""


async def plan_in_child(
    inputs: PlanInputs, time_limit_seconds: float = TIME_LIMIT_SECONDS, packed: Iterable[bytes] = ()
) -> DayPlan:
    """Raises BadInput for wishes that contradict, and Failure if the child fails or is late.

    `packed` is history beyond that of the inputs, as `pack_history` gives it.
    """
    child = await _start()
    try:
        async with asyncio.timeout(time_limit_seconds):
            answer, complaint = await _converse(child, chain(_lines_of(inputs), packed))
    except TimeoutError:
        raise Failure(
            f"the planner did not finish in {show_duration(time_limit_seconds)}. "
            "A larger agent.slot_minutes makes its work smaller."
        ) from None
    finally:
        if child.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                child.kill()
            await child.wait()
    return _plan_from(child.returncode, answer, complaint)


async def _start() -> Process:
    environment = {
        **os.environ,
        # With -P, the child finds the code that this process runs, whatever folder it starts in.
        "PYTHONPATH": os.pathsep.join(entry for entry in sys.path if Path(entry).is_absolute()),
        "OPENBLAS_NUM_THREADS": "1",
    }
    command = [sys.executable, "-P", "-m", "agent.service.planner_child"]
    try:
        return await asyncio.create_subprocess_exec(
            *command, stdin=PIPE, stdout=PIPE, stderr=PIPE, env=environment
        )
    except OSError as error:
        raise Failure(f"the planner could not be started: {error.strerror}.") from None


async def _converse(child: Process, lines: Iterable[bytes]) -> tuple[bytes, bytes]:
    assert child.stdin and child.stdout and child.stderr
    _, answer, complaint = await asyncio.gather(
        _send(child.stdin, lines), child.stdout.read(), child.stderr.read()
    )
    await child.wait()
    return answer, complaint


def _lines_of(inputs: PlanInputs) -> Iterator[bytes]:
    yield msgspec.json.encode(msgspec.structs.replace(inputs, history=[]))
    for first in range(0, len(inputs.history), ROWS_A_BATCH):
        yield msgspec.json.encode(inputs.history[first : first + ROWS_A_BATCH])


async def _send(pipe: asyncio.StreamWriter, lines: Iterable[bytes]) -> None:
    # A child that dies early closes the pipe, and its exit status tells why. uvloop reports
    # a write to a closed pipe as a RuntimeError.
    with contextlib.closing(pipe), contextlib.suppress(ConnectionError, RuntimeError):
        for line in lines:
            pipe.write(line + b"\n")
            await pipe.drain()
            await asyncio.sleep(0)


def _plan_from(status: int | None, answer: bytes, complaint: bytes) -> DayPlan:
    if status == BadInput.exit_code and answer:
        raise BadInput(answer.decode(errors="replace"))
    if status == 0:
        with contextlib.suppress(msgspec.DecodeError):
            return msgspec.json.decode(answer, type=DayPlan)
    last_line = complaint.decode(errors="replace").strip().rpartition("\n")[2][:300]
    ending = f"was ended by signal {-status}" if status and status < 0 else "failed"
    raise Failure(f"the planner {ending}" + (f": {printable(last_line)}" if last_line else "."))
