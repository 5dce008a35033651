"""Each arm's regression sums, and a sample of pulls that extends them to new features."""

from collections.abc import Iterator

import numpy as np

from .basis import Basis
from .regression import Posterior

MAX_KEPT_NUMBERS = 2**22
ROWS_AT_ONCE = 1_024


class Evidence:
    """What the pulls so far say, in one basis.

    Attributes:
        grams, responses, squares: Each arm's ΦᵀΦ, Φᵀy and yᵀy.
        complete: Whether the sample is still held. Once it outgrows its limit the basis is final.
    """

    def __init__(self, basis: Basis, n_arms: int) -> None:
        self.basis = basis
        self.grams = np.zeros((n_arms, basis.size, basis.size))
        self.responses, self.squares = np.zeros((n_arms, basis.size)), np.zeros(n_arms)
        self.complete = True
        self._samples: list[list[np.ndarray]] = [[] for _ in range(n_arms)]
        self._numbers = 0

    def add(self, contexts: np.ndarray, pulls: np.ndarray) -> None:
        """Take in sampled pulls, each a row of arm, reward and weight."""
        rows = np.concatenate([pulls[:, 1:], contexts], axis=1)
        self._numbers += rows.size
        self.complete = self._numbers <= MAX_KEPT_NUMBERS
        weighted = self.basis.at(contexts) * np.sqrt(pulls[:, 2:])
        for arm, sample in enumerate(self._samples):
            own = pulls[:, 0] == arm
            features = weighted[own]
            self.grams[arm] += features.T @ features
            if self.complete:
                sample.append(rows[own])
            else:
                sample.clear()

    def rebase(
        self, basis: Basis, fits: list[Posterior], means: np.ndarray, noises: np.ndarray
    ) -> None:
        """Move to another basis. The other arguments describe the fit on the present one."""
        kept = basis.positions_in(self.basis)
        new = kept < 0
        grams, responses = self.grams[:, kept][:, :, kept], self.responses[:, kept]
        if new.any():
            both = Basis(np.concatenate([self.basis.waves, basis.waves[new[-len(basis.waves) :]]]))
            old = self.basis.size
            kept[new] = np.arange(old, both.size)
            for arm, fit in enumerate(fits):
                cross, response = np.zeros((both.size - old, both.size)), np.zeros(both.size)
                for rewards, weights, contexts in self._chunks(arm):
                    features = both.at(contexts)
                    cross += (features[:, old:] * weights[:, None]).T @ features
                    response += (
                        rewards + (weights - 1) * (features[:, :old] @ means[arm])
                    ) @ features
                # Pulls that were not kept count by how they moved the fit, for old features too: a
                # response that no values at the sample explain would send the new fit astray.
                unkept = self.responses[arm] - response[:old]
                shift = fit.root.T @ (fit.root @ unkept) / noises[arm]
                response += np.concatenate([self.grams[arm], cross[:, :old]]) @ shift
                responses[arm] = response[kept]
                grams[arm][new], grams[arm][:, new] = cross[:, kept], cross[:, kept].T
        self.basis = basis
        self.grams, self.responses = np.ascontiguousarray(grams), np.ascontiguousarray(responses)

    def _chunks(self, arm: int) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        self._samples[arm] = [sample := np.concatenate(self._samples[arm])]
        for start in range(0, len(sample), ROWS_AT_ONCE):
            rows = sample[start : start + ROWS_AT_ONCE]
            yield rows[:, 0], rows[:, 1], np.ascontiguousarray(rows[:, 2:])
