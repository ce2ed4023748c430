"""What this machine supplies when the file says nothing: folders and the time zone."""

from functools import cache
from pathlib import Path
from zoneinfo import ZoneInfo

SYSTEM_CONFIG = Path("/etc/datathrift/config.toml")
SYSTEM_STATE = Path("/var/lib/datathrift")
SYSTEM_SOCKET = Path("/run/datathrift/agent.sock")


def user_config() -> Path:
    import platformdirs

    return platformdirs.user_config_path("datathrift") / "config.toml"


def state_dir(config_path: Path | None) -> Path:
    import platformdirs

    if config_path == SYSTEM_CONFIG:
        return SYSTEM_STATE
    return platformdirs.user_state_path("datathrift")


@cache
def local_zone() -> ZoneInfo:
    import tzlocal

    try:
        return tzlocal.get_localzone()
    except (LookupError, ValueError, OSError):
        return ZoneInfo("UTC")
