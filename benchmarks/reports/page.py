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
from .figures.sweep_figure import sweep_figure
from .selection import Selection
from .statistics.contests import Contest, entrants_in, leagues
from .statistics.sweeps import sweeps
from .tables.building import contest_table, leaderboard, paired_table, parameter_table, sweep_table
from .tables.latex import latex_tables
from .tables.options import TableOptions
from .text.letters import utf8_safe
from .text.math_spans import split_math

MATH_POINTS = 11  # The size of the page's text.


def report_files(
    records: Records,
    name: str,
    selection: Selection | None = None,
    options: FigureOptions | None = None,
    versus: str | None = None,
) -> dict[str, bytes]:
    """The content of each file of a report, by its name.

    Args:
        records: The finished and the failed runs.
        name: The page's title, which is also part of each LaTeX label.
        selection: The agents, envs and columns to show, with their names and order.
        options: The figures' size, scale and bands.
        versus: A swept value against which to show regret too.
    """
    found, layout = (selection or Selection()).apply(records)
    swept = sweeps(found, versus) if versus else []
    everyone = layout.order or entrants_in(found)
    overviews = [leaderboard(league, layout) for league in leagues(found)]
    overviews += map(sweep_table, swept)
    figures, sections = {}, []
    for number, contest in enumerate(found, 1):
        section = _section(contest, layout)
        if any(series.runs for series in contest.series.values()):
            figure = regret_figure([contest], everyone, options)
            figures[f"regret-{number}.pdf"] = figure_bytes(figure, "pdf")
            section["curves"] = _svg_address(figure_bytes(figure, "svg"))
        sections.append(section)
    if len(figures) > 1:
        figures["regret.pdf"] = figure_bytes(regret_figure(found, everyone, options), "pdf")
    versus_picture = None
    if swept:
        figure = sweep_figure(swept, options or FigureOptions())
        figures["versus.pdf"] = figure_bytes(figure, "pdf")
        versus_picture = _svg_address(figure_bytes(figure, "svg"))

    series = [series for contest in found for series in contest.series.values()]
    runs = [run for one in series for run in one.runs]
    environment = jinja2.Environment(autoescape=True)
    environment.filters["words"] = _words
    template = resources.files(__package__).joinpath("page.html.jinja").read_text("utf-8")
    page = environment.from_string(template).render(
        name=name,
        finished=len(runs),
        failed=sum(len(one.failures) for one in series),
        overviews=overviews,
        versus=versus_picture,
        sections=sections,
        versions=sorted({" ".join(pair) for run in runs for pair in run.versions.items()}),
    )
    latex = latex_tables([*overviews, *(section["summary"] for section in sections)], name)
    return {"report.html": utf8_safe(page).encode(), "table.tex": latex.encode(), **figures}


def _section(contest: Contest, layout: TableOptions) -> dict[str, Any]:
    paired = paired_table(contest, layout)
    # One traceback for each cause of each agent's failures.
    failures = {(e, f.error): f for e, series in contest.series.items() for f in series.failures}
    return {
        "summary": contest_table(contest, layout),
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
