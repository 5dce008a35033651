"""Measured regret rates beside the theory."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...studies.rates import RateStudy, is_minimax, minimax_exponent
from ..text.names import short_agent_names, short_env_names
from .style import MAX_PANELS, legend_beside, line_style, marker, panel_figure

# The paper's figure has a panel for each of these α, in this dimension.
PAPER_ALPHAS = (1.0, 0.8, 0.0)
PAPER_DIM = 10
EXPONENT_AXES = {"xlabel": "Smoothness β", "ylabel": "Exponent of regret"}


def regret_against_horizon(sweeps: list[RateStudy]) -> Figure:
    """A log-log panel per env. The theory's lines are pinned to the first agent's first point."""
    sweeps = sweeps[:MAX_PANELS]
    titles, names = short_env_names(s.env for s in sweeps), short_agent_names(sweeps[0].runs)
    figure, panels = panel_figure(list(titles.values()), [*names.values(), "-" * 26])
    lines = {}
    for sweep, axes in zip(sweeps, panels, strict=True):
        for position, agent in enumerate(sweep.runs):
            style = {"marker": marker(position), **line_style(position)}
            (lines[names[agent]],) = axes.plot(sweep.horizons, _means(sweep, agent), **style)
        if floors := sweep.floors:
            (lines["Bayes floor"],) = axes.plot(list(floors), list(floors.values()), "k", lw=2.5)
        if sweep.theory is not None:
            first, steps = sweep.horizons[0], np.geomspace(sweep.horizons[0], sweep.horizons[-1])
            bare = _means(sweep, next(iter(sweep.runs)))[0] * (steps / first) ** sweep.theory
            logged = bare * (np.log(steps) / math.log(first)) ** sweep.log_power
            (lines["the theorem's rate"],) = axes.plot(steps, bare, "k--", linewidth=1)
            (lines["with the log factor"],) = axes.plot(steps, logged, "k:", linewidth=1)
        axes.set(xscale="log", yscale="log", xlabel="Horizon T", ylabel="Mean regret")
    legend_beside(figure, lines)
    return figure


def exponent_against_beta(sweeps: list[RateStudy], agent: str) -> Figure:
    """The paper's figure of the exponent, a panel per α, with `agent`'s measurements added."""
    measured = [sweep for sweep in sweeps if sweep.theory is not None]
    alphas = sorted({*PAPER_ALPHAS, *(sweep.alpha or 0.0 for sweep in measured)}, reverse=True)
    dims = sorted({PAPER_DIM, *(sweep.dim for sweep in measured)}, reverse=True)
    figure, panels = panel_figure([f"α = {alpha:g}" for alpha in alphas], [], (11, 4.2))
    lines: dict[str, Any] = {}
    for alpha, axes in zip(alphas, panels, strict=True):
        for position, dim in enumerate(dims):
            colour = "black" if dim == PAPER_DIM else line_style(position - 1)["color"]
            tight, loose = _theory_curve(axes, np.geomspace(0.5, 1_000, 400), dim, alpha, colour)
            lines |= {f"minimax, d = {dim}": tight, f"upper bound, d = {dim}": loose}
            if own := [sweep for sweep in measured if (sweep.dim, sweep.alpha) == (dim, alpha)]:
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


def theorem_picture(sweeps: list[RateStudy]) -> Figure:
    """The first agent's regret at each β, and then for each α every agent's exponent against β.

    Args:
        sweeps: Of certified envs in one dimension, which differ in β and α.
    """
    alphas = sorted({sweep.alpha or 0.0 for sweep in sweeps}, reverse=True)
    agents = list(sweeps[0].runs)
    titles = [f"{agents[0]}, α = {alphas[0]:g}", *(f"Exponents, α = {alpha:g}" for alpha in alphas)]
    figure, (curves, *panels) = panel_figure(titles, [], (11, 4.0))
    lines: dict[str, Any] = {}
    for sweep in (sweep for sweep in sweeps if sweep.alpha == alphas[0]):
        horizons, means = np.array(sweep.horizons), _means(sweep, agents[0])
        curves.plot(horizons, means, marker=marker(0), **line_style(0))
        curves.plot(horizons, means[-1] * (horizons / horizons[-1]) ** sweep.theory, "k", lw=0.8)
        curves.text(1.2 * horizons[-1], means[-1], f"β = {sweep.beta:g}", va="center", fontsize=9)
        curves.set_xlim(horizons[0] / 1.3, 3.5 * horizons[-1])
    curves.set(xscale="log", yscale="log", xlabel="Horizon T", ylabel="Mean regret")

    for alpha, axes in zip(alphas, panels, strict=True):
        own = [sweep for sweep in sweeps if sweep.alpha == alpha]
        betas = [sweep.beta or 0.0 for sweep in own]
        between = np.linspace(min(betas), max(betas), 201)
        tight, loose = _theory_curve(axes, between, own[0].dim, alpha, "black")
        lines |= {"the theorem: minimax": tight, "the theorem: upper bound": loose}
        for position, agent in enumerate(agents):
            style = {"marker": marker(position), "capsize": 2, **line_style(position)}
            lines[agent] = _exponents(axes, own, agent, **style)
        axes.set(ylim=(0.15, 0.9), xticks=betas, **EXPONENT_AXES)
    legend_beside(figure, lines)
    return figure


def _means(sweep: RateStudy, agent: str) -> np.ndarray:
    return sweep.samples(agent).mean(axis=0)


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
    axes: Axes, sweeps: Sequence[RateStudy], agent: str, less_log: bool = False, **style: Any
) -> Any:
    fitted = np.array([sweep.exponent(agent, less_log * sweep.log_power) for sweep in sweeps])
    return axes.errorbar([sweep.beta or 0.0 for sweep in sweeps], *fitted.T, **style)
