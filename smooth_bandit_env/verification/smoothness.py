"""Assumption 1, by finite differences along lines."""

import math

import numpy as np
from scipy.special import comb

from ..instance import Instance
from .evidence import rounding, unit
from .report import Finding

ROUNDS = 40
SURVIVORS = 24
SHORTEST = 1e-9
LINES, OCTAVES = 8, 5
POINTS_ON_A_LINE = 5_700  # Far from a power of two, whose steps would resonate with dyadic waves.
HIGHEST_EXPONENT = 12


def least_holder_constant(
    instance: Instance, beta: float, samples: int, rng: np.random.Generator
) -> Finding:
    """A lower bound on L: the worst of many segments, then of their ever closer neighbours."""
    count = samples // 10
    segments = (
        rng.random((count, instance.dim)),
        unit(rng.standard_normal((count, instance.dim))),
        10 ** rng.uniform(-4, 0, count),
    )
    for _ in range(ROUNDS):
        centre, direction, length = segments
        # Any segment of length at most 1 fits in the cube once it is moved inwards.
        reach = np.abs(direction) * length[:, None] / 2
        centre = np.clip(centre, reach, 1 - reach)
        ratios = _ratios(instance, beta, centre, direction * length[:, None])
        best = np.argsort(-ratios.max(axis=1), kind="stable")[:SURVIVORS]
        detail = f"arm {ratios[best[0]].argmax()}, over a length of {length[best[0]]:.2g}"
        finding = Finding(float(ratios[best[0]].max()), centre[best[0]], detail)
        segments = _neighbours(centre[best], direction[best], length[best], samples // 400, rng)
    return finding


def _ratios(instance: Instance, beta: float, centre: np.ndarray, span: np.ndarray) -> np.ndarray:
    """For each segment and arm, the least L that its finite difference allows.

    A difference of order ⌈β⌉ cancels the Taylor polynomial about any node, and so is at most
    L·Σ|weight|·distance^β.
    """
    order = math.ceil(beta)
    k = np.arange(order + 1)
    nodes, weights = k / order - 0.5, (-1.0) ** k * comb(order, k)
    allowed = min(np.abs(weights) @ np.abs(nodes - about) ** beta for about in [0, *nodes])
    points = np.clip(centre + nodes[:, None, None] * span, 0, 1)
    means = instance.mean_rewards(points.reshape(-1, instance.dim))
    differences = np.abs(np.tensordot(weights, means.reshape(order + 1, len(centre), -1), axes=1))
    differences = np.maximum(differences - 2**order * rounding(means), 0)
    return differences / (allowed * np.linalg.norm(span, axis=1, keepdims=True) ** beta)


def _neighbours(
    centre: np.ndarray,
    direction: np.ndarray,
    length: np.ndarray,
    count: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """These segments, and `count` more that are moved, turned and resized from them."""
    parent = rng.integers(len(centre), size=count)
    move, turn = rng.standard_normal((2, count, centre.shape[1])) / math.sqrt(centre.shape[1])
    boldness = 10 ** rng.uniform(-1.5, 0, (count, 1))
    resized = np.clip(length[parent] * 2 ** rng.uniform(-2, 1, count), SHORTEST, 1)
    return (
        np.vstack([centre, centre[parent] + boldness * length[parent, None] * move]),
        np.vstack([direction, unit(direction[parent] + boldness * turn)]),
        np.concatenate([length, resized]),
    )


def smoothness_exponent(instance: Instance, rng: np.random.Generator) -> Finding:
    """The power of the step with which the largest high-order difference falls."""
    ends = rng.random((2, LINES, instance.dim))
    axes = rng.permutation(max(LINES, instance.dim))[:LINES] % instance.dim
    ends[0, np.arange(LINES), axes], ends[1, np.arange(LINES), axes] = 0, 1  # Face to face.
    along = np.linspace(0, 1, POINTS_ON_A_LINE)[:, None]
    means = np.stack(
        [instance.mean_rewards(a + along * (b - a)) for a, b in zip(*ends, strict=True)]
    )
    sizes = []
    for octave in range(9):
        differences, stride = means, 2**octave
        for _ in range(HIGHEST_EXPONENT):
            differences = (differences[:, stride:] - differences[:, :-stride]) / 2
        if (size := np.abs(differences).max()) > rounding(means):
            sizes.append(math.log2(size))
    if len(sizes) < 3:
        return Finding(math.inf, detail="no roughness above rounding")
    sizes = sizes[:OCTAVES]
    slope = max(0.0, float(np.polyfit(np.arange(len(sizes)), sizes, 1)[0]))
    return Finding(slope, detail="fitted to differences")
