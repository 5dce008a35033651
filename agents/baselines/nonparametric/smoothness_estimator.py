"""SACB's first stage: even play, until a coarse and a fine estimate of some arm disagree."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...core.base import HasModel
from ...core.checks import fits_in_memory
from ...core.compiled import CompiledAgent, Rules, drive, mark_choices
from ...core.jit import entry, helper
from ...core.storage import with_room
from ...estimators.bin_means import bin_means
from ...estimators.local_polynomial import check_degree, fit_balls
from ...estimators.moment_sums import Groups
from ...estimators.monomials import count_monomials, evaluate
from ...spatial.bins import bin_index

TEST_POINTS = 100
# Contexts that spread less than this along a direction do not vary there: float32 rounds by less.
FLAT = 1e-6
# A stored pull is a row of floats.
BIN, ARM, REWARD, CONTEXT = range(4)


class Settings(NamedTuple):
    """The constants of the test, as `SACB` describes them."""

    beta_min: float
    beta_max: float
    base: float  # q
    threshold: float  # γ
    undersmoothing: float
    zoom: float  # a bin's side over the fine bandwidth


class _State(NamedTuple):
    per_axis: int
    quotas: np.ndarray  # by bin: the pulls of each arm that end its round
    counts: np.ndarray  # (bins, arms), within the round
    pulls: np.ndarray  # those of unfinished rounds
    n_pulls: np.ndarray  # (1,)
    awaited: np.ndarray = np.zeros(0)  # (1,): rewards on their way. Pickles of release 0.1 lack it.


@helper
def _least_pulled(counts: np.ndarray) -> int:
    least = 0
    for arm in range(1, len(counts)):
        if counts[arm] < counts[least]:
            least = arm
    return least


@entry
def _choose(state: _State, x: np.ndarray, draw: float) -> int:
    if state.awaited[0]:  # The counts lag, and would send every pull meanwhile to one arm.
        return int(draw * state.counts.shape[1])
    return _least_pulled(state.counts[bin_index(x, state.per_axis)])


@entry
def _pull(state: _State, x: np.ndarray, draw: float) -> int:
    arm = _choose(state, x, draw)
    state.awaited[0] += 1
    return arm


@entry
def _learn(state: _State, x: np.ndarray, arm: int, reward: float) -> bool:
    cell, row = bin_index(x, state.per_axis), state.n_pulls[0]
    pull = state.pulls[row]
    pull[BIN], pull[ARM], pull[REWARD] = cell, arm, reward
    for axis in range(len(x)):
        pull[CONTEXT + axis] = x[axis]
    state.n_pulls[0] += 1
    state.awaited[0] = max(state.awaited[0] - 1, 0)
    counts = state.counts[cell]
    counts[arm] += 1
    return row + 1 == len(state.pulls) or counts[_least_pulled(counts)] >= state.quotas[cell]


@entry
def _play(state: _State, *block: Any) -> tuple[int, int, bool]:
    return drive(_pull, _learn, state, block)


@entry
def _weigh(state: _State, contexts: np.ndarray, weights: np.ndarray) -> None:
    mark_choices(_choose, state, contexts, weights)


def _tally(tallies: np.ndarray, pulls: np.ndarray) -> None:
    """Add stored pulls to the counts and total rewards, shape (2, bins, arms)."""
    places = pulls[:, BIN].astype(np.int64), pulls[:, ARM].astype(np.int64)
    np.add.at(tallies[0], places, 1)
    np.add.at(tallies[1], places, pulls[:, REWARD])


def _within_their_span(contexts: np.ndarray) -> np.ndarray:
    """The contexts, as far apart as before, without the directions in which they do not vary.

    A constant or repeated feature would leave every local fit singular, and the test undecided.
    """
    centred = contexts - contexts.mean(axis=0)
    variances, directions = np.linalg.eigh(centred.T @ centred / len(contexts))
    varying = variances > FLAT**2
    return contexts if varying.all() or not varying.any() else centred @ directions[:, varying]


def disagreement(pulls: np.ndarray, degree: int, bandwidth: float) -> float:
    """How far local fits stray from one fit to all these pulls, at the first contexts."""
    contexts, rewards = pulls[:, CONTEXT:].copy(), pulls[:, REWARD].copy()
    if len(pulls) <= count_monomials(contexts.shape[1], degree):
        return 0.0
    contexts = _within_their_span(contexts)
    design = evaluate(contexts - contexts[0], degree)
    coarse = design[:TEST_POINTS] @ np.linalg.lstsq(design, rewards, rcond=None)[0]
    fine = fit_balls(
        Groups.of_samples(contexts, rewards, degree), contexts[:TEST_POINTS], bandwidth
    )
    return np.abs(fine.coefficients[:, 0] - coarse)[~fine.singular].max(initial=0.0)


class SmoothnessEstimator(CompiledAgent, HasModel):
    """Sets `estimate` once a round settles it. `SACB` gives the formulas."""

    _rules = Rules(_choose, _learn, _play, _weigh)

    def __init__(self, *, dim: int, n_arms: int, horizon: int, settings: Settings) -> None:
        super().__init__(dim=dim, n_arms=n_arms, horizon=horizon, seed=0)
        self.estimate: float | None = None
        self._settings = settings
        beta_min, beta_max, base, threshold, undersmoothing, zoom = settings
        self._degree = math.ceil(beta_max) - 1
        check_degree(dim, self._degree)

        log_horizon = max(math.log(horizon), 1.0)
        level = (beta_min + dim - 1) * log_horizon / math.log(base) / (2 * beta_max + dim) ** 2
        per_axis = math.ceil(base ** math.ceil(level))
        bins = per_axis**dim
        fits_in_memory(8 * bins * (3 * n_arms + 2), "SACB's bins", "Lower dim, n_arms or base.")
        self._noise = threshold * math.sqrt(zoom**dim * log_horizon)
        self._offset = undersmoothing * math.log(zoom ** (2 * dim) * log_horizon**4)

        # Rounds end with the horizon, or at the size that implies beta_max.
        longest = min(horizon, math.exp(min(self._offset, 100)) * per_axis ** (2 * beta_max) * base)
        kept = 8 * (CONTEXT + dim) * min(horizon * (1 - 1 / base), longest * bins * n_arms)
        fits_in_memory(kept, "SACB's samples", "Lower the horizon.")
        first = math.ceil(2 * math.ceil(level) * beta_min)
        self._rounds = np.full(bins, first)
        self._state = _State(
            per_axis=per_axis,
            quotas=np.full(bins, base**first),
            counts=np.zeros((bins, n_arms), np.int64),
            pulls=np.zeros((64, CONTEXT + dim)),
            n_pulls=np.zeros(1, np.int64),
            awaited=np.zeros(1, np.int64),
        )
        self._finished = np.zeros((2, bins, n_arms))  # The pulls and total rewards of past rounds.

    def __setstate__(self, state: Any) -> None:
        super().__setstate__(state)
        if not len(self._state.awaited):
            self._state = self._state._replace(awaited=np.zeros(1, np.int64))
            self._finished = np.zeros((2, *self._state.counts.shape))

    def _count_pulls(self, n: int) -> None:
        self._state.awaited[0] += n

    def _estimate(self, contexts: np.ndarray) -> np.ndarray:
        state, tallies = self._state, self._finished.copy()
        _tally(tallies, state.pulls[: state.n_pulls.item()])
        return bin_means(tallies[0], tallies[1], bin_index(contexts.T, state.per_axis))

    def _maintain(self) -> None:
        state = self._state
        size = state.n_pulls.item()
        cell = int(state.pulls[size - 1, BIN])
        if state.counts[cell].min() >= state.quotas[cell]:
            ending = state.pulls[:size, BIN] == cell
            self._test_round(state.pulls[:size][ending], state.quotas.item(cell))
            _tally(self._finished, state.pulls[:size][ending])
            others = np.flatnonzero(~ending)
            state.n_pulls[0] = size = len(others)
            state.pulls[:size] = state.pulls[others]
            self._rounds[cell] += 1
            state.counts[cell], state.quotas[cell] = 0, self._settings.base ** self._rounds[cell]
        self._state = state._replace(pulls=with_room(state.pulls, size + 1))

    def _test_round(self, pulls: np.ndarray, quota: float) -> None:
        settings, per_axis = self._settings, self._state.per_axis
        beta = (math.log(quota) - self._offset) / (2 * math.log(per_axis))
        bandwidth = 1 / (per_axis * settings.zoom)
        # Once a round implies beta_max, no later one can change the clipped estimate.
        if beta >= settings.beta_max or any(
            disagreement(pulls[pulls[:, ARM] == arm], self._degree, bandwidth)
            > self._noise / math.sqrt(quota)
            for arm in range(self.n_arms)
        ):
            self.estimate = min(max(beta, settings.beta_min), settings.beta_max)
