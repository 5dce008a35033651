"""Neural Thompson sampling: a network's prediction, plus noise where its gradient is unfamiliar."""

import copy
import math
from typing import ClassVar

import numpy as np

from ...adapters.common import library, torch_defaults
from ...core.checks import fits_in_memory, positive, whole_number
from ...core.presets import ends_in_time
from ...core.thompson import chances_of_largest
from .refitting import PastPulls, RefittingAgent, leaders, sample_arms

# The network is trained whenever new pulls make up this share of the history.
INTERVAL = 0.05
MINIBATCH = 128
MAX_WIDTH = 2_000
# A feature that hardly varies, such as a rare category, is not blown up to a deviation of 1.
MIN_DEVIATION = 0.1
# The network starts afresh when a log turns out to be worth less than this share of its length.
RESTART_SHARE = 0.1


class NeuralTS(RefittingAgent):
    """Zhang, Zhou, Li and Gu (2021), *Neural Thompson Sampling*. Needs the `neural` extra.

    Arm a's mean is f = v·relu(W_a z), where z is the standardised context and a 1. With g the
    gradient of f in the weights, and U = λ + Σg² over past pulls, weight by weight, it pulls the
    arm with the largest draw from N(f, ν²·λ·Σg²/U). docs/rivals.md lists the departures, which
    include guards against rare rewards and lopsided logs.

    Args:
        dim, n_arms, horizon, seed: As for every agent. A step costs O(n_arms·dim·width).
        exploration: ν, in units of twice the rewards' standard deviation.
        ridge: λ, which also weighs the penalty λ‖weights‖²/2 against half the squared errors.
        width: The number of hidden units, up to 2,000.
        learning_rate: Adam's, at the start of each training. It falls linearly to 0.
        training_steps: A training on t pulls takes this many steps times √(t/1000), at least 2.

    Example:
        >>> agent = NeuralTS(dim=1, n_arms=2, seed=0)
        >>> agent.update_batch([[0.5]] * 40, [0, 1] * 20, [0.0, 1.0] * 20)
        >>> agent.estimates([[0.5]]).argmax(axis=1).tolist()
        [1]
    """

    tuning_grid: ClassVar[dict[str, tuple]] = {
        "exploration": (0.05, 0.15, 0.45),
        "ridge": (0.01, 0.1, 1.0),
    }
    _highest_clock = 0.0  # The most steps that this network's pulls were taken to be worth.

    def __init__(
        self,
        *,
        dim: int,
        n_arms: int,
        horizon: int | None = None,
        seed: int | None = None,
        exploration: float = 0.15,
        ridge: float = 0.1,
        width: int = 100,
        learning_rate: float = 0.04,
        training_steps: int = 20,
    ) -> None:
        super().__init__(dim=dim, n_arms=n_arms, horizon=horizon, seed=seed, interval=INTERVAL)
        self._exploration = positive("exploration", exploration, or_zero=True)
        self._ridge = positive("ridge", ridge)
        self._learning_rate = positive("learning_rate", learning_rate)
        self._training_steps = whole_number("training_steps", training_steps, 1, 10**4)
        width = whole_number("width", width, 1, MAX_WIDTH)
        n_weights, steps = self.n_arms * (self.dim + 1) * width, self.horizon or 0
        fits_in_memory(64 * n_weights, "NeuralTS's network", "Lower the width.")
        rows_trained_on = MINIBATCH * self._training_steps * math.sqrt(steps / 1000) * 2 / INTERVAL
        cure = "Lower the horizon, width or training_steps."
        ends_in_time(n_weights * (2 * steps + rows_trained_on), "NeuralTS", cure)
        self._start_network(width)

    def _start_network(self, width: int) -> None:
        # Every arm starts from the same weights, so that none is favoured.
        first = self._fit_rng.normal(0, 1 / math.sqrt(self.dim + 1), (self.dim + 1, width))
        self._hidden = np.stack([first] * self.n_arms)
        self._output = self._fit_rng.normal(0, 0.3 / math.sqrt(width), width)
        self._hidden_precision = np.full(self._hidden.shape, self._ridge)
        self._output_precision = np.full(width, self._ridge)
        self._centre, self._deviation = np.full(self.dim, 0.5), np.ones(self.dim)
        self._highest_clock = 0.0

        # PyTorch trains these copies. NumPy plays, since it is much the quicker for one context.
        torch = library("torch", "neural")
        with torch_defaults():
            self._tensors = [
                torch.tensor(weights, dtype=torch.float32, requires_grad=True)
                for weights in (self._hidden, self._output)
            ]
        self._optimiser = torch.optim.Adam(self._tensors, fused=True)

    def _choose_by_model(self, contexts: np.ndarray, draws: np.ndarray) -> np.ndarray:
        # Each step's one draw seeds its arms' noise.
        seeds = (draws * 2**53).astype(np.int64).tolist()
        noise = np.array([np.random.default_rng(seed).normal(size=self.n_arms) for seed in seeds])
        means, deviations = self._posterior(contexts)
        return sample_arms(leaders(means + deviations * noise, spread=1.0), draws)

    def _model_weights(self, contexts: np.ndarray) -> np.ndarray:
        means, deviations = self._posterior(contexts)
        if not self._exploration:
            return leaders(means, spread=1.0)
        return chances_of_largest(means, deviations)

    def _posterior(self, contexts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the standard deviation of each arm's sample, each of shape (n, n_arms)."""
        inputs = self._inputs(contexts)
        means, deviations = np.empty((2, len(contexts), self.n_arms))
        for arm in range(self.n_arms):
            units = self._units(inputs, arm)
            # The gradient is `units` in v, and z ⊗ v on the active units in W.
            in_hidden = _product(inputs**2, self._output**2 / self._hidden_precision[arm])
            novelty = (in_hidden * (units > 0) + units**2 / self._output_precision).sum(axis=1)
            deviations[:, arm] = self._exploration * np.sqrt(self._ridge * novelty)
            means[:, arm] = _product(units, self._output)
        return means, deviations

    def _estimate(self, contexts: np.ndarray) -> np.ndarray:
        inputs = self._inputs(contexts)
        means = [_product(self._units(inputs, arm), self._output) for arm in range(self.n_arms)]
        return self._mean + self._spread * np.column_stack(means)

    def _refit(self, history: PastPulls, new: PastPulls) -> None:
        clock = self._evidence.clock
        if clock < RESTART_SHARE * self._highest_clock:
            # Training on the log may have switched off, for good, units that are now needed.
            self._start_network(len(self._output))
        self._highest_clock = max(self._highest_clock, clock)
        counts = self._origins.counts(history.arms)
        if 0 < self._origins.n_own < self._t:  # Logged pulls may now count for more or less.
            self._hidden_precision[:] = self._output_precision[:] = self._ridge
            new = history
        self._add_to_precisions(new, counts[-len(new.arms) :])
        self._centre = np.average(history.contexts, axis=0, weights=counts)
        variance = np.average((history.contexts - self._centre) ** 2, axis=0, weights=counts)
        self._deviation = np.maximum(np.sqrt(variance), MIN_DEVIATION)
        # An arm that a log has put far ahead must not crowd the others out of the minibatches.
        scales = clock / np.maximum(self._evidence.counted, clock)
        self._train(history, counts * scales[history.arms])

    def _add_to_precisions(self, pulls: PastPulls, counts: np.ndarray) -> None:
        for arm in np.unique(pulls.arms).tolist():
            rows = pulls.arms == arm
            inputs, count = self._inputs(pulls.contexts[rows]), counts[rows, None]
            units = self._units(inputs, arm)
            self._hidden_precision[arm] += (count * inputs**2).T @ (units > 0) * self._output**2
            self._output_precision += (count * units**2).sum(axis=0)

    @torch_defaults()
    def _train(self, history: PastPulls, counts: np.ndarray) -> None:
        """Go on from the present network, with minibatches drawn in proportion to `counts`."""
        import torch

        if self._tensors[0].is_inference():  # The agent was loaded inside `inference_mode`.
            self._tensors, self._optimiser = copy.deepcopy((self._tensors, self._optimiser))
        hidden, output = self._tensors
        t = float(counts.sum())
        n_steps = max(2, int(self._training_steps * math.sqrt(t / 1000)))
        chances = counts / t if counts.min() < 1 else None
        minibatches = self._fit_rng.choice(self._t, (n_steps, MINIBATCH), p=chances)
        settings = self._optimiser.param_groups[0]
        settings["weight_decay"] = self._ridge / t
        for step, rows in enumerate(minibatches):
            settings["lr"] = self._learning_rate * (1 - step / n_steps)
            contexts, arms, rewards = history.rows(rows)
            # The paper's encoding: the context in its arm's block, and zeros elsewhere.
            blocks = np.zeros((MINIBATCH, self.n_arms, self.dim + 1), np.float32)
            blocks[np.arange(MINIBATCH), arms] = self._inputs(contexts)
            targets = torch.from_numpy(((rewards - self._mean) / self._spread).astype(np.float32))
            units = torch.relu(torch.from_numpy(blocks).flatten(1) @ hidden.flatten(0, 1))
            (torch.nn.functional.mse_loss(units @ output, targets) / 2).backward()
            self._optimiser.step()
            hidden.grad = output.grad = None
        if not (hidden.isfinite().all() and output.isfinite().all()):
            raise ValueError("NeuralTS's training diverged. Lower learning_rate.")
        self._hidden, self._output = (w.detach().numpy().astype(float) for w in self._tensors)

    def _inputs(self, contexts: np.ndarray) -> np.ndarray:
        inputs = np.ones((len(contexts), self.dim + 1))
        inputs[:, :-1] = (contexts - self._centre) / self._deviation
        return inputs

    def _units(self, inputs: np.ndarray, arm: int) -> np.ndarray:
        return np.maximum(_product(inputs, self._hidden[arm]), 0)


def _product(rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """rows @ weights, one row at a time, so that no bit depends on the size of the block."""
    return (rows[:, None] @ weights)[:, 0]
