"""One env's regret at several horizons, and the exponents fitted to it."""

from dataclasses import dataclass

import numpy as np

from ..records import Records, RunRecord
from ..reports.statistics.contests import contests
from ..reports.statistics.exponents import jackknifed_exponent
from ..reports.statistics.intervals import Estimate
from ..reports.statistics.sweeps import Sweep, sweeps
from .theory import Theory


@dataclass(frozen=True)
class RateStudy:
    """A sweep of the horizon, and what the paper says of its env.

    With several instances, each is a sample: its mean over the seeds. Otherwise each seed is.
    """

    sweep: Sweep
    theory: Theory | None = None

    @classmethod
    def of(cls, env: str, runs: list[RunRecord], theory: Theory | None = None) -> "RateStudy":
        """From the runs on all instances of one env."""
        (sweep,) = sweeps(contests(Records(tuple(runs)), pool=True), "horizon")
        sweep.env = env
        return cls(sweep, theory)

    @property
    def agents(self) -> list[str]:
        return list(self.sweep.lines)

    @property
    def horizons(self) -> list[int]:
        return self.sweep.values

    @property
    def floors(self) -> dict[int, float]:
        """The Bayes floor at each horizon; empty unless the env has one at all of them."""
        floors = {contest.horizon: contest.floor or 0.0 for contest in self.sweep.contests}
        return dict(sorted(floors.items())) if all(floors.values()) else {}

    def samples(self, agent: str) -> np.ndarray:
        """Regrets, with a row for each sample and a column for each horizon."""
        cells = [self.sweep.lines[agent][horizon] for horizon in self.horizons]
        columns = [contest.regrets(entrant) for contest, entrant in cells]
        return np.array([[column[sample] for column in columns] for sample in columns[0]])

    def exponent(self, agent: str, log_power: float = 0) -> Estimate:
        return jackknifed_exponent(self.horizons, self.samples(agent), log_power)

    def last_regret(self, agent: str) -> Estimate:
        return self.sweep.lines[agent][self.horizons[-1]].regret
