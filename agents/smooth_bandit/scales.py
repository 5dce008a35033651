"""The practical schedule's sizes: its degree, first epoch, bandwidths, grids and evidence."""

import math
from dataclasses import dataclass
from typing import Any

from ..core.moved import with_names
from ..estimators.moment_sums import row_width
from ..estimators.monomials import ball_volume, count_monomials
from .constants import Declared
from .schedule import cells_per_axis

CELL_NUMBERS = 2**25
# Every step updates a cell's sums, so the degree drops until a cell has at most this many.
MAX_ROW_WIDTH = 150
# Together these fix the bandwidth's constant in every dimension and degree. It equals the reach,
# (REACH + REACH_PER_DEGREE·degree)·√d, when a ball of that radius holds SAMPLES_PER_TERM pulls
# of an arm for each monomial.
REACH = 0.065
REACH_PER_DEGREE = 0.075
SAMPLES_PER_TERM = 40
# That bandwidth suits a ratio of signal variance to noise variance up to this value. With a higher
# ratio, a ball needs proportionally fewer pulls, but at least LEAST_PULLS_PER_TERM.
USUAL_SIGNAL_TO_NOISE = 0.2
LEAST_PULLS_PER_TERM = 8
# An agent that has played past its horizon expects to play this many times its steps so far.
OVERTIME = 10


@dataclass(frozen=True)
class Hyperparameters:
    """The settings of the practical schedule. The docstring of `SmoothBandit` explains each."""

    first_epoch: int
    epoch_growth: float
    pool_epochs: bool
    bandwidth_factor: float
    tolerance_factor: float
    standard_errors: float
    early_caution: float
    misfit_caution: float
    max_degree: int
    max_cubes: int
    cells_per_ball: int
    screening_share: float = 0.0


class Scales:
    """Sizes that follow the paper's rates in the number of steps, with calibrated constants."""

    def __init__(self, declared: Declared, horizon: int, hyperparameters: Hyperparameters) -> None:
        self._dim, self._n_arms = declared.dim, declared.n_arms
        self._horizon, self._hyperparameters = horizon, hyperparameters
        self.degree = math.ceil(min(declared.beta, hyperparameters.max_degree + 1)) - 1
        while self.degree > 1 and row_width(self._dim, self.degree) > MAX_ROW_WIDTH:
            self.degree -= 1
        self._beta = min(declared.beta, self.degree + 1)
        self._terms = count_monomials(self._dim, self.degree)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(with_names(state, _departures="_hyperparameters"))

    def first_epoch(self) -> int:
        """The length of the first epoch."""
        first = self._hyperparameters.first_epoch * self._n_arms * self._terms
        return math.ceil(first * max(math.log(self._horizon), 1))

    def standard_errors(self, played: int) -> float:
        """How many of its own standard errors a lead must exceed, after this many steps.

        A wrong elimination costs the gap on every step that remains. Waiting costs it for one more
        epoch, whose length is in proportion to the steps so far. The odds of a mistake must be
        below the ratio of these costs, and they fall exponentially with the standard errors.
        """
        remaining = self._horizon - played if played < self._horizon else OVERTIME * played
        at_half_time = self._hyperparameters.standard_errors
        return max(
            at_half_time + self._hyperparameters.early_caution * math.log(remaining / played), 0.0
        )

    def bandwidth(self, steps: float, signal_to_noise: float = 0.0) -> float:
        """The radius H of the balls, which shrinks as steps^(-1/(2β+d))."""
        reach = (REACH + REACH_PER_DEGREE * self.degree) * math.sqrt(self._dim)
        pulls_per_term = steps / self._n_arms * ball_volume(self._dim, reach) / self._terms
        power = 1 / (2 * self._beta + self._dim)
        usual = (SAMPLES_PER_TERM / pulls_per_term) ** power
        clear = usual * max(signal_to_noise / USUAL_SIGNAL_TO_NOISE, 1.0) ** -power
        least = (LEAST_PULLS_PER_TERM / pulls_per_term) ** (1 / self._dim)
        return self._hyperparameters.bandwidth_factor * reach * min(usual, max(clear, least))

    def resolution(self, steps: float, bandwidth: float) -> float:
        """The standard error of a plain mean over a ball, if the noise has variance 1.

        Like the paper's tolerance ε_k, it shrinks as steps^(-β/(2β+d)).
        """
        return math.sqrt(self._n_arms / (steps * min(ball_volume(self._dim, bandwidth), 1.0)))

    def grid(self, bandwidth: float) -> int:
        """The cells per axis that suit balls of this radius."""
        dim, per_ball = self._dim, self._hyperparameters.cells_per_ball
        most = CELL_NUMBERS / (self._n_arms * row_width(dim, self.degree))
        return cells_per_axis(dim, ball_volume(dim, bandwidth), per_ball, most)


Departures = Hyperparameters  # The name under which earlier releases pickled it.
