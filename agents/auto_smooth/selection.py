"""The choice between a Gaussian process on the contexts' own axes and one on learnt directions."""

import math

import numpy as np

from .correction import Correction
from .directions import DirectionSearch
from .gaussian_process import GaussianProcess
from .history import History, Pulls
from .projection import Projection
from .settings import Settings

# With fewer axes than this, the first model covers them all well enough.
FEWEST_AXES = 4
# New directions have shown their evidence, so they start with this lead. It fades as errors do.
CREDIT = 3.0
# With a lead below this, directions are searched for again only with each new basis.
HOPELESS = -10.0
# A model that gets the lower of two rewards less often than this stays in use. There is little to
# gain, and its pulls could not show whether the other model knows the arms that would have failed.
FEW_FAILURES = 0.05
# An error made at step s counts (s/t) to this power at step t.
FORGETTING = 4
# So many of the new pulls are enough to judge a model.
SCORED = slice(1_024)
# A search is costly. After so many pulls it waits for each new basis.
FEW_PULLS = 4_096
# The most rows times axes on which directions are searched for, and refined.
SEARCHED, REFINED = 2**19, 2**21
# A new process needs several refits, since each takes just one step on its prior.
FIRST_REFITS = 4


class ModelSelection:
    """Keeps two models up to date, and uses the one that has lately predicted better.

    Attributes:
        on_axes, correction: The first model: a process on the contexts' own axes, plus a forest.
        projected: The second: a process on learnt directions, or None while there are none.
    """

    def __init__(self, dim: int, n_arms: int, settings: Settings) -> None:
        self._dim, self._n_arms, self._settings = dim, n_arms, settings
        self.on_axes, self.correction = GaussianProcess(dim, n_arms, settings), Correction(settings)
        self.projected: GaussianProcess | None = None
        self._projected_is_ahead = False
        self._failures = np.zeros(2)  # Discounted counts of the pulls, and of those that failed.
        self._errors = np.zeros(3)  # Likewise the pulls, and then each model's squared errors.
        self._credit = 0.0

    @property
    def lead(self) -> float:
        """The second model's log-likelihood less the first's, on pulls that neither had seen."""
        pulls, first, second = self._errors + 1e-9
        return self._credit + pulls / 2 * math.log(first / second)

    @property
    def process(self) -> GaussianProcess:
        """That of the model in use."""
        return self.projected if self.projected and self._projected_is_ahead else self.on_axes

    def correction_at(self, contexts: np.ndarray) -> np.ndarray | float:
        """What the model in use adds to its process's means."""
        return self.correction.at(contexts) if self.process is self.on_axes else 0.0

    def score(self, new: Pulls, steps: int) -> None:
        """Compare the predictions with the rewards of new pulls, which are the last of `steps`."""
        discount, new = (1 - len(new.arms) / steps) ** FORGETTING, new.at(SCORED)
        count = len(new.arms)
        failures = int((new.rewards < self.on_axes.centre).sum()) if self.on_axes.binary else count
        self._failures = discount * self._failures + (count, failures)
        if not (self.projected or self.correction.forest):
            return
        standard, means = self.on_axes.beside(new)
        if self.correction.forest:
            self.correction.score(standard, means, steps)
        if self.projected:
            means += self.correction.at(new.contexts)
            first = _squared_error(standard, means.clip(-1, 1) if self.on_axes.binary else means)
            second = _squared_error(*self.projected.beside(new))
            self._errors = discount * self._errors + (count, first, second)
            self._credit *= discount
            self._choose()

    def _choose(self) -> None:
        pulls, failures = self._failures
        if failures > FEW_FAILURES * pulls:
            self._projected_is_ahead = self.lead > 0

    def update(self, history: History, new: Pulls, rng: np.random.Generator) -> None:
        """Take in the new pulls, and leave the priors and the directions as they are."""
        self.on_axes.update(new, rng)
        self._regrow_forest(history, rng, even_on_trial=False)
        if self.projected:
            self.projected.update(new, rng)

    def refit(self, history: History, new_basis: bool, rng: np.random.Generator) -> None:
        """Go through all pulls again, and improve the priors and the directions."""
        previous = _latent_of_pulls(self.on_axes, history) if new_basis else None
        self.on_axes.refit(history, rng, previous)
        self._regrow_forest(history, rng, even_on_trial=new_basis)
        self._refit_projected(self._directions(history, new_basis, rng), history, rng)

    def _refit_projected(
        self, found: Projection | None, history: History, rng: np.random.Generator
    ) -> None:
        if found is None:
            self.projected, self._errors, self._credit = None, np.zeros(3), 0.0
            self._projected_is_ahead = False
        elif self.projected and self.projected.dim == found.directions.shape[1]:
            previous = _latent_of_pulls(self.projected, history)
            self.projected.projection = found
            self.projected.refit(history, rng, previous)
        else:
            source, self._credit = self.process, CREDIT
            self.projected = GaussianProcess(
                found.directions.shape[1], self._n_arms, self._settings, found
            )
            for _ in range(FIRST_REFITS):
                self.projected.refit(history, rng, _latent_of_pulls(source, history))
                source = self.projected
            self._choose()

    def _regrow_forest(
        self, history: History, rng: np.random.Generator, even_on_trial: bool
    ) -> None:
        """A forest without weight is only on trial, so it is seldom grown again."""
        self.correction.reweigh(self._dim)
        if self._settings.n_trees and (self.correction.weight or even_on_trial):
            self.correction.regrow(*self.on_axes.beside(history.pulls), rng)

    def _directions(
        self, history: History, new_basis: bool, rng: np.random.Generator
    ) -> Projection | None:
        current = self.projected.projection if self.projected else None
        most = min(self._settings.max_directions, self._dim // 2)
        too_early = history.steps < 2 * self._dim + 30 * self._n_arms
        if too_early or self._dim < FEWEST_AXES or not most:
            return None
        promising, rows = self.lead > HOPELESS, SEARCHED // max(self._dim, 32)
        if new_basis or (promising and history.steps < FEW_PULLS):
            current = DirectionSearch(history.pulls, rows).best(current, most, rng)
            if history.size <= rows:
                return current
        if current and promising:
            return DirectionSearch(history.pulls, REFINED // self._dim).refined(current)
        return current


def _squared_error(pulls: Pulls, means: np.ndarray) -> float:
    return float(((pulls.rewards - pulls.own(means)) ** 2).sum())


def _latent_of_pulls(process: GaussianProcess, history: History) -> np.ndarray:
    return history.pulls.own(process.latent(history.pulls.contexts))
