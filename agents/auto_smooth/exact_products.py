"""Matrix products that do not depend on the order in which their terms are added.

BLAS chooses that order by the processor and by the number of rows. Its rounding could therefore
make a block of steps pull other arms than single steps do. So both matrices are first rounded to
so few bits that every sum fits in a float's 53, and then no addition rounds at all.
"""

import numpy as np

FEATURE_BITS, WEIGHT_BITS = 20, 32
# Adding this and taking it away again rounds a number to a multiple of 2^-FEATURE_BITS.
SHIFT = 1.5 * 2.0 ** (52 - FEATURE_BITS)


def rounded_weights(weights: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """Weights of shape (features, outputs), for features that are no larger than `peaks`."""
    _, exponents = np.frexp(peaks @ np.abs(weights))
    units = np.ldexp(1.0, exponents - WEIGHT_BITS)
    return np.rint(weights / units) * units


def exact_product(features: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Round the features in place, and multiply them by weights from `rounded_weights`."""
    features += SHIFT
    features -= SHIFT
    return (weights.T @ features.T).T
