import pytest

from agent.admission.owners import Focus, Owner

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
