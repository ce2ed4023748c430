"""Tariffs from a few lines of TOML, and instants from a few characters."""

from datetime import UTC, datetime
from pathlib import Path

from agent.config.loading import parse_config
from agent.config.tariff_building import build_tariff
from agent.tariffs.account import Account

MB = 10**6
GB = 10**9


def at(text):
    """Such as "03-02 10:00": in 2026 and in UTC, unless it says otherwise."""
    moment = datetime.fromisoformat(text if text[4] == "-" else f"2026-{text}")
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def config_of(text, folder=Path("/nowhere")):
    return parse_config(f'agent.timezone = "UTC"\n{text}', folder / "config.toml")


def tariff_of(text):
    """`text` is the body of [tariff]."""
    return build_tariff(config_of(f"[tariff]\n{text}"))


def account_after(tariff, *uses):
    """Each use is a time and a number of bytes."""
    account = Account(tariff, at(uses[0][0] if uses else "03-02"))
    for when, count in uses:
        account.add(at(when), count)
    return account
