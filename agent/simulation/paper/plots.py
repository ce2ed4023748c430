"""A plot for each experiment. This is the only module that needs matplotlib."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from agent.simulation.paper import published
from agent.simulation.paper.experiments import Results
from agent.simulation.paper.findings import (
    PROFILE_NAMES,
    STRATEGY_NAMES,
    WAY_NAMES,
    efficiency,
)
from agent.simulation.paper.many_apps import APP_COUNTS, STRATEGIES
from agent.simulation.paper.real_time import KAPPAS

COLOURS = ("#0072b2", "#d55e00", "#009e73")
"""From Okabe and Ito's palette, which colour-blind readers can tell apart."""
GREY = "#8a8a8a"
HOUR_EDGES = range(25)


def plots_of(results: Results) -> dict[str, Figure]:
    """By the names of the experiments."""
    return {
        "bundles": _bundles(results),
        "profiles": _profiles(results),
        "one_app": _one_app(results),
        "some_apps": _some_apps(results),
        "solver_rounds": _solver_rounds(results),
        "real_time": _real_time(results),
    }


def _panels(rows: int, columns: int, **options: Any) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(10, 1.2 + 2.4 * rows), layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, panels


def _legend(panel: Axes, columns: int = 3) -> None:
    """Above the panel, where it covers no data."""
    panel.legend(frameon=False, ncols=columns, loc="lower left", bbox_to_anchor=(0, 1), fontsize=9)


def _bundles(results: Results) -> Figure:
    figure, (panel,) = _panels(1, 1)
    for curve, colour in zip(results.bundle_curves, COLOURS, strict=True):
        label = f"{curve.size_mb} MB for {curve.fee:g}"
        panel.plot(curve.month_mb, curve.cost_efficiency, color=colour, label=label)
    month_mb = [30 / one.day * one.used_mb for one in results.estimates]
    estimates = [one.cost_efficiency for one in results.estimates]
    panel.plot(month_mb, estimates, "k.", label="the estimates after days 5 and 6")
    panel.set(xlabel="MB in the month", ylabel="MB per SGD")
    _legend(panel, columns=4)
    return figure


def _profiles(results: Results) -> Figure:
    figure, (gains, day) = _panels(1, 2)
    names, paper = "BCDE", published.PROFILES
    runs = [run.profiles for run in results.five_apps]
    ours = [[efficiency(run[name]) / efficiency(run["A"]) for run in runs] for name in names]
    line = {"color": COLOURS[0]}
    gains.boxplot(ours, tick_labels=list(names), whis=(5, 95), showfliers=False, medianprops=line)
    theirs = [efficiency(paper[name]) / efficiency(paper["A"]) for name in names]
    gains.plot([], [], color=COLOURS[0], label="ours, 5th to 95th percentile")
    gains.plot(range(1, 5), theirs, "D", color=COLOURS[1], label="the paper")
    gains.axhline(1, color=GREY, linewidth=0.8)
    gains.set(xlabel="profile", ylabel="efficiency over A's")
    _legend(gains)
    _draw_day(day, results.example.total_mb, "CE")
    day.set(ylabel="MB of all apps, first run")
    _legend(day, columns=2)
    return figure


def _draw_day(panel: Axes, profiles: dict[str, list[float]], names: str) -> None:
    panel.stairs(profiles["A"], HOUR_EDGES, fill=True, color="#d9d9d9", label=PROFILE_NAMES["A"])
    for name, colour, style in zip(names, COLOURS, ("-", "--"), strict=False):
        label = PROFILE_NAMES[name]
        panel.stairs(profiles[name], HOUR_EDGES, color=colour, ls=style, lw=1.5, label=label)
    panel.set(xlabel="hour", xticks=range(0, 25, 3))


def _one_app(results: Results) -> Figure:
    figure, (worth, day) = _panels(2, 1, sharex=True)
    example = results.example
    worth.stairs(example.weights, HOUR_EDGES, color=COLOURS[2], linewidth=1.5, label="weight")
    worth.stairs(example.cents_per_mb, HOUR_EDGES, color="k", linestyle=":", label="cents per MB")
    worth.set(ylabel="weight, or cents per MB")
    _legend(worth)
    _draw_day(day, example.app_mb, "BC")
    day.set(ylabel=f"MB of {example.app}")
    _legend(day)
    return figure


def _some_apps(results: Results) -> Figure:
    figure, panels = _panels(2, 3, sharey=True)
    runs = [run.gains for run in results.many_apps]
    for panel, count in zip(panels, APP_COUNTS, strict=True):
        managed = sorted({key[1] for key in runs[0] if key[0] == count})
        for strategy, colour in zip(STRATEGIES, COLOURS, strict=False):
            gains = [[run[count, some, strategy] for some in managed] for run in runs]
            _band(panel, managed, gains, colour, f"{STRATEGY_NAMES[strategy]} left out")
        panel.set(xlabel=f"managed, of {count} apps", xticks=managed)
    figure.supylabel("efficiency over A's", fontsize=10)
    _legend(panels[0], columns=1)
    return figure


def _solver_rounds(results: Results) -> Figure:
    figure, (panel,) = _panels(1, 1)
    rounds = [[float(run.rounds[count]) for count in APP_COUNTS] for run in results.many_apps]
    _band(panel, list(APP_COUNTS), rounds, COLOURS[0], "median, 5th to 95th percentile")
    panel.set(xlabel="apps", ylabel="linear programs", yticks=range(int(np.max(rounds)) + 2))
    _legend(panel)
    return figure


def _band(panel: Axes, places: list[int], runs: list[list[float]], colour: str, label: str) -> None:
    low, median, high = np.percentile(runs, [5, 50, 95], axis=0)
    panel.fill_between(places, low, high, color=colour, alpha=0.15, linewidth=0)
    panel.plot(places, median, marker="o", color=colour, label=label)


def _real_time(results: Results) -> Figure:
    figure, panels = _panels(1, 3, sharey=True)
    runs = [run.real_time for run in results.five_apps]

    def ratios(way: str, rival: str) -> list[float]:
        return [run[way].cost_efficiency / run[rival].cost_efficiency for run in runs]

    measures = {
        "efficiency over unmanaged": [ratios(way, "unmanaged") for way in KAPPAS],
        "efficiency over pay-as-you-go": [ratios(way, "payg") for way in KAPPAS],
        "share of bytes served": [[run[way].served_share for run in runs] for way in KAPPAS],
    }
    for panel, (measure, samples) in zip(panels, measures.items(), strict=True):
        edges = np.histogram_bin_edges(samples, 30).tolist()
        for way, one, colour in zip(KAPPAS, samples, COLOURS, strict=False):
            panel.hist(one, edges, color=colour, alpha=0.55, label=WAY_NAMES[way])
        panel.axvline(1, color="k", linewidth=0.8)
        panel.set(xlabel=measure)
    panels[0].set(ylabel="runs")
    _legend(panels[0], columns=1)
    return figure
