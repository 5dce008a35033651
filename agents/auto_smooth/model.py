"""Every arm's regression, with the prior and the basis that the arms learn together."""

import math

import numpy as np

from .basis import Basis
from .detail import Detail
from .evidence import Evidence
from .prior import Prior
from .regression import Posterior, likelihood_score, posterior
from .tallies import PULLS, Tallies

# How much the data grow between steps on the prior, and between new bases.
PRIOR_GROWTH = 1.2
BASIS_GROWTH = 1.7
FEWEST_WAVES = 24
MOST_WAVES = 800  # for two arms; more arms get fewer, to bound the cost
# A wave joins the basis when its prior variance, over that of its estimate, exceeds this price.
# Beyond CHEAP_WAVES the price rises, so that only a clear gain is worth a slower step.
WAVE_PRICE = 0.3
CHEAP_WAVES = 130
# Coefficients have Student's tails, so that a few strong waves need not inflate all the others.
COEFFICIENT_DEGREES = 5.0
LARGEST_BOOST = 1_000.0
# However flat an arm looks, it keeps this share of the initial prior.
PRIOR_FLOOR = 0.005
DETAIL_FROM = 20_000


class Model:
    """After a refit, `fits` are the arms' posteriors about the mean of all rewards; `means` are
    their coefficients with that mean put back; and `noises` are the variances that they assumed."""

    def __init__(self, dim: int, n_arms: int) -> None:
        self._dim, self._arms = dim, range(n_arms)
        self._prior = Prior(dim, n_arms)
        self.evidence = Evidence(Basis(self._prior.likeliest_waves(FEWEST_WAVES + dim)), n_arms)
        self.detail = Detail(np.ones(dim), n_arms, depth=0)
        self.fits: list[Posterior] = []
        self.means, self.noises = np.zeros((n_arms, self.evidence.basis.size)), np.zeros(n_arms)
        # Each coefficient's own factor on its prior variance, which is what gives it tails.
        self._boosts = np.ones_like(self.means)
        self._variances = np.zeros_like(self.means)  # in units of the rewards' variance
        self._prior_due = self._basis_due = 0.0

    def refit(self, tallies: Tallies) -> None:
        steps, level, spread = tallies.steps, tallies.level, tallies.spread
        noises = tallies.noises(self.fits)
        new_basis = self.fits and steps >= self._basis_due and self.evidence.complete
        if new_basis:
            self._basis_due = steps * BASIS_GROWTH
            self._choose_basis(steps, spread * tallies.by_arm[:, PULLS] / noises)
        self.noises, basis = noises, self.evidence.basis
        if new_basis or steps >= self._prior_due:
            self._prior_due = steps * PRIOR_GROWTH
            self._improve_prior(tallies)
            learnt = [self._prior.averaged_variances(basis, arm) for arm in self._arms]
            initial = np.exp(Prior(self._dim, 1).log_variances(basis, 0)[0])
            self._variances = self._boosts * learnt + PRIOR_FLOOR * initial
        self.fits = [self._fit(arm, tallies, spread * self._variances[arm]) for arm in self._arms]
        self.means = np.array([fit.mean for fit in self.fits])
        self.means[:, 0] += level
        if len(self.detail.axes):
            self.detail.refit(basis.at(self.detail.centres) @ self.means.T, noises)

    def _fit(self, arm: int, tallies: Tallies, variances: np.ndarray) -> Posterior:
        level, pulls = tallies.level, tallies.by_arm[arm, PULLS]
        gram, response = self.evidence.grams[arm], self.evidence.responses[arm]
        squares = self.evidence.squares[arm] - level * (2 * response[0] - level * gram[0, 0])
        response = response - level * gram[0]
        return posterior(gram, response, squares, pulls, variances, self.noises[arm])

    def _improve_prior(self, tallies: Tallies) -> None:
        scores = []
        for arm in self._arms:
            logs, slopes = self._prior.log_variances(self.evidence.basis, arm)
            smooth = tallies.spread * np.exp(np.maximum(logs, -40))
            variances = smooth * self._boosts[arm]
            fit = self._fit(arm, tallies, variances)
            scores.append(likelihood_score(fit, variances, slopes))
            learnt = 1 - (fit.root**2).sum(axis=0) / variances
            boosts = (COEFFICIENT_DEGREES + fit.mean**2 / smooth) / (COEFFICIENT_DEGREES + learnt)
            self._boosts[arm] = np.minimum(boosts, LARGEST_BOOST)
        self._prior.improve(scores)

    def _choose_basis(self, steps: int, precisions: np.ndarray) -> None:
        """`precisions` says how well each arm's pulls would pin down a coefficient."""
        fewest = FEWEST_WAVES + self._dim
        most = max(fewest, min(int(MOST_WAVES * math.sqrt(2 / len(self._arms))), steps))
        candidates = Basis(self._prior.likeliest_waves(most))
        variances = [self._prior.averaged_variances(candidates, arm) for arm in self._arms]
        gains = (precisions[:, None] * variances).max(axis=0)[1 + self._dim :]
        prices = WAVE_PRICE * (1 + (np.arange(len(gains)) / CHEAP_WAVES) ** 2)
        wanted = max(fewest, int(np.count_nonzero(gains > prices)))
        basis = Basis(candidates.waves[:wanted])
        kept = basis.positions_in(self.evidence.basis)
        self._boosts = np.where(kept < 0, 1.0, self._boosts[:, kept])
        self.evidence.rebase(basis, self.fits, self.means, self.noises)
        if gains[wanted - 1] > 1 and steps >= DETAIL_FROM and not len(self.detail.axes):
            self.detail = Detail(basis.waves.max(axis=0).astype(float), len(self._arms))
