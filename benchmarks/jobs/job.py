"""A job is all that one run needs: an agent, an env, a seed and a schedule of rewards."""

import functools
import math
import os
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, replace
from importlib import metadata

import numpy as np
from threadpoolctl import threadpool_limits

from smooth_bandit_agents.core.randomness import AGENT_STREAM, global_randomness
from smooth_bandit_agents.core.sources import package_sources
from smooth_bandit_env.phases import phases_by_start

from ..records import Batch, Failure, Outcome, RunRecord
from ..running.episode import run_with_progress
from ..running.loops import teach
from ..specs.parameters import defaults_of, plain
from ..specs.problem import Problem
from ..specs.recipes import AgentRecipe, arguments_for, filled_constants
from ..specs.wrappers import bandit_of
from ..storage.files import relative_path
from ..user_code.importing import importing
from ..user_code.origins import OWN_PACKAGES
from ..user_code.sources import Source, text_digest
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
    batch: Batch = 1
    delay: int = 0
    stop_after: int | None = None

    @property
    def is_users(self) -> bool:
        """Whether it runs any of the user's own code."""
        return self.agent.payload.is_users or self.problem.payload.is_users

    @property
    def home(self) -> str:
        """The folder of the user's code. The paths in a record's `imports` are relative to it."""
        folders = self.agent.payload.code.folders + self.problem.payload.code.folders
        return folders[0] if folders else os.getcwd()

    def __call__(self, advance: Callable[[int], None]) -> Outcome:
        """Play, and tell `advance` of the steps. What the agent or env raises becomes a Failure."""
        codes = self.agent.payload.code, self.problem.payload.code
        try:
            with importing(*codes) as imported, _seeded_globals(self.seed), ExitStack() as run:
                record = self._play(advance, run)
        except (Exception, SystemExit) as error:
            return self.failure(users_traceback(error))
        unnamed = sorted(imported.keys() - codes[0].sources.keys() - codes[1].sources.keys())
        sources = {name: Source.of(imported[name]) for name in unnamed}
        return replace(record, imports=[self._entry(n, s) for n, s in sources.items() if s.file])

    def failure(self, cause: str) -> Failure:
        env, horizon = self.problem.label, self.problem.horizon
        failure = Failure(env, self.agent.label, self.seed, cause, horizon, self.batch, self.delay)
        return replace(failure, warm_start=self.problem.logged_rows)

    def _play(self, advance: Callable[[int], None], run: ExitStack) -> RunRecord:
        env = self.problem.load(run)
        factory, given = self.agent.load(run)
        arguments = arguments_for(factory, given, env, self.seed)
        parameters = plain({**defaults_of(factory), **arguments})
        agent = factory(**arguments)
        with threadpool_limits(1):  # Rounding must not depend on the number of cores.
            if self.problem.warm_start:
                teach(agent, self.problem.warm_start)
            result = run_with_progress(
                agent, env, self.seed, False, advance, self.batch, self.delay, self.stop_after
            )
        if not (math.isfinite(result.regret) and math.isfinite(result.uniform_regret or 0)):
            raise ValueError("The env gave a mean reward that is not a finite number.")
        # Like uniform play's regret, the floor is unknown under a wrapper that may change regret.
        # Nor does it hold for an agent that has seen a log.
        floor_holds = result.uniform_regret is not None and not self.problem.warm_start
        instance = bandit_of(env).instance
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
            warm_start=self.problem.logged_rows,
            floor=plain(instance.regret_floor(result.horizon)) if floor_holds else None,
            change_steps=tuple(s for s in phases_by_start(instance) if 0 < s < result.horizon),
            uniform_regret=result.uniform_regret,
        )

    def _entry(self, module: str, source: Source) -> dict[str, str]:
        """An entry of a record's `imports`."""
        path = relative_path(source.file or "", self.home)
        return {"path": path, "module": module, "digest": text_digest(source.read().text)}


@functools.cache
def versions() -> dict[str, str]:
    """The libraries' versions, and a digest of our source that tells any two commits apart."""
    source = b"".join(text for name in OWN_PACKAGES for text in package_sources(name).values())
    return {name: metadata.version(name) for name in LIBRARIES} | {
        "source": text_digest(source)[:12]
    }


def _seeded_globals(seed: int) -> AbstractContextManager[None]:
    """Make an agent that draws from `random`, `np.random` or PyTorch repeatable too."""
    entropy = np.random.SeedSequence(seed, spawn_key=[AGENT_STREAM, 1]).generate_state(2)
    return global_randomness(*entropy.tolist())
