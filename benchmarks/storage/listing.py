"""What a results folder knows of its runs, and which of them later runs have outdated."""

import dataclasses
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any

from ..records import Batch, Failure, Outcome

# What a run takes to be the current version of an agent, an env or a file.
Versions = dict[Hashable, str | None]


@dataclass(frozen=True)
class Listing:
    """An entry of the index: one agent's runs on one env, and the names to report them under.

    docs/experiments.md describes the fields. Format 1 has those without a default.
    """

    env: str
    agent: str
    horizon: int
    fingerprint: str
    seeds: list[int]
    batch: Batch = 1
    delay: int = 0
    warm_start: int = 0
    tuning: bool = False
    tuning_grid: dict[str, list[Any]] | None = None
    kept_defaults: bool = False
    agent_version: str | None = None
    env_version: str | None = None
    files: dict[str, str] = field(default_factory=dict)
    entered: int = 0
    outdated: bool = False

    @property
    def name(self) -> Hashable:
        """The row of a report that its runs belong to."""
        conditions = self.horizon, self.batch, self.delay, self.warm_start
        return self.env, self.agent, conditions, self.tuning

    @property
    def versions(self) -> Versions:
        versions: Versions = {("file", path): digest for path, digest in self.files.items()}
        versions["row", self.name] = self.fingerprint
        if not self.tuning:
            versions["agent", self.agent] = self.agent_version
        if self.env_version is not None:  # Format 1 cannot tell, and released envs never change.
            versions["env", self.env, self.horizon, self.warm_start] = self.env_version
        return versions


def named(outcome: Outcome, row: Any) -> Outcome:
    """An outcome under the names of a `Listing` or a `JobGroup`. One run may serve several."""
    if isinstance(outcome, Failure):
        return dataclasses.replace(outcome, env=row.env, agent=row.agent, tuning=row.tuning)
    tuned = {"tuning_grid": row.tuning_grid, "kept_defaults": row.kept_defaults}
    return dataclasses.replace(outcome, env=row.env, agent=row.agent, **tuned)


def import_versions(outcome: Outcome) -> Versions:
    """The versions of the modules that a run imported by a computed name."""
    imports = getattr(outcome, "imports", ())
    return {("import", outcome.agent, i["module"] or i["path"]): i["digest"] for i in imports}


def find_outdated(newest_first: Iterable[Versions]) -> list[bool]:
    """For each set of versions, whether anything in it has another version in a newer set."""
    current: Versions = {}
    outdated = []
    for versions in newest_first:
        current |= {key: version for key, version in versions.items() if key not in current}
        outdated.append(any(current[key] != version for key, version in versions.items()))
    return outdated
