"""Whose word on an app's name is taken."""

import os
from functools import lru_cache


@lru_cache(maxsize=256)
def user_name(uid: int | None) -> str:
    try:
        import pwd

        return "unknown" if uid is None else pwd.getpwuid(uid).pw_name
    except (ImportError, KeyError):
        return f"uid-{uid}"


def is_trusted(uid: int | None, group: str | None) -> bool:
    """Root, the daemon's user and the socket's group: those who could lift any limit anyway."""
    if uid is None:
        return False
    if uid in (0, os.geteuid()):
        return True
    if group is None:
        return False
    import grp
    import pwd

    try:
        user = pwd.getpwuid(uid)
        return grp.getgrnam(group).gr_gid in os.getgrouplist(user.pw_name, user.pw_gid)
    except KeyError:
        return False
