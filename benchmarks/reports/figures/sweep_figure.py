"""Regret against a swept value, with error bars."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, NullLocator

from ..statistics.sweeps import Cell, Sweep, is_number
from ..text.names import SYMBOLS, short_agent_names, short_env_names
from .curves import BAND_WORDS, LOG_AXES_BEYOND, SHARED_LUCK, band
from .destination import FOR_A_FILE, Destination
from .options import FigureOptions
from .style import MAX_PANELS, legend_beside, line_style, marker, panel_figure, set_words

AXIS_WORDS = {"horizon": "Horizon T", "batch": "Batch", "delay": "Delay", "warm_start": "Log size"}
MAX_TICKS = 8


def sweep_figure(sweeps: list[Sweep], options: FigureOptions) -> Figure:
    figure, _, lines = draw_sweeps(sweeps, options)
    legend_beside(figure, lines)
    return figure


def draw_sweeps(
    sweeps: list[Sweep], options: FigureOptions, destination: Destination = FOR_A_FILE
) -> tuple[Figure, list[Axes], dict[str, Any]]:
    """A figure with a panel for each sweep up to MAX_PANELS, and the entries for its legend."""
    left_out, sweeps = len(sweeps) - MAX_PANELS, sweeps[:MAX_PANELS]
    short = short_agent_names(agent for s in sweeps for agent in [*s.lines, *s.levels])
    # An agent may be swept in one row and left alone in another, under the same name.
    names = {(agent, False): short[agent] for sweep in sweeps for agent in sweep.lines}
    names |= {(a, True): f"{short[a]}, not swept" for sweep in sweeps for a in sweep.levels}
    titles = short_env_names(sweep.env for sweep in sweeps)
    figure, panels = panel_figure(
        [f"{titles[s.env]}\n{s.conditions}".strip() for s in sweeps],
        [*names.values()],
        options.size,
        destination,
    )
    lines = {}
    for sweep, axes in zip(sweeps, panels, strict=True):
        places = _set_axes(axes, sweep, options)
        for position, ((agent, is_level), name) in enumerate(names.items()):
            if is_level and agent in sweep.levels:
                mean, low, high = _bar(sweep.levels[agent], options.bands)
                lines[name] = axes.axhline(mean, linewidth=1.2, **line_style(position))
                axes.axhspan(low, high, color=line_style(position)["color"], alpha=0.13, lw=0)
            elif not is_level and agent in sweep.lines:
                cells = {
                    places[v]: sweep.lines[agent][v] for v in places if v in sweep.lines[agent]
                }
                lines[name] = _draw_line(axes, cells, position, options.bands)
    if left_out > 0:
        figure.suptitle(f"The first {MAX_PANELS} panels; {left_out} more are left out")
    return figure, panels, lines


def _draw_line(axes: Axes, cells: dict[float, Cell], position: int, bands: str) -> Any:
    means, lows, highs = np.transpose([_bar(cell, bands) for cell in cells.values()])
    style = {"marker": marker(position), "markersize": 4, "capsize": 2, **line_style(position)}
    errors = np.maximum([means - lows, highs - means], 0)  # Rounding may put a mean outside.
    return axes.errorbar(list(cells), means, None if bands == "none" else errors, **style)[0]


def _bar(cell: Cell, bands: str) -> tuple[float, float, float]:
    """The mean regret, and the ends of its error bar."""
    samples, (mean, margin) = list(cell.contest.regrets(cell.entrant).values()), cell.regret
    if bands == "none" or len(samples) < 2:
        return mean, mean, mean
    if bands == "ci":  # The tables' interval, which counts the luck that instances share.
        return mean, max(mean - margin, 0), mean + margin
    low, high = band(np.array(samples), bands)
    return mean, float(low), float(high)


def _set_axes(axes: Axes, sweep: Sweep, options: FigureOptions) -> dict[Any, float]:
    """Set the scales and the labels, and return each value's place on the horizontal axis."""
    values, scale = sweep.values, options.scale
    are_numbers = all(map(is_number, values))
    cells = [*sweep.levels.values(), *(c for line in sweep.lines.values() for c in line.values())]
    means = [cell.regret.mean for cell in cells]
    if are_numbers and values[0] > 0 and (scale == "log" or (scale == "auto" and _wide(values))):
        axes.set_xscale("log")
    if min(means) > 0 and (scale in ("log", "logy") or (scale == "auto" and _wide(means))):
        axes.set_yscale("log", nonpositive="clip")
    places = {value: value if are_numbers else place for place, value in enumerate(values)}
    if len(values) <= MAX_TICKS or not are_numbers:
        large = EngFormatter(sep="")
        ticks = [(large(v) if v >= 1_000 else f"{v:g}") if is_number(v) else v for v in values]
        axes.set_xticks(list(places.values()), ticks, parse_math=False)
        axes.xaxis.set_minor_locator(NullLocator())
    owner, _, key = sweep.axis.rpartition(".")
    label = f"The {owner}'s {SYMBOLS.get(key, key)}" if owner else AXIS_WORDS[key]
    shared = {contest.shared_seeds for contest in sweep.contests} - {0}
    # From two shared seeds up, the 95% interval counts the shared luck.
    if (options.bands == "se" and shared) or (options.bands == "ci" and 1 in shared):
        label += f"\n{SHARED_LUCK}"
    set_words(axes.xaxis.label, label, 60)
    axes.set_ylabel(f"Regret ({BAND_WORDS[options.bands]})")
    return places


def _wide(numbers: list[float]) -> bool:
    return max(numbers) > LOG_AXES_BEYOND * min(numbers)
