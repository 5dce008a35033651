"""The options of `smooth-bandit compare` that decide its figures."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from ..records import Batch

# A later command adds nothing to an earlier one if it only leaves out some of these.
LISTS = ("envs", "agents", "horizons", "batches", "delays")


@dataclass(frozen=True)
class Experiment:
    """Each attribute is the option of that name. Those in the plural may be repeated."""

    suite: str | None = None
    envs: tuple[str, ...] = ()
    agents: tuple[str, ...] = ()
    horizons: tuple[int, ...] = ()
    seeds: int | None = None
    batches: tuple[Batch, ...] = ()
    delays: tuple[int, ...] = ()
    tune: bool = False
    tune_seeds: int | None = None
    tune_on: str = "seeds"
    with_leaderboard: bool = False
    data_dir: str | None = None
    data: str | None = None
    label: str | None = None
    rewards: str | None = None
    columns: str | None = None
    warm_start: str | None = None
    arm: str | None = None
    reward: str | None = None
    propensity: str | None = None
    pool: bool | None = None
    time_limit: float | None = None

    def given(self) -> dict[str, Any]:
        """The settings that differ from their defaults."""
        return {name: value for name, value in vars(self).items() if value != DEFAULTS[name]}

    def covers(self, earlier: "Experiment") -> bool:
        """Whether this experiment makes every run that the earlier one makes."""
        for name in LISTS:
            own, theirs = getattr(self, name), getattr(earlier, name)
            if bool(own) != bool(theirs) or not set(theirs) <= set(own):
                return False
        ignored = {name: DEFAULTS[name] for name in (*LISTS, "seeds", "pool", "time_limit")}
        is_alike = dataclasses.replace(self, **ignored) == dataclasses.replace(earlier, **ignored)
        return is_alike and (self.seeds or 0) >= (earlier.seeds or 0)


DEFAULTS = vars(Experiment())
