"""auto-smooth: optimism over Bayesian regressions that learn their own prior."""

import functools
import math

import numpy as np
from threadpoolctl import ThreadpoolController

from ..compiled import CompiledAgent
from .basis import Basis
from .detail import Detail
from .evidence import Evidence
from .prior import Prior
from .regression import Posterior, likelihood_score, posterior
from .rules import KEPT, REFIT_AT, RULES, STEPS, State

MAX_DIM = 256
MAX_ARMS = 100

# How much the data grow between refits, between steps on the prior, and between new bases.
REFIT_GROWTH = 1.06
PRIOR_GROWTH = 1.2
BASIS_GROWTH = 1.7
FEWEST_WAVES = 24
MOST_WAVES = 800  # for two arms; more arms get fewer, to bound the cost
# A wave joins the basis when the pulls so far would shrink its prior variance by this share.
WORTH_A_FEATURE = 0.3
CHEAP_WAVES = 130
TAIL_DEGREES = 3.0
FLOOR = 0.02
SKETCH_ROWS = 12
OVERSAMPLING = 30.0
PENDING_ROWS = 2_048
DETAIL_FROM = 20_000
BOLDNESS = 1.5
BOLDNESS_BY_LAG = 0.2
BOLDNESS_BY_TIME = 0.05
# Pulls' worth of weight on the guess that noise makes up all of the rewards' variance.
NOISE_PRIOR = 2.0
# Pulls' worth of weight on the guess that an arm is as noisy as the others.
NOISE_SHARING = 50.0


class AutoSmooth(CompiledAgent):
    """Learns smoothness, scale and noise as it goes, and has nothing to tune.

    This is our own method, and the paper's guarantee does not cover it. Each arm is a Bayesian
    regression on linear terms and cosines, under a Matérn prior that the arms learn together. The
    arm with the highest optimistic estimate is pulled. docs/auto-smooth.md has the whole method.
    It does not use `horizon`.
    """

    _rules = RULES

    def __init__(
        self, *, dim: int, n_arms: int, horizon: int | None = None, seed: int | None = None
    ) -> None:
        super().__init__(dim=dim, n_arms=n_arms, horizon=horizon, seed=seed)
        dim, n_arms = self.dim, self.n_arms
        if dim > MAX_DIM or n_arms > MAX_ARMS:
            raise ValueError(
                f"AutoSmooth serves up to {MAX_DIM} dimensions and {MAX_ARMS} arms, not {dim} and "
                f"{n_arms}. Project the contexts down, or use linucb."
            )
        (self._sketch_rng,) = self._rng.spawn(1)
        self._prior = Prior(dim, n_arms)
        self._evidence = Evidence(Basis(self._prior.likeliest_waves(FEWEST_WAVES + dim)), n_arms)
        self._detail = Detail(np.ones(dim), n_arms, depth=0)
        self._noises = np.zeros(n_arms)
        self._fits: list[Posterior] = []
        self._variances: list[np.ndarray] = []
        self._boosts = np.ones((n_arms, self._evidence.basis.size))
        self._prior_due = self._basis_due = 0.0
        self._origin, self._tallies = np.zeros(1), np.zeros((n_arms, 4))
        self._counters = np.array([0, 2 * n_arms, 0])
        self._pending = np.zeros((PENDING_ROWS, dim)), np.zeros((PENDING_ROWS, 3))
        size = self._evidence.basis.size
        self._publish(np.zeros((n_arms, size)))

    def _maintain(self) -> None:
        counters = self._counters
        with _thread_pools().limit(limits=1):  # Faster at this size, and rounds alike everywhere.
            self._evidence.add(*(array[: counters[KEPT]] for array in self._pending))
            counters[KEPT] = 0
            if (steps := int(counters[STEPS])) == counters[REFIT_AT]:
                counters[REFIT_AT] = max(steps + 1, int(steps * REFIT_GROWTH))
                self._refit(steps)

    def _refit(self, steps: int) -> None:
        level, mean_square = self._tallies[:, 1:3].sum(axis=0) / steps
        spread = mean_square - level**2
        if not spread > 0:
            return
        if not self._fits:
            self._noises[:] = spread
        elif steps >= self._basis_due and self._evidence.complete:
            self._basis_due = steps * BASIS_GROWTH
            self._choose_basis(steps, spread)
            self._variances = []
        basis, arms = self._evidence.basis, range(self.n_arms)
        if not self._variances:
            self._floor = np.exp(Prior(self.dim, 1).log_variances(basis, 0)[0])
        # Bounds the condition number on noiseless rewards.
        self._noises = np.maximum(self._noises, spread * max(1e-6, 1e-11 * steps))
        if steps >= self._prior_due:
            self._prior_due = steps * PRIOR_GROWTH
            self._improve_prior(level, spread)
            self._variances = []
        self._variances = self._variances or [
            self._prior.averaged_variances(basis, a, steps) for a in arms
        ]
        priors = spread * (self._boosts * self._variances + self._floor * FLOOR)
        self._fits = [self._fit(arm, level, priors[arm]) for arm in arms]

        means = np.array([fit.mean for fit in self._fits])
        means[:, 0] += level
        if len(self._detail.axes):
            self._detail.refit(basis.at(self._detail.centres) @ means.T, self._noises)
        self._publish(means)
        self._noises = self._estimate_noises(spread)

    def _fit(self, arm: int, level: float, variances: np.ndarray) -> Posterior:
        """The arm's regression about the mean of all rewards."""
        evidence = self._evidence
        gram, response = evidence.grams[arm], evidence.responses[arm]
        squares = evidence.squares[arm] - level * (2 * response[0] - level * gram[0, 0])
        return posterior(gram, response - level * gram[0], squares, variances, self._noises[arm])

    def _improve_prior(self, level: float, spread: float) -> None:
        scores = []
        for arm in range(self.n_arms):
            logs, slopes = self._prior.log_variances(self._evidence.basis, arm)
            smooth = spread * np.exp(np.maximum(logs, -40))
            variances = smooth * self._boosts[arm]
            fit = self._fit(arm, level, variances)
            scores.append(likelihood_score(fit, variances, slopes))
            learnt = 1 - (fit.root**2).sum(axis=0) / variances
            self._boosts[arm] = (TAIL_DEGREES + fit.mean**2 / smooth) / (TAIL_DEGREES + learnt)
        self._prior.improve(scores)

    def _estimate_noises(self, spread: float) -> np.ndarray:
        squares = np.array([fit.residual_squares for fit in self._fits])
        freedom = np.maximum(
            self._tallies[:, 0] - [fit.degrees_of_freedom for fit in self._fits], 0
        )
        pooled = (squares.sum() + NOISE_PRIOR * spread) / (freedom.sum() + NOISE_PRIOR)
        # A run of equal rewards, common when clicks are rare, must not pass for certainty.
        return np.maximum(
            (squares + NOISE_SHARING * pooled) / (freedom + NOISE_SHARING), pooled / 2
        )

    def _choose_basis(self, steps: int, spread: float) -> None:
        fewest = FEWEST_WAVES + self.dim
        most = max(fewest, min(int(MOST_WAVES * math.sqrt(2 / self.n_arms)), steps))
        candidates = Basis(self._prior.likeliest_waves(most))
        worth = np.max(
            [
                self._prior.averaged_variances(candidates, arm, steps) * spread * pulls / noise
                for arm, (pulls, noise) in enumerate(
                    zip(self._tallies[:, 0], self._noises, strict=True)
                )
            ],
            axis=0,
        )
        worth = worth[1 + self.dim :]
        price = WORTH_A_FEATURE * (1 + (np.arange(len(worth)) / CHEAP_WAVES) ** 2)
        wanted = max(fewest, np.count_nonzero(worth > price))
        basis = Basis(candidates.waves[:wanted])
        kept = basis.positions_in(self._evidence.basis)
        self._boosts = np.where(kept < 0, 1.0, self._boosts[:, kept])
        self._evidence.rebase(basis, self._fits, self._state.means, self._state.noises)
        if worth[wanted - 1] > 1 and steps >= DETAIL_FROM and not len(self._detail.axes):
            self._detail = Detail(basis.waves.max(axis=0).astype(float), self.n_arms)

    def _publish(self, means: np.ndarray) -> None:
        """Hand the compiled rules a new model."""
        evidence, detail, size = self._evidence, self._detail, means.shape[1]
        roots = np.zeros((self.n_arms, -(-size // SKETCH_ROWS) * SKETCH_ROWS, size), np.float32)
        for arm, fit in enumerate(self._fits):
            roots[arm, :size] = fit.root / math.sqrt(self._noises[arm])
        signs = np.float32(2) * (self._sketch_rng.random((roots.shape[1], 1)) < 0.5) - 1
        sketches = (signs * roots).reshape(self.n_arms, -1, SKETCH_ROWS, size).sum(axis=1)
        boldness = BOLDNESS * ((20 + self._counters[STEPS]) / 3000) ** BOLDNESS_BY_TIME
        self._state = State(
            recipe=evidence.basis.recipe,
            means=means,
            roots=roots,
            sketches=sketches,
            noises=self._noises.copy(),
            boldness=np.array([boldness, BOLDNESS_BY_LAG]),
            oversampling=OVERSAMPLING,
            detail_axes=detail.axes,
            detail_bits=detail.bits,
            detail_table=detail.table,
            origin=self._origin,
            counters=self._counters,
            tallies=self._tallies,
            responses=evidence.responses,
            squares=evidence.squares,
            kept_contexts=self._pending[0],
            kept_pulls=self._pending[1],
            detail_sums=detail.sums,
            context=np.full(self.dim, np.nan),
            features=np.zeros(size),
            single=np.zeros(size, np.float32),
            forecasts=np.zeros((self.n_arms, 3)),
        )


@functools.cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
