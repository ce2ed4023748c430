"""A governor from a few lines of configuration."""

from random import Random

from agent.admission.governor import Governor, Lease
from agent.admission.policies import POLICIES
from agent.config.rules import build_rules
from agent.config.tariff_building import build_tariff
from agent.tariffs.account import Account
from tests.support.tariffs import at, config_of

START = at("03-02 10:00")


def governor_of(text="", policy="paper", **callbacks):
    config = config_of(text)
    account = Account(build_tariff(config), START)
    return Governor(account, build_rules(config), POLICIES[policy], Random(1), START, **callbacks)


def move(governor, app, size, now=START, foreground=False):
    """Move as much of `size` as leases allow. Returns that, and the last decision."""
    lease, moved = Lease(app, foreground), 0
    while moved < size:
        decision = governor.renew(lease, size - moved, now)
        if not decision.admitted:
            break
        moved += lease.remaining_bytes
        governor.spend(lease, lease.remaining_bytes, now)
    return moved, decision
