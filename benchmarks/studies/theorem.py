"""The theorem with controls: the env's β and the agent's are varied apart.

SmoothBandit's schedule depends on the β that it is told, so its exponent changes with that β on any
env. Only what differs between envs at one told β is the env's doing. The linear env, on which every
β is true, is the control. auto-smooth is told nothing.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..reports.figures.style import legend_beside, line_style, marker, panel_figure
from ..reports.tables import notes, protocol_notes
from ..reports.tables.rate_table import exponent_cell
from ..reports.tables.table import Column, Table, table_of
from .rate_study import RateStudy
from .rates import rates

# No default of any agent was chosen on the instances from this one up.
FIRST_INSTANCE = 7_000
ENVS = {
    **{f"Field, β = {beta}": f"SmoothBanditField-v0:beta={beta}," for beta in (1, 2, 3)},
    "Linear": "SmoothBanditLinear-v0:",
}
TOLD = {f"smooth-bandit, told β = {b}": f"smooth-bandit:beta={b}" for b in (0.5, 1, 2, 3)}
OTHERS = ("auto-smooth", "ucbogram:preset=tuned")
BEST_TOLD = "smooth-bandit, the best told β"


def measure(horizons: list[int], instances: int, **settings: Any) -> list[RateStudy]:
    """A study of each of `ENVS`, with d = 2, α = 1 and two arms."""
    envs = {name: f"{spec}instance_seed={FIRST_INSTANCE}" for name, spec in ENVS.items()}
    agents = TOLD | {name: name for name in OTHERS}
    return list(rates(agents, envs, horizons, instances=instances, seeds=1, **settings).studies)


def best_told(study: RateStudy) -> str:
    """The told β with the least regret at the longest horizon. It is chosen in hindsight."""
    return min(TOLD, key=lambda agent: study.last_regret(agent).mean)


def tables(studies: list[RateStudy]) -> list[Table]:
    """The exponents, and the regrets at the longest horizon, with a column for each env."""
    agents, horizons = studies[0].agents, studies[0].horizons
    exponents, regrets = [], []
    for study in studies:
        cells = [exponent_cell(study.exponent(agent)) for agent in agents]
        cells.append(exponent_cell(study.exponent(best_told(study))))
        assert study.theory is not None
        cells.append(f"{study.theory.exponent:.2f}" + "†" * (study.theory.claim != "Minimax"))
        exponents.append(Column("regret", study.sweep.env, cells))
        last = [study.last_regret(agent) for agent in agents]
        ranked = [regret.mean for regret in last]
        regrets.append(Column("regret", study.sweep.env, list(map(str, last)), ranked=ranked))
    note = f"± gives a 95% interval over instances. {notes.RARE_RUNS}"
    told = protocol_notes.told([study.sweep.contests[0] for study in studies])
    return [
        table_of(
            f"Exponents from T = {horizons[0]:,} to {horizons[-1]:,}",
            [*agents, BEST_TOLD, "The theorem"],
            exponents,
            f"{note} The best told β is chosen in hindsight. † is only an upper bound.",
            [],
            told,
        ),
        table_of(f"Regret at T = {horizons[-1]:,}", agents, regrets, note, [], told),
    ]


def picture(studies: list[RateStudy]) -> Figure:
    """Exponents on each env: at each told β, and then at the best one beside other agents."""
    titles = ["One told β on every env", "The best told β, and two other agents"]
    figure, (fixed, free) = panel_figure(titles, [], (11, 4.4))
    lines = {}
    for position, agent in enumerate(TOLD):
        lines[agent] = _draw(fixed, studies, [agent] * len(studies), position)
    chosen = {BEST_TOLD: list(map(best_told, studies))} | {a: [a] * len(studies) for a in OTHERS}
    for position, (name, agents) in enumerate(chosen.items(), len(TOLD)):
        lines[name] = _draw(free, studies, agents, position)
    theories = [study.theory for study in studies if study.theory]
    for axes in (fixed, free):
        for place, theory in enumerate(theories):
            dashes = "-" if theory.claim == "Minimax" else ":"
            (lines[f"The theorem: {theory.claim.lower()}"],) = axes.plot(
                [place - 0.25, place + 0.25], [theory.exponent] * 2, f"k{dashes}", linewidth=2
            )
        axes.set_xticks(range(len(studies)), [study.sweep.env for study in studies])
        axes.set(ylim=(-0.03, 1), ylabel="Exponent of regret (95% interval)")
    legend_beside(figure, lines)
    return figure


def _draw(axes: Axes, studies: list[RateStudy], agents: list[str], position: int) -> Any:
    fitted = [study.exponent(agent) for study, agent in zip(studies, agents, strict=True)]
    places = np.arange(len(studies)) + 0.04 * (position % len(TOLD) - 1.5)  # Bars stay apart.
    style = {"marker": marker(position), "markersize": 5, "capsize": 2, **line_style(position)}
    return axes.errorbar(places, *np.transpose(fitted), **style)[0]
