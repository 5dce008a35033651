"""auto-smooth: a Gaussian process corrected by a forest, and explored by a MOSS bonus."""

import functools
import math
from typing import Any, ClassVar

import numpy as np
from threadpoolctl import ThreadpoolController

from ..core.base import BlockAgent, HasModel
from .correction import Correction
from .gaussian_process import ROWS_AT_ONCE, GaussianProcess
from .history import History, Pulls, merged
from .migration import take_history
from .settings import Settings

MAX_DIM = 256
MAX_ARMS = 100
SCORED = slice(2_048)  # So many of the new pulls are enough to judge the forest.


class AutoSmooth(BlockAgent, HasModel):
    """Learns smoothness, scale and noise as it goes, and has nothing to tune.

    This is our own method, and the paper's guarantee does not cover it. Each arm has a Gaussian
    process, under a Matérn prior that the arms learn together. A forest corrects it, as far as its
    corrections have come true. docs/auto-smooth.md derives the whole method.

    Args:
        dim: The length of a context, which lies in the unit cube; at most 256.
        n_arms: From 2 to 100.
        horizon: Optional. If it is given, exploration fades as the end nears.
        seed: Fixes the agent's random stream.

    Example:
        >>> agent, rng = AutoSmooth(dim=1, n_arms=2, seed=0), np.random.default_rng(0)
        >>> for x in rng.random((200, 1)):
        ...     arm = agent.act(x)
        ...     agent.update(x, arm, x[0] if arm else 0.5)
        >>> agent.estimates([[0.2], [0.8]]).argmax(axis=1).tolist()
        [0, 1]
    """

    settings: ClassVar[Settings] = Settings()

    def __init__(
        self, *, dim: int, n_arms: int, horizon: int | None = None, seed: int | None = None
    ) -> None:
        super().__init__(dim=dim, n_arms=n_arms, horizon=horizon, seed=seed)
        if self.dim > MAX_DIM or self.n_arms > MAX_ARMS:
            raise ValueError(
                f"AutoSmooth serves up to {MAX_DIM} dimensions and {MAX_ARMS} arms, not {dim} and "
                f"{n_arms}. Project the contexts down, or use linucb."
            )
        self._start(self._rng.spawn(1)[0])

    def _start(self, rng: np.random.Generator) -> None:
        self._model_rng, self._history = rng, History(self.dim)
        self._max_rows = self.settings.rows_per_axis * min(self.dim, 4)
        self._process = GaussianProcess(self.dim, self.n_arms, self.settings)
        self._correction = Correction(self.settings)
        self._steps_ahead = 0.0  # Stays 0 until there is a model.
        self._update_at, self._refit_at, self._basis_at = 2 * self.n_arms, 0.0, 0.0

    def _choose_block(self, contexts: np.ndarray, draws: np.ndarray) -> np.ndarray:
        if not self._steps_ahead:
            return (draws * self.n_arms).astype(np.int64)
        pieces = (slice(row, row + ROWS_AT_ONCE) for row in range(0, len(contexts), ROWS_AT_ONCE))
        bounds = np.concatenate([self._upper_bounds(contexts[at], draws[at]) for at in pieces])
        tied = (bounds == bounds.max(axis=1, keepdims=True)).cumsum(axis=1)
        return (tied > draws[:, None] * tied[:, -1:]).argmax(axis=1)

    def _upper_bounds(self, contexts: np.ndarray, draws: np.ndarray) -> np.ndarray:
        process, settings = self._process, self.settings
        latent, variance = process.latent_and_variance(contexts)
        smooth = process.link(latent)
        correction = self._correction.at(contexts)
        leverage = variance * (1 - smooth**2 if process.binary else 1 / process.noise)
        regions = process.degrees_of_freedom + 2 * self.dim / self.n_arms
        # A frozen policy would repeat a trial long after it was settled. So count, as if they had
        # been learnt from, a random number of pulls that are pending nearby.
        pending = draws[:, None] * (settings.pending_share * self._update_at / regions)
        shrinkage = 1 / (1 + pending * leverage)
        variance, leverage = variance * shrinkage, leverage * shrinkage
        # MOSS: the pulls still to come nearby, over the pulls that the estimate is worth.
        ratio = leverage / (1 + leverage) * (self._steps_ahead / regions)
        bonus = np.sqrt(settings.optimism * variance * np.log1p(settings.exploration * ratio))
        if process.binary:  # No arm can beat the leader by more than its chance of failing.
            failure = np.clip((1 - (smooth + correction).max(axis=1, keepdims=True)) / 2, 0, 1)
            bonus = np.minimum(bonus, settings.bonus_cap * failure)
        return process.link(latent + bonus) + correction

    def _estimate(self, contexts: np.ndarray) -> np.ndarray:
        if not self._steps_ahead:
            return np.full((len(contexts), self.n_arms), self._history.mean)
        means = self._process.means(contexts) + self._correction.at(contexts)
        return self._process.centre + self._process.scale * means

    def _frozen_steps(self) -> int:
        history = self._history
        return min(self._update_at - history.steps, self._max_rows - history.size)

    def _learn_block(self, contexts: np.ndarray, arms: np.ndarray, rewards: np.ndarray) -> None:
        history = self._history
        history.add(contexts, arms, rewards)
        if self._frozen_steps():
            return
        with _thread_pools().limit(limits=1):  # Faster at this size, and rounds alike everywhere.
            new = history.review()
            if self._correction.forest:
                self._correction.score(*self._process.beside(new.at(SCORED)), history.steps)
            if history.size == self._max_rows:
                pulls = history.pulls
                fitted = pulls.own(self._estimate(pulls.contexts))
                history.replace(merged(pulls, fitted, 1 + self._process.basis.highest))
                self._refit_at = 0.0  # The new pulls can no longer be told from the rest.
            if history.steps == self._update_at:
                self._update_models(new)

    def _update_models(self, new: Pulls) -> None:
        steps, settings = self._history.steps, self.settings
        self._update_at = math.ceil(steps * settings.update_growth)
        if len(self._history.values) < 2:
            return
        if new_basis := steps >= self._basis_at:
            self._basis_at = steps * settings.basis_growth
        if new_basis or steps >= self._refit_at:
            self._refit_at = steps * settings.refit_growth
            self._process.refit(self._history, new_basis, self._model_rng)
        else:
            self._process.update(new, self._model_rng)
        horizon = self.horizon if self.horizon and steps < self.horizon else math.inf
        self._steps_ahead = min(steps + settings.head_start, horizon) * (1 - steps / horizon)
        self._correction.reweigh(self.dim)
        # A forest without weight is only on trial, so it is seldom grown again.
        if settings.n_trees and (self._correction.weight or new_basis):
            self._correction.regrow(*self._process.beside(self._history.pulls), self._model_rng)

    def __setstate__(self, state: Any) -> None:
        super().__setstate__(state)
        if "_tallies" in vars(self):  # Saved by version 0.1.
            self._start(vars(self).pop("_sketch_rng"))
            self._history = take_history(vars(self), self._max_rows // 2, self._model_rng)
            # A refit takes just one step towards the prior and the basis that the data ask for.
            for _ in range(12 if self._history.steps else 0):
                self._basis_at = 0.0
                self._update_models(self._history.pulls)


@functools.cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
