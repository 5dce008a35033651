"""What auto-smooth does at every step, at a cost linear in the number of features."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from ..compiled import Rules, compiled, drive, rule
from .basis import Recipe, fill_features

STEPS, REFIT_AT, KEPT = range(3)


class State(NamedTuple):
    # The model, frozen between refits. Rewards are counted from `origin`.
    recipe: Recipe
    means: np.ndarray  # (arms, features)
    sketches: np.ndarray  # (arms, rows, features); |sketch @ features|² is variance over noise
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
    forecasts: np.ndarray  # (arms, 2): mean, and variance over noise


# Reordered sums vectorise. Both paths run this one function, so they still agree exactly.
@njit(cache=True, fastmath={"reassoc", "contract"})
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
        mean, leverage = 0.0, 0.0
        for j in range(len(features)):
            mean += means[arm, j] * features[j]
        for row in range(0, sketches.shape[1], 4):
            a = b = c = d = np.float32(0)
            for j in range(len(single)):
                a += sketches[arm, row, j] * single[j]
                b += sketches[arm, row + 1, j] * single[j]
                c += sketches[arm, row + 2, j] * single[j]
                d += sketches[arm, row + 3, j] * single[j]
            leverage += float(a * a + b * b + c * c + d * d)
        forecasts[arm, 0], forecasts[arm, 1] = mean, leverage


@rule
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


@compiled
def _choose(state: State, x: np.ndarray, draw: float) -> int:
    n_arms = len(state.noises)
    if state.noises[0] == 0:
        return int(draw * n_arms)
    cell, table, forecasts = _look_at(state, x), state.detail_table, state.forecasts
    least = math.inf
    for arm in range(n_arms):
        least = min(least, state.noises[arm] * forecasts[arm, 1] + table[cell, arm, 1])
    best_arm, best_index = 0, -math.inf
    for arm in range(n_arms):
        variance = state.noises[arm] * forecasts[arm, 1] + table[cell, arm, 1]
        # The further an arm's knowledge lags behind the best-known arm's, the bolder its bonus.
        boldness = state.boldness[0] + state.boldness[1] * math.log(variance / least)
        index = forecasts[arm, 0] + table[cell, arm, 0] + math.sqrt(boldness * variance)
        if index > best_index:
            best_arm, best_index = arm, index
    return best_arm


@compiled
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


@compiled
def _play(state: State, *block: np.ndarray) -> tuple[int, bool]:
    return drive(_choose, _learn, state, block)


RULES = Rules(_choose, _learn, _play)
