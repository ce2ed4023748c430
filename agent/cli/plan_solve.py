"""Find the most cost-efficient plan for a problem in a JSON file. It needs no daemon.

The file gives, in MB: weights, lower and upper (a list for each app, an entry for each slot),
prices and slot_cap (a slot each), day_min and day_max (an app each), and if you like the names,
as apps. In upper, slot_cap and day_max, null is no limit.
"""

import argparse
from pathlib import Path

from agent.cli.output import print_json, print_table
from agent.errors import BadInput

EXAMPLE = "datathrift plan solve day.json"
MOST_BYTES = 64_000_000


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the problem, as JSON")


def run(args: argparse.Namespace) -> None:
    from agent.formats.text import read_text
    from agent.planning.fractional import most_efficient
    from agent.planning.problem_file import parse_problem

    text = read_text(args.file, MOST_BYTES)
    try:
        problem = parse_problem(text)
        plan, rounds = most_efficient(problem)
    except BadInput as error:
        raise BadInput(f"{args.file}: {error}") from None
    worth = problem.appraise(plan)
    if args.json:
        print_json(
            {
                "cost_efficiency": worth.cost_efficiency,
                "benefit": worth.benefit,
                "cost": worth.cost,
                "rounds": rounds,
                "apps": problem.apps,
                "plan": plan.tolist(),
            }
        )
        return
    _print_plan(problem.apps, problem.prices.tolist(), plan.tolist())
    efficiency = "none, as the plan is free"
    if worth.cost_efficiency is not None:
        efficiency = f"{worth.cost_efficiency:.6g}"
    print(f"\ncost efficiency: {efficiency}")
    print(f"benefit {worth.benefit:.6g}, cost {worth.cost:.6g}, solver rounds {rounds}")


def _print_plan(apps: list[str], prices: list[float], plan: list[list[float]]) -> None:
    from agent.formats.display import printable

    rows = [
        [str(slot), f"{price:g}", *(f"{mb:.3f}" for mb in (*column, sum(column)))]
        for slot, (price, *column) in enumerate(zip(prices, *plan, strict=True))
    ]
    totals = [sum(row) for row in plan]
    rows.append(["day", "", *(f"{mb:.3f}" for mb in (*totals, sum(totals)))])
    print_table(["slot", "price", *map(printable, apps), "all, MB"], rows)
