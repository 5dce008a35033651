"""A report: one HTML page, LaTeX tables and PDF figures."""

import base64
import functools
import io
from importlib import resources
from typing import Any

import jinja2
import matplotlib
from markupsafe import Markup
from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import math_to_image

from ..records import Records
from .figures.curves import regret_figure
from .figures.options import FigureOptions
from .figures.style import figure_bytes
from .selection import Selection
from .statistics.contests import Contest, Entrant, entrants_in, leagues
from .tables.building import contest_table, leaderboard, paired_table, parameter_table
from .tables.latex import latex_tables
from .text.letters import utf8_safe
from .text.math_spans import split_math

MATH_POINTS = 11  # The size of the page's text.


def report_files(
    records: Records,
    name: str,
    selection: Selection | None = None,
    options: FigureOptions | None = None,
) -> dict[str, bytes]:
    """The content of each file of a report, by its name.

    Args:
        records: The finished and the failed runs.
        name: The page's title, which is also part of each LaTeX label.
        selection: The agents and envs to show, with their names and order.
        options: The figures' size, scale and bands.
    """
    found, order = (selection or Selection()).apply(records)
    everyone = order or entrants_in(found)
    boards = [leaderboard(league, order) for league in leagues(found)]
    figures, sections = {}, []
    for number, contest in enumerate(found, 1):
        section = _section(contest, order)
        if any(series.runs for series in contest.series.values()):
            figure = regret_figure([contest], everyone, options)
            figures[f"regret-{number}.pdf"] = figure_bytes(figure, "pdf")
            section["curves"] = _svg_address(figure_bytes(figure, "svg"))
        sections.append(section)
    if len(figures) > 1:
        figures["regret.pdf"] = figure_bytes(regret_figure(found, everyone, options), "pdf")

    series = [series for contest in found for series in contest.series.values()]
    runs = [run for one in series for run in one.runs]
    environment = jinja2.Environment(autoescape=True)
    environment.filters["words"] = _words
    template = resources.files(__package__).joinpath("page.html.jinja").read_text("utf-8")
    page = environment.from_string(template).render(
        name=name,
        finished=len(runs),
        failed=sum(len(one.failures) for one in series),
        leaderboards=boards,
        sections=sections,
        versions=sorted({" ".join(pair) for run in runs for pair in run.versions.items()}),
    )
    latex = latex_tables([*boards, *(section["summary"] for section in sections)], name)
    return {"report.html": utf8_safe(page).encode(), "table.tex": latex.encode(), **figures}


def _section(contest: Contest, order: list[Entrant] | None) -> dict[str, Any]:
    paired = paired_table(contest, order)
    # One traceback for each cause of each agent's failures.
    failures = {(e, f.error): f for e, series in contest.series.items() for f in series.failures}
    return {
        "summary": contest_table(contest, order),
        "paired": paired if len(paired.rows) > 1 else None,
        "parameters": parameter_table(contest),
        "failures": list(failures.values()),
    }


def _words(text: str) -> Markup:
    """A user's words as HTML. Math is drawn, so that the page needs no script."""
    return Markup().join(
        _formula(piece) if is_math else piece for piece, is_math in split_math(text)
    )


@functools.lru_cache(maxsize=256)
def _formula(formula: str) -> Markup:
    picture, font = io.BytesIO(), FontProperties(size=MATH_POINTS)
    with matplotlib.rc_context({"savefig.transparent": True}):
        depth = math_to_image(f"${formula}$", picture, font, format="svg")
    tag = Markup('<img alt="${}$" style="vertical-align: -{:.1f}pt" src="{}">')
    return tag.format(formula, float(depth), _svg_address(picture.getvalue()))


def _svg_address(svg: bytes) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
