"""Regret against a swept value: which rows make a line, and which contests make a panel."""

import dataclasses
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from smooth_bandit_env.checks import unknown

from ...records import CONDITIONS
from ...running.schedule import batch_in_words
from ...specs.syntax import without_setting
from .contests import Contest, Entrant
from .intervals import Estimate


class Cell(NamedTuple):
    """One agent's runs at one value."""

    contest: Contest
    entrant: Entrant

    @property
    def regret(self) -> Estimate:
        return self.contest.regret(self.entrant)


@dataclass
class Sweep:
    """Runs that differ in their agent and in one value, and in nothing else.

    Attributes:
        env, conditions: What its runs share, in words.
        axis: What was swept, such as `horizon` or `agent.exploration`.
        lines: For each agent, its cell at each value.
        levels: Agents in which the parameter was not swept. Each has one cell for all values.
        left_out: The agents that lack runs at some value, and so have no cell there.
    """

    env: str
    conditions: str
    axis: str
    lines: dict[str, dict[Any, Cell]] = field(default_factory=dict)
    levels: dict[str, Cell] = field(default_factory=dict)
    left_out: list[str] = field(default_factory=list)

    @property
    def title(self) -> str:
        return ", ".join(filter(None, [self.env, self.conditions]))

    @property
    def values(self) -> list[Any]:
        """The numbers in increasing order, and then any other values as they were run."""
        values = dict.fromkeys(value for line in self.lines.values() for value in line)
        return [*sorted(filter(is_number, values)), *(v for v in values if not is_number(v))]

    @property
    def contests(self) -> list[Contest]:
        cells = [cell for line in self.lines.values() for cell in line.values()]
        return list({id(cell.contest): cell.contest for cell in cells}.values())


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def sweeps(contests: list[Contest], axis: str) -> list[Sweep]:
    """Group contests and agents whose names differ only in one setting. Outdated runs are ignored.

    Args:
        contests: Those of a report.
        axis: A key of `CONDITIONS`, `env.NAME` or `agent.NAME`.
    """
    found = _sweeps(contests, axis)
    if found:
        return found
    others = [other for other in _axes(contests) if other != axis and _sweeps(contests, other)]
    cure = "A sweep is written as 'ucbogram:exploration=0.1|0.3', or as several --horizon."
    if others:
        raise ValueError(f"{unknown('swept value', axis, others)} {cure}")
    raise ValueError(f"No agent here has complete runs at several values of {axis}. {cure}")


def _axes(contests: list[Contest]) -> list[str]:
    runs = [series.runs[0] for c in contests for series in c.series.values() if series.runs]
    of_envs = {f"env.{name}" for run in runs for name in run.env_parameters} - {"env.horizon"}
    of_agents = {f"agent.{name}" for run in runs for name in run.agent_parameters}
    return [*CONDITIONS, *sorted(of_envs | of_agents)]


def _sweeps(contests: list[Contest], axis: str) -> list[Sweep]:
    axis = "horizon" if axis == "env.horizon" else axis
    owner, _, key = axis.rpartition(".")
    panels: dict[Hashable, Sweep] = {}
    for contest in contests:
        env = contest.env if owner == "agent" else without_setting(contest.env, key)
        unsaid: dict[str, Any] = {axis: CONDITIONS[axis]} if axis in CONDITIONS else {}
        shared = dataclasses.replace(contest, **unsaid).conditions
        sweep = panels.setdefault((env, shared), Sweep(env, shared, axis))
        for entrant in contest.series:
            if contest.is_complete(entrant):
                _add(sweep, Cell(contest, entrant))
            elif not entrant.outdated:
                sweep.left_out.append(entrant.agent)
    return [sweep for sweep in panels.values() if len(sweep.values) > 1]


def _add(sweep: Sweep, cell: Cell) -> None:
    owner, _, key = sweep.axis.rpartition(".")
    agent, runs = cell.entrant.agent, cell.contest.series[cell.entrant].runs
    if owner == "agent":
        line, values = without_setting(agent, key), [r.agent_parameters.get(key) for r in runs]
        # A tuned sweep has the setting in its name too, but it is one row that chose its value.
        if line == agent or key in (runs[0].tuning_grid or ()):
            sweep.levels[agent] = cell
            return
    elif owner == "env" and key in runs[0].env_parameters:
        line, values = agent, [run.env_parameters.get(key) for run in runs]
    elif sweep.axis in CONDITIONS:
        line, values = agent, [getattr(cell.contest, key)]
    else:
        return
    if len(distinct := set(map(_on_an_axis, values))) == 1:  # Pooled instances may differ in it.
        sweep.lines.setdefault(line, {}).setdefault(distinct.pop(), cell)


def _on_an_axis(value: Any) -> Any:
    """A number as it is, and anything else as text."""
    if isinstance(value, tuple):
        return batch_in_words(value).removeprefix("batch ")
    return value if is_number(value) else str(value)
