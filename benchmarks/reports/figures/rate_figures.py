"""Measured regret rates beside the theory."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...studies.rate_study import RateStudy
from ...studies.theory import Theory, is_minimax, minimax_exponent
from .destination import FOR_A_FILE, Destination
from .options import FigureOptions
from .style import legend_beside, line_style, panel_figure
from .sweep_figure import draw_sweeps

# The paper's figure has a panel for each of these α, in this dimension.
PAPER_ALPHAS = (1.0, 0.8, 0.0)
PAPER_DIM = 10
EXPONENT_AXES = {"xlabel": "Smoothness β", "ylabel": "Exponent of regret"}


def regret_against_horizon(
    studies: list[RateStudy], options: FigureOptions, destination: Destination = FOR_A_FILE
) -> Figure:
    """A panel per env. The theory's lines are pinned to the first agent's first point."""
    figure, panels, lines = draw_sweeps([study.sweep for study in studies], options, destination)
    for study, axes in zip(studies, panels, strict=False):
        if floors := study.floors:
            (lines["Bayes floor"],) = axes.plot(list(floors), list(floors.values()), "k", lw=2.5)
        if theory := study.theory:
            first, steps = study.horizons[0], np.geomspace(study.horizons[0], study.horizons[-1])
            bare = study.samples(study.agents[0])[:, 0].mean() * (steps / first) ** theory.exponent
            (lines["the theorem's rate"],) = axes.plot(steps, bare, "k--", linewidth=1)
            if theory.log_power:
                logged = bare * (np.log(steps) / math.log(first)) ** theory.log_power
                (lines["with the log factor"],) = axes.plot(steps, logged, "k:", linewidth=1)
    legend_beside(figure, lines, destination)
    return figure


def exponent_against_beta(studies: list[RateStudy], agent: str) -> Figure:
    """The paper's figure of the exponent, a panel per α, with `agent`'s measurements added."""
    measured = [(study, study.theory) for study in studies if study.theory]
    alphas = sorted({*PAPER_ALPHAS, *(theory.alpha for _, theory in measured)}, reverse=True)
    dims = sorted({PAPER_DIM, *(theory.dim for _, theory in measured)}, reverse=True)
    figure, panels = panel_figure([f"α = {alpha:g}" for alpha in alphas], [], (11, 4.2))
    lines: dict[str, Any] = {}
    for alpha, axes in zip(alphas, panels, strict=True):
        for position, dim in enumerate(dims):
            colour = "black" if dim == PAPER_DIM else line_style(position - 1)["color"]
            tight, loose = _theory_curve(axes, np.geomspace(0.5, 1_000, 400), dim, alpha, colour)
            lines |= {f"minimax, d = {dim}": tight, f"upper bound, d = {dim}": loose}
            if own := [(s, t) for s, t in measured if (t.dim, t.alpha) == (dim, alpha)]:
                style: dict[str, Any] = {"fmt": "o", "color": colour}
                lines[f"measured, d = {dim}"] = _exponents(axes, own, agent, **style)
                lines[f"less log, d = {dim}"] = _exponents(
                    axes, own, agent, less_log=True, mfc="white", **style
                )
        for beta, name, align in ((1, "Lipschitz", "left"), (1_000, "linear", "right")):
            end = beta, minimax_exponent(beta, PAPER_DIM, alpha)
            arrow: dict[str, Any] = {
                "arrowprops": {"arrowstyle": "->"},
                "textcoords": "offset points",
            }
            axes.annotate(name, end, (0, 20), ha=align, fontsize=8, **arrow)
        axes.set(xscale="log", ylim=(-0.03, 1.08), **EXPONENT_AXES)
        axes.set_xticks([0.5, 1, 2, 3, 10, 100, 1_000], ["0.5", "1", "2", "3", "10", "100", "1000"])
    legend_beside(figure, lines)
    figure.suptitle(textwrap.shorten(agent, 80), parse_math=False)
    return figure


def _theory_curve(
    axes: Axes, betas: np.ndarray, dim: int, alpha: float, colour: Any
) -> tuple[Any, Any]:
    """The theorem's exponent: solid where it is minimax, and dotted where only an upper bound."""
    curve = np.array([minimax_exponent(beta, dim, alpha) for beta in betas])
    tight = [is_minimax(beta, dim, alpha) for beta in betas]
    (dotted,) = axes.plot(betas, curve, color=colour, linestyle=":", linewidth=1.2)
    (solid,) = axes.plot(betas, np.where(tight, curve, np.nan), color=colour, linewidth=1.2)
    return solid, dotted


def _exponents(
    axes: Axes,
    measured: list[tuple[RateStudy, Theory]],
    agent: str,
    less_log: bool = False,
    **style: Any,
) -> Any:
    fitted = [study.exponent(agent, less_log * theory.log_power) for study, theory in measured]
    return axes.errorbar([theory.beta for _, theory in measured], *np.transpose(fitted), **style)
