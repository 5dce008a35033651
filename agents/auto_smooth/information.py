"""The later regret that one more pull would save: a knowledge gradient over recent contexts."""

import numpy as np

from .model import Model

# Boundaries sharpen as the data grow, and it takes more probes to land on them.
STEPS_PER_PROBE = 40
FEWEST_PROBES = 320
MOST_PROBES = 4_096
# Leads have Student's tails, since the prior behind their error bars is itself uncertain.
LEAD_DEGREES = 4.0
SKETCH_ROWS = 12
WORTH_ROWS = 32


def probes_among(recent: np.ndarray, steps: int) -> np.ndarray:
    """The latest contexts in a ring that `steps` of them have been written to."""
    n = min(max(steps // STEPS_PER_PROBE, FEWEST_PROBES), len(recent))
    return recent[np.arange(steps - n, steps) % len(recent)]


def quadratic_forms(
    model: Model, probes: np.ndarray, steps_ahead: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Each arm's matrices S and W. For a pull with features φ, |Sφ|² is its leverage, the mean's
    variance over the noise's, and |Wφ|² / (1 + |Sφ|²) is the regret that it would save."""
    features, noises = model.evidence.basis.at(probes), model.noises[:, None]
    means, variances = model.detail.at(probes)
    means, features = means + model.means @ features.T, features.astype(np.float32)
    roots = [
        (fit.root / np.sqrt(noise)).astype(np.float32)
        for fit, noise in zip(model.fits, model.noises, strict=True)
    ]
    leverages = np.array([np.square(features @ root.T).sum(axis=1) for root in roots])
    weights = _stakes(means, variances + noises * leverages) * noises * steps_ahead / len(probes)
    worths = [
        _sketch(features, np.sqrt(weight), WORTH_ROWS, rng) @ root.T @ root
        for weight, root in zip(weights, roots, strict=True)
    ]
    return np.array([_sketch(root, 1.0, SKETCH_ROWS, rng) for root in roots]), np.array(worths)


def _stakes(means: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """The regret saved at each probe, per unit of variance removed from each arm's mean there.

    That is about half the density of a tie between the arm and the leader, which has a stake in
    every such tie. All arrays have shape (arms, probes).
    """
    leader = means.argmax(axis=0), np.arange(means.shape[1])
    doubts = np.sqrt(variances + variances[leader])
    leads = (means[leader] - means) / doubts
    ties = 0.2 * (1 + leads**2 / LEAD_DEGREES) ** (-(LEAD_DEGREES + 1) / 2) / doubts
    ties[leader] = 0
    ties[leader] = ties.sum(axis=0)
    return ties


def _sketch(
    matrix: np.ndarray, scales: np.ndarray | float, rows: int, rng: np.random.Generator
) -> np.ndarray:
    """Scale the rows, and fold them into fewer with random signs: |matrix @ v|² keeps its mean."""
    folded = np.zeros((-(-len(matrix) // rows) * rows, matrix.shape[1]), np.float32)
    signed = np.copysign(scales, rng.random(len(matrix)) - 0.5).astype(np.float32)
    np.multiply(matrix, signed[:, None], out=folded[: len(matrix)])
    return folded.reshape(-1, rows, matrix.shape[1]).sum(axis=0)
