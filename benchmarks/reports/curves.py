"""Regret curves with their bands."""

import io
import math
import textwrap
import warnings
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from .statistics import Contest, agents_in, mean_and_margin

MAX_PANELS = 60
LABEL_WIDTH = 32
COLOURS = matplotlib.color_sequences["tab10"]
DASHES = ("-", "--", ":", "-.")
# When the worst agent ends this far above the best, a linear axis would flatten the rest.
LOG_AXES_BEYOND = 12


def line_style(position: int) -> dict[str, Any]:
    dashes, colour = divmod(position, len(COLOURS))
    return {"color": COLOURS[colour], "linestyle": DASHES[dashes % len(DASHES)]}


def panel_figure(titles: list[str], labels: list[str]) -> tuple[Figure, list[Axes]]:
    """A panel per title, with room at the side for a legend of these labels."""
    columns = 2 if len(titles) == 4 else min(len(titles), 3)
    rows = math.ceil(len(titles) / columns)
    height = max(3.8 * rows, 0.24 * sum(1 + len(label) // LABEL_WIDTH for label in labels) + 0.4)
    width = 4.8 * columns + 0.8 + 0.075 * min(LABEL_WIDTH, max(map(len, labels)))
    figure = Figure(figsize=(width, min(height, 100)), dpi=110, layout="constrained")
    panels = [figure.add_subplot(rows, columns, i + 1) for i in range(len(titles))]
    for axes, title in zip(panels, titles, strict=True):
        axes.set_title(textwrap.fill(title, 54), fontsize=10, parse_math=False)
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def legend_beside(figure: Figure, lines: dict[str, Any]) -> None:
    # Labels are set afterwards, because a legend drops those that begin with an underscore.
    legend = figure.legend(
        list(lines.values()), ["-"] * len(lines), loc="outside right upper", frameon=False
    )
    for text, label in zip(legend.get_texts(), lines, strict=True):
        text.set(text=textwrap.fill(label, LABEL_WIDTH), parse_math=False, fontsize=9)


def regret_figure(contests: list[Contest], agents: list[str] | None = None) -> Figure:
    """A panel per contest, up to MAX_PANELS. `agents` fixes each agent's colour across figures."""
    if not contests:
        raise ValueError("There is no finished run to plot.")
    contests, agents = contests[:MAX_PANELS], agents or agents_in(contests)
    figure, panels = panel_figure([contest.env for contest in contests], agents_in(contests))
    lines = {}
    for contest, axes in zip(contests, panels, strict=True):
        lines.update(_draw(axes, contest, agents))
    legend_beside(figure, lines)
    return figure


def _draw(axes: Axes, contest: Contest, agents: list[str]) -> dict[str, Any]:
    lines = {}
    for agent, runs in contest.runs.items():
        steps, style = runs[0].checkpoints, line_style(agents.index(agent))
        mean, margin = mean_and_margin([np.interp(steps, r.checkpoints, r.curve) for r in runs])
        (lines[agent],) = axes.plot(steps, mean, **style)
        low = np.maximum(mean - margin, 0)
        axes.fill_between(steps, low, mean + margin, color=style["color"], alpha=0.2, linewidth=0)
    finals = [contest.regret(agent).mean for agent in contest.runs]
    if max(finals) > LOG_AXES_BEYOND * min(finals) > 0 and contest.horizon >= 1_000:
        start = contest.horizon / 1_000
        early = min(np.interp(start, *np.transpose(line.get_xydata())) for line in lines.values())
        axes.set(xscale="log", yscale="log", xlim=(start, contest.horizon))
        axes.set_ylim(0.7 * max(early, min(finals) / 300), 1.5 * max(finals))
    else:
        axes.set(xlim=(0, contest.horizon), ylim=(0, None))
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.set(xlabel="Step", ylabel="Regret (mean, 95% band)")
    return lines


def figure_bytes(figure: Figure, kind: str) -> bytes:
    content = io.BytesIO()
    # Journals refuse Matplotlib's default Type 3 fonts.
    with matplotlib.rc_context({"pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(content, format=kind)
    return content.getvalue()
