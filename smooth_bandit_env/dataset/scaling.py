"""From features in their own units to contexts in the unit cube."""

import numpy as np
from scipy.linalg import eigh

# An outlier lies beyond the middle 80% by over 1.5 times its span: 5.1 deviations of a Gaussian.
TAIL = 0.1
REACH = 1.5
# The share of the unit interval that the outliers of one side get.
MARGIN = 0.05


def to_unit_interval(values: np.ndarray) -> tuple[np.ndarray, int]:
    """Map the bulk affinely and squeeze outliers, in order, into the ends; count the outliers."""
    values = values / 8  # Exact, and keeps the spans of the largest floats finite.
    low, high = _fences(values)
    below, above = values < low, values > high
    bulk = values[~(below | above)]
    least, most = bulk.min(), bulk.max()
    if least == most:
        return np.full(len(values), 0.5), 0
    start, end = MARGIN * below.any(), 1 - MARGIN * above.any()
    scaled = start + (end - start) * ((values.clip(least, most) - least) / (most - least))
    scaled[below] = start - MARGIN * _ranks(-values[below])
    scaled[above] = end + MARGIN * _ranks(values[above])
    return scaled.clip(0, 1), len(values) - len(bulk)


def principal_components(contexts: np.ndarray, dim: int) -> tuple[np.ndarray, float]:
    """The `dim` leading components, each scaled to [0, 1], and their share of the variance."""
    centred = contexts - contexts.mean(axis=0)
    scatter = centred.T @ centred
    variances, axes = eigh(scatter, subset_by_index=(len(scatter) - dim, len(scatter) - 1))
    # Scaling would blow a direction of pure rounding error up into a feature.
    if (rank := int(np.sum(variances > 1e-12 * variances[-1]))) < dim:
        raise ValueError(f"The features vary in only {rank} direction(s): lower dim={dim}.")
    axes = axes[:, ::-1]
    # An eigenvector's sign is the solver's whim. Rounding settles ties the same way everywhere.
    axes = axes * np.sign(axes[np.abs(axes).round(8).argmax(axis=0), range(dim)])
    components = [to_unit_interval(component)[0] for component in (centred @ axes).T]
    return np.column_stack(components), float(variances.sum() / scatter.trace())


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


def _ranks(values: np.ndarray) -> np.ndarray:
    """Evenly spaced in (0, 1], and equal for equal values."""
    distinct, ranks = np.unique(values, return_inverse=True)
    return (ranks + 1) / len(distinct)
