"""The jobs of one agent on one env, which make one row of a table."""

import functools
from dataclasses import dataclass
from typing import Any

from ..specs.recipes import AgentRecipe
from ..storage.listing import Listing
from ..user_code.sources import text_digest
from .job import Job
from .key import digest


@dataclass(frozen=True, eq=False)
class JobGroup:
    """Jobs that differ only in their seeds.

    Attributes:
        env, agent: The names of the row.
        jobs: One for each seed.
        tuning: Whether they are trials, of which only the failures are reported.
        chosen_from: If tuning chose the agent, all the candidates.
        kept_defaults: Whether tuning left the agent as the user gave it.
    """

    env: str
    agent: str
    jobs: list[Job]
    tuning: bool = False
    chosen_from: tuple[AgentRecipe, ...] = ()
    kept_defaults: bool = False

    @functools.cached_property
    def tuning_grid(self) -> dict[str, list[Any]] | None:
        """The values of each parameter in which the candidates differ."""
        values: dict[str, list[Any]] = {}
        for candidate in self.chosen_from:
            for name, value in candidate.parameters.items():
                if value not in values.setdefault(name, []):
                    values[name].append(value)
        return {name: tried for name, tried in values.items() if len(tried) > 1} or None

    @functools.cached_property
    def files(self) -> dict[str, str]:
        """The digest of each of the user's source files, by path."""
        codes = self.jobs[0].agent.payload.code, self.jobs[0].problem.payload.code
        sources = [s for code in codes for s in code.sources.values()]
        return {source.file: text_digest(source.text) for source in sources if source.file}

    def fingerprint(self, revision: int) -> str:
        """The name of the runs' files. `reuse.py` chooses the revision."""
        job = self.jobs[0]
        return digest([job.agent.version, job.problem.version, job.batch, job.delay, revision])

    def listing(self, fingerprint: str) -> Listing:
        """Its entry in a results folder's index."""
        job = self.jobs[0]
        return Listing(
            env=self.env,
            agent=self.agent,
            horizon=job.problem.horizon,
            fingerprint=fingerprint,
            seeds=[job.seed for job in self.jobs],
            batch=job.batch,
            delay=job.delay,
            warm_start=job.problem.logged_rows,
            tuning=self.tuning,
            tuning_grid=self.tuning_grid,
            kept_defaults=self.kept_defaults,
            # The winners of tuning differ from env to env, yet they are one version of one agent.
            agent_version=digest([recipe.version for recipe in self.chosen_from or [job.agent]]),
            env_version=job.problem.version,
            files=self.files,
        )
