"""Numbers, sizes, durations and speeds as people write them."""

import math
import re

from agent.errors import BadInput

SIZES = {"": 1, "b": 1, "kb": 10**3, "mb": 10**6, "gb": 10**9, "mib": 2**20, "gib": 2**30}
DURATIONS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400}


def parse_number(raw: object) -> float:
    try:
        number = float(str(raw).replace(",", "."))
    except ValueError:
        raise BadInput("expected a number.") from None
    if not math.isfinite(number):
        raise BadInput("expected a number.")
    return number


def parse_amount(raw: object) -> float:
    if (number := parse_number(raw)) < 0:
        raise BadInput("it cannot be negative.")
    return number


def parse_share(raw: object) -> float:
    text = str(raw).strip()
    share = parse_amount(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    if share > 1:
        raise BadInput('expected a share from 0 to 1, or such as "80%".')
    return share


def _scaled(raw: object, units: dict[str, int], advice: str) -> float:
    number, unit = re.split(r"\s*(?=[a-zA-Z]|$)", str(raw).strip(), maxsplit=1)
    if unit.lower() not in units:
        raise BadInput(f'unknown unit "{unit}". {advice}')
    return parse_amount(number) * units[unit.lower()]


def parse_size(raw: object) -> int:
    return round(_scaled(raw, SIZES, "Use MB, GB, MiB or GiB."))


def parse_duration(raw: object) -> float:
    return _scaled(raw, DURATIONS, "Use s, m, h or d.")


def parse_speed(raw: object) -> float:
    return parse_size(str(raw).removesuffix("/s"))
