"""A short, commented configuration from a few answers."""

from typing import NamedTuple

import tomlkit


class Answers(NamedTuple):
    """Each as the user wrote it, once it has been checked. None: not given."""

    size: str | None = None
    price: str | None = None
    renews_on: str | None = None
    overage_per_mb: str | None = None
    price_per_mb: str | None = None
    currency: str | None = None
    free_hours: str | None = None


def config_text(answers: Answers, follows_network_manager: bool) -> str:
    metered = "auto" if follows_network_manager else "always"
    lines = [
        "# `datathrift doctor` checks this file. The project's config.toml explains every key.",
        "",
        "[agent]",
        'policy = "thrift"  # "observe" only counts',
        "",
        "[link]",
        f'metered = "{metered}"  # "auto" follows NetworkManager\'s metered flag; or "always"',
        "",
        "[tariff]",
        _line("currency", answers.currency, '"EUR"'),
        _line("free_hours", answers.free_hours, '"02:00-06:00"', "background work waits for these"),
    ]
    if answers.size is None:
        lines.append(_line("price_per_mb", answers.price_per_mb, "0.01"))
    else:
        lines += [
            "",
            "[tariff.bundle]",
            _line("size", answers.size, '"10 GB"'),
            _line("price", answers.price, "15", "for each billing period"),
            _line("renews_on", answers.renews_on, "1", "day of the month"),
            _line("overage_per_mb", answers.overage_per_mb, "0.01", 'or when_used_up = "slow"'),
        ]
    lines += ["", "# [apps.steam]", '# daily_cap = "500 MB"', '# max_delay = "24h"  # it may wait']
    return "\n".join(lines) + "\n"


def _line(key: str, answer: str | None, example: str, remark: str = "") -> str:
    remark = remark and f"  # {remark}"
    if answer is None:
        return f"# {key} = {example}{remark}"
    is_text = example.startswith('"')
    plain = not is_text and answer.isascii() and answer.replace(".", "", 1).isdigit()
    number = (float(answer) if "." in answer else int(answer)) if plain else answer
    return f"{key} = {tomlkit.item(number).as_string()}{remark}"
