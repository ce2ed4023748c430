"""Reads a planning problem from JSON, with errors that name the entry at fault."""

import json
import math
from contextlib import suppress
from typing import Any

import numpy as np

from agent.errors import BadInput
from agent.planning.problem import Array, Problem

KEYS = ("weights", "prices", "lower", "upper", "slot_cap", "day_min", "day_max")
CEILINGS = ("upper", "slot_cap", "day_max")
LARGEST = 1e15
"""A ceiling from here on is no limit; the solver has no digits left for anything else so large."""
SMALLEST = 1e-100
"""Anything nearer to zero could make a ratio overflow."""
MOST_ALLOWANCES = 1_000_000


def parse_problem(text: str) -> Problem:
    document = _document(text)
    slots = len(_list(document["prices"], "prices"))
    apps = len(_list(document["weights"], "weights"))
    if apps * slots > MOST_ALLOWANCES:
        raise BadInput(f"{apps} apps by {slots} slots is above the limit of {MOST_ALLOWANCES:,}.")

    def table(key: str) -> Array:
        rows = enumerate(_sized(document[key], key, apps, "app"))
        return np.array([_numbers(row, key, f"{key}[{app}]", slots, "slot") for app, row in rows])

    def series(key: str, count: int, each: str) -> Array:
        return np.array(_numbers(document[key], key, key, count, each))

    names = document.get("apps") or [f"app{number}" for number in range(apps)]
    return Problem(
        apps=[str(name)[:80] for name in _sized(names, "apps", apps, "app")],
        prices=series("prices", slots, "slot"),
        weights=table("weights"),
        lower=table("lower"),
        upper=table("upper"),
        slot_cap=series("slot_cap", slots, "slot"),
        day_min=series("day_min", apps, "app"),
        day_max=series("day_max", apps, "app"),
    )


def _document(text: str) -> dict[str, Any]:
    shape = f"A problem is a JSON object with the keys {', '.join(KEYS)}."
    try:
        document = json.loads(text, parse_int=float)
    except json.JSONDecodeError as error:
        raise BadInput(f"line {error.lineno}: not JSON: {error.msg}. {shape}") from None
    except RecursionError:
        raise BadInput(f"lists are nested too deeply. {shape}") from None
    if not isinstance(document, dict):
        raise BadInput(f"not an object. {shape}")
    if missing := [key for key in KEYS if key not in document]:
        raise BadInput(f"missing: {', '.join(missing)}. {shape}")
    return document


def _list(raw: object, place: str) -> list[Any]:
    if not isinstance(raw, list) or not raw:
        raise BadInput(f"{place}: expected a list that is not empty.")
    return raw


def _sized(raw: object, place: str, count: int, each: str) -> list[Any]:
    entries = _list(raw, place)
    if len(entries) != count:
        source = "weights" if each == "app" else "prices"
        raise BadInput(
            f"{place} has {len(entries)} entries. It needs one for each {each}: "
            f"{count}, as in {source}."
        )
    return entries


def _numbers(raw: object, key: str, place: str, count: int, each: str) -> list[float]:
    numbers = []
    for index, entry in enumerate(_sized(raw, place, count, each)):
        if isinstance(entry, str):
            with suppress(ValueError):
                entry = float(entry)
        if key in CEILINGS and (entry is None or (isinstance(entry, float) and entry >= LARGEST)):
            entry = math.inf
        elif not (isinstance(entry, float) and 0 <= entry < LARGEST):
            raise BadInput(
                f"{place}[{index}] = {_shown(entry)}: expected a number from 0 to {LARGEST:g}"
                + (", or null for no limit." if key in CEILINGS else ".")
            )
        numbers.append(entry if entry > SMALLEST else 0.0)
    return numbers


def _shown(entry: object) -> str:
    if isinstance(entry, list | dict):
        return "[...]" if isinstance(entry, list) else "{...}"
    return f"{entry:g}" if isinstance(entry, float) else json.dumps(entry)[:40]
