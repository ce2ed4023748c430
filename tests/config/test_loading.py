import re
from pathlib import Path
from typing import get_args

import pytest

from agent.config.editing import set_app_keys
from agent.config.loading import load_config, parse_config
from agent.config.reader import Section, _hints
from agent.config.schema import Config, Settings
from agent.errors import BadInput, Failure
from tests.support.cli import datathrift
from tests.support.tools import ROOT

SAMPLE = (
    '[agent]\npolicy = "paper"\ntimezone = "Europe/Berlin"\n\n[apps."büro"]\nallowance = "1.5 MB"\n'
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[tariff.bundle]\nsize = "5 GBs"', 'tariff.bundle.size = "5 GBs": unknown unit "GBs"'),
        ('[agent]\npolcy = "paper"', 'agent.polcy = "paper": unknown key. Did you mean "policy"?'),
        ('[agent]\npolicy = "thrifty"', 'Did you mean "thrift"?'),
        ('policy = "paper"', "It belongs under [agent]."),
        ("[tarif]", '[tarif]: unknown key. Did you mean "tariff"?'),
        ('[agent]\ntimezone = "Berlin"', 'Did you mean "Europe/Berlin"?'),
        ("[agent]\nslot_minutes = 7", "agent.slot_minutes = 7: it must divide 60"),
        ("[apps.a]\nallowance = 5 MB", "line 2: allowance = 5 MB"),
        ("[tariff]\nprice_per_mb = 0,01", "Write a decimal point"),
        ("[tariff]\nprice_per_mb = nan", "tariff.price_per_mb = NaN"),
        ("[proxy]\npassword = 12345", "proxy.password = (hidden)"),
        ("[apps.a]\n[apps.A]", '"a" and "A" are the same app'),
        ("a = " + "[" * 5000, "nested too deeply"),
    ],
    ids=range(13),
)
def test_a_mistake_names_the_file_the_key_the_value_and_the_near_miss(text, message):
    with pytest.raises(BadInput, match=f"^/x/config.toml: .*{re.escape(message)}"):
        parse_config(text, Path("/x/config.toml"))


@pytest.mark.parametrize(
    "saved",
    [
        SAMPLE.encode("utf-8-sig"),
        SAMPLE.encode("utf-16"),
        SAMPLE.replace("\n", "\r\n").encode(),
        SAMPLE.replace("1.5 MB", "1,5mb").encode(),
        SAMPLE.replace("[agent]\npolicy", "[Agent]\nPOLICY").replace("Berlin", "berlin").encode(),
    ],
    ids=range(5),
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, saved):
    (path := tmp_path / "config.toml").write_bytes(saved)
    assert load_config(path) == parse_config(SAMPLE, path)


def test_the_environment_names_the_file_and_a_bad_one_exits_with_2(tmp_path):
    (path := tmp_path / "config.toml").write_text("[agent]\nkappa = 2")
    done = datathrift("usage", env={"DATATHRIFT_CONFIG": str(path)}, status=2)
    assert f"{path}: agent.kappa = 2" in done.stderr


def test_paths_are_relative_to_the_file():
    config = parse_config('agent.state_dir = "state"', Path("/x/config.toml"))
    assert config.socket == Path("/x/state/agent.sock")


def test_an_edit_keeps_comments_and_a_bad_one_changes_nothing(tmp_path):
    (path := tmp_path / "config.toml").write_text(
        '# mine\n[Apps.Steam]\nDaily_Cap = "1 GB"  # kids\n'
    )
    set_app_keys(load_config(path), "steam", {"daily_cap": "2 GB"})
    set_app_keys(load_config(path), 'a"]\n[proxy', {"background": False})
    edited = path.read_text()
    assert edited.startswith('# mine\n[Apps.Steam]\nDaily_Cap = "2 GB"  # kids\n')
    assert list(load_config(path).apps) == ["Steam", 'a"]\n[proxy']
    with pytest.raises(BadInput, match="lots"):
        set_app_keys(load_config(path), "steam", {"daily_cap": "lots"})
    assert path.read_text() == edited


def keys_of(hint):
    if isinstance(hint, type) and issubclass(hint, Section):
        return {key for name, inner in _hints(hint).items() for key in {name, *keys_of(inner)}}
    return {key for inner in get_args(hint) for key in keys_of(inner)}


def test_the_reference_file_changes_nothing_and_shows_every_key_with_a_good_value():
    path = ROOT / "config.toml"
    assert load_config(path) == Config(path=path)
    text = path.read_text()
    assert {key for key in keys_of(Settings) if not re.search(rf"\b{key}( =|[].])", text)} == set()
    settings = re.findall(r"(?m)^#?(\[.*|\w+ = .*)", text)
    assert parse_config("\n".join(settings), path).app("backup").daily_cap == 500_000_000


@pytest.mark.parametrize(
    "text",
    [
        'apps.steam.daily-cap = "1 GB"\n[agent]\npolicy = "paper"\n',
        'apps = {steam = {"Daily Cap" = "1 GB"}}\n',
        '[apps]\nsteam.daily_cap = "1 GB"\n',
        '[apps.steam]\r\ndaily_cap = "1 GB"\r\n[ui]\r\n[[apps.steam.slots]]\r\nweight = 1',
    ],
)
def test_a_limit_is_changed_however_the_file_writes_it(tmp_path, text):
    (path := tmp_path / "config.toml").write_bytes(text.encode())
    set_app_keys(load_config(path), "steam", {"daily_cap": "2 GB", "pay": "yes"})
    set_app_keys(load_config(path), "mail", {"weight": 2})
    apps = load_config(path).apps
    assert (apps["steam"].daily_cap, apps["steam"].pay, apps["mail"].weight) == (2e9, "yes", 2)


def test_a_file_that_cannot_be_written_names_the_lines_to_change_by_hand(tmp_path):
    (path := tmp_path / "config.toml").write_text(SAMPLE)
    (tmp_path / ".config.toml.new").mkdir()
    by_hand = 'Under [apps."a b"], set pay = "yes", remove weight, and reload.'
    with pytest.raises(Failure, match="cannot be written") as failure:
        set_app_keys(load_config(path), "a b", {"pay": "yes", "weight": None})
    assert str(failure.value).endswith(by_hand)
    assert path.read_text() == SAMPLE
