"""Gives a command under `datathrift exec` a cgroup of its own, whose name says which app it is."""

import base64
import re
import subprocess
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from adapters.host.processes import cgroup_of
from adapters.kernel.cgroups import Cgroup, describe, folder_of, holds_only, move
from agent.errors import BadInput

UNIT = re.compile(r"datathrift-exec-([\w-]+)-(\d+)\.scope", re.ASCII)
LONGEST_NAME_BYTES = 160
"""What fits into a file name once it is encoded."""


def unit_name(app: str, pid: int) -> str:
    name = app.encode(errors="replace")
    if not 0 < len(name) <= LONGEST_NAME_BYTES:
        raise BadInput(f"an app's name takes from 1 to {LONGEST_NAME_BYTES} bytes. Shorten it.")
    return f"datathrift-exec-{base64.urlsafe_b64encode(name).decode().rstrip('=')}-{pid}.scope"


def claimed_app(cgroup: Cgroup) -> str | None:
    if found := UNIT.fullmatch(cgroup.path.rpartition("/")[2]):
        with suppress(ValueError):
            return base64.urlsafe_b64decode(found[1] + "==").decode()
    return None


def enclose(root: Path, app: str, pid: int, uid: int) -> bool:
    """Move a process one level down, where its unit's limits and lifetime still apply to it."""
    name = unit_name(app, pid)
    with suppress(OSError):
        # The caller may have ended, and left its number to another user's process.
        if Path(f"/proc/{pid}").stat().st_uid == uid and (path := cgroup_of(pid)):
            move(pid, folder_of(root, path) / name)
            return True
    return False


def set_apart(root: Path, app: str, pid: int, uid: int) -> Cgroup | None:
    """The group that holds only this process, made if need be. None if that is not permitted."""
    with suppress(OSError):
        if holds_only(root, cgroup_of(pid), pid) or enclose(root, app, pid, uid):
            return describe(root, cgroup_of(pid))
    return None


def wrapper(root: Path, app: str, pid: int, uid: int) -> list[str]:
    """A command that has systemd make the cgroup. Empty if no systemd serves that user."""
    if uid == 0:
        manager, flags = "init.scope", []
    else:
        manager, flags = f"user.slice/user-{uid}.slice/user@{uid}.service", ["--user"]
    if not ((root / manager).is_dir() and (usage := _usage_of_systemd_run())):
        return []
    # Newer versions would expand $NAME in the command. Those before 254 reject the option.
    if b"--expand-environment" in usage:
        flags.append("--expand-environment=no")
    unit = f"--unit={unit_name(app, pid)}"
    return ["systemd-run", *flags, "--scope", "--quiet", "--collect", unit, "--"]


def _usage_of_systemd_run() -> bytes:
    with suppress(OSError, subprocess.TimeoutExpired):
        return subprocess.run(["systemd-run", "--help"], capture_output=True, timeout=2).stdout
    return b""


def sweep(root: Path, cgroups: Iterable[Cgroup]) -> None:
    """Remove the groups of commands that have ended. The kernel keeps any that is still in use."""
    for cgroup in cgroups:
        found = UNIT.fullmatch(cgroup.path.rpartition("/")[2])
        if found and not Path("/proc", found[2]).exists():
            with suppress(OSError):
                folder_of(root, cgroup.path).rmdir()
