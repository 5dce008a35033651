"""A look inside SmoothBandit."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Regions:
    """Which arms were active during one epoch, at the points given to `SmoothBandit.regions`.

    Attributes:
        active: (n, n_arms); whether the arm was still pulled in the point's cube.
        screened: (n, n_arms); whether screening, rather than an estimate, had removed it.
    """

    active: np.ndarray
    screened: np.ndarray

    @classmethod
    def during(cls, epoch: int, fates: np.ndarray) -> "Regions":
        removed = (fates != 0) & (np.abs(fates) < epoch)
        return cls(active=~removed, screened=removed & (fates < 0))

    @property
    def exploring(self) -> np.ndarray:
        """Whether several arms were active at each point, shape (n,). This is the paper's R_k."""
        return self.active.sum(axis=1) > 1

    @property
    def exploiting(self) -> np.ndarray:
        """The only active arm at each point, or -1 where several were active. Shape (n,)."""
        return np.where(self.exploring, -1, self.active.argmax(axis=1))
