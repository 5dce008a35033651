"""Running totals of the rewards, and the noise that they imply."""

from typing import NamedTuple

import numpy as np

from .regression import Posterior

ORIGIN, LEAST, GREATEST, SURPRISE = range(4)
PULLS, TOTAL, SQUARES, OWED = range(4)

# Pulls' worth of weight on the guess that noise makes up all of the rewards' variance.
NOISE_PRIOR = 2.0
# Pulls' worth of weight on the guess that an arm is as noisy as the others.
NOISE_SHARING = 50.0
# Enough features can fit any rewards, so the noise is also held above this share of the forecasts'
# squared error. Rewards of only two values get more, for no smooth function passes through them.
LEAST_SHARE_OF_ERROR = 0.05
TWO_VALUED_SHARE_OF_ERROR = 0.7


class Tallies(NamedTuple):
    """Rewards are counted from the first one, since a large offset would cost digits.

    Attributes:
        overall: That ORIGIN; the LEAST and GREATEST reward; and the SURPRISE, which is the
            forecasts' mean squared error, weighted towards the latest.
        by_arm: Each arm's PULLS, TOTAL and SQUARES, and the share of a row that ΦᵀΦ is OWED.
    """

    overall: np.ndarray
    by_arm: np.ndarray

    @classmethod
    def empty(cls, n_arms: int) -> "Tallies":
        return cls(np.zeros(4), np.zeros((n_arms, 4)))

    @property
    def steps(self) -> int:
        return int(self.by_arm[:, PULLS].sum())

    @property
    def level(self) -> float:
        return self.by_arm[:, TOTAL].sum() / self.steps

    @property
    def spread(self) -> float:
        """The variance of all rewards."""
        return self.by_arm[:, SQUARES].sum() / self.steps - self.level**2

    def noises(self, fits: list[Posterior]) -> np.ndarray:
        """Each arm's noise variance, from the residuals of these fits, if there are any."""
        spread, level = self.spread, self.level
        if not fits:
            return np.full(len(self.by_arm), spread)
        squares = np.array([fit.residual_squares for fit in fits])
        freedom = np.array([fit.residual_freedom for fit in fits])
        pooled = (squares.sum() + NOISE_PRIOR * spread) / (freedom.sum() + NOISE_PRIOR)
        # The variance reaches this bound only if every reward is at one of the two extremes.
        bound = (self.overall[GREATEST] - level) * (level - self.overall[LEAST])
        share = TWO_VALUED_SHARE_OF_ERROR if spread > 0.999 * bound else LEAST_SHARE_OF_ERROR
        floor = max(
            pooled / 2,  # A run of equal rewards, common when clicks are rare, is not certainty.
            share * self.overall[SURPRISE],
            spread * max(1e-6, 1e-11 * self.steps),  # Bounds the condition number.
        )
        return np.maximum((squares + NOISE_SHARING * pooled) / (freedom + NOISE_SHARING), floor)
