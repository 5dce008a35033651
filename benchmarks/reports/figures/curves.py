"""Regret curves with their bands."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter

from ...records import Records
from ..statistics.contests import Contest, Entrant, contests, entrants_in
from ..statistics.intervals import mean_and_error, mean_and_margin
from ..text.names import short_agent_names, short_env_names
from .destination import FOR_A_FILE, Destination
from .options import FigureOptions
from .style import (
    MAX_PANELS,
    legend_beside,
    line_style,
    marker,
    panel_figure,
    set_words,
)

# When the worst agent ends this far above the best, a linear axis would flatten the rest.
LOG_AXES_BEYOND = 12
BAND_WORDS = {"se": "mean ± s.e.", "ci": "mean, 95% band", "range": "mean, range", "none": "mean"}
FLOOR_LEGEND = "Floor at T, for the mean over signs"
CHANGE_LEGEND = "The env changes"
SHARED_LUCK = "(shared seeds: bands may be too narrow)"
STORED_CURVES = 3
MARKER_SPACING = 0.22  # As a share of the panel's diagonal.


def results_figure(
    records: Records,
    options: FigureOptions | None = None,
    destination: Destination = FOR_A_FILE,
    *,
    pool: bool = False,
) -> Figure:
    """Regret curves, with a panel for each contest in the records."""
    found = contests(records, pool=pool)
    hidden = [_stored_beyond_the_best(contest) for contest in found]
    for contest, entrants in zip(found, hidden, strict=True):
        contest.series = {e: series for e, series in contest.series.items() if e not in entrants}
    figure = regret_figure(found, options=options, destination=destination)
    if any(hidden):
        destination.note(figure, f"Of the stored rows, each panel has its best {STORED_CURVES}.")
    return figure


def _stored_beyond_the_best(contest: Contest) -> list[Entrant]:
    """A whole leaderboard's curves would hide those that were just played."""
    stored = [e for e in contest.ranking() if any(run.stored for run in contest.series[e].runs)]
    return stored[STORED_CURVES:]


def regret_figure(
    shown: list[Contest],
    everyone: list[Entrant] | None = None,
    options: FigureOptions | None = None,
    destination: Destination = FOR_A_FILE,
) -> Figure:
    """Regret curves, with a panel for each contest up to MAX_PANELS.

    Args:
        shown: The contests to draw.
        everyone: The entrants of a whole report, in the legend's order. Each then has one style
            and one name in all of its figures.
        options: The size, scale and bands.
        destination: Where to draw.
    """
    if not shown:
        raise ValueError("There is no run to plot.")
    options = options or FigureOptions()
    left_out, shown = len(shown) - MAX_PANELS, shown[:MAX_PANELS]
    everyone = everyone or entrants_in(shown)
    short = short_agent_names(entrant.agent for entrant in everyone)
    names = {e: str(Entrant(short[e.agent], e.outdated)) for e in everyone}
    titles = short_env_names(contest.env for contest in shown)
    figure, panels = panel_figure(
        [f"{titles[contest.env]}\n{contest.conditions}" for contest in shown],
        [names[entrant] for entrant in entrants_in(shown)],
        options.size,
        destination,
    )
    lines: dict[Entrant, Line2D] = {}
    marks = {}
    for contest, axes in zip(shown, panels, strict=True):
        drawn = {
            entrant: _draw_curve(axes, contest, entrant, everyone.index(entrant), options.bands)
            for entrant, series in contest.series.items()
            if series.runs
        }
        lines |= drawn
        if contest.floor:
            marks[FLOOR_LEGEND] = axes.axhline(contest.floor, color="black", linewidth=0.8)
        for step in contest.change_steps:
            marks[CHANGE_LEGEND] = axes.axvline(step, color="0.55", linewidth=0.8, zorder=1)
        _set_scale(axes, contest, list(drawn.values()), options.scale)
        axes.set(xlabel="Step", ylabel=f"Regret ({BAND_WORDS[options.bands]})")
        if contest.shared_seeds and options.bands in ("se", "ci"):
            axes.set_xlabel(f"Step\n{SHARED_LUCK}")
        _note_shortfalls(axes, contest, names)
    if lines:
        named = {names[e]: lines[e] for e in everyone if e in lines}
        legend_beside(figure, named | marks, destination)
    if left_out > 0:
        figure.suptitle(f"The first {MAX_PANELS} panels; {left_out} more are left out")
    return figure


def _draw_curve(
    axes: Axes, contest: Contest, entrant: Entrant, position: int, bands: str
) -> Line2D:
    runs = contest.series[entrant].runs
    steps = runs[0].checkpoints
    samples = contest.samples(runs, [np.interp(steps, run.checkpoints, run.curve) for run in runs])
    curves = np.array(list(samples.values()))
    style: dict[str, Any] = line_style(position) | {"alpha": 0.45 if entrant.outdated else 1}
    # Each line's markers start at another place, so that lines that coincide all show.
    first_marker = MARKER_SPACING * (0.2 + 0.382 * position % 1)
    (line,) = axes.plot(
        steps,
        curves.mean(axis=0),
        marker=marker(position),
        markevery=(first_marker, MARKER_SPACING),
        markersize=4,
        linewidth=1.4,
        **style,
    )
    if bands != "none" and len(curves) > 1:
        axes.fill_between(steps, *band(curves, bands), color=style["color"], alpha=0.13, lw=0)
    return line


def band(curves: np.ndarray, bands: str) -> tuple[np.ndarray, np.ndarray]:
    """The lower and the upper end around the mean of samples, which lie along the first axis."""
    if bands == "range":
        return curves.min(axis=0), curves.max(axis=0)
    mean, spread = mean_and_margin(curves) if bands == "ci" else mean_and_error(curves)
    return np.maximum(mean - spread, 0), mean + spread


def _set_scale(axes: Axes, contest: Contest, lines: list[Line2D], scale: str) -> None:
    """The curves and the floor set the limits. A wide band does not."""
    curves = [np.transpose(line.get_xydata()) for line in lines]
    finals = [regrets[-1] for _, regrets in curves]
    ends = [end for end in [*finals, contest.floor or 0] if end > 0]
    if scale == "auto" and ends:
        far_apart = max(finals) > LOG_AXES_BEYOND * min(finals) > 0 and contest.horizon >= 1_000
        # A logarithmic axis of steps would squeeze the changes into its end.
        scale = "linear" if not far_apart else "logy" if contest.change_steps else "log"
    if scale in ("log", "logy") and ends:
        start = max(contest.horizon / 1_000, 1)
        early = min(np.interp(start, steps, regrets) for steps, regrets in curves)
        axes.set_yscale("log")
        axes.set_ylim(0.7 * min(max(early, min(ends) / 300), min(ends)), 1.5 * max(ends))
        if scale == "log":
            axes.set(xscale="log", xlim=(start, max(contest.horizon, 2)))
            return
    else:
        axes.set_ylim(0, 1.12 * max(ends, default=1))
    axes.set_xlim(0, max(contest.horizon, 1))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))


def _note_shortfalls(axes: Axes, contest: Contest, names: dict[Entrant, str]) -> None:
    """Name in the panel's corner each agent whose curve is absent, or is of fewer runs."""
    notes = [
        f"{names[entrant]}: {len(series.runs)} of {len(contest.expected)} runs"
        if series.runs
        else f"{names[entrant]}: failed"
        for entrant, series in contest.series.items()
        if not series.runs or not (entrant.outdated or contest.is_complete(entrant))
    ]
    if notes:
        corner = axes.text(0.02, 0.98, "", transform=axes.transAxes, va="top", fontsize=7)
        corner.set_in_layout(False)
        set_words(corner, "\n".join(notes), 60)
