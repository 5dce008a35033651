"""KernelUCB: optimism about a kernel ridge fit to each arm."""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...core.base import HasModel
from ...core.checks import fits_in_memory, positive, whole_number
from ...core.compiled import CompiledAgent, Rules, drive, mark_choices
from ...core.jit import entry, helper, indices
from ...core.presets import ends_in_time
from ...core.reward_range import UNIT_RANGE
from ...core.ties import most_optimistic_arm
from ...estimators.least_squares import add_row, leverage, new_fits, predict

MAX_RANK = 10_000
MIN_SCALE = 1e-9
# A context is no new landmark if the others explain all but this much of its unit variance.
EXPLAINED = 1e-8
# Added to each landmark's variance, which bounds the condition number of their kernel matrix.
JITTER = 1e-10


class _State(NamedTuple):
    exploration: float
    ridge: float
    decay: float  # 1/(2·length_scale²)
    n_landmarks: np.ndarray  # (1,)
    landmarks: np.ndarray  # (rank, dim)
    factor: np.ndarray  # (rank, rank): the upper Cholesky factor of the landmarks' kernel matrix
    fits: np.ndarray
    features: np.ndarray  # scratch
    scratch: np.ndarray


@helper
def _embed(state: _State, x: np.ndarray) -> float:
    """Set `features` to x's Nyström coordinates, and return the variance that they leave out."""
    features, factor, size = state.features, state.factor, state.n_landmarks[0]
    for i in range(size):
        squared_distance = 0.0
        for axis in range(len(x)):
            offset = x[axis] - state.landmarks[i, axis]
            squared_distance += offset * offset
        features[i] = math.exp(-state.decay * squared_distance)
    left_out = 1.0
    for i in range(size):
        features[i] = feature = features[i] / factor[i, i]
        left_out -= feature * feature
        for j in indices(i + 1, size):
            features[j] -= feature * factor[i, j]
    return max(left_out, 0.0)


@helper
def _clear(scratch: np.ndarray) -> None:
    for i in range(len(scratch)):
        scratch[i] = 0.0


@helper
def _index(arm: int, arguments: tuple[_State, np.ndarray, float]) -> float:
    state, features, left_out = arguments
    width = math.sqrt(leverage(state.fits, arm, features, state.scratch) + left_out)
    return predict(state.fits, arm, features) + state.exploration * width


@entry
def _choose(state: _State, x: np.ndarray, draw: float) -> int:
    left_out = _embed(state, x) / state.ridge
    features = state.features[: state.n_landmarks[0]]
    arguments = state, features, left_out
    arm = most_optimistic_arm(_index, arguments, len(state.fits), draw, state.exploration)
    _clear(features)
    return arm


@entry
def _fill_means(state: _State, contexts: np.ndarray, means: np.ndarray) -> None:
    features = state.features[: state.n_landmarks[0]]
    for row in range(len(contexts)):
        _embed(state, contexts[row])
        for arm in range(len(state.fits)):
            means[row, arm] = predict(state.fits, arm, features)
    _clear(features)


@entry
def _learn(state: _State, x: np.ndarray, arm: int, reward: float) -> bool:
    left_out, size = _embed(state, x), state.n_landmarks[0]
    if left_out > EXPLAINED and size < len(state.landmarks):
        # Earlier contexts lie in the span of the earlier landmarks: their new coordinate is 0.
        state.features[size] = math.sqrt(left_out + JITTER)
        for i in range(size + 1):
            state.factor[i, size] = state.features[i]
        for axis in range(len(x)):
            state.landmarks[size, axis] = x[axis]
        state.n_landmarks[0] = size = size + 1
    add_row(state.fits, arm, state.features[:size], reward)
    _clear(state.features[:size])
    return False


@entry
def _play(state: _State, *block: Any) -> tuple[int, int, bool]:
    return drive(_choose, _learn, state, block)


@entry
def _weigh(state: _State, contexts: np.ndarray, weights: np.ndarray) -> None:
    mark_choices(_choose, state, contexts, weights)


class KernelUCB(CompiledAgent, HasModel):
    """Valko, Korda, Munos, Flaounas and Cristianini (2013), *Finite-Time Analysis of Kernelised
    Contextual Bandits*, with a model for each arm.

    An arm's index is kᵀ(K + γI)⁻¹y + η·√((k(x, x) - kᵀ(K + γI)⁻¹k)/γ); ties go to the lowest arm.
    The paper leaves the kernel, η and γ open. Here η = γ = 1, as in LinUCB, and the kernel is
    1 + exp(-‖x - x'‖²/(2ℓ²)), whose constant term serves as an intercept.

    The fits are exact until `rank` contexts have become landmarks, which a context does unless the
    earlier ones explain all but 1e-8 of its variance. Later contexts are projected on the
    landmarks (Nyström's method), and the variance that this leaves out stays in the width.

    Args:
        dim, n_arms: The length of a context, and the number of arms.
        horizon: The number of steps T. It is used only to refuse a run that would take too long.
        seed: Fixes how ties are broken when `exploration` is 0.
        exploration: The paper's η.
        ridge: The paper's γ.
        length_scale: ℓ; by default 0.3√d, chosen on random problems.
        rank: The most landmarks to keep. A step costs O(K·rank²).
        reward_range: The rewards' (low, high). It is mapped to (0, 1), which the constants assume.

    Example:
        >>> agent = KernelUCB(dim=1, n_arms=2)
        >>> for _ in range(200):
        ...     arm = agent.act([0.3])
        ...     agent.update([0.3], arm, reward=0.9 if arm == 1 else 0.1)
        >>> int(agent.estimates([[0.3]]).argmax())
        1
    """

    tuning_grid: ClassVar[dict[str, tuple]] = {
        "exploration": (0.25, 0.5, 1.0, 2.0, 4.0),
        "length_scale": (0.05, 0.1, 0.2, None, 1.0, 3.0, 10.0),
    }
    _rules = Rules(_choose, _learn, _play, _weigh)

    def __init__(
        self,
        *,
        dim: int,
        n_arms: int,
        horizon: int | None = None,
        seed: int | None = None,
        exploration: float = 1.0,
        ridge: float = 1.0,
        length_scale: float | None = None,
        rank: int = 200,
        reward_range: tuple[float, float] = UNIT_RANGE,
    ) -> None:
        super().__init__(dim=dim, n_arms=n_arms, horizon=horizon, seed=seed)
        self._assume_rewards_in(reward_range)
        ridge, rank = positive("ridge", ridge), whole_number("rank", rank, 1, MAX_RANK)
        if length_scale is None:
            length_scale = 0.3 * math.sqrt(self.dim)
        if positive("length_scale", length_scale) < MIN_SCALE:
            raise ValueError(f"length_scale must be at least {MIN_SCALE}, not {length_scale}.")
        fits_in_memory(8 * (self.n_arms + 1) * (rank + 2) ** 2, "KernelUCB's fits", "Lower rank.")
        per_step = (self.n_arms / 2 + 2) * rank**2 + 2 * rank * self.dim
        ends_in_time((self.horizon or 0) * per_step, "KernelUCB", "Lower the horizon or rank.")
        self._state = _State(
            exploration=positive("exploration", exploration, or_zero=True),
            ridge=ridge,
            decay=0.5 / length_scale / length_scale,
            n_landmarks=np.zeros(1, np.int64),
            landmarks=np.zeros((rank, self.dim)),
            factor=np.zeros((rank, rank)),
            fits=new_fits([ridge] * self.n_arms, rank),
            features=np.zeros(rank),
            scratch=np.zeros(rank + 1),
        )

    def _estimate(self, contexts: np.ndarray) -> np.ndarray:
        _fill_means(self._state, contexts, means := np.empty((len(contexts), self.n_arms)))
        return means
