"""The search for the few directions, or coordinates, on which the mean rewards depend."""

import numpy as np

from .history import Pulls
from .index_model import (
    ArmSample,
    IndexFit,
    are_coordinates,
    constant_fit,
    fit_index,
    linear_evidence,
)
from .projection import Projection
from .proposals import proposals

# Every candidate gets a few Gauss-Newton steps, and the best candidates get more.
FIRST_STEPS, FINALISTS, FURTHER_STEPS = 2, 3, 6
# The steps stop once the log evidence changes by less than this.
TOLERANCE = 0.2
# A coordinate that hardly varies is not stretched as far as the others.
LEAST_SPREAD = 0.1


class DirectionSearch:
    """Looks for the multi-index model that has the most evidence, on at most `max_rows` pulls."""

    def __init__(self, pulls: Pulls, max_rows: int) -> None:
        stride = -(-len(pulls.arms) // max_rows)
        contexts, arms, rewards, weights = pulls.at(slice(None, None, stride))
        self._centre = contexts.mean(axis=0)
        self._spreads = np.maximum(contexts.std(axis=0), LEAST_SPREAD)
        rewards = (rewards - rewards.mean()) / (rewards.std() or 1.0)
        columns = (contexts - self._centre) / self._spreads, rewards, np.sqrt(weights)
        self._samples = [
            ArmSample(*(column[arms == arm] for column in columns)) for arm in np.unique(arms)
        ]
        self._constant = constant_fit(self._samples)

    def best(
        self, current: Projection | None, most: int, rng: np.random.Generator
    ) -> Projection | None:
        """The best projection on up to `most` directions, or None if a linear model does as well.

        The candidates are the current directions, those with one fewer, those with new ones added,
        and new ones alone.
        """
        bases, candidates = [self._constant], []
        if current:
            bases.append(kept := self._refitted(current))
            candidates += [(directions, kept) for directions in _with_one_fewer(kept.directions)]
            if are_coordinates(kept.directions):  # Any departure from the axes lets them turn.
                candidates.append((kept.directions + 1e-3, kept))
        for base in bases:
            if (count := base.directions.shape[1]) < most:
                joined = (_joined(base.directions, new) for new in proposals(base.residuals, rng))
                candidates += [(both, base) for both in joined if count < both.shape[1] <= most]
        fits = bases + [
            self._climb(fit_index(self._samples, directions, start), FIRST_STEPS)
            for directions, start in candidates
        ]
        finalists = [self._climb(fit, FURTHER_STEPS) for fit in _ranked(fits)[:FINALISTS]]
        winner = _ranked(finalists)[0]
        simple = max(self._constant.evidence, linear_evidence(self._samples))
        return self._projection(winner) if winner.evidence > simple + TOLERANCE else None

    def refined(self, current: Projection) -> Projection:
        """The current directions, adjusted to these pulls."""
        return self._projection(self._refitted(current))

    def _refitted(self, current: Projection) -> IndexFit:
        directions = current.directions * self._spreads[:, None]
        return self._climb(fit_index(self._samples, directions, self._constant), FURTHER_STEPS)

    def _climb(self, fit: IndexFit, steps: int) -> IndexFit:
        """Improve the directions and the variances, for as long as the evidence rises."""
        for _ in range(steps):
            previous, fit = fit, fit_index(self._samples, fit.improved, fit)
            if (rise := fit.evidence - previous.evidence) < TOLERANCE:
                return fit if rise > -TOLERANCE else previous
        return fit

    def _projection(self, fit: IndexFit) -> Projection:
        directions = fit.directions / self._spreads[:, None]
        return Projection(self._centre, np.ascontiguousarray(directions))


def _with_one_fewer(directions: np.ndarray) -> list[np.ndarray]:
    count = directions.shape[1]
    return [np.delete(directions, column, axis=1) for column in range(count) if count > 1]


def _joined(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Both sets of directions. A coordinate that is in both is taken once."""
    both = np.hstack([old, new])
    return np.eye(len(both))[:, both.any(axis=1)] if are_coordinates(both) else both


def _ranked(fits: list[IndexFit]) -> list[IndexFit]:
    """The best first. Evidence is rounded, so that its last bits decide no tie."""
    return sorted(fits, key=lambda fit: -round(fit.evidence, 3))
