"""Runs every benchmark, or those named, and prints a Markdown table."""

import argparse
import sys
from importlib import import_module
from pathlib import Path

TOPICS = sorted(
    path.stem for path in Path(__file__).parent.glob("*.py") if "\ndef measure(" in path.read_text()
)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("topics", nargs="*", metavar="TOPIC", help=", ".join(TOPICS))
    topics = parser.parse_args().topics or TOPICS
    if unknown := set(topics) - set(TOPICS):
        parser.error(f"no benchmark is named {', '.join(sorted(unknown))}")
    print("| figure | result | goal | measured |\n|---|---|---|---|")
    missed = False
    for topic in topics:
        for figure in import_module(f"benchmarks.{topic}").measure():
            missed |= not figure.met
            places = 0 if figure.value >= 100 or not figure.value else 2 if figure.value >= 2 else 3
            result = f"{figure.value:.{places}f} {figure.unit}".strip()
            goal = figure.goal + ("" if figure.met else ", **missed**")
            print(f"| {figure.name} | {result} | {goal} | {figure.detail} |", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
