"""A job is all that one run needs: an agent, an env, a seed and a schedule of rewards."""

import functools
import math
import os
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from smooth_bandit_agents.core.randomness import AGENT_STREAM, global_randomness
from smooth_bandit_agents.core.sources import package_sources

from ..records import Failure, Outcome, RunRecord
from ..running.episode import run_with_progress
from ..specs.parameters import defaults_of, plain
from ..specs.problem import Problem
from ..specs.recipes import AgentRecipe, arguments_for, filled_constants
from ..specs.wrappers import bandit_of
from ..user_code.importing import importing
from ..user_code.origins import OWN_PACKAGES, file_of
from ..user_code.sources import text_digest
from ..user_code.tracebacks import users_traceback

LIBRARIES = ("smooth-bandit", "gymnasium", "numpy", "scipy", "numba")


@dataclass(frozen=True, eq=False)
class Job:
    """Calling a job plays it, on new copies of the agent's and the env's payloads.

    Attributes:
        agent: How to build the agent.
        problem: The env.
        seed: Picks the env's stream and the agent's.
        batch, delay: When rewards reach the agent.
        stop_after: For a replay, the number of steps after which it may stop.
    """

    agent: AgentRecipe
    problem: Problem
    seed: int
    batch: int = 1
    delay: int = 0
    stop_after: int | None = None

    @property
    def is_users(self) -> bool:
        """Whether it runs any of the user's own code."""
        return self.agent.payload.is_users or self.problem.payload.is_users

    @property
    def home(self) -> str:
        """The folder of the user's code. Stored paths are relative to it, so that it may move."""
        folders = self.agent.payload.code.folders + self.problem.payload.code.folders
        return folders[0] if folders else os.getcwd()

    def __call__(self, advance: Callable[[int], None]) -> Outcome:
        """Play, and tell `advance` of the steps. What the agent or env raises becomes a Failure."""
        codes = self.agent.payload.code, self.problem.payload.code
        try:
            with importing(*codes) as imported, _seeded_globals(self.seed):
                record = self._play(advance)
        except (Exception, SystemExit) as error:
            return self.failure(users_traceback(error))
        unnamed = sorted(imported.keys() - codes[0].sources.keys() - codes[1].sources.keys())
        files = {name: file for name in unnamed if (file := file_of(imported[name]))}
        return replace(record, imports=[self._described(*item) for item in files.items()])

    def failure(self, cause: str) -> Failure:
        env, horizon = self.problem.label, self.problem.horizon
        return Failure(env, self.agent.label, self.seed, cause, horizon, self.batch, self.delay)

    def _play(self, advance: Callable[[int], None]) -> RunRecord:
        env = self.problem.load()
        factory, given = self.agent.load()
        arguments = arguments_for(factory, given, env, self.seed)
        parameters = plain({**defaults_of(factory), **arguments})
        agent = factory(**arguments)
        with threadpool_limits(1):  # Rounding must not depend on the number of cores.
            result = run_with_progress(
                agent, env, self.seed, False, advance, self.batch, self.delay, self.stop_after
            )
        if not (math.isfinite(result.regret) and math.isfinite(result.uniform_regret or 0)):
            raise ValueError("The env gave a mean reward that is not a finite number.")
        # Like uniform play's regret, the floor is unknown under a wrapper that may change regret.
        floor_holds = result.uniform_regret is not None
        return RunRecord(
            env=self.problem.label,
            agent=self.agent.label,
            seed=self.seed,
            horizon=result.horizon,
            regret=result.regret,
            inferior_pulls=result.inferior_pulls,
            seconds=result.seconds,
            checkpoints=result.checkpoints.tolist(),
            curve=result.curve.tolist(),
            env_parameters=dict(self.problem.parameters),
            agent_parameters={k: v for k, v in parameters.items() if k != "seed"},
            filled=list(filled_constants(factory, self.problem.constants, given)),
            versions=dict(versions()),
            batch=self.batch,
            delay=self.delay,
            floor=plain(bandit_of(env).instance.regret_floor(result.horizon))
            if floor_holds
            else None,
            uniform_regret=result.uniform_regret,
        )

    def _described(self, module: str, file: str) -> dict[str, str]:
        """An entry of a record's `imports`."""
        content = Path(file).read_bytes()
        with suppress(ValueError):  # On Windows, a file on another drive has no relative path.
            file = os.path.relpath(file, self.home)
        return {"path": file, "module": module, "digest": text_digest(content)}


@functools.cache
def versions() -> dict[str, str]:
    """The libraries' versions, and a digest of our source that tells any two commits apart."""
    source = b"".join(text for name in OWN_PACKAGES for text in package_sources(name).values())
    known: dict[str, Any] = {name: metadata.version(name) for name in LIBRARIES}
    return known | {"source": text_digest(source)[:12]}


def _seeded_globals(seed: int) -> AbstractContextManager[None]:
    """Make an agent that draws from `random`, `np.random` or PyTorch repeatable too."""
    entropy = np.random.SeedSequence(seed, spawn_key=[AGENT_STREAM, 1]).generate_state(2)
    return global_randomness(*entropy.tolist())
