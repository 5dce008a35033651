"""What auto-smooth does at every step, at a cost linear in the number of features."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from ..compiled import Rules, drive
from ..jit import entry, helper
from .basis import Recipe, fill_features

STEPS, REFIT_AT, KEPT = range(3)
# A sketched variance is nearly always within this factor of the exact one.
SKETCH_DOUBT = 3.0

# Reordered sums vectorise. Both paths run the same compiled code, so they still agree exactly.
vectorised = njit(cache=True, fastmath={"reassoc", "contract"}, no_cfunc_wrapper=True, _nrt=False)


class State(NamedTuple):
    # The model, frozen between refits. Rewards are counted from `origin`.
    recipe: Recipe
    means: np.ndarray  # (arms, features)
    roots: np.ndarray  # lower triangular; |root @ features|² is the leverage: variance over noise
    sketches: np.ndarray  # a random projection of the roots to a few rows
    noises: np.ndarray  # (arms,); 0 until rewards have varied
    boldness: np.ndarray  # (2,); see _choose
    oversampling: float
    detail_axes: np.ndarray
    detail_bits: np.ndarray
    detail_table: np.ndarray
    # What pulls add up to.
    origin: np.ndarray  # (1,)
    counters: np.ndarray  # STEPS, REFIT_AT, KEPT
    tallies: np.ndarray  # (arms, 4): count, sum, sum of squares, and the share of a row owed
    responses: np.ndarray  # (arms, features): Φᵀy
    squares: np.ndarray  # (arms,): yᵀy
    kept_contexts: np.ndarray
    kept_pulls: np.ndarray  # (rows, 3): arm, reward, weight
    detail_sums: np.ndarray
    # The forecast for the latest context, which choose and learn share.
    context: np.ndarray
    features: np.ndarray
    single: np.ndarray  # the features in single precision
    forecasts: np.ndarray  # (arms, 3): mean, sketched leverage, exact variance


@vectorised
def _squared_norm(matrix: np.ndarray, vector: np.ndarray, triangular: bool) -> float:
    """|matrix @ vector|², four rows at a time."""
    total = 0.0
    for row in range(0, len(matrix), 4):
        a = b = c = d = np.float32(0)
        for j in range(min(len(vector), (row | 7) + 1) if triangular else len(vector)):
            a += matrix[row, j] * vector[j]
            b += matrix[row + 1, j] * vector[j]
            c += matrix[row + 2, j] * vector[j]
            d += matrix[row + 3, j] * vector[j]
        total += float(a * a + b * b + c * c + d * d)
    return total


@vectorised
def _forecast(
    means: np.ndarray,
    sketches: np.ndarray,
    features: np.ndarray,
    single: np.ndarray,
    forecasts: np.ndarray,
) -> None:
    for j in range(len(features)):
        single[j] = features[j]
    for arm in range(len(means)):
        mean = 0.0
        for j in range(len(features)):
            mean += means[arm, j] * features[j]
        forecasts[arm, 0], forecasts[arm, 1] = mean, _squared_norm(sketches[arm], single, False)


@helper
def _look_at(state: State, x: np.ndarray) -> int:
    """Bring the forecasts up to date, and return x's detail cell."""
    same = True
    for axis in range(len(x)):
        same &= state.context[axis] == x[axis]
        state.context[axis] = x[axis]
    if not same:
        fill_features(state.recipe, x, state.features)
        _forecast(state.means, state.sketches, state.features, state.single, state.forecasts)
    cell = 0
    for level in range(len(state.detail_axes)):
        parts = 1 << state.detail_bits[level]
        cell = 2 * cell + (min(int(x[state.detail_axes[level]] * parts), parts - 1) & 1)
    return cell


@entry
def _choose(state: State, x: np.ndarray, draw: float) -> int:
    n_arms = len(state.noises)
    if state.noises[0] == 0:
        return int(draw * n_arms)
    cell = _look_at(state, x)
    detail, forecasts, noises = state.detail_table[cell], state.forecasts, state.noises
    base, by_lag = state.boldness[0], state.boldness[1]
    # Exact variances cost the square of the features, so the sketch first rules out hopeless arms.
    bar, least = -math.inf, math.inf
    for arm in range(n_arms):
        variance = noises[arm] * forecasts[arm, 1] / SKETCH_DOUBT + detail[arm, 1]
        bar = max(bar, forecasts[arm, 0] + detail[arm, 0] + math.sqrt(base * variance))
    contenders, best_arm = 0, 0
    for arm in range(n_arms):
        variance = noises[arm] * forecasts[arm, 1] * SKETCH_DOUBT + detail[arm, 1]
        hope = forecasts[arm, 0] + detail[arm, 0] + math.sqrt((base + 6 * by_lag) * variance)
        forecasts[arm, 2] = 0.0 if hope >= bar else -1.0
        if hope >= bar:
            contenders, best_arm = contenders + 1, arm
    if contenders == 1:
        return best_arm
    for arm in range(n_arms):
        if forecasts[arm, 2] == 0:
            leverage = _squared_norm(state.roots[arm], state.single, True)
            forecasts[arm, 2] = noises[arm] * leverage + detail[arm, 1]
            least = min(least, forecasts[arm, 2])
    best_index = -math.inf
    for arm in range(n_arms):
        variance = forecasts[arm, 2]
        if variance > 0:
            # The further an arm's knowledge lags behind the best-known arm's, the bolder its bonus.
            boldness = base + by_lag * math.log(variance / least)
            index = forecasts[arm, 0] + detail[arm, 0] + math.sqrt(boldness * variance)
            if index > best_index:
                best_arm, best_index = arm, index
    return best_arm


@entry
def _learn(state: State, x: np.ndarray, arm: int, reward: float) -> bool:
    counters, tallies, features = state.counters, state.tallies, state.features
    if counters[STEPS] == 0:
        state.origin[0] = reward
    reward -= state.origin[0]
    cell = _look_at(state, x)
    mean = state.forecasts[arm, 0]
    residual = reward - mean
    for power, (of_reward, of_residual) in enumerate(
        ((1.0, 1.0), (reward, residual), (reward * reward, residual * residual))
    ):
        tallies[arm, power] += of_reward
        state.detail_sums[cell, arm, power] += of_residual

    # ΦᵀΦ costs the square of the features, so it takes pulls in proportion to their leverage,
    # weighted up. Every residual counts in full, which keeps the sampling error second-order.
    share = min(1.0, state.oversampling * state.forecasts[arm, 1]) if state.noises[0] else 1.0
    tallies[arm, 3] += share
    weight = 0.0
    if tallies[arm, 3] >= 1:
        tallies[arm, 3] -= 1
        weight, row = 1 / share, counters[KEPT]
        for axis in range(len(x)):
            state.kept_contexts[row, axis] = x[axis]
        state.kept_pulls[row, 0], state.kept_pulls[row, 1] = arm, reward
        state.kept_pulls[row, 2] = weight
        counters[KEPT] += 1
    target = weight * mean + residual
    for j in range(len(features)):
        state.responses[arm, j] += target * features[j]
    state.squares[arm] += target * mean + residual * reward
    counters[STEPS] += 1
    return counters[STEPS] == counters[REFIT_AT] or counters[KEPT] == len(state.kept_pulls)


@entry
def _play(state: State, *block: np.ndarray) -> tuple[int, bool]:
    return drive(_choose, _learn, state, block)


RULES = Rules(_choose, _learn, _play)
