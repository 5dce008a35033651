"""The exponent at which regret grows with the horizon, measured and in theory."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import stdtrit

from smooth_bandit_env.checks import whole_number

from ..comparison import compare
from ..reports.statistics.intervals import Estimate, estimate
from ..reports.tables.building import Table
from ..reports.tables.notes import FLOOR, RARE_RUNS
from ..results import RunRecord
from ..specs.lineup import problems_of
from ..specs.syntax import expand, split_name
from ..specs.wrappers import bandit_of

MAX_INSTANCES = 1_000


def minimax_exponent(beta: float, dim: int, alpha: float) -> float:
    """The paper's exponent of regret: (β + d - αβ)₊ / (2β + d), where β may be infinite.

    It is 0 for α > d and β ≥ 1, where Proposition 2 keeps the gaps away from zero. Only where
    `is_minimax` holds does a lower bound match it.

    Example:
        >>> round(minimax_exponent(beta=3, dim=2, alpha=1), 6)
        0.25
    """
    if alpha > dim and beta >= 1:
        return 0.0
    return max(1 + dim / beta - alpha, 0.0) / (2 + dim / beta)


def is_minimax(beta: float, dim: int, alpha: float) -> bool:
    """Whether no agent has a lower exponent: Theorem 3 needs αβ ≤ d, and none is below 0."""
    return alpha <= dim / beta + 1e-9 or minimax_exponent(beta, dim, alpha) == 0


def fit_exponent(
    horizons: Sequence[int], regrets: Sequence[float] | np.ndarray, log_power: float = 0
) -> Estimate:
    """The least-squares slope of log(regret / log^power T) on log T, with its 95% interval."""
    x = np.log(np.asarray(horizons, dtype=np.float64))
    if min(regrets) <= 0:
        return Estimate(math.nan, math.nan)
    y = np.log(regrets) - log_power * np.log(x)
    x, y = x - x.mean(), y - y.mean()
    slope, degrees_of_freedom = float(x @ y / (x @ x)), len(x) - 2
    if degrees_of_freedom < 1:
        return Estimate(slope, math.nan)
    error = math.sqrt(((y - slope * x) ** 2).sum() / degrees_of_freedom / (x @ x))
    return Estimate(slope, float(stdtrit(degrees_of_freedom, 0.975)) * error)


def jackknifed_exponent(
    horizons: Sequence[int], regrets: np.ndarray, log_power: float = 0
) -> Estimate:
    """The slope of log mean regret, with a 95% interval from leaving out each sample in turn.

    A regression's own interval would count the runs of one instance or seed as independent, and
    would mistake the bend of the curve for noise.

    Args:
        horizons: Shape (m,).
        regrets: Shape (n, m): a row for each independent instance or seed.
        log_power: Regret is first divided by log T to this power.
    """
    slope, n = fit_exponent(horizons, regrets.mean(axis=0), log_power).mean, len(regrets)
    if n < 2:
        return Estimate(slope, math.nan)
    others = [np.delete(regrets, row, axis=0).mean(axis=0) for row in range(n)]
    slopes = [fit_exponent(horizons, means, log_power).mean for means in others]
    return Estimate(slope, float(stdtrit(n - 1, 0.975) * math.sqrt(n - 1) * np.std(slopes)))


@dataclass(frozen=True)
class RateStudy:
    """The runs on one env, at every horizon. `beta` and `alpha` are None without a certificate.

    With several `instances`, each is a sample: its mean over the seeds. Otherwise each seed is.
    """

    env: str
    dim: int
    beta: float | None
    alpha: float | None
    runs: dict[str, list[RunRecord]]
    instances: int = 1

    @property
    def theory(self) -> float | None:
        if self.beta is None or self.alpha is None:
            return None
        return minimax_exponent(self.beta, self.dim, self.alpha)

    @property
    def log_power(self) -> float:
        """Theorem 2's bound carries log^(1 + d/(2β)) T."""
        return 0.0 if self.beta is None else 1 + self.dim / (2 * self.beta)

    @property
    def horizons(self) -> list[int]:
        return sorted({run.horizon for runs in self.runs.values() for run in runs})

    @property
    def floors(self) -> dict[int, float]:
        """The Bayes floor at each horizon; empty unless the env has one."""
        known = [run for run in next(iter(self.runs.values())) if run.floor]
        floors = {h: [run.floor or 0 for run in known if run.horizon == h] for h in self.horizons}
        return {h: float(np.mean(f)) for h, f in floors.items()} if all(floors.values()) else {}

    def samples(self, agent: str) -> np.ndarray:
        """Regrets, with a row for each sample and a column for each horizon."""
        cells: dict[int, dict[int, list[float]]] = {}
        for run in self.runs[agent]:
            sample = run.env_parameters["instance_seed"] if self.instances > 1 else run.seed
            cells.setdefault(sample, {}).setdefault(run.horizon, []).append(run.regret)
        return np.array([[np.mean(row[h]) for h in self.horizons] for row in cells.values()])

    def exponent(self, agent: str, log_power: float = 0) -> Estimate:
        return jackknifed_exponent(self.horizons, self.samples(agent), log_power)

    def regrets(self, agent: str) -> dict[int, Estimate]:
        return dict(zip(self.horizons, map(estimate, self.samples(agent).T), strict=True))


def measure_rates(
    agents: Sequence[str],
    envs: Sequence[str],
    horizons: Sequence[int],
    *,
    instances: int = 1,
    **settings: Any,
) -> list[RateStudy]:
    """Run afresh at every horizon, since agents, and some envs, are tuned to it.

    Args:
        agents: Specs, as in `compare`.
        envs: Specs, without a horizon. Each combination of a sweep gets a `RateStudy`.
        horizons: Two or more.
        instances: How many instances of each env, counting up from its `instance_seed`.
        settings: For `compare`, such as `seeds` and `out`.

    Example:
        >>> (sweep,) = measure_rates(["uniform"], ["SmoothBandit-v0"], [1_000, 10_000], seeds=2)
        >>> round(sweep.exponent("uniform").mean, 1), round(sweep.theory, 2)
        (1.0, 0.33)
    """
    horizons = sorted(set(horizons))
    instances = whole_number("instances", instances, 1, MAX_INSTANCES)
    if len(horizons) < 2 or horizons[0] < 10:
        raise ValueError("An exponent needs two or more different horizons, each at least 10.")
    specs = _specs_by_label(envs, horizons[-1])
    sweeps, sweep_of, problems = [], {}, {}
    for label, spec in specs.items():
        (problem,) = problems_of({label: spec}, horizons[-1])
        with problem.opened() as env:
            instance = bandit_of(env).instance
            claimed = instance.certificate
        beta, alpha = (claimed.beta, claimed.alpha) if claimed else (None, None)
        sweeps.append(RateStudy(label, instance.dim, beta, alpha, {}, instances))
        for name, one in _instances(label, spec, problem.parameters, instances).items():
            for horizon in horizons:
                at = _with(name, horizon=horizon)
                sweep_of[at], (problems[at],) = sweeps[-1], problems_of({at: one}, horizon)
                if problems[at].horizon != horizon:
                    raise ValueError(
                        "Leave horizon out of the env's spec: it is what this study sweeps."
                    )
    results = compare(agents, list(problems.values()), **settings)
    if results.failures:
        raise ValueError(f"{results.failures[0].agent} failed, so its rate cannot be fitted.")
    for run in results.runs:
        sweep_of[run.env].runs.setdefault(run.agent, []).append(run)
    return sweeps


def rate_table(sweep: RateStudy) -> Table:
    """Each agent's exponent, beside the theorem's and, if the env has one, the floor's."""
    horizons, floors = sweep.horizons, sweep.floors
    theory = "–" if sweep.theory is None else f"{sweep.theory:.2f}"
    tight = not sweep.beta or sweep.alpha is None or is_minimax(sweep.beta, sweep.dim, sweep.alpha)
    header = ["Agent", "Exponent", "Less log factor", "Minimax" if tight else "Upper bound"]
    header += [f"Regret at {horizons[-1]:,}", *["Over floor"] * bool(floors)]
    rows = []
    for agent in sweep.runs:
        last = sweep.regrets(agent)[horizons[-1]]
        less_log = _exponent(sweep.exponent(agent, sweep.log_power)) if sweep.log_power else "–"
        rows.append([agent, _exponent(sweep.exponent(agent)), less_log, theory, str(last)])
        rows[-1] += [f"{last.mean / floors[horizons[-1]]:.2f}"] if floors else []

    samples = len(sweep.samples(next(iter(sweep.runs))))
    if sweep.instances > 1:
        note = f"95% intervals over {samples} instances. {RARE_RUNS}"
    elif samples > 1:
        note = f"95% intervals over {samples} seeds, which hold for this one instance only. "
        note += RARE_RUNS
    else:
        note = "One seed of one instance gives no interval."
    if floors:
        slope = Estimate(fit_exponent(horizons, list(floors.values())).mean, math.nan)
        last = Estimate(floors[horizons[-1]], math.nan)
        rows.append(["Bayes floor", _exponent(slope), "–", theory, str(last), "1.00"])
        note += f" The floor is the Bayes risk. {FLOOR}"
    return Table(sweep.env, header, rows, note)


def _exponent(fitted: Estimate) -> str:
    if math.isnan(fitted.mean):
        return "no regret"
    decimals = 3 if fitted.margin < 0.005 else 2  # A margin must not round to nothing.
    margin = "" if math.isnan(fitted.margin) else f" ± {fitted.margin:.{decimals}f}"
    return f"{fitted.mean:.{decimals}f}{margin}"


def _specs_by_label(envs: Sequence[str], horizon: int) -> dict[str, str]:
    """Each combination's spec, under the name that `compare` would give it."""
    labels = [problem.label for problem in problems_of(envs, horizon)]
    if isinstance(envs, Mapping):
        texts = list(envs.values())
    else:
        texts = [split_name(text)[1] for text in ([envs] if isinstance(envs, str) else envs)]
    specs = [member for text in texts for member in expand(text)]
    return dict(zip(labels, specs, strict=True))


def _instances(label: str, spec: str, parameters: dict[str, Any], n: int) -> dict[str, str]:
    """The spec of each of n instances, by its label."""
    if n == 1:
        return {label: spec}
    if "instance_seed" not in parameters:
        raise ValueError(f"{label} has no instance_seed, so it is one instance. Use more seeds.")
    first = parameters["instance_seed"]
    seeds = range(first, first + n)
    return {_with(label, instance_seed=i): _with(spec, instance_seed=i) for i in seeds}


def _with(spec: str, **setting: int) -> str:
    """The spec, or label, with one setting replaced or added."""
    ((key, value),) = setting.items()
    replaced, found = re.subn(rf"\b{key}\s*=[^,)]*", f"{key}={value}", spec)
    return replaced if found else f"{spec}{',' if re.search(r':.*=', spec) else ':'}{key}={value}"
