import pytest

from agent.planning.paper import day_plan
from agent.simulation.paper import published
from agent.simulation.paper.bundles import bundle_curves, day_six_example
from agent.simulation.paper.experiments import run_experiments
from agent.simulation.paper.findings import efficiency, findings_of, share_of
from agent.simulation.paper.many_apps import plan_without
from agent.simulation.paper.profiles import BENEFIT_PER_CENT, profiles_of
from agent.simulation.paper.real_time import FreshDay
from agent.simulation.paper.user import PLANNED_DAY, User, live_a_week, prices_in_cents
from agent.simulation.workload import Workload
from agent.tariffs.calendar import HOUR, MB


@pytest.fixture(scope="module")
def results():
    return run_experiments(12, 7, 1, lambda done, total: None)


def test_the_day_six_example_is_the_papers():
    ours = [estimate.cost_efficiency for estimate in day_six_example()]
    assert ours == pytest.approx(published.ESTIMATES, rel=0.005)


def test_each_bundle_is_best_at_its_limit():
    for size_mb, fee, month_mb, efficiencies in bundle_curves():
        assert max(zip(efficiencies, month_mb, strict=True)) == (size_mb / fee, size_mb)


def test_the_number_of_cores_changes_nothing_and_progress_reaches_the_end(results):
    told = []
    assert run_experiments(12, 7, 2, lambda *progress: told.append(progress)) == results
    assert told == [(done, 13) for done in range(1, 14)]


def test_every_run_is_another_user(results):
    assert len({run.profiles["A"] for run in results.five_apps}) == 12


def test_each_profile_is_the_best_by_its_own_objective(results):
    for run in results.five_apps:
        ratio = {name: round(efficiency(one), 9) for name, one in run.profiles.items()}
        profit = {
            name: round(one.benefit - BENEFIT_PER_CENT * one.cost, 6)
            for name, one in run.profiles.items()
        }
        assert ratio["A"] <= ratio["B"] and ratio["D"] <= ratio["B"]
        assert ratio["C"] == max(ratio.values())
        assert profit["B"] <= profit["D"] and profit["E"] == max(profit.values())
        volume = {name: one.mb / run.profiles["A"].mb for name, one in run.profiles.items()}
        assert (volume["B"], volume["D"]) == pytest.approx((1, 1))
        assert (volume["C"], volume["E"]) == pytest.approx((1, 1), abs=0.100001)


def test_apps_that_are_left_out_do_as_they_did(results):
    user = User(live_a_week(Workload(1)))
    assert (plan_without(user, [0, 3])[[0, 3]] == user.unscheduled[[0, 3]]).all()
    gains = [results.many_apps[0].gains[10, some, "least_volume"] for some in (2, 4, 6, 8, 10)]
    assert gains == sorted(gains) and gains[0] > 1


def test_a_fresh_day_is_billed_by_the_papers_formula_and_the_foreground_always_served():
    workload = Workload(1)
    user = User(live_a_week(workload))
    plan = day_plan(user.inputs, user.problem, profiles_of(user)["C"])
    outcomes = FreshDay(workload, plan, "1").outcomes()
    used, background = [0] * 24, 0
    for row in workload.requests(*PLANNED_DAY):
        used[int(row.at - PLANNED_DAY.start) // HOUR] += row.bytes
        background += 0 if row.foreground else row.bytes
    slots = list(zip(prices_in_cents(), plan.buy_bytes, used, strict=True))
    ahead = sum(price * bought for price, bought, _ in slots) / MB
    beyond = sum(price * max(0, use - bought) for price, bought, use in slots) / MB
    assert ahead + beyond < outcomes["unmanaged"].bill_cents < ahead + 1.1 * beyond
    for managed in (outcomes["strict"], outcomes["slack"]):
        assert ahead <= managed.bill_cents < outcomes["unmanaged"].bill_cents
        refused = (1 - managed.served_share) * sum(used)
        assert 0 < refused == pytest.approx((1 - managed.background_served_share) * background)


def test_every_figure_lies_within_its_spread(results):
    figures = [one for found in findings_of(results).values() for one in found.figures.values()]
    spread = [figure for figure in figures if figure.low is not None]
    assert spread and all(figure.low <= figure.value <= figure.high for figure in spread)


def test_a_share_has_wilsons_interval():
    figure = share_of("wins", [True] * 60 + [False] * 40)
    assert (figure.low, figure.value, figure.high) == pytest.approx((0.5178, 0.6, 0.6769), abs=1e-4)
