"""Which runs may be averaged together, and which agents may be ranked against each other."""

import dataclasses
import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...records import Batch, Failure, Records, RunRecord
from ...running.schedule import batch_in_words
from ..text.letters import readable
from ..text.names import swept_values
from .intervals import Estimate, against_uniform, estimate
from .pooling import pooled_names

UNIFORM_NAMES = ("uniform", "uniform play", "uniform (stored)")

Outcome = TypeVar("Outcome", RunRecord, Failure)


class Entrant(NamedTuple):
    """An agent's name. Its outdated runs count as those of another entrant."""

    agent: str
    outdated: bool = False

    def __str__(self) -> str:
        return f"{self.agent} (outdated)" if self.outdated else self.agent


@dataclass
class AgentRuns:
    """One entrant's finished and failed runs in a contest."""

    runs: list[RunRecord] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)

    @property
    def finished(self) -> set[tuple[str, int]]:
        """The env and seed of each finished run."""
        return {(run.env, run.seed) for run in self.runs}


@dataclass
class Contest:
    """The runs on one env, or one pool of instances, with one horizon, schedule and warm start."""

    env: str
    horizon: int
    batch: Batch
    delay: int
    warm_start: int
    series: dict[Entrant, AgentRuns] = field(default_factory=dict)
    tuning_failures: list[Failure] = field(default_factory=list)

    @cached_property
    def instances(self) -> list[str]:
        """The stored names of the envs: several, if they are pooled."""
        groups = [group for s in self.series.values() for group in (s.runs, s.failures)]
        return list(dict.fromkeys(outcome.env for group in groups for outcome in group))

    @property
    def pooled(self) -> bool:
        """Whether a sample is an instance, with its seeds averaged, rather than a seed."""
        return len(self.instances) > 1

    @cached_property
    def shared_seeds(self) -> int:
        """How many seeds were played on more than one of the pooled instances."""
        played = {run for series in self.series.values() for run in series.finished}
        return sum(count > 1 for count in Counter(seed for _, seed in played).values())

    @property
    def schedule(self) -> list[str]:
        """The batch, the delay and the warm start in words, where they are not the defaults."""
        words = [batch_in_words(self.batch)] * (self.batch != 1)
        words += [f"delay {self.delay:,}"] * (self.delay != 0)
        return words + [f"after a log of {self.warm_start:,}"] * (self.warm_start != 0)

    @property
    def conditions(self) -> str:
        """The horizon, schedule and number of instances, in words."""
        horizon = [f"T = {self.horizon:,}"] * (self.horizon > 0)
        instances = [f"{len(self.instances)} instances"] * self.pooled
        return ", ".join(horizon + self.schedule + instances)

    @property
    def title(self) -> str:
        return ", ".join(filter(None, [self.env, self.conditions]))

    @cached_property
    def expected(self) -> set[tuple[str, int]]:
        """Each env and seed that some current agent tried. A complete series finished them all."""
        current = [series for entrant, series in self.series.items() if not entrant.outdated]
        groups = [group for series in current for group in (series.runs, series.failures)]
        return {(outcome.env, outcome.seed) for group in groups for outcome in group}

    def is_complete(self, entrant: Entrant) -> bool:
        """Whether the entrant is current and finished every run, so that it can be ranked."""
        series = self.series.get(entrant)
        return series is not None and not entrant.outdated and series.finished == self.expected

    def samples(self, runs: list[RunRecord], values: Iterable[Any]) -> dict[Hashable, Any]:
        """Independent samples from a value for each run: by seed, or if pooled by instance."""
        grouped = defaultdict(list)
        for run, value in zip(runs, values, strict=True):
            instance = run.env_parameters.get("instance_seed")
            grouped[f"instance {instance}" if self.pooled else run.seed].append(value)
        return {key: np.mean(group, axis=0) for key, group in grouped.items()}

    def regrets(self, entrant: Entrant) -> dict[Hashable, float]:
        """The entrant's samples of regret."""
        runs = self.series[entrant].runs
        return self.samples(runs, [run.regret for run in runs])

    def regret(self, entrant: Entrant) -> Estimate:
        """The mean regret of an entrant that finished at least one run."""
        runs = self.series[entrant].runs
        return self._estimate(runs, [run.regret for run in runs])

    def difference(self, entrant: Entrant, rival: Entrant) -> Estimate | None:
        """Regret less the rival's, paired by seed so that the luck they shared cancels."""
        if entrant.outdated or rival.outdated:  # It may be the env that changed.
            return None
        rivals = {(run.env, run.seed): run.regret for run in self.series[rival].runs}
        shared = [run for run in self.series[entrant].runs if (run.env, run.seed) in rivals]
        gaps = [run.regret - rivals[run.env, run.seed] for run in shared]
        return self._estimate(shared, gaps) if gaps else None

    def _estimate(self, runs: list[RunRecord], values: list[float]) -> Estimate:
        """The mean of a value of each run, with a 95% interval.

        Instances that share their seeds share their luck, which the spread between instances does
        not show. The spread between the seeds' means does, so the two margins are combined.
        """
        over_samples = estimate(list(self.samples(runs, values).values()))
        by_seed = defaultdict(list)
        for run, value in zip(runs, values, strict=True):
            by_seed[run.seed].append(value)
        if len(by_seed) in (1, len(runs)):
            return over_samples
        over_seeds = estimate([np.mean(group) for group in by_seed.values()])
        return over_samples._replace(margin=math.hypot(over_samples.margin, over_seeds.margin))

    def ranking(self) -> list[Entrant]:
        """The complete entrants by regret, then the incomplete, the failed and the outdated."""

        def place(entrant: Entrant) -> tuple[bool, bool, float]:
            regret = self.regret(entrant).mean if self.series[entrant].runs else np.inf
            return entrant.outdated, not self.is_complete(entrant), regret

        return sorted(self.series, key=place)

    def against_uniform(self, entrant: Entrant) -> str:
        """A remark if the entrant does not beat uniform play, or else ""."""
        runs = [run for run in self.series[entrant].runs if run.uniform_regret is not None]
        if not runs or entrant.agent.lower() in UNIFORM_NAMES:
            return ""
        pairs = self.samples(runs, [(run.regret, run.uniform_regret) for run in runs])
        regrets, uniform_regrets = np.transpose(list(pairs.values()))
        return against_uniform(regrets, uniform_regrets)

    @cached_property
    def uniform_regret(self) -> float | None:
        """Uniform play's mean regret, if it is known."""
        return self._mean_of("uniform_regret")

    @cached_property
    def floor(self) -> float | None:
        """The lower bound on regret averaged over signs, if the env has one."""
        return self._mean_of("floor")

    @cached_property
    def change_steps(self) -> list[int]:
        """The steps at which the env changed in any current run."""
        current = [series for entrant, series in self.series.items() if not entrant.outdated]
        return sorted({step for s in current for run in s.runs for step in run.change_steps})

    def _mean_of(self, attribute: str) -> float | None:
        known = {
            (run.env, run.seed): run
            for entrant, series in self.series.items()
            for run in series.runs
            if not entrant.outdated and getattr(run, attribute) is not None
        }
        runs = list(known.values())
        samples = self.samples(runs, [getattr(run, attribute) for run in runs])
        return float(np.mean(list(samples.values()))) if samples else None


def contests(records: Records, *, pool: bool = False) -> list[Contest]:
    """Group runs by env, horizon, schedule and warm start, in the order of their first appearance.

    Args:
        records: The finished and the failed runs.
        pool: Whether envs that differ only in `instance_seed` make one contest.
    """
    records = completed(records)
    pools = pooled_names(records) if pool else {}
    found: dict[tuple[str, int, Batch, int, int], Contest] = {}

    def contest_of(outcome: RunRecord | Failure) -> Contest:
        env = pools.get(outcome.env, outcome.env)
        key = env, outcome.horizon, outcome.batch, outcome.delay, outcome.warm_start
        if outcome.horizon == 0:  # A failure pickled without its horizon.
            key = next((known for known in found if known[0] == key[0]), key)
        return found.setdefault(key, Contest(*key))

    def series_of(outcome: RunRecord | Failure) -> AgentRuns:
        entrant = Entrant(outcome.agent, outcome.outdated)
        return contest_of(outcome).series.setdefault(entrant, AgentRuns())

    for run in records.runs:
        series_of(run).runs.append(run)
    for failure in records.failures:
        if not failure.tuning:
            series_of(failure).failures.append(failure)
    # A trial on another instance is of no reported env, so the first contest names its failure.
    reported = {run.env for run in records.runs} | {f.env for f in records.failures if not f.tuning}
    for failure in records.failures:
        if failure.tuning:
            is_own = failure.env in reported or not found
            contest = contest_of(failure) if is_own else next(iter(found.values()))
            contest.tuning_failures.append(failure)
    for contest in found.values():
        if len(contest.instances) == 1:  # Its pool's other instances ran under other conditions.
            contest.env = contest.instances[0]
    return list(found.values())


def completed(records: Records) -> Records:
    """The records with readable names, and with what a format 1 folder leaves implicit."""
    uniform = {_stream(run): run.regret for run in records.runs if run.agent == "uniform"}

    def complete(run: RunRecord) -> RunRecord:
        played = uniform.get(_stream(run))
        return dataclasses.replace(
            _with_readable_names(run),
            uniform_regret=played if run.uniform_regret is None else run.uniform_regret,
            tuning_grid=run.tuning_grid or swept_values(run.agent) or None,
        )

    failures = map(_with_readable_names, records.failures)
    return Records(tuple(map(complete, records.runs)), tuple(failures))


def leagues(all_contests: list[Contest]) -> list[list[Contest]]:
    """The contests that share a leaderboard: those with one schedule and one warm start.

    Envs may have horizons of their own, but if one ran at several, each horizon stands apart.
    """
    times_run = Counter((contest.env, tuple(contest.schedule)) for contest in all_contests)
    mixed = {schedule for (_, schedule), count in times_run.items() if count > 1}
    groups = defaultdict(list)
    for contest in all_contests:
        schedule = tuple(contest.schedule)
        groups[schedule, contest.horizon if schedule in mixed else None].append(contest)
    return [group for group in groups.values() if len(group) > 1]


def entrants_in(all_contests: list[Contest]) -> list[Entrant]:
    """Each entrant once, in the order of first appearance."""
    return list(dict.fromkeys(entrant for contest in all_contests for entrant in contest.series))


def _stream(run: RunRecord) -> tuple[str, int, int, bool]:
    return run.env, run.horizon, run.seed, run.outdated


def _with_readable_names(outcome: Outcome) -> Outcome:
    return dataclasses.replace(outcome, env=readable(outcome.env), agent=readable(outcome.agent))
