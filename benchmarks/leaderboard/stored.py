"""Reading a suite's stored runs, and choosing those that pair with a user's."""

import dataclasses
import functools
import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..records import Batch, RunRecord
from ..specs.lineup import seeds_for
from ..specs.problem import Problem
from ..specs.wrappers import bandit_of
from ..storage.archive import unpacked

DATA = Path(__file__).with_name("data")
PLAY_THEM = "To play the rivals too, drop --with-leaderboard and add --tune."


@dataclass(frozen=True)
class Leaderboard:
    """A suite's stored runs.

    Attributes:
        suite: Its name.
        runs: Of every agent with its defaults, and of each that has a grid also tuned.
        facts: `seeds`, the count for each env; `tables`, the digest of each env that is a table;
            and `command` and `machine`, which say how the runs were made.
    """

    suite: str
    runs: list[RunRecord]
    facts: dict[str, Any]

    @classmethod
    def of(cls, suite: str) -> "Leaderboard":
        return cls(suite, *unpacked((DATA / f"{suite}.json.gz").read_bytes()))

    @property
    def ranked(self) -> list[RunRecord]:
        """One row for each agent: tuned, if it can be."""
        tuned = {untuned_name(run) for run in self.runs if run.tuning_grid}
        return [run for run in self.runs if run.agent not in tuned]

    @functools.cached_property
    def marked(self) -> list[RunRecord]:
        """The ranked runs, under names that say that they are stored."""
        return list(map(_marked, self.ranked))

    def check_schedules(self, schedules: list[tuple[Batch, int]], has_warm_start: bool) -> None:
        if schedules != [(1, 0)] or has_warm_start:
            raise ValueError(
                "The stored agents started with no log and got each reward at once, so their runs "
                f"do not compare with those under --batch, --delay or --warm-start. {PLAY_THEM}"
            )

    def paired_with(self, problems: list[Problem], n_seeds: int) -> list[RunRecord]:
        """The marked runs on these problems and seeds. Any others are refused."""
        if n_seeds > (most := self.facts["seeds"]):
            raise ValueError(
                f"The leaderboard of {self.suite} has {most} seeds, and a run on any other would "
                f"have no partner. Pass --seeds {most} or fewer. {PLAY_THEM}"
            )
        self._check_problems(problems)
        seeds = seeds_for(problems, "seeds", n_seeds)
        wanted = {(problem.label, seed) for problem in problems for seed in seeds[problem]}
        return [run for run in self.marked if (run.env, run.seed) in wanted]

    def _check_problems(self, problems: list[Problem]) -> None:
        horizons = {run.env: run.horizon for run in self.runs}
        if strangers := [problem.label for problem in problems if problem.label not in horizons]:
            raise ValueError(
                f"The leaderboard of {self.suite} has no runs on {strangers[0]}. Leave out --env "
                f"and --data. {PLAY_THEM}"
            )
        digests = self.facts["tables"]
        if others := [p.label for p in problems if table_digest(p) != digests.get(p.label)]:
            raise ValueError(
                f"The stored runs were played on another table than yours for {', '.join(others)}: "
                f"the rows, their order or their coding differ. {PLAY_THEM}"
            )
        for problem in problems:
            if problem.horizon != horizons[problem.label]:
                raise ValueError(
                    f"The stored runs on {problem.label} have {horizons[problem.label]:,} steps, "
                    f"not {problem.horizon:,}, and agents plan for their horizon. Leave out "
                    f"--horizon. {PLAY_THEM}"
                )


def untuned_name(run: RunRecord) -> str:
    """The agent's name, without the words on how it was tuned."""
    return run.agent.partition(" ")[0]


def table_digest(problem: Problem) -> str | None:
    """A digest of a table's contexts and labels as agents meet them; None for any other env."""
    if not problem.summary:
        return None
    with problem.opened() as env:
        table: Any = bandit_of(env).instance
    # Single precision leaves out the last bits, in which two readers of one file may differ.
    arrays = np.asarray(table.contexts, "<f4"), np.asarray(table.arms, "<i8")
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()[:24]


def _marked(run: RunRecord) -> RunRecord:
    name = f"{run.agent[:-1]}, stored)" if run.tuning_grid else f"{run.agent} (stored)"
    return dataclasses.replace(run, agent=name, stored=True)
