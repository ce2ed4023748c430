"""Changes an app's keys in the user's file, and keeps its comments and order."""

import os
import shutil
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path

import tomlkit

from agent.config import places
from agent.config.loading import MOST_CONFIG_BYTES, parse_config
from agent.config.reader import key_of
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
    name = _as_written(app, apps, str.casefold)
    section = apps.setdefault(name, {})
    for key, value in changes.items():
        if value is None:
            section.pop(_as_written(key, section), None)
        else:
            section[_as_written(key, section)] = value
    text = tomlkit.dumps(document)
    parse_config(text, path)
    try:
        write_whole(path, text)
    except Failure as error:
        raise Failure(f"{error} {_by_hand(name, changes)}") from None


def _as_written(key: str, table: Iterable[str], fold: Callable[[str], str] = key_of) -> str:
    return next((one for one in table if fold(one) == fold(key)), key)


def _by_hand(app: str, changes: Mapping[str, Value]) -> str:
    steps = (
        f"remove {key}" if value is None else f"set {key} = {tomlkit.item(value).as_string()}"
        for key, value in changes.items()
    )
    return f"Under [apps.{tomlkit.key(app).as_string()}], {', '.join(steps)}, and reload."


def write_whole(path: Path, text: str) -> None:
    """A power failure leaves the old file or the new one."""
    target = path.resolve()
    draft = target.with_name(f".{target.name}.new")
    try:
        # Replacing a file takes only the folder's permission, which is not what its owner meant.
        if target.exists():
            target.open("r+b").close()
        target.parent.mkdir(parents=True, exist_ok=True)
        draft.unlink(missing_ok=True)
        draft.touch(mode=0o600)
        with draft.open("w", encoding="utf-8", newline="") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            _copy_rights(target, draft)
        draft.replace(target)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        raise Failure(f"{path} cannot be written: {error.strerror}.") from None


def _copy_rights(source: Path, target: Path) -> None:
    """A daemon that runs as root must not take the file from its owner."""
    rights = source.stat()
    with suppress(PermissionError):
        os.chown(target, rights.st_uid, rights.st_gid)
    shutil.copymode(source, target)
