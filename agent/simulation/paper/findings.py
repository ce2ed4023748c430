"""Our figures with their spread, beside the paper's."""

from collections.abc import Iterable
from statistics import NormalDist

import numpy as np
from msgspec import Struct

from agent.planning.problem import Appraisal
from agent.simulation.paper import published
from agent.simulation.paper.experiments import Results
from agent.simulation.paper.many_apps import APP_COUNTS, STRATEGIES
from agent.simulation.paper.real_time import KAPPAS, Outcome

HEADER = ("figure", "ours", "spread", "paper")
LEGEND = (
    "Ours is the median over the runs, and its spread the 5th to 95th percentile; a share of runs "
    "has its 90% confidence interval. The prices are a stand-in, and the paper's rates give about "
    "186 MB a day where it reports 45.6: compare ratios, not volumes."
)
PROFILE_NAMES = {
    "A": "A, unscheduled",
    "B": "B, same volumes",
    "C": "C, volumes within 10%",
    "D": "D, profit, same volumes",
    "E": "E, profit, within 10%",
}
WAY_NAMES = {
    "strict": "managed, kappa 0",
    "slack": "managed, kappa 0.5",
    "unmanaged": "unmanaged",
    "payg": "pay-as-you-go",
}
STRATEGY_NAMES = {"least_volume": "least volume", "least_opened": "least opened"}
SHOWN_MANAGED_SHARE = 0.6


class Figure(Struct, frozen=True):
    label: str
    value: float
    low: float | None = None
    high: float | None = None
    paper: float | None = None

    def cells(self) -> list[str]:
        spread = "" if self.low is None else f"{self.low:.4g} to {self.high:.4g}"
        paper = "" if self.paper is None else f"{self.paper:.4g}"
        return [self.label, f"{self.value:.4g}", spread, paper]


class Experiment(Struct, frozen=True):
    title: str
    note: str
    figures: dict[str, Figure]


def findings_of(results: Results) -> dict[str, Experiment]:
    return {
        "bundles": _bundles(results),
        "profiles": _profiles(results),
        "one_app": _one_app(results),
        "some_apps": _some_apps(results),
        "solver_rounds": _solver_rounds(results),
        "real_time": _real_time(results),
    }


def spread_of(label: str, samples: Iterable[float], paper: float | None = None) -> Figure:
    low, median, high = np.percentile(list(samples), [5, 50, 95]).tolist()
    return Figure(label, median, low, high, paper)


def share_of(label: str, trials: list[bool], paper: float | None = None) -> Figure:
    """With Wilson's interval, which holds for few trials and for shares near 0 or 1."""
    share, z = sum(trials) / len(trials), NormalDist().inv_cdf(0.95)
    pull = z * z / len(trials)
    middle = (share + pull / 2) / (1 + pull)
    half = (pull * (share * (1 - share) + pull / 4)) ** 0.5 / (1 + pull)
    return Figure(label, share, max(0.0, middle - half), min(1.0, middle + half), paper)


def efficiency(worth: Appraisal) -> float:
    return worth.benefit / worth.cost


def _bundles(results: Results) -> Experiment:
    figures = {
        f"best_{curve.size_mb}": Figure(
            f"{curve.size_mb} MB for {curve.fee:g}: at its best", max(curve.cost_efficiency)
        )
        for curve in results.bundle_curves
    }
    for number, (day, used_mb, estimate) in enumerate(results.estimates):
        label = f"500 MB: estimate after day {day}, {used_mb:g} MB used"
        figures[f"estimate_{number}"] = Figure(label, estimate, paper=published.ESTIMATES[number])
    return Experiment("Monthly bundles", "Cost efficiency in MB per SGD.", figures)


def _profiles(results: Results) -> Experiment:
    figures, runs, paper = {}, [run.profiles for run in results.five_apps], published.PROFILES
    for name in "BCDE":
        gains = (efficiency(run[name]) / efficiency(run["A"]) for run in runs)
        theirs = efficiency(paper[name]) / efficiency(paper["A"])
        figures[f"gain_{name}"] = spread_of(f"efficiency of {name} over A's", gains, theirs)
    for name, label in PROFILE_NAMES.items():
        ours = [(*run[name], efficiency(run[name])) for run in runs]
        for measure, samples, theirs in zip(
            ("MB", "benefit", "cents", "efficiency"),
            zip(*ours, strict=True),
            (*paper[name], efficiency(paper[name])),
            strict=True,
        ):
            figures[f"{measure.lower()}_{name}"] = spread_of(f"{label}: {measure}", samples, theirs)
    note = "B and C maximise benefit over cost; D and E maximise benefit less 0.2 times the cents."
    return Experiment("Day-ahead profiles", note, figures)


def _one_app(results: Results) -> Experiment:
    example, figures = results.example, {}
    for key, words, series in (
        ("weight", "mean weight of its bytes", example.weights),
        ("price", "mean cents per MB", example.cents_per_mb),
    ):
        for name in "ABC":
            mean = float(np.average(series, weights=example.app_mb[name]))
            figures[f"{key}_{name}"] = Figure(f"profile {name}: {words}", mean)
    return Experiment("One app's weights and profile", f"{example.app} in the first run.", figures)


def _some_apps(results: Results) -> Experiment:
    figures, runs = {}, [run.gains for run in results.many_apps]
    for count in APP_COUNTS:
        managed = round(SHOWN_MANAGED_SHARE * count)
        for strategy in STRATEGIES:
            label = f"{managed} of {count} managed, {STRATEGY_NAMES[strategy]} left out"
            gains = (run[count, managed, strategy] for run in runs)
            figures[f"{strategy}_{count}"] = spread_of(label, gains)
    # One trial a run, since a run's cases share their history.
    sums = [[sum(run[key] for key in run if key[2] == one) for one in STRATEGIES] for run in runs]
    figures["least_volume_wins"] = share_of(
        "share of runs in which least volume does better", [ours > rival for ours, rival in sums]
    )
    note = (
        f"Efficiency of C over A's; runs: {len(runs)}. "
        "The paper finds it better to leave out the apps of least volume."
    )
    return Experiment("Managing only some apps", note, figures)


def _solver_rounds(results: Results) -> Experiment:
    figures = {
        f"apps_{count}": spread_of(
            f"{count} apps", (run.rounds[count] for run in results.many_apps)
        )
        for count in APP_COUNTS
    }
    note = "Linear programs for profile C. The paper finds them flat as apps are added."
    return Experiment("Solver rounds", note, figures)


def _real_time(results: Results) -> Experiment:
    figures, runs = {}, [run.real_time for run in results.five_apps]
    for key, rival in (("wins", "unmanaged"), ("wins_over_payg", "payg")):
        for way in KAPPAS:
            wins = [run[way].cost_efficiency > run[rival].cost_efficiency for run in runs]
            label = f"{WAY_NAMES[way]}: share of runs won against {WAY_NAMES[rival]}"
            paper = published.WIN_SHARE[way] if rival == "unmanaged" else None
            figures[f"{key}_{way}"] = share_of(label, wins, paper)
    measures = ("efficiency", "cents", "share of bytes served", "share of background served")
    for way, label in WAY_NAMES.items():
        shown = len(measures) if way in KAPPAS else 2
        for field, words in zip(Outcome._fields[:shown], measures, strict=False):
            paper = published.ONE_DAY_EFFICIENCY.get(way) if words == "efficiency" else None
            samples = (getattr(run[way], field) for run in runs)
            figures[f"{field}_{way}"] = spread_of(f"{label}: {words}", samples, paper)
    note = (
        "Managed and unmanaged have bought C; pay-as-you-go has not. Only managed refuses bytes, "
        "and none is delayed. The paper's two efficiencies are of a single run."
    )
    return Experiment("A fresh day in real time", note, figures)
