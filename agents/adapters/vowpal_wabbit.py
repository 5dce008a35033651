"""Vowpal Wabbit's contextual bandit learners as an agent."""

import re
import tempfile
import warnings
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from ..core.base import HasModel
from ..core.checks import positive, unknown, whole_number
from ..core.reward_range import UNIT_RANGE
from ..spatial.bins import bin_of
from .common import library, refuse_beside_model, sample

ALGORITHMS = ("squarecb", "regcb")
MAX_LEVELS = 20
GAMMA_SCALE = 30.0
MELLOWNESS = 0.1  # The library's default.
ROUNDING = 1e-5  # The library adds up its predictions in 32-bit floats.

# These learners keep running averages that a saved model lacks.
NOT_SAVED_IN_FULL = re.compile(r"--cover\b|--cb_type dr\b")
# A saved model is known to hold the whole state of these parts, which the library calls reductions.
# Others may have more: --bag, for one, draws random numbers from a generator that is not saved.
SAVED_IN_FULL = re.compile(
    r"gd|ftrl-.*|scorer-.*|csoaa_ldf-rank|cb_adf|shared_feature_merger"
    r"|cb_explore_adf_(greedy|first|softmax|squarecb|regcb)"
)
# These keep their confidence bounds between --cb_min_cost and --cb_max_cost.
BOUNDED_COSTS = re.compile(r"--(regcb|regcbopt|elim)\b")
# A copy must not read the original's data again, nor write over its files.
FILE_OPTIONS = re.compile(
    r"--(initial_regressor|final_regressor|data|passes|cache_file|predictions|readable_model) \S+"
    r"|--(cache|preserve_performance_counters)\b"
)


class VowpalWabbit(HasModel):
    """Vowpal Wabbit's SquareCB (Foster and Rakhlin 2020) or RegCB (Foster et al. 2018).

    It learns from every pull as it comes. The shared namespace `x` holds the coordinates and the
    dyadic tiles that contain the context, and the namespace `a` names the arm. The cost is minus
    the reward. With `--regcb`, `--regcbopt` or `--elim` it runs from `--cb_max_cost` down to
    `--cb_min_cost` instead, which by default makes it 1 - reward.

    Args:
        dim, n_arms: The length of a context, and the number of arms.
        horizon: The number of steps T. It is not used.
        seed: Fixes the agent's random choices.
        gamma_scale: How greedy SquareCB is.
        levels: Tiles have sides 1/2 to 1/2^levels. With 0 the model is linear. By default 6,
            or as many as keep the finest grid to 512 tiles, since empty tiles only add noise.
        algorithm: "squarecb", or "regcb" for RegCB's optimistic variant, `--regcbopt`.
        exploration: It divides SquareCB's `gamma_scale`. Its square multiplies RegCB's
            `--mellowness`, from the library's 0.1.
        model: Your own `Workspace`, with `--cb_explore_adf` and an interaction such as `-q xa`. The
            agent trains a copy, kept as `agent.model`. It warns if that cannot use the context.
        reward_range: The rewards' (low, high). It is mapped to (0, 1), which the constants assume.

    Example:
        >>> agent = VowpalWabbit(dim=1, n_arms=2, seed=0)
        >>> for _ in range(200):
        ...     arm = agent.act([0.3])
        ...     agent.update([0.3], arm, reward=0.9 if arm == 1 else 0.1)
        >>> int(agent.estimates([[0.3]]).argmax())
        1
    """

    tuning_grid: ClassVar[dict[str, tuple]] = {
        "exploration": (0.1, 0.3, 1.0, 3.0),
        "levels": (0, None),
    }

    def __init__(
        self,
        *,
        dim: int,
        n_arms: int,
        horizon: int | None = None,
        seed: int | None = None,
        gamma_scale: float = GAMMA_SCALE,
        levels: int | None = None,
        algorithm: str = "squarecb",
        exploration: float = 1.0,
        model: Any = None,
        reward_range: tuple[float, float] = UNIT_RANGE,
    ) -> None:
        super().__init__(dim=dim, n_arms=n_arms, horizon=horizon, seed=seed)
        self._assume_rewards_in(reward_range)
        vw = library("vowpalwabbit", "peers")
        if levels is None:
            levels = min(6, max(1, 9 // self.dim))
        self._levels = whole_number("levels", levels, 0, MAX_LEVELS)
        if model is None:
            options = _exploration_options(algorithm, gamma_scale, exploration)
            self.model = vw.Workspace(f"--cb_explore_adf {options} -q xa --quiet")
        else:
            refuse_beside_model(
                VowpalWabbit, gamma_scale=gamma_scale, algorithm=algorithm, exploration=exploration
            )
            if not isinstance(model, vw.Workspace):
                raise TypeError(f"model must be a vowpalwabbit.Workspace, not {model!r}.")
            if "--cb_explore_adf" not in model.get_arguments().split():
                raise ValueError("Build the Workspace with --cb_explore_adf.")
            self._warn_if_blind(_load(*_save(model)))
            self.model = _load(*_save(model))
        self._costs = _cost_range(self.model)
        self._last: tuple[bytes, list[str], list[float]] | None = None

    def _warn_if_blind(self, trial: Any) -> None:
        """Teach a spare copy that the best arm depends on the context, and see if it can learn so.

        Many options decide which features meet, so a trial is surer than reading them.
        """
        contexts = np.repeat([[0.1], [0.9]], self.dim, axis=1)
        for best, arm in [(0, 0), (0, 1), (1, 0), (1, 1)] * 5:
            lines = self._lines(contexts[best])
            lines[1 + arm] = f"0:{int(arm != best)}:0.5 {lines[1 + arm]}"
            trial.learn(lines)
        costs = self._predicted_costs(trial, contexts)
        gaps = costs[:, 1] - costs[:, 0]
        if np.ptp(gaps) <= ROUNDING * np.abs(costs).max():
            warnings.warn(
                "In a trial, this Workspace did not learn to rank the arms by the context. The "
                "context is in namespace x and the arm in namespace a: build it with -q xa.",
                stacklevel=3,
            )

    def _choose(self, x: np.ndarray, draw: float) -> int:
        return sample(self._predict(x)[1], draw)

    def _choice_weights(self, contexts: np.ndarray) -> np.ndarray:
        return np.array([self.model.predict(self._lines(x)) for x in contexts])

    def _learn(self, x: np.ndarray, arm: int, reward: float) -> None:
        lines, probabilities = self._predict(x)
        self._last = None
        lowest, highest = self._costs
        # The library works in 32 bits, and its parser misreads a number that is too small for them.
        cost = float(np.float32(highest - (highest - lowest) * reward))
        # A pull that the model would never make was someone's deliberate choice.
        lines[1 + arm] = f"0:{cost!r}:{min(probabilities[arm], 1.0) or 1.0!r} {lines[1 + arm]}"
        self.model.learn(lines)

    def _estimate(self, contexts: np.ndarray) -> np.ndarray:
        if "--cover" in self.model.get_arguments().split():
            raise TypeError("With --cover, Vowpal Wabbit scores policies and estimates no means.")
        lowest, highest = self._costs
        return (highest - self._predicted_costs(self.model, contexts)) / (highest - lowest)

    def _predicted_costs(self, model: Any, contexts: np.ndarray) -> np.ndarray:
        costs = []
        for x in contexts:
            examples = model.parse(self._lines(x))
            model.predict(examples)
            costs.append([example.get_partial_prediction() for example in examples[1:]])
            model.finish_example(examples)
        return np.array(costs)

    def _predict(self, x: np.ndarray) -> tuple[list[str], list[float]]:
        """The example for `x` and each arm's chance, remembered for the update that follows."""
        if self._last is None or self._last[0] != x.tobytes():
            lines = self._lines(x)
            self._last = x.tobytes(), lines, self.model.predict(lines)
        return self._last[1:]

    def _lines(self, x: np.ndarray) -> list[str]:
        """The example in the library's text format: the shared features, then each arm's."""
        features = [f"x{axis}:{value:.6f}" for axis, value in enumerate(x.tolist())]
        tiles = bin_of(x, 2 << np.arange(self._levels)[:, None]).tolist()
        features += [f"t{level}_" + "_".join(map(str, t)) for level, t in enumerate(tiles, 1)]
        return ["shared |x " + " ".join(features), *(f"|a arm{arm}" for arm in range(self.n_arms))]

    def __getstate__(self) -> dict[str, Any]:
        if found := NOT_SAVED_IN_FULL.search(self.model.get_arguments()):
            raise TypeError(
                f"Vowpal Wabbit does not save all that {found[0]} has learnt, so this agent cannot "
                "be pickled or copied. For the weights alone, call agent.model.save(path)."
            )
        parts = self.model.get_enabled_reductions()
        if unsure := [part for part in parts if not SAVED_IN_FULL.fullmatch(part)]:
            warnings.warn(
                f"Vowpal Wabbit may not save the whole state of {', '.join(unsure)}. A copy of "
                "this agent keeps the weights, but may go on to pull other arms than the original.",
                stacklevel=2,
            )
        return {**vars(self), "model": _save(self.model)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self.model = _load(*state["model"])
        self._costs = _cost_range(self.model)


def _exploration_options(algorithm: str, gamma_scale: float, exploration: float) -> str:
    if algorithm not in ALGORITHMS:
        raise ValueError(unknown("algorithm", algorithm, ALGORITHMS))
    exploration = positive("exploration", exploration)
    if algorithm == "squarecb":
        return f"--squarecb --gamma_scale {positive('gamma_scale', gamma_scale) / exploration}"
    if gamma_scale != GAMMA_SCALE:
        raise ValueError("gamma_scale belongs to algorithm='squarecb'. Set exploration instead.")
    return f"--regcb --regcbopt --mellowness {MELLOWNESS * exploration * exploration}"


def _cost_range(model: Any) -> tuple[float, float]:
    """The costs that stand for rewards of 1 and of 0."""
    options = model.get_arguments()
    if not BOUNDED_COSTS.search(options):
        return -1.0, 0.0
    given = dict(re.findall(r"--cb_(min|max)_cost (\S+)", options))
    lowest, highest = float(given.get("min", 0)), float(given.get("max", 1))
    if not lowest < highest:
        raise ValueError(f"--cb_min_cost {lowest:g} must be below --cb_max_cost {highest:g}.")
    return lowest, highest


def _save(model: Any) -> tuple[bytes, list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        model.save(path := str(Path(folder, "model")))
        return Path(path).read_bytes(), FILE_OPTIONS.sub("", model.get_arguments()).split()


def _load(saved: bytes, options: list[str]) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "model")).write_bytes(saved)
        return library("vowpalwabbit", "peers").Workspace(
            arg_list=[*options, "--preserve_performance_counters", "-i", str(path)]
        )
