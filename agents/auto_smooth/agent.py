"""auto-smooth: a Gaussian process corrected by a forest, and explored by a MOSS bonus."""

import functools
from typing import Any, ClassVar

import numpy as np
from threadpoolctl import ThreadpoolController

from ..core.base import BlockAgent, HasModel
from .exploration import Exploration
from .gaussian_process import ROWS_AT_ONCE
from .history import History, Pulls, merged
from .migration import take_knowledge
from .selection import ModelSelection
from .settings import Settings
from .timetable import Timetable

MAX_DIM = 256
MAX_ARMS = 100


class AutoSmooth(BlockAgent, HasModel):
    """Learns smoothness, scale, noise and the directions that matter, with nothing to tune.

    This is our own method, and the paper's guarantee does not cover it. Each arm has a Gaussian
    process, on the contexts' axes or on a few learnt directions, whichever predicts better. A
    forest corrects the first. docs/auto-smooth.md derives the whole method.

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
        self._model_rng, self._history = rng, History(self.dim, self.n_arms)
        self._max_rows = self.settings.rows_per_axis * min(self.dim, 4)
        self._timetable = Timetable(self.dim, self.n_arms, self.settings)
        self._models = ModelSelection(self.dim, self.n_arms, self.settings)
        self._exploration: Exploration | None = None  # There is none until there is a model.

    def _choose_block(self, contexts: np.ndarray, draws: np.ndarray) -> np.ndarray:
        if self._exploration is None:
            return (draws * self.n_arms).astype(np.int64)
        process, bounds = self._models.process, np.empty((self.n_arms, len(contexts))).T
        for start in range(0, len(contexts), ROWS_AT_ONCE):
            rows = slice(start, start + ROWS_AT_ONCE)
            x, correction = contexts[rows], self._models.correction_at(contexts[rows])
            bounds[rows] = self._exploration.upper_bounds(process, x, correction, draws[rows])
        tied = (bounds == bounds.max(axis=1, keepdims=True)).cumsum(axis=1)
        arms = (tied <= draws[:, None] * tied[:, -1:]).sum(axis=1)
        return self._exploration.with_owed_pulls(arms, draws)

    def _choice_weights(self, contexts: np.ndarray) -> np.ndarray:
        weights = np.ones((len(contexts), self.n_arms))
        if self._exploration is None:
            return weights
        for start in range(0, len(contexts), ROWS_AT_ONCE):
            rows = slice(start, start + ROWS_AT_ONCE)
            x, correction = contexts[rows], self._models.correction_at(contexts[rows])
            weights[rows] = self._exploration.probabilities(self._models.process, x, correction)
        return weights

    def _estimate(self, contexts: np.ndarray) -> np.ndarray:
        if self._exploration is None:
            return np.full((len(contexts), self.n_arms), self._history.mean)
        process = self._models.process
        means = process.link(process.latent(contexts)) + self._models.correction_at(contexts)
        return process.centre + process.scale * means

    def _count_pulls(self, n: int) -> None:
        self._timetable.played += n

    def _frozen_steps(self) -> int:
        history = self._history
        return min(self._timetable.check_at - history.steps, self._max_rows - history.size)

    def _learn_block(self, contexts: np.ndarray, arms: np.ndarray, rewards: np.ndarray) -> None:
        history, timetable = self._history, self._timetable
        history.add(contexts, arms, rewards)
        is_due = history.steps == timetable.check_at and timetable.update_is_due(history.steps)
        is_full = history.size == self._max_rows
        if not (is_due or is_full):
            return
        with _thread_pools().limit(limits=1):  # That is faster at this size.
            new = history.review()
            self._models.score(new, history.steps)
            if is_full:
                self._merge_history()
            if is_due and history.has_varied:
                self._update_models(new)

    def _merge_history(self) -> None:
        pulls, roughness = self._history.pulls, 1 + self._models.on_axes.basis.highest
        self._history.replace(merged(pulls, pulls.own(self._estimate(pulls.contexts)), roughness))
        self._timetable.refit_at = 0.0  # The new pulls can no longer be told from the rest.

    def _update_models(self, new: Pulls) -> None:
        history, timetable, rng = self._history, self._timetable, self._model_rng
        if not self._models.on_axes.has_suitable_units(history):
            timetable.refit_at = 0.0
        refit, new_basis = timetable.refit_and_basis_are_due(history.steps)
        if refit:
            self._models.refit(history, new_basis, rng)
        else:
            self._models.update(history, new, rng)
        own, frozen = timetable.own_steps(history.steps), timetable.check_at - history.steps
        self._exploration = Exploration(history, own, frozen, self.horizon, self.settings)

    def __setstate__(self, state: Any) -> None:
        super().__setstate__(state)
        if "_models" not in vars(self):
            self._relearn()

    def _relearn(self) -> None:
        """Fit today's model to the pulls of an agent that a release before 0.4 saved."""
        history, forest_scores, rng = take_knowledge(vars(self), self.settings)
        self._start(rng)
        self._history, self._models.correction.scores = history, forest_scores
        self._timetable.played = history.steps
        if history.steps >= self._timetable.check_at:
            self._timetable.update_is_due(history.steps)
        # A refit takes just one step towards the prior and the basis that the data ask for.
        with _thread_pools().limit(limits=1):
            for _ in range(12 if history.has_varied else 0):
                self._timetable.basis_at = 0.0
                self._update_models(history.pulls)


@functools.cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
