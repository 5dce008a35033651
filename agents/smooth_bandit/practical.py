"""The paper's steps and growth rates, with constants that learn within real horizons."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from ..core.moved import with_names
from ..estimators.grid_fits import GridFits, widened_estimates
from ..estimators.moment_sums import CellSums
from .constants import Declared
from .cube_tree import Cubes, CubeTree, Verdict
from .scales import Hyperparameters, Scales, crowding, noise_and_signal
from .schedule import Epoch, Support
from .screening import BallShares

STEPS_PER_CUBE = 2
# Samples move to a finer grid once the last epoch would want this many times the cells per axis.
REGRID_BEYOND = 1.25
# By chance alone, the cells' residuals may exceed the noise by this factor in variance.
CHANCE_MISFIT = 2.0
# The same bias shows as more misfit in fewer cells, so it is scaled to these degrees of freedom.
USUAL_DEGREES_OF_FREEDOM = 30


class EliminationRule(NamedTuple):
    """The fits and thresholds by which arms are screened and eliminated when an epoch ends."""

    shares: BallShares
    least_share: float  # of a ball, below which an arm's region is irregular
    fits: GridFits
    noise_variance: float
    misfit_caution: float
    tolerance: float
    standard_errors: float


class Estimates(NamedTuple):
    """The estimates of each arm in each cube. An arm with none has mean -∞ and variance ∞."""

    means: np.ndarray  # (n_arms, n)
    variances: np.ndarray  # (n_arms, n)
    slopes: np.ndarray  # (n_arms, dim, n)


def judge(rule: EliminationRule, cubes: Cubes) -> Verdict:
    """The three steps of the paper's Algorithm 2."""
    irregular = screen(rule, cubes)
    estimates = estimate(rule, cubes)
    beaten = eliminate(rule, cubes, estimates)

    # Screening spares the leader, so that a cube keeps an arm, and an arm that is yet untried.
    estimated = np.isfinite(estimates.means)
    trailing = estimated & (estimates.means < estimates.means.max(axis=0))
    return Verdict(beaten, screened=irregular & trailing & ~beaten, vacant=~estimated.any(axis=0))


def screen(rule: EliminationRule, cubes: Cubes) -> np.ndarray:
    """Which arms are active on too little of the ball around their cube."""
    if rule.least_share <= 0:
        return np.zeros_like(cubes.active)
    return rule.shares.around(cubes.centres) < rule.least_share


def estimate(rule: EliminationRule, cubes: Cubes) -> Estimates:
    """Each active arm's local polynomial, at the cubes' centres."""
    (n_arms, n), dim = cubes.active.shape, cubes.centres.shape[1]
    means, variances = np.full((n_arms, n), -np.inf), np.full((n_arms, n), np.inf)
    slopes = np.zeros((n_arms, dim, n))
    for arm, active in enumerate(cubes.active):
        own = slice(None) if active.all() else np.flatnonzero(active)  # A slice copies nothing.
        fit = rule.fits.predict(arm, cubes.centres[own], cubes.sides[own])
        # A few equal rewards in a ball must not pass for certainty.
        noise = np.maximum(fit.noise_variances, rule.noise_variance)
        # Where the polynomial misses the means, bias must not pass for a lead.
        lack_of_fit = np.maximum(fit.misfits - CHANCE_MISFIT * fit.noise_variances, 0)
        noise += (
            rule.misfit_caution * lack_of_fit * fit.degrees_of_freedom / USUAL_DEGREES_OF_FREEDOM
        )
        means[arm, own] = np.where(np.isfinite(fit.leverages), fit.means, -np.inf)
        variances[arm, own], slopes[arm][:, own] = noise * fit.leverages, fit.slopes
    return Estimates(means, variances, slopes)


def eliminate(rule: EliminationRule, cubes: Cubes, estimates: Estimates) -> np.ndarray:
    """Which arms trail, all over their cube, the arm with the best lower confidence bound."""
    means, variances, slopes = estimates
    rival = (means - rule.standard_errors * np.sqrt(variances)).argmax(axis=0)
    columns = np.arange(len(rival))
    with np.errstate(invalid="ignore"):  # An arm with no estimate gives ∞ or NaN, and so False.
        lead = means[rival, columns] - means
        tilt = (slopes[rival, :, columns].T - slopes) * cubes.sides.T / 2
        margin = rule.standard_errors * np.sqrt(variances[rival, columns] + variances)
        return lead - np.sqrt((tilt**2).sum(axis=1)) > np.maximum(rule.tolerance, margin)


class PracticalSchedule:
    """Judges all the open cubes at each epoch's end, and so needs no past epoch's samples."""

    # Without pooling: the last finished epoch's samples.
    _finished: CellSums | None = None

    def __init__(
        self,
        declared: Declared,
        horizon: int,
        hyperparameters: Hyperparameters,
        support: Support | None,
    ) -> None:
        self._declared, self._horizon, self._support = declared, horizon, support
        self._hyperparameters, self._scales = (
            hyperparameters,
            Scales(declared, horizon, hyperparameters),
        )
        self._samples = self._no_samples()
        self._cubes = CubeTree(declared.dim, declared.n_arms)
        self._origin: float | None = None
        self._elapsed = 0
        self.epochs: list[Epoch] = []

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(with_names(state, _departures="_hyperparameters"))
        if "_scales" not in state:
            self._scales = Scales(self._declared, self._horizon, self._hyperparameters)

    def epoch_length(self) -> int:
        return self._scales.epoch_length(self._elapsed)

    def log(self, contexts: np.ndarray, arms: np.ndarray, rewards: np.ndarray) -> None:
        if self._origin is None:  # Only differences matter, and a large offset would cost digits.
            self._origin = float(rewards[0])
        self._samples.add(contexts, arms, rewards - self._origin)

    def fates(self, points: np.ndarray, *, remember: bool = False) -> np.ndarray:
        return self._cubes.fates(points)

    def estimates(self, points: np.ndarray) -> np.ndarray:
        samples = self._finished or self._samples
        if self._origin is None:
            return np.zeros((len(points), self._declared.n_arms))
        bandwidth = self._bandwidth(samples, noise_and_signal(samples)[1])
        return self._origin + widened_estimates(samples, points, bandwidth, self._scales.grid)

    def end_epoch(self) -> None:
        number, steps = len(self.epochs) + 1, self.epoch_length()
        self._elapsed += steps
        noise_variance, signal_to_noise = noise_and_signal(self._samples)
        self._refine_cells(signal_to_noise)
        bandwidth = self._bandwidth(self._samples, signal_to_noise)
        as_if_uniform = self._samples.count * crowding(self._samples, bandwidth)
        resolution = self._scales.resolution(as_if_uniform, bandwidth)
        cells = self._samples.coarsened(self._scales.grid(bandwidth))
        self._refine_cubes(min(resolution / 2, 1 / cells.shape[0], bandwidth), bandwidth)

        rule = self._rule(cells, bandwidth, resolution, noise_variance)
        if noise_variance > 0:  # Otherwise all rewards are equal.
            self._cubes.judge(number, functools.partial(judge, rule))

        bandwidths, side = (bandwidth,) * self._declared.n_arms, self._cubes.finest_side
        self.epochs.append(Epoch(number, steps, rule.tolerance, bandwidths, side))
        if not self._hyperparameters.pool_epochs:
            self._finished, self._samples = self._samples, self._no_samples()

    def _rule(
        self, cells: CellSums, bandwidth: float, resolution: float, noise_variance: float
    ) -> EliminationRule:
        declared, hyperparameters = self._declared, self._hyperparameters
        # The paper's threshold. Assumption 2 promises nothing of balls wider than r0.
        promised = declared.c0 / 2**declared.dim if bandwidth <= declared.r0 else 0.0
        # A wrong elimination costs for the rest of the horizon, so early ones need more evidence.
        earliness = math.log(max(self._horizon / self._elapsed, 1.0))
        return EliminationRule(
            shares=BallShares(self.fates, self._support, cells.shape, bandwidth),
            least_share=max(hyperparameters.screening_share, promised),
            fits=GridFits(cells, bandwidth),
            noise_variance=noise_variance,
            misfit_caution=hyperparameters.misfit_caution,
            tolerance=hyperparameters.tolerance_factor * math.sqrt(noise_variance) * resolution,
            standard_errors=hyperparameters.standard_errors
            + hyperparameters.early_caution * earliness,
        )

    def _bandwidth(self, samples: CellSums, signal_to_noise: float) -> float:
        """Crowded contexts fill a ball sooner. A ball holds at least its own cell."""
        if_uniform = self._scales.bandwidth(samples.count, signal_to_noise)
        steps = samples.count * crowding(samples, if_uniform)
        half_diagonal = math.sqrt(self._declared.dim) / 2 / samples.shape[0]
        return max(self._scales.bandwidth(steps, signal_to_noise), half_diagonal)

    def _refine_cells(self, signal_to_noise: float) -> None:
        last_bandwidth = self._scales.bandwidth(max(self._horizon, self._elapsed), signal_to_noise)
        per_axis = self._scales.grid(last_bandwidth)
        if per_axis > REGRID_BEYOND * self._samples.shape[0]:
            self._samples = self._samples.regridded(per_axis)

    def _refine_cubes(self, side: float, bandwidth: float) -> None:
        most = min(self._elapsed / STEPS_PER_CUBE, self._hyperparameters.max_cubes)
        vacant_side = max(side, bandwidth / math.sqrt(self._declared.dim))
        self._cubes.refine(side, vacant_side, most)

    def _no_samples(self) -> CellSums:
        per_axis = self._scales.grid(self._scales.bandwidth(self._horizon))
        return CellSums(per_axis, self._declared.dim, self._declared.n_arms, self._scales.degree)


Departures = Hyperparameters  # The name under which version 0.1 pickled it.
