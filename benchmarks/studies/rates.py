"""`rates`: the exponent at which regret grows with the horizon, measured and in theory."""

import dataclasses
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from smooth_bandit_env.checks import MAX_HORIZON, whole_number

from ..comparison import compare
from ..reports.figures.options import FigureOptions
from ..results import Results
from ..specs.lineup import MAX_INSTANCES, problems_of
from ..specs.problem import Problem
from ..specs.syntax import with_setting
from ..specs.wrappers import bandit_of
from .rate_study import RateStudy
from .theory import theory_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

HORIZONS = (30_000, 100_000, 300_000, 1_000_000, 3_000_000)
LEAST_HORIZON = 10


@dataclass(frozen=True, repr=False)
class Rates:
    """What `rates` returns; printing it gives a table of exponents for each env.

    Attributes:
        results: Every run, as `compare` returns them.
    """

    results: Results
    studies: tuple[RateStudy, ...] = dataclasses.field(compare=False)

    def to_frame(self) -> "pd.DataFrame":
        """A row per env and agent: `exponent`, its interval from `low` to `high`, and `theorem`."""
        import pandas as pd

        rows = []
        for study in self.studies:
            theorem = study.theory.exponent if study.theory else float("nan")
            for agent in study.agents:
                mean, margin = study.exponent(agent)
                rows.append((study.sweep.env, agent, mean, mean - margin, mean + margin, theorem))
        return pd.DataFrame(rows, columns=["env", "agent", "exponent", "low", "high", "theorem"])

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        size: tuple[float, float] | None = None,
        bands: str = "ci",
        ax: Any = None,
    ) -> "Figure":
        """Draw mean regret against the horizon on logarithmic axes, a panel per env.

        Args:
            path: Where to save the figure. Its ending picks the format. Without it, the figure
                shows in a notebook, or at `plt.show()`.
            size: The figure's width, and the height of each row of panels, in inches.
            bands: The error bars: "ci" for a 95% interval, "se", "range" or "none".
            ax: Matplotlib axes to draw on, one for each env.

        Returns:
            The Matplotlib figure.
        """
        from ..reports.figures.rate_figures import regret_against_horizon  # Slow to import.
        from ..reports.figures.showing import plotted

        studies, options = list(self.studies), FigureOptions(size, "log", bands)
        return plotted(lambda where: regret_against_horizon(studies, options, where), path, ax)

    def __repr__(self) -> str:
        from ..reports.tables.rate_table import rate_table
        from ..reports.tables.terminal import as_text

        return as_text(map(rate_table, self.studies))

    def _repr_html_(self) -> str:
        from ..reports.tables.notebook import as_html
        from ..reports.tables.rate_table import rate_table

        return as_html(map(rate_table, self.studies))


def rates(
    agents: Any,
    envs: Any = ("SmoothBandit-v0",),
    horizons: Iterable[int] = HORIZONS,
    *,
    instances: int = 1,
    seeds: int | Iterable[int] = 3,
    **settings: Any,
) -> Rates:
    """Fit the exponent at which each agent's regret grows, beside the paper's.

    Every horizon is run afresh, since agents, and some envs, are built for their horizon. With
    `tune=True`, each horizon is tuned on its own.

    Args:
        agents: As in `compare`.
        envs: As in `compare`, without a horizon in their specs.
        horizons: Two or more.
        instances: How many instances of each env, counting up from its `instance_seed`. With
            several, the intervals are over instances.
        seeds: As in `compare`, for each instance and horizon.
        settings: Any other keywords of `compare`, such as `tune`, `batch`, `out` and `jobs`.

    Example:
        >>> frame = rates("uniform", "SmoothBandit-v0", [1_000, 10_000], seeds=2).to_frame()
        >>> float(frame.exponent[0].round(1)), float(frame.theorem[0].round(2))
        (1.0, 0.33)
    """
    steps = _checked_horizons(horizons)
    instances = whole_number("instances", instances, 1, MAX_INSTANCES)
    if "horizon" in settings:
        raise TypeError("rates takes several horizons: write horizons=[...].")
    envs = list(envs) if isinstance(envs, Iterator) else envs  # It is read once for each horizon.
    by_horizon = [problems_of(envs, horizon) for horizon in steps]
    families = {
        versions[-1]: _family(versions, steps, instances)
        for versions in zip(*by_horizon, strict=True)
    }
    played = [problem for family in families.values() for problem in family]
    results = compare(agents, played, seeds=seeds, **settings)
    for failure in results.failures:
        if not failure.tuning:
            raise ValueError(f"{failure.agent} failed, so it has no rate: {failure.error}")
    studies = []
    for problem, family in families.items():
        labels = {member.label for member in family}
        runs = [run for run in results.runs if run.env in labels]
        with problem.opened() as env:
            studies.append(RateStudy.of(problem.label, runs, theory_of(bandit_of(env).instance)))
    return Rates(results, tuple(studies))


def _checked_horizons(horizons: Iterable[int]) -> list[int]:
    listed = list(horizons) if isinstance(horizons, Iterable) else [horizons]
    steps = sorted({whole_number("A horizon", horizon, 1, MAX_HORIZON) for horizon in listed})
    if len(steps) < 2 or steps[0] < LEAST_HORIZON:
        raise ValueError("An exponent needs two or more different horizons, each at least 10.")
    return steps


def _family(versions: tuple[Problem, ...], horizons: list[int], instances: int) -> list[Problem]:
    """Each instance of one env at each horizon, under a label that says which it is."""
    if [problem.horizon for problem in versions] != horizons:
        raise ValueError("Leave horizon out of the env's spec: it is what this study sweeps.")
    members = list(versions)
    if instances > 1:
        if (first := versions[0].parameters.get("instance_seed")) is None:
            raise ValueError(
                f"{versions[0].label} has no instance_seed, so it is one instance. Use more seeds."
            )
        members = [p.other_instance(first + i) for i in range(instances) for p in versions]
    return [
        dataclasses.replace(p, label=with_setting(p.label, "horizon", p.horizon)) for p in members
    ]
