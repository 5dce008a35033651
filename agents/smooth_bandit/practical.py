"""The practical schedule: the paper's steps and rates, with constants for real horizons.

Start reading at `judge`, which calls the three steps `screen`, `estimate` and `eliminate`.
"""

import functools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..core.moved import with_names
from ..estimators.grid_fits import GridFits, widened_estimates
from ..estimators.moment_sums import CellSums
from .clock import Clock
from .constants import Declared
from .cube_tree import Cubes, CubeTree, Verdict
from .measurements import crowding, may_hide_rare_rewards, noise_and_signal
from .scales import Hyperparameters, Scales
from .schedule import Epoch, Support
from .screening import BallShares

STEPS_PER_CUBE = 2
# Samples move to a finer grid once the last epoch would want this many times the cells per axis.
REGRID_BEYOND = 1.25
# By chance alone, the cells' residuals may exceed the noise by this factor in variance.
CHANCE_MISFIT = 2.0
# The same bias gives a larger misfit when a ball has fewer cells. So the misfit is rescaled to this
# many degrees of freedom.
USUAL_DEGREES_OF_FREEDOM = 30
# An estimate is a guess, and is not used, if its variance exceeds this share of the rewards'.
GUESS_BEYOND = 0.25
# Each wider bandwidth is the one that suits this many times fewer steps.
FEWER_STEPS = 4


class Smoother(NamedTuple):
    """The local polynomials of one bandwidth, and the tolerance that allows for their bias."""

    fits: GridFits
    tolerance: float


class EliminationRule(NamedTuple):
    """The fits and thresholds by which arms are screened and eliminated when an epoch ends."""

    shares: BallShares
    least_share: float  # of a ball, below which an arm's region is irregular
    smoothers: list[Smoother]  # from the narrowest to the widest
    noise_variance: float
    most_leverage: float  # beyond which an estimate is a guess
    misfit_caution: float
    standard_errors: float
    spared: np.ndarray  # (n_arms,): whether the arm must stay, since it may hide a rare reward


class Estimates(NamedTuple):
    """The estimates of each arm in each cube. An arm with none has mean -∞ and variance ∞."""

    means: np.ndarray  # (n_arms, n)
    variances: np.ndarray  # (n_arms, n)
    slopes: np.ndarray  # (n_arms, dim, n)
    tolerances: np.ndarray  # (n_arms, n)


def judge(rule: EliminationRule, cubes: Cubes) -> Verdict:
    """The three steps of the paper's Algorithm 2."""
    irregular = screen(rule, cubes)
    estimates = functools.reduce(
        more_precise, (estimate(rule, smoother, cubes) for smoother in rule.smoothers)
    )
    beaten = eliminate(rule, cubes, estimates)

    # Screening spares the leader, so that every cube keeps an arm. It also spares untried arms.
    estimated = np.isfinite(estimates.means)
    trailing = estimated & (estimates.means < estimates.means.max(axis=0))
    screened, removable = irregular & trailing & ~beaten, ~rule.spared[:, None]
    return Verdict(beaten & removable, screened & removable, vacant=~estimated.any(axis=0))


def screen(rule: EliminationRule, cubes: Cubes) -> np.ndarray:
    """Whether each arm is active in too little of the ball around each cube."""
    if rule.least_share <= 0:
        return np.zeros_like(cubes.active)
    return rule.shares.around(cubes.centres) < rule.least_share


def estimate(rule: EliminationRule, smoother: Smoother, cubes: Cubes) -> Estimates:
    """Each active arm's local polynomial, at the cubes' centres."""
    (n_arms, n), dim = cubes.active.shape, cubes.centres.shape[1]
    means, variances = np.full((n_arms, n), -np.inf), np.full((n_arms, n), np.inf)
    slopes = np.zeros((n_arms, dim, n))
    for arm, active in enumerate(cubes.active):
        own = slice(None) if active.all() else np.flatnonzero(active)  # A slice copies nothing.
        fit = smoother.fits.predict(arm, cubes.centres[own], cubes.sides[own])
        # A few equal rewards in a ball do not show that there is no noise.
        noise = np.maximum(fit.noise_variances, rule.noise_variance)
        # Where the polynomial fits badly, add noise, so that bias is not mistaken for a lead.
        lack_of_fit = np.maximum(fit.misfits - CHANCE_MISFIT * fit.noise_variances, 0)
        noise += (
            rule.misfit_caution * lack_of_fit * fit.degrees_of_freedom / USUAL_DEGREES_OF_FREEDOM
        )
        sound = fit.leverages <= rule.most_leverage
        means[arm, own] = np.where(sound, fit.means, -np.inf)
        variances[arm, own] = np.where(sound, noise * fit.leverages, np.inf)
        slopes[arm][:, own] = fit.slopes
    return Estimates(means, variances, slopes, np.full((n_arms, n), smoother.tolerance))


def more_precise(narrow: Estimates, wide: Estimates) -> Estimates:
    """For each arm in each cube, whichever of two estimates has the smaller variance."""
    widen = wide.variances < narrow.variances
    return Estimates(
        np.where(widen, wide.means, narrow.means),
        np.where(widen, wide.variances, narrow.variances),
        np.where(widen[:, None], wide.slopes, narrow.slopes),
        np.where(widen, wide.tolerances, narrow.tolerances),
    )


def eliminate(rule: EliminationRule, cubes: Cubes, estimates: Estimates) -> np.ndarray:
    """Whether each arm is clearly behind its rival everywhere in each cube.

    The rival is the arm with the best lower confidence bound at the cube's centre.
    """
    means, variances, slopes, tolerances = estimates
    with np.errstate(invalid="ignore"):  # An arm with no estimate gives ∞ or NaN, and so False.
        lower_bounds = np.fmax(means - rule.standard_errors * np.sqrt(variances), -np.inf)
        rival, columns = lower_bounds.argmax(axis=0), np.arange(means.shape[1])
        lead = means[rival, columns] - means
        tilt = (slopes[rival, :, columns].T - slopes) * cubes.sides.T / 2
        margin = rule.standard_errors * np.sqrt(variances[rival, columns] + variances)
        tolerance = np.maximum(tolerances[rival, columns], tolerances)
        return lead - np.sqrt((tilt**2).sum(axis=1)) > np.maximum(tolerance, margin)


class PracticalSchedule:
    """Judges every undecided cube at the end of each epoch, and stores the verdicts.

    So, unlike the theory schedule, it need not keep each past epoch's samples separately.
    """

    # Without pooling: the last finished epoch's samples.
    _finished: CellSums | None = None

    def __init__(
        self,
        declared: Declared,
        horizon: int,
        hyperparameters: Hyperparameters,
        support: Support | None,
    ) -> None:
        self._declared, self._hyperparameters, self._support = declared, hyperparameters, support
        self._start(horizon, logged=0)
        self._samples = self._no_samples()
        self._origin: float | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(with_names(state, _departures="_hyperparameters"))
        if "_scales" not in state:
            self._scales = Scales(self._declared, self._horizon, self._hyperparameters)

    def resume_at(self, steps: int) -> None:
        """Give a clock to a schedule that an earlier release pickled without one."""
        start, growth = vars(self).pop("_elapsed"), self._hyperparameters.epoch_growth
        self._clock = Clock(self._scales.first_epoch(), growth, steps, steps, start, start)

    def restart(self, horizon: int) -> None:
        """Make every arm active again, for a new horizon. The samples so far become a log."""
        self._start(horizon, logged=self._clock.rewards)

    def steps_left(self) -> int:
        return self._clock.steps_left()

    def add(self, contexts: np.ndarray, arms: np.ndarray, rewards: np.ndarray, played: int) -> None:
        self._clock.advance(len(arms), played)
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
        number, steps = len(self.epochs) + 1, self._clock.start_epoch()
        noise_variance, signal_to_noise = noise_and_signal(self._samples)
        self._refine_cells(signal_to_noise)
        bandwidth = self._bandwidth(self._samples, signal_to_noise)
        as_if_uniform = self._samples.count * crowding(self._samples, bandwidth)
        resolution = self._scales.resolution(as_if_uniform, bandwidth)
        cells = self._samples.coarsened(self._scales.grid(bandwidth))
        self._refine_cubes(min(resolution / 2, 1 / cells.shape[0], bandwidth), bandwidth)

        narrowest = Smoother(
            GridFits(cells, bandwidth), self._tolerance(noise_variance, resolution)
        )
        wider = self._wider_smoothers(as_if_uniform, bandwidth, noise_variance, signal_to_noise)
        rule = EliminationRule(
            shares=BallShares(self.fates, self._support, cells.shape, bandwidth),
            least_share=self._least_share(bandwidth),
            smoothers=[narrowest, *wider],
            noise_variance=noise_variance,
            most_leverage=GUESS_BEYOND * (1 + signal_to_noise),
            misfit_caution=self._hyperparameters.misfit_caution,
            standard_errors=self._scales.standard_errors(self._clock.time),
            spared=may_hide_rare_rewards(cells, self._horizon),
        )
        if noise_variance > 0:  # Otherwise all rewards are equal.
            self._cubes.judge(number, functools.partial(judge, rule))

        bandwidths, side = (bandwidth,) * self._declared.n_arms, self._cubes.finest_side
        self.epochs.append(Epoch(number, steps, narrowest.tolerance, bandwidths, side))
        if not self._hyperparameters.pool_epochs:
            self._finished, self._samples = self._samples, self._no_samples()

    def _start(self, horizon: int, logged: int) -> None:
        declared, hyperparameters = self._declared, self._hyperparameters
        self._horizon, self._scales = horizon, Scales(declared, horizon, hyperparameters)
        first_epoch, growth = self._scales.first_epoch(), hyperparameters.epoch_growth
        self._clock = Clock(first_epoch, growth, rewards=logged, rewards_at_start=logged)
        self._cubes = CubeTree(declared.dim, declared.n_arms)
        self.epochs: list[Epoch] = []

    def _wider_smoothers(
        self, steps: float, narrowest: float, noise_variance: float, signal_to_noise: float
    ) -> Iterator[Smoother]:
        """Wider fits, for arms and places with fewer samples than `steps` uniform pulls would give.

        The widest bandwidth is about the one that would suit the agent's own steps alone, with no
        log and no crowding.
        """
        own = self._samples.count * self._clock.time / self._clock.rewards
        while (steps := steps / FEWER_STEPS) > own / 2:
            bandwidth = self._scales.bandwidth(steps, signal_to_noise)
            if bandwidth > narrowest:
                cells = self._samples.coarsened(self._scales.grid(bandwidth))
                # A crowd at one side of a wide ball must not outweigh the samples at its centre.
                cells = cells.capped(1 + steps / self._declared.n_arms / math.prod(cells.shape))
                resolution = self._scales.resolution(steps, bandwidth)
                yield Smoother(
                    GridFits(cells, bandwidth), self._tolerance(noise_variance, resolution)
                )

    def _tolerance(self, noise_variance: float, resolution: float) -> float:
        return self._hyperparameters.tolerance_factor * math.sqrt(noise_variance) * resolution

    def _least_share(self, bandwidth: float) -> float:
        declared = self._declared
        # The paper's threshold. Assumption 2 promises nothing of balls wider than r0.
        promised = declared.c0 / 2**declared.dim if bandwidth <= declared.r0 else 0.0
        return max(self._hyperparameters.screening_share, promised)

    def _bandwidth(self, samples: CellSums, signal_to_noise: float) -> float:
        """The bandwidth: narrower if contexts are crowded, but wide enough to hold one cell."""
        if_uniform = self._scales.bandwidth(samples.count, signal_to_noise)
        steps = samples.count * crowding(samples, if_uniform)
        half_diagonal = math.sqrt(self._declared.dim) / 2 / samples.shape[0]
        return max(self._scales.bandwidth(steps, signal_to_noise), half_diagonal)

    def _refine_cells(self, signal_to_noise: float) -> None:
        last_bandwidth = self._scales.bandwidth(
            max(self._horizon, self._clock.rewards), signal_to_noise
        )
        per_axis = self._scales.grid(last_bandwidth)
        if per_axis > REGRID_BEYOND * self._samples.shape[0]:
            self._samples = self._samples.regridded(per_axis)

    def _refine_cubes(self, side: float, bandwidth: float) -> None:
        most = min(self._clock.rewards / STEPS_PER_CUBE, self._hyperparameters.max_cubes)
        vacant_side = max(side, bandwidth / math.sqrt(self._declared.dim))
        self._cubes.refine(side, vacant_side, most)

    def _no_samples(self) -> CellSums:
        per_axis = self._scales.grid(self._scales.bandwidth(self._horizon))
        return CellSums(per_axis, self._declared.dim, self._declared.n_arms, self._scales.degree)


Departures = Hyperparameters  # The name under which version 0.1 pickled it.
