"""Fidelity's MABWiser as an agent."""

import copy
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import numpy as np

from ..core.base import BaseAgent, BlockAgent, HasModel
from ..core.checks import fits_in_memory, positive, whole_number
from ..core.feedback import Turns
from ..core.reward_range import UNIT_RANGE
from ..core.weights import certain
from .common import library, refuse_beside_model
from .mabwiser_probabilities import has_formula, model_probabilities

MAX_BATCH = 10**6
MAX_RBF_FEATURES = 10**4


class MABWiser(BlockAgent, HasModel):
    """Strong, Kleynhans and Kadıoğlu's MABWiser: by default its LinUCB, with an intercept.

    `estimates` gives the library's expectations with its exploration switched off.

    Args:
        dim, n_arms: The length of a context, and the number of arms.
        horizon: The number of steps T. It is not used.
        seed: Fixes the agent's random choices.
        exploration: MABWiser's `alpha`, the factor on the confidence width.
        rbf_gamma: If given, replace the context and the intercept by `rbf_features` random Fourier
            features of the kernel exp(-rbf_gamma·‖x - y‖²).
        rbf_features: How many such features.
        neighbours: If given, run UCB1 on this many nearest past contexts instead of LinUCB. A
            step's cost then grows with the history, and the warm-up is at least this long.
        warmup: How many steps the arms are first pulled in turn. After a log, each arm still gets
            its share.
        batch: The rewards between refits, which spreads the library's overhead per call.
        model: Your own `MAB`, whose i-th arm is arm i. It sees contexts without an intercept. The
            agent trains a copy, kept as `agent.model`. With a fitted one, `warmup` may be 0.
        reward_range: The rewards' (low, high). It is mapped to (0, 1), which the constants assume.

    Example:
        >>> agent = MABWiser(dim=1, n_arms=2, seed=0)
        >>> for _ in range(200):
        ...     arm = agent.act([0.3])
        ...     agent.update([0.3], arm, reward=0.9 if arm == 1 else 0.1)
        >>> agent.estimates([[0.3]]).round(1).tolist()
        [[0.1, 0.9]]
    """

    tuning_grid: ClassVar[dict[str, tuple]] = {"exploration": (0.1, 0.25, 1.0, 4.0)}

    def __init__(
        self,
        *,
        dim: int,
        n_arms: int,
        horizon: int | None = None,
        seed: int | None = None,
        exploration: float = 1.0,
        rbf_gamma: float | None = None,
        rbf_features: int = 100,
        neighbours: int | None = None,
        warmup: int = 200,
        batch: int = 50,
        model: Any = None,
        reward_range: tuple[float, float] = UNIT_RANGE,
    ) -> None:
        super().__init__(dim=dim, n_arms=n_arms, horizon=horizon, seed=seed)
        self._assume_rewards_in(reward_range)
        mab = library("mabwiser.mab", "peers")
        self._is_users = model is not None
        self._has_intercept = model is None and neighbours is None and rbf_gamma is None
        self._batch = whole_number("batch", batch, 1, MAX_BATCH)
        with _needing_internals():
            fitted = isinstance(model, mab.MAB) and model._is_initial_fit
        self._warmup = whole_number("warmup", warmup, 0 if fitted else 1, MAX_BATCH)
        self._waves, width = None, self.dim
        if rbf_gamma is not None:
            width = whole_number("rbf_features", rbf_features, 1, MAX_RBF_FEATURES)
            spread = math.sqrt(2 * positive("rbf_gamma", rbf_gamma))
            frequencies = self._rng.normal(0, spread, (self.dim, width))
            self._waves = frequencies, self._rng.uniform(0, 2 * math.pi, width)
        floats = width * (2 * self.n_arms * width + max(self._warmup, self._batch))
        fits_in_memory(8 * floats, "MABWiser's matrices", "Use fewer features or smaller batches.")

        if model is None:
            alpha = positive("exploration", exploration, or_zero=True)
            policies = [mab.LearningPolicy.LinUCB(alpha)]
            if neighbours is not None:
                k = whole_number("neighbours", neighbours, 1, MAX_BATCH)
                policies = [mab.LearningPolicy.UCB1(alpha), mab.NeighborhoodPolicy.KNearest(k)]
                self._warmup = max(self._warmup, k)
            own_seed = int(self._rng.integers(2**31))
            self.model = mab.MAB(list(range(self.n_arms)), *policies, seed=own_seed)
        else:
            refuse_beside_model(MABWiser, exploration=exploration, neighbours=neighbours)
            if not isinstance(model, mab.MAB):
                raise TypeError(f"model must be a mabwiser.mab.MAB, not {model!r}.")
            if len(model.arms) != self.n_arms:
                raise ValueError(f"The model has {len(model.arms)} arms, but n_arms={n_arms}.")
            self.model = copy.deepcopy(model)
            if not fitted:
                self._warmup = max(self._warmup, getattr(model.neighborhood_policy, "k", 0))
        self._arm_of = {name: arm for arm, name in enumerate(self.model.arms)}
        self._steps = self._pulls = 0  # Rewards received, and pulls made or logged.
        self._owed = np.full(self.n_arms, self._warmup // self.n_arms)  # Of the warm-up, by arm.
        self._waiting: list[tuple[np.ndarray, ...]] = []

    def __setstate__(self, state: Any) -> None:
        super().__setstate__(state)
        if "_owed" not in state:
            self._pulls, self._owed = self._steps, np.zeros(self.n_arms, np.int64)

    def _steps_to_refit(self) -> int:
        past_warmup = self._steps - self._warmup
        return -past_warmup if past_warmup < 0 else self._batch - past_warmup % self._batch

    def _frozen_steps(self) -> int:
        return 1 if self._steps >= self._warmup and self._owed.any() else self._steps_to_refit()

    def _count_pulls(self, n: int) -> None:
        self._pulls += n

    def _arms_in_turn(self) -> np.ndarray:
        """The arms that take turns: all in the warm-up, and then any that a log has left short."""
        return np.arange(self.n_arms) if self._steps < self._warmup else np.flatnonzero(self._owed)

    def _advance(self, turns: Turns, played: int, learnt: int, stop: int) -> tuple[int, int]:
        if turns.announce and len(self._arms_in_turn()):  # Each pull changes the probabilities.
            return BaseAgent._advance(self, turns, played, learnt, stop)
        return super()._advance(turns, played, learnt, stop)

    def _choose_block(self, contexts: np.ndarray, draws: np.ndarray) -> np.ndarray:
        if len(in_turn := self._arms_in_turn()):
            return in_turn[(self._pulls + np.arange(len(contexts))) % len(in_turn)]
        # A user's policy may be random, so each step needs its own draw; ours are not.
        size = 1 if self._is_users else len(contexts)
        names: list[Any] = []
        for start in range(0, len(contexts), size):
            with self._drawing_from(draws[start]):
                chosen = self.model.predict(self._features(contexts[start : start + size]))
            names += [chosen] if size == 1 else chosen
        return np.array([self._arm_of[name] for name in names], dtype=np.int64)

    def _choice_weights(self, contexts: np.ndarray) -> np.ndarray:
        if len(self._arms_in_turn()):  # Each row stands for the very next pull.
            return certain([self._choose(contexts[0], 0.0)] * len(contexts), self.n_arms)
        with _needing_internals():
            weights = model_probabilities(self.model._imp, self._features(contexts))
        return np.broadcast_to(weights, (len(contexts), self.n_arms))

    def _knows_weights(self) -> bool:
        with _needing_internals():
            return has_formula(self.model._imp) and super()._knows_weights()

    def _learn_block(self, contexts: np.ndarray, arms: np.ndarray, rewards: np.ndarray) -> None:
        pulls = contexts.copy(), arms.copy(), rewards.copy()
        if len(arms) < self._steps_to_refit():
            self._waiting.append(pulls)
        else:
            seen, pulled, paid = map(np.concatenate, zip(*self._waiting, pulls, strict=True))
            self.model.partial_fit(np.array(self.model.arms)[pulled], paid, self._features(seen))
            self._waiting = []
        self._steps += len(arms)
        self._pulls = max(self._pulls, self._steps)
        self._owed = np.maximum(self._owed - np.bincount(arms, minlength=self.n_arms), 0)

    def _estimate(self, contexts: np.ndarray) -> np.ndarray:
        with _needing_internals():
            return self._greedy_expectations(contexts)

    def _greedy_expectations(self, contexts: np.ndarray) -> np.ndarray:
        """The library's expectations include its exploration, so a greedy copy gives them."""
        if not self.model._is_initial_fit:
            return np.zeros((len(contexts), self.n_arms))
        greedy = copy.deepcopy(self.model)
        policy = getattr(greedy._imp, "lp", greedy._imp)
        if hasattr(policy, "arm_to_model"):
            policy.epsilon = 0
            for regression in policy.arm_to_model.values():
                regression.__class__ = policy.factory["ridge"]  # Of which each is a subclass.
        elif policy is not greedy._imp and hasattr(greedy._imp, "_get_nhood_predictions"):
            averages = library("mabwiser.greedy", "peers")._EpsilonGreedy
            greedy._imp.lp = averages(policy.rng, greedy.arms, 1, None, epsilon=0)
        else:
            return np.tile(self._context_free_means(), (len(contexts), 1))
        rows = greedy.predict_expectations(self._features(contexts))
        rows = rows if isinstance(rows, list) else [rows]
        return np.nan_to_num([[row[name] for name in greedy.arms] for row in rows])

    def _context_free_means(self) -> list[float]:
        policy, names = self.model._imp, self.model.arms
        if hasattr(policy, "arm_to_sum"):
            return [policy.arm_to_sum[name] / max(policy.arm_to_count[name], 1) for name in names]
        if hasattr(policy, "arm_to_success_count"):
            wins, losses = policy.arm_to_success_count, policy.arm_to_fail_count
            return [wins[name] / (wins[name] + losses[name]) for name in names]
        raise TypeError(f"MABWiser's {type(policy).__name__[1:]} policy does not give its means.")

    def _features(self, contexts: np.ndarray) -> np.ndarray | None:
        if not self.model.is_contextual:
            return None
        if self._waves is not None:
            frequencies, phases = self._waves
            contexts = math.sqrt(2 / len(phases)) * np.cos(contexts @ frequencies + phases)
        if self._has_intercept:
            return np.column_stack([np.ones(len(contexts)), contexts])
        return contexts

    @contextmanager
    def _drawing_from(self, draw: float) -> Iterator[None]:
        """Lend the model a generator, since predicting would otherwise advance its own."""
        with _needing_internals():
            regressions = getattr(self.model._imp, "arm_to_model", {}).values()
            holders = [self.model._rng, *(regression.rng for regression in regressions)]
            own = [holder.rng for holder in holders]
        lent = np.random.default_rng(int(draw * 2**53))
        for holder in holders:
            holder.rng = lent
        try:
            yield
        finally:
            for holder, generator in zip(holders, own, strict=True):
                holder.rng = generator


@contextmanager
def _needing_internals() -> Iterator[None]:
    """MABWiser has no public way to give its means or to seed one choice. Say so if ours breaks."""
    try:
        yield
    except (AttributeError, KeyError) as error:
        raise ImportError(
            f"This adapter needs private parts of MABWiser 2.7 that the installed version lacks "
            f"({error}). Run: pip install 'mabwiser==2.7.*'"
        ) from error
