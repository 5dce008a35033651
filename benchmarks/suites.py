"""Named sets of problems. A released suite never changes; a new one gets a new name."""

import os
from dataclasses import dataclass
from types import MappingProxyType

import gymnasium as gym

from smooth_bandit_agents.registry import AGENTS
from smooth_bandit_env.checks import unknown

from .real_tables import TABLES, table_envs
from .specs.envs import make_env

Folder = str | os.PathLike[str]

# No suite changes, so `restarting` would only repeat auto-smooth.
BUILT_IN_AGENTS = tuple(
    name for name, where in AGENTS.items() if not where.startswith(("adapters", "restarting"))
)
# Agents that bin the cube or fit local polynomials are lost in tens of dimensions.
HIGH_DIMENSIONAL_AGENTS = (
    "auto-smooth",
    "forest-ucb",
    "squarecb",
    "falcon",
    "neural-ts",
    "knn-ucb",
    "linucb",
    "lints",
    "greedy-linear",
    "uniform",
)


@dataclass(frozen=True)
class Suite:
    """Problems, and the settings under which agents are ranked on them.

    Attributes:
        envs: The problems' specs.
        horizon: Steps per run.
        seeds: Runs per agent and problem.
        agents: Who plays by default; None for all but the adapters.
    """

    envs: tuple[str, ...]
    horizon: int
    seeds: int
    agents: tuple[str, ...] | None = None

    @property
    def default_agents(self) -> tuple[str, ...]:
        return self.agents or BUILT_IN_AGENTS

    def problems(
        self, horizon: int | None = None, data_dir: Folder | None = None
    ) -> dict[str, gym.Env]:
        """The envs by label, each with its horizon set, ready for `compare`.

        Args:
            horizon: Steps per run, in place of the suite's.
            data_dir: For `tables`, a folder with a file per table, in place of OpenML.
        """
        if data_dir is not None:
            raise ValueError("Only the suite `tables` reads files: drop --data-dir (data_dir=).")
        return {spec: make_env(spec, horizon or self.horizon) for spec in self.envs}


class TableSuite(Suite):
    """`envs` names real tables. A run ends early at a table's last row, so no row comes twice."""

    def problems(
        self, horizon: int | None = None, data_dir: Folder | None = None
    ) -> dict[str, gym.Env]:
        return table_envs(self.envs, horizon or self.horizon, data_dir)


SUITES = MappingProxyType(
    {
        "reference": Suite(
            envs=tuple(
                f"SmoothBanditReference-v0:problem={problem}"
                for problem in ("sine1", "zigzag1", "wave2", "hills2", "ridge3", "plane5")
            ),
            horizon=20_000,
            seeds=10,
        ),
        "certified": Suite(
            envs=(
                "SmoothBandit-v0",
                "SmoothBandit-v0:dim=1,beta=2,alpha=0.5",
                "SmoothBandit-v0:dim=3,n_arms=4",
                "SmoothBandit-v0:alpha=2",
                "SmoothBanditRough-v0",
                "SmoothBanditLinear-v0",
                "SmoothBanditBumps-v0:dim=1,beta=1,alpha=0.5",
            ),
            horizon=20_000,
            seeds=10,
        ),
        # Three instances of each setting, and short, so that every agent plays it in minutes.
        "field": Suite(
            envs=tuple(
                f"SmoothBanditField-v0:beta={beta},alpha={alpha},instance_seed={instance}"
                for beta, alpha in ((1, 1), (2, 1), (3, 1), (1, 0.5), (2, 0.5))
                for instance in range(3)
            ),
            horizon=10_000,
            seeds=2,
        ),
        "structured": Suite(
            envs=(
                "SmoothBanditIndex-v0:dim=10,n_directions=1",
                "SmoothBanditIndex-v0:dim=20,n_directions=1,n_arms=3,instance_seed=1",
                "SmoothBanditIndex-v0:dim=100,n_directions=1,instance_seed=2",
                "SmoothBanditIndex-v0:dim=12,n_directions=2,instance_seed=3",
                "SmoothBanditIndex-v0:dim=10,n_directions=3,beta=3,instance_seed=4",
                "SmoothBanditIndex-v0:dim=30,n_directions=2,axis_aligned=true,instance_seed=5",
            ),
            horizon=10_000,
            seeds=5,
            agents=(*HIGH_DIMENSIONAL_AGENTS, "kernel-ucb", "lasso-bandit"),
        ),
        "tables": TableSuite(
            envs=tuple(TABLES),
            horizon=10_000,
            seeds=5,
            agents=HIGH_DIMENSIONAL_AGENTS,
        ),
    }
)


def suite_named(name: str) -> Suite:
    """The suite that `smooth-bandit compare --suite` plays.

    Args:
        name: A key of `SUITES`.

    Example:
        >>> problems = suite_named("reference").problems(horizon=500)
        >>> problems["SmoothBanditReference-v0:problem=sine1"].unwrapped.horizon
        500
    """
    if name not in SUITES:
        raise ValueError(unknown("suite", name, SUITES))
    return SUITES[name]
