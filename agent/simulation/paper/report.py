"""The findings and their plots as one HTML page that refers to nothing outside itself."""

from base64 import b64encode
from html import escape
from io import BytesIO

from matplotlib.figure import Figure

from agent.simulation.paper.experiments import Results
from agent.simulation.paper.findings import HEADER, LEGEND, Experiment, findings_of
from agent.simulation.paper.plots import plots_of

TITLE = "The paper's experiments, as datathrift runs them"
SOURCE = (
    'Ma, Song and Li, "Cost Efficiency for Economical Mobile Data Traffic Management from '
    "Users' Perspective\""
)
STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 60rem; margin: 2rem auto; padding: 0 1rem;
       color: #1a1a1a; background: #fff; }
h2 { margin-top: 3rem; }
img { width: 100%; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
th, td { padding: .2rem .6rem; border-bottom: 1px solid #ddd; text-align: right; }
th:first-child, td:first-child { text-align: left; }
"""


def report_of(results: Results) -> str:
    plots = plots_of(results)
    sections = (_section(one, plots[name]) for name, one in findings_of(results).items())
    about = f"The method is that of {SOURCE}. Runs: {len(results.five_apps)}; seed: {results.seed}."
    return "\n".join(
        [
            '<!doctype html><html lang="en"><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{escape(TITLE)}</title><style>{STYLE}</style><h1>{escape(TITLE)}</h1>",
            f"<p>{escape(about)}</p><p>{escape(LEGEND)}</p>",
            *sections,
            "</html>\n",
        ]
    )


def _section(experiment: Experiment, plot: Figure) -> str:
    image = BytesIO()
    plot.savefig(image, format="png", dpi=150, metadata={"Software": None})
    title, source = escape(experiment.title), b64encode(image.getvalue()).decode()
    rows = "".join(_row("td", figure.cells()) for figure in experiment.figures.values())
    return (
        f"<h2>{title}</h2><p>{escape(experiment.note)}</p>"
        f'<img alt="Plot: {title}" src="data:image/png;base64,{source}">'
        f"<table>{_row('th', list(HEADER))}{rows}</table>"
    )


def _row(tag: str, cells: list[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
