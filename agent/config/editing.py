"""Changes an app's keys in the user's file, and keeps its comments and order."""

import os
import shutil
from collections.abc import Mapping
from pathlib import Path

import tomlkit

from agent.config import places
from agent.config.loading import MOST_CONFIG_BYTES, parse_config
from agent.config.schema import Config
from agent.errors import Failure
from agent.formats.text import read_text

Value = str | bool | int | float | None


def set_app_keys(config: Config, app: str, changes: Mapping[str, Value]) -> None:
    """None removes a key. Nothing is written unless the result is a good configuration."""
    path = config.path or places.user_config()
    text = read_text(path, MOST_CONFIG_BYTES) if path.exists() else ""
    parse_config(text, path)
    document = tomlkit.parse(text)
    apps = document.setdefault(_as_written("apps", document), tomlkit.table(is_super_table=True))
    section = apps.setdefault(_as_written(app, apps), {})
    for key, value in changes.items():
        if value is None:
            section.pop(_as_written(key, section), None)
        else:
            section[_as_written(key, section)] = value
    text = tomlkit.dumps(document)
    parse_config(text, path)
    write_whole(path, text)


def _as_written(key: str, table: Mapping[str, object]) -> str:
    return next((one for one in (key, *table) if one in table and one.lower() == key.lower()), key)


def write_whole(path: Path, text: str) -> None:
    """A power failure leaves the old file or the new one."""
    target = path.resolve()
    draft = target.with_name(f".{target.name}.new")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        draft.unlink(missing_ok=True)
        draft.touch(mode=0o600)
        with draft.open("w", encoding="utf-8", newline="") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise Failure(f"{path} cannot be written: {error.strerror}.") from None
