from pathlib import Path

import pytest

from adapters.host.naming import Namer
from adapters.host.processes import ProcFiles
from agent.admission.owners import Focus, Owner
from agent.config.loading import parse_config

FIREFOX = Owner("firefox", 1000, (31, 30, 2))
TYPED = Owner("curl", 1000, (42, 41, 40, 2), interactive=True)
UNDER_TMUX = Owner("rsync", 1000, (52, 51, 50), interactive=True, off_screen=True)
TABLET = Owner("192.168.1.23", off_screen=True)


@pytest.mark.parametrize(
    ("focus", "in_front"),
    [
        (Focus(), [None, None, None, None]),
        (Focus("terminal"), [None, True, True, None]),
        (Focus("x11", "firefox", 99), [True, False, None, None]),
        (Focus("sway", "foot", 40), [False, True, None, None]),
        (Focus("away"), [False, False, None, None]),
        (Focus("command", "Firefox"), [True, False, False, False]),
    ],
)
def test_what_is_in_front(focus, in_front):
    assert [focus.covers(owner) for owner in (FIREFOX, TYPED, UNDER_TMUX, TABLET)] == in_front


@pytest.mark.parametrize(
    "focus", [Focus("command", "firefox"), Focus("x11", "a", 9), Focus("away")]
)
def test_what_may_be_the_browser_is_never_put_into_the_background(focus):
    namer = Namer(parse_config("", Path("config.toml")), ProcFiles())
    session = namer.of_hidden_process(0, "/user.slice/user-0.slice/session-3.scope")
    bags = [session, namer.of_hidden_process(None, ""), namer.of_machine("192.168.1.23", None)]
    assert [(bag.app, focus.covers(bag)) for bag in bags] == [
        ("root", None),
        ("(unknown)", None),
        ("192.168.1.23", None),
    ]
    assert Focus("command", "firefox").covers(namer.labelled(session, "backup")) is False


def test_an_untraced_process_in_a_terminals_unit_may_have_a_window_of_its_own():
    namer = Namer(parse_config("", Path("config.toml")), ProcFiles())
    units = ("/user.slice/app-kitty-7.scope", "/system.slice/mirror.service")
    owners = [namer.of_hidden_process(0, unit) for unit in units]
    assert [Focus("x11", "firefox", 9).covers(owner) for owner in owners] == [None, False]
