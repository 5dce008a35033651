"""The geometry of SmoothBandit-v0: where arms cross, how flatly, and where contexts fall."""

import math
from dataclasses import dataclass

import numpy as np

from .common import as_contexts, in_batches
from .series import Series, unit_circle

CYCLES = 1.5  # More than one round of the arms, which no linear policy can follow.
CHANNEL = 0.2  # The widest half-width of a channel, in cells.


@dataclass(frozen=True)
class Stripes:
    """Cuts the axis into cells, so that two arms' means cross only at a whole position."""

    n_arms: int

    @property
    def cells_per_band(self) -> int:
        """An arm is best on a band. Among three or more, lesser arms also cross at its middle."""
        return 1 if self.n_arms == 2 else 2

    @property
    def cells_per_cycle(self) -> int:
        return self.cells_per_band * self.n_arms

    @property
    def cells(self) -> int:
        return self.cells_per_band * math.ceil(CYCLES * self.n_arms)

    def locate(
        self, x: np.ndarray, axis: int, along: Series, across: Series
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        """The position τ in cells; and the sum of the two series' other functions.

        The bends vanish on the two faces that the axis meets, where τ is in the middle of a band.
        So no boundary can graze those faces and cut off a sliver.
        """
        waves = np.empty((len(along.frequencies), len(x)), dtype=np.complex128)
        crosswise, lengthwise = across.evaluate(x, waves), along.evaluate(x, waves)
        bent = waves[0].imag * crosswise[0].imag  # The lowest wave along the axis is sin(πu).
        bent += lengthwise[0].imag
        bent += x[:, axis]
        others = list(map(np.add, lengthwise[1:], crosswise[1:]))
        return self.cells * bent + self.cells_per_band / 2, others


def flattened(offset: np.ndarray, order: float) -> np.ndarray:
    """ψ: fixes the whole and half numbers, and leaves 0 like |offset|^order; |offset| ≤ 1/2."""
    point = unit_circle(np.abs(offset) / 2)
    with np.errstate(divide="ignore", over="ignore", under="ignore"):
        height = np.exp(1 - 1 / point.imag) if math.isinf(order) else point.imag**order
    return np.copysign(np.arctan2(height, point.real) / np.pi, offset)


@dataclass(frozen=True, eq=False)
class Channels:
    """The support: the cube less a channel around each crossing.

    A channel's half-width is CHANNEL·ρ^pinch, where ρ rises from 0 on the cube's middle line to 1
    on its sides. The mass within δ of a crossing is then of order δ^(1 + (dim - 1) / pinch). With
    pinch = 0 the channel never closes.
    """

    stripes: Stripes
    axis: int
    along: Series
    across: Series
    pinch: float

    def __call__(self, contexts: np.ndarray) -> np.ndarray:
        return in_batches(self._holds, as_contexts(contexts, self.along.directions.shape[1]))

    def _holds(self, x: np.ndarray) -> np.ndarray:
        position, _ = self.stripes.locate(x, self.axis, self.along, self.across)
        outward = np.zeros(len(x))
        for coordinate, column in enumerate(x.T):
            if coordinate != self.axis:
                np.maximum(outward, np.abs(2 * column - 1), out=outward)
        return np.abs(position - np.rint(position)) >= CHANNEL * outward**self.pinch
