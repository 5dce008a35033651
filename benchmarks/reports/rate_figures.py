"""Measured regret rates beside the theory."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..studies.rates import Sweep, minimax_exponent
from .curves import MAX_PANELS, legend_beside, line_style, panel_figure


def regret_against_horizon(sweeps: list[Sweep]) -> Figure:
    """A log-log panel per env. The theory's lines are pinned to the first agent's first point."""
    sweeps = sweeps[:MAX_PANELS]
    figure, panels = panel_figure([sweep.env for sweep in sweeps], [*sweeps[0].runs, "-" * 26])
    lines = {}
    for sweep, axes in zip(sweeps, panels, strict=True):
        for position, agent in enumerate(sweep.runs):
            regrets = sweep.regrets(agent)
            means = [regret.mean for regret in regrets.values()]
            (lines[agent],) = axes.plot(list(regrets), means, marker="o", **line_style(position))
        if sweep.theory is not None:
            regrets = sweep.regrets(next(iter(sweep.runs)))
            first, steps = min(regrets), np.geomspace(min(regrets), max(regrets))
            bare = regrets[first].mean * (steps / first) ** sweep.theory
            logged = bare * (np.log(steps) / math.log(first)) ** sweep.log_power
            (lines["minimax rate"],) = axes.plot(steps, bare, "k--", linewidth=1)
            (lines["with the log factor"],) = axes.plot(steps, logged, "k:", linewidth=1)
        axes.set(xscale="log", yscale="log", xlabel="Horizon T", ylabel="Mean regret")
    legend_beside(figure, lines)
    return figure


def exponent_against_beta(sweeps: list[Sweep], agent: str) -> Figure:
    """The paper's figure of the minimax exponent, a panel per α, with `agent`'s measurements."""
    alphas = sorted({sweep.alpha for sweep in sweeps if sweep.alpha is not None}, reverse=True)
    dims = sorted({sweep.dim for sweep in sweeps})
    figure, panels = panel_figure([f"α = {alpha:g}" for alpha in alphas], ["-" * 28])
    betas = np.geomspace(0.5, 100)
    lines: dict[str, Any] = {}
    for alpha, axes in zip(alphas, panels, strict=True):
        for position, dim in enumerate([*dims, 10]):
            style = line_style(position) if dim in dims else {"color": "grey"}
            curve = [minimax_exponent(beta, dim, alpha) for beta in betas]
            (lines[f"minimax, d = {dim}"],) = axes.plot(betas, curve, **style)
            for sweep in (s for s in sweeps if (s.dim, s.alpha) == (dim, alpha) and s.beta):
                marks = {"measured": (0.0, style["color"]), "less log": (sweep.log_power, "white")}
                for name, (power, fill) in marks.items():
                    mean, margin = sweep.exponent(agent, power)
                    lines[f"{name}, d = {dim}"] = axes.errorbar(
                        sweep.beta or 0, mean, margin, fmt="o", color=style["color"], mfc=fill
                    )
        axes.set(xscale="log", ylim=(-0.1, 1), xlabel="Smoothness β", ylabel="Exponent of regret")
        axes.set_xticks([0.5, 1, 2, 3, 10, 100], ["0.5", "1", "2", "3", "10", "100"])
    legend_beside(figure, lines)
    figure.suptitle(textwrap.shorten(agent, 80), parse_math=False)
    return figure
