"""What is kept of each run, finished or failed. Storage and reports both build on these."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

# A batch's size, the steps at which batches begin, or "geometric:M".
Batch = int | tuple[int, ...] | str

# Runs that differ in any of these are never averaged. Each has the value that titles leave unsaid.
CONDITIONS = {"horizon": 0, "batch": 1, "delay": 0, "warm_start": 0}
COLUMNS = (
    "env",
    "agent",
    "seed",
    "horizon",
    "regret",
    "inferior_pulls",
    "inferior_rate",
    "seconds",
    "batch",
    "delay",
    "uniform_regret",
    "floor",
    "outdated",
    "error",
    "warm_start",
)


@dataclass(frozen=True)
class RunRecord:
    """One finished run of a comparison: one agent, on one env, with one seed.

    Attributes:
        env, agent: Their names in tables and plots.
        seed: What picked the env's stream and the agent's.
        horizon: The number of steps played.
        regret: The sum over steps of the best mean less the pulled arm's mean.
        inferior_pulls: How many pulls were of an arm with a mean below the best.
        seconds: The time taken, with any compilation.
        checkpoints, curve: The regret so far, at a few hundred steps.
        env_parameters, agent_parameters: Every parameter, defaults included.
        filled: The agent's parameters that came from the instance's declared constants.
        versions: The libraries that the run used, and under `source` a digest of our own code.
        batch, delay: The schedule on which rewards reached the agent. A list of steps is a tuple.
        floor: The least regret that any agent can expect on this kind of instance, if known.
        uniform_regret: Uniform play's expected regret on this run's contexts, if known.
        tuning_grid: If the agent was tuned, the values tried for each parameter. The chosen ones
            are in `agent_parameters`.
        outdated: Whether the folder holds a later version of this agent or env under its name.
        imports: The user's modules that the run imported although no import statement names them.
        warm_start: How many logged decisions the agent learnt from before it played.
        change_steps: The steps at which a new phase of the env began.
        kept_defaults: Whether the agent was tuned, and nothing clearly beat it as it was given.
        stored: Whether the run comes from a suite's stored leaderboard, and was not played here.
    """

    env: str
    agent: str
    seed: int
    horizon: int
    regret: float
    inferior_pulls: int
    seconds: float = field(compare=False)
    checkpoints: list[int] = field(repr=False)
    curve: list[float] = field(repr=False)
    env_parameters: dict[str, Any] = field(repr=False)
    agent_parameters: dict[str, Any] = field(repr=False)
    filled: list[str] = field(repr=False)
    versions: dict[str, str] = field(repr=False, compare=False)
    batch: Batch = 1
    delay: int = 0
    floor: float | None = field(default=None, repr=False)
    uniform_regret: float | None = field(default=None, repr=False)
    tuning_grid: dict[str, list[Any]] | None = field(default=None, repr=False)
    outdated: bool = False
    imports: Sequence[dict[str, str]] = field(default=(), repr=False, compare=False)
    warm_start: int = field(default=0, repr=False)
    change_steps: tuple[int, ...] = field(default=(), repr=False)
    kept_defaults: bool = field(default=False, repr=False)
    stored: bool = field(default=False, repr=False)

    @property
    def inferior_rate(self) -> float:
        """The share of pulls that were inferior."""
        return self.inferior_pulls / self.horizon


@dataclass(frozen=True)
class Failure:
    """A run that raised, crashed or ran out of time.

    Attributes:
        env, agent, seed, batch, delay, outdated, warm_start: As in `RunRecord`.
        traceback: What went wrong, and where.
        horizon: The number of steps that the run was to play; 0 if unknown.
        tuning: Whether it was a trial on a tuning seed, which no table reports.
    """

    env: str
    agent: str
    seed: int
    traceback: str
    horizon: int = 0
    batch: Batch = 1
    delay: int = 0
    outdated: bool = False
    tuning: bool = False
    warm_start: int = field(default=0, repr=False)

    @property
    def error(self) -> str:
        """The cause in one line: the traceback's last."""
        return self.traceback.strip().rpartition("\n")[2]


Outcome = RunRecord | Failure


@dataclass(frozen=True, repr=False)
class Records:
    """The finished and the failed runs of a comparison, or of a results folder.

    Attributes:
        runs: The finished runs, by env, then agent, then seed.
        failures: The runs that did not finish, each with its traceback.
    """

    runs: tuple[RunRecord, ...]
    failures: tuple[Failure, ...] = ()

    def to_frame(self, *, failures: bool = False) -> "pd.DataFrame":
        """A row per finished run, with each parameter in a column `env.NAME` or `agent.NAME`.

        Args:
            failures: Whether to add a row per failed run, with an `error` and no figures.
        """
        import pandas as pd

        rows = [
            _cells(run)
            | {f"env.{name}": value for name, value in run.env_parameters.items()}
            | {f"agent.{name}": value for name, value in run.agent_parameters.items()}
            for run in self.runs
        ]
        if failures:
            rows += map(_cells, self.failures)
        return pd.DataFrame(rows) if rows else pd.DataFrame(columns=list(COLUMNS))

    def curves(self) -> "pd.DataFrame":
        """The regret so far at each kept step of each run: env, agent, seed, step and regret.

        If the runs differ in `horizon`, `batch`, `delay` or `warm_start`, that has a column too.
        So has `outdated`, if any run is.
        """
        import pandas as pd

        extra = [c for c in CONDITIONS if len({getattr(run, c) for run in self.runs}) > 1]
        extra += ["outdated"] * any(run.outdated for run in self.runs)
        rows = [
            (run.env, run.agent, run.seed, step, regret, *(getattr(run, c) for c in extra))
            for run in self.runs
            for step, regret in zip(run.checkpoints, run.curve, strict=True)
        ]
        return pd.DataFrame(rows, columns=["env", "agent", "seed", "step", "regret", *extra])


def _cells(outcome: Outcome) -> dict[str, Any]:
    return {column: getattr(outcome, column, None) for column in COLUMNS}
