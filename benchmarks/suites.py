"""Named sets of problems. A released suite never changes; a new one gets a new name."""

from dataclasses import dataclass
from types import MappingProxyType

from smooth_bandit_env.checks import unknown


@dataclass(frozen=True)
class Suite:
    envs: tuple[str, ...]
    horizon: int
    seeds: int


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
    }
)


def suite_named(name: str) -> Suite:
    if name not in SUITES:
        raise ValueError(unknown("suite", name, SUITES))
    return SUITES[name]
