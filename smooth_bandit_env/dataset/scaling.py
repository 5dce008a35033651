"""From features in their own units to contexts in the unit cube."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

# An outlier lies beyond the middle 80% by over 1.5 times its span: 5.1 deviations of a Gaussian.
TAIL = 0.1
REACH = 1.5
# The share of the unit interval that the outliers of one side get.
MARGIN = 0.05
# Dividing by this is exact, and keeps the spans of the largest floats finite.
SHRINK = 8


@dataclass(frozen=True, eq=False)
class Scale:
    """A map from one feature's values onto [0, 1] that keeps their order.

    The bulk of the values is mapped affinely. The outliers of each side are evenly spaced in that
    end of the interval. Values beyond all those that were fitted go to 0 or 1.

    Attributes:
        lows: The bulk's least value, and then the distinct outliers below it, in falling order.
        highs: The bulk's greatest value, and then the distinct outliers above it, in rising order.
    """

    lows: np.ndarray
    highs: np.ndarray

    @classmethod
    def fit(cls, values: np.ndarray) -> "Scale":
        low, high = _fences(values / SHRINK)
        below, above = values / SHRINK < low, values / SHRINK > high
        bulk = values[~(below | above)]
        return cls(
            np.append(bulk.min(), np.unique(values[below])[::-1]),
            np.append(bulk.max(), np.unique(values[above])),
        )

    def __call__(self, values: np.ndarray) -> np.ndarray:
        values, lows, highs = values / SHRINK, self.lows / SHRINK, self.highs / SHRINK
        least, most = lows[0], highs[0]
        if least == most:
            return np.full(len(values), 0.5)
        start, end = MARGIN * (len(lows) > 1), 1 - MARGIN * (len(highs) > 1)
        scaled = start + (end - start) * ((values.clip(least, most) - least) / (most - least))
        below, above = values < least, values > most
        scaled[below] = start - MARGIN * _ranks(-values[below], -lows)
        scaled[above] = end + MARGIN * _ranks(values[above], highs)
        return scaled.clip(0, 1)

    @property
    def is_constant(self) -> bool:
        return bool(self.lows[0] == self.highs[0])

    def count_outliers(self, values: np.ndarray) -> int:
        """How many of these values are squeezed into the ends."""
        outside = (values < self.lows[0]) | (values > self.highs[0])
        return 0 if self.is_constant else int(outside.sum())


UNIT_SCALE = Scale(np.zeros(1), np.ones(1))


@dataclass(frozen=True, eq=False)
class Projection:
    """A map from contexts onto their leading principal components, each scaled to [0, 1].

    Attributes:
        centre: The mean of the contexts that were fitted.
        axes: The components' directions, shape (features, components).
        scales: The scale of each component.
        share: The share of the variance that the components keep.
    """

    centre: np.ndarray
    axes: np.ndarray
    scales: tuple[Scale, ...]
    share: float

    @classmethod
    def fit(cls, contexts: np.ndarray, dim: int) -> "Projection":
        centre = contexts.mean(axis=0)
        centred = contexts - centre
        scatter = centred.T @ centred
        variances, axes = eigh(scatter, subset_by_index=(len(scatter) - dim, len(scatter) - 1))
        # Scaling would blow a direction of pure rounding error up into a feature.
        if (rank := int(np.sum(variances > 1e-12 * variances[-1]))) < dim:
            raise ValueError(f"The features vary in only {rank} direction(s): lower dim={dim}.")
        axes = axes[:, ::-1]
        # An eigenvector's sign is the solver's whim. Rounding settles ties the same way everywhere.
        axes = axes * np.sign(axes[np.abs(axes).round(8).argmax(axis=0), range(dim)])
        scales = tuple(map(Scale.fit, (centred @ axes).T))
        return cls(centre, axes, scales, float(variances.sum() / scatter.trace()))

    def __call__(self, contexts: np.ndarray) -> np.ndarray:
        components = ((contexts - self.centre) @ self.axes).T
        return np.column_stack([scale(c) for scale, c in zip(self.scales, components, strict=True)])


def _fences(values: np.ndarray) -> tuple[float, float]:
    low, high = _middle(values)
    if low >= high and len(others := values[values != low]):
        # One value fills the middle, as 0 does in a sparse feature: the rest set the scale.
        ends = (low, *_middle(others))
        low, high = min(ends), max(ends)
    return low - REACH * (high - low), high + REACH * (high - low)


def _middle(values: np.ndarray) -> tuple[float, float]:
    """The ends of the middle 80%, rounded inwards so that a short column can have an outlier."""
    cut = int(np.ceil(TAIL * (len(values) - 1))) if len(values) > 4 else 0
    ends = [cut, len(values) - 1 - cut]
    low, high = np.partition(values, ends)[ends]
    return low, high


def _ranks(values: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """Where the values lie among rising knots, from 0 at the first knot to 1 at the last."""
    return np.interp(values, knots, np.arange(len(knots))) / max(len(knots) - 1, 1)
