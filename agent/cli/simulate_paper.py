"""Run the paper's experiments on the daemon's own planning and admission, on all cores.

It prints our figures with their spread beside the paper's. The same seed gives the same figures.
"""

import argparse
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from agent.cli.arguments import parsed_by
from agent.cli.output import print_json, print_table, styled
from agent.errors import BadInput, Failure

if TYPE_CHECKING:
    from agent.simulation.paper.findings import Experiment

EXAMPLE = "datathrift simulate paper --runs 300 --seed 1 --report paper.html"
MOST_RUNS = 100_000


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--runs",
        type=parsed_by(_parse_runs),
        default=300,
        metavar="N",
        help="how many users to simulate (default: %(default)s; the paper has 5000)",
    )
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="default: %(default)s")
    parser.add_argument(
        "--report", type=Path, metavar="FILE", help="also write the plots, as one HTML page"
    )


def run(args: argparse.Namespace) -> None:
    if args.report:
        _check_report(args.report)
    # The workers inherit these: the cores are theirs, and the working folder is not their code.
    os.environ.update(OPENBLAS_NUM_THREADS="1", PYTHONSAFEPATH="1")
    from agent.simulation.paper.experiments import run_experiments, usable_cores
    from agent.simulation.paper.findings import findings_of

    results = run_experiments(args.runs, args.seed, usable_cores(), _show_progress)
    findings = findings_of(results)
    if args.json:
        print_json({"runs": args.runs, "seed": args.seed, **_document(findings)})
    else:
        _print_findings(findings)
    if args.report:
        from agent.simulation.paper.report import report_of

        args.report.write_text(report_of(results), encoding="utf-8")
        print(f"The report is in {args.report}.", file=sys.stderr)


def _parse_runs(text: str) -> int:
    from agent.formats.quantities import parse_number

    runs = parse_number(text)
    if runs != int(runs) or not 1 <= runs <= MOST_RUNS:
        raise BadInput(f"expected a whole number from 1 to {MOST_RUNS}.")
    return int(runs)


def _check_report(path: Path) -> None:
    """Before minutes are spent on the runs."""
    from importlib.util import find_spec

    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise BadInput(f"--report {path}: it cannot be written. Name a file in a folder of yours.")
    if find_spec("matplotlib") is None:
        raise Failure(
            "--report needs matplotlib. Install datathrift with its extra, as datathrift[plots]."
        )


def _show_progress(done: int, total: int) -> None:
    """On a terminal one line counts up; a log gets a line for each tenth."""
    steps = 100 if sys.stderr.isatty() else 10
    if done * steps // total > (done - 1) * steps // total:
        end = "\r" if sys.stderr.isatty() and done < total else "\n"
        print(f"simulating: {100 * done // total}%", end=end, file=sys.stderr, flush=True)


def _document(findings: dict[str, "Experiment"]) -> dict[str, object]:
    profiles, real_time = findings["profiles"].figures, findings["real_time"].figures
    return {
        "gain": {"fixed": profiles["gain_B"].value, "elastic": profiles["gain_C"].value},
        "win_share": {way: real_time[f"wins_{way}"].value for way in ("strict", "slack")},
        "experiments": findings,
    }


def _print_findings(findings: dict[str, "Experiment"]) -> None:
    from textwrap import fill

    from agent.simulation.paper.findings import HEADER, LEGEND

    print(fill(LEGEND, 80))
    for experiment in findings.values():
        print("", styled(experiment.title, "bold"), fill(experiment.note, 80), "", sep="\n")
        print_table(HEADER, (figure.cells() for figure in experiment.figures.values()))
