"""Assumption 2, by walking into the tightest corners of the best-arm regions."""

import numpy as np

from ..instance import Instance
from .evidence import in_support, rounding, share_at_most, unit
from .report import Finding

WIDE_RADIUS = 0.25
SHRINK = 0.7
ROUNDS = 24
WALKERS = 12
FINALISTS = 3
# A ball's centre must be best by a stricter test than its probes, or rounding would fray the edge
# of a flat crossing into a false cusp.
STRICT = 0.05


def least_share(
    instance: Instance, r0: float, contexts: np.ndarray, means: np.ndarray, rng: np.random.Generator
) -> Finding:
    """An upper bound on c0: the least share that a ball of radius ≤ r0 has in its region."""
    samples = len(contexts)
    if not (somewhere := (_shortfall(means) <= 1).any(axis=0)).all():
        return Finding(
            0.0, detail=f"arm {somewhere.argmin()} is best at none of {samples:,} contexts"
        )
    points, arms = _starts(instance, contexts, means, rng)
    # A walk from far away finds a narrow feature that small balls would all miss.
    finalists = [
        finalist
        for radius in sorted({r0, max(r0, WIDE_RADIUS)})
        for finalist in _walk(instance, points, arms, radius, r0, samples, rng)
    ]
    findings = []
    for point, arm, radius in finalists:  # Fresh probes, since the walk picked its luckiest.
        hits = _probe(instance, point[None], np.array([arm]), radius, samples // 5, rng)[1] <= 1
        share = float(share_at_most(hits.sum(), hits.size))
        findings.append(Finding(share, point, f"arm {arm}, in a ball of radius {radius:.2g}"))
    return min(findings, key=lambda finding: finding.value)


def _shortfall(means: np.ndarray) -> np.ndarray:
    """How far each arm is below the best, in units of rounding: up to 1 is a tie."""
    return (means.max(axis=1, keepdims=True) - means) / rounding(means)


def _starts(
    instance: Instance, contexts: np.ndarray, means: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Likely trouble, each with a best arm: near ties and the cube's faces, and for rare arms."""
    count, dim = len(contexts) // 400, instance.dim
    some = contexts[: 40 * count]
    faces = rng.integers(max(dim - 1, 1), dim + 1, (len(some), 1))  # An edge or a corner.
    on_faces = np.where(rng.random(some.shape).argsort(axis=1) < faces, np.rint(some), some)
    on_faces = on_faces[in_support(instance, on_faces)]
    groups = [contexts[:count], _closest_calls(contexts, means, count)]
    if len(on_faces):
        groups += [
            on_faces[:count],
            _closest_calls(on_faces, instance.mean_rewards(on_faces), count),
        ]
    winners = means.argmax(axis=1)
    groups.append(contexts[np.argsort(np.bincount(winners)[winners], kind="stable")[:count]])
    points = np.unique(np.vstack(groups), axis=0)
    best = _shortfall(instance.mean_rewards(points)) <= STRICT
    return points, (best * (1 + rng.random(best.shape))).argmax(axis=1)


def _closest_calls(points: np.ndarray, means: np.ndarray, count: int) -> np.ndarray:
    second, first = np.sort(means, axis=1)[:, -2:].T
    lead = np.where(first - second > rounding(means), first - second, np.inf)
    return points[np.argsort(lead, kind="stable")[:count]]


def _walk(
    instance: Instance,
    points: np.ndarray,
    arms: np.ndarray,
    radius: float,
    r0: float,
    samples: int,
    rng: np.random.Generator,
) -> list[tuple[np.ndarray, int, float]]:
    """Step away from the bulk of each region, in shrinking balls; return the emptiest balls."""
    hits = _probe(instance, points, arms, radius, 32, rng)[1] <= 1
    walkers = np.argsort(hits.sum(axis=1), kind="stable")[:WALKERS]
    points, arms, rows = points[walkers], arms[walkers], np.arange(len(walkers))
    probes = max(64, samples // 400)
    seen: list[tuple[float, np.ndarray, int, float]] = []
    widest = [(points[0], int(arms[0]), min(radius, r0))]
    for _ in range(ROUNDS):
        offsets, shortfall = _probe(instance, points, arms, radius, probes, rng)
        hits = shortfall <= 1
        if radius <= r0:
            seen += zip(hits.mean(axis=1), points, arms, [radius] * len(rows), strict=True)
        bulk = np.einsum("wp,wpd->wd", hits, offsets)
        outward = np.where(shortfall <= STRICT, -np.einsum("wpd,wd->wp", offsets, bulk), -np.inf)
        step = offsets[rows, outward.argmax(axis=1)]
        points = points + step * (outward.max(axis=1, keepdims=True) > 0)
        radius *= SHRINK
    hits = _probe(instance, points, arms, r0, probes, rng)[1] <= 1
    tightest = hits.sum(axis=1).argmin()
    widest.append((points[tightest], int(arms[tightest]), r0))
    # Among equally empty balls, the smaller is deeper in its corner.
    seen.sort(key=lambda ball: (ball[0], ball[3]))
    return widest + [ball[1:] for ball in seen[:FINALISTS]]


def _probe(
    instance: Instance,
    points: np.ndarray,
    arms: np.ndarray,
    radius: float,
    count: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Uniform offsets within a ball around each point, and the shortfall of its arm at each."""
    shape, dim = (len(points), count), instance.dim
    lengths = radius * rng.random((*shape, 1)) ** (1 / dim)
    offsets = lengths * unit(rng.standard_normal((*shape, dim)))
    probes = (points[:, None] + offsets).reshape(-1, dim)
    shortfall = np.full(len(probes), np.inf)
    if (inside := in_support(instance, probes)).any():
        by_arm = _shortfall(instance.mean_rewards(probes[inside]))
        shortfall[inside] = by_arm[np.arange(len(by_arm)), np.repeat(arms, count)[inside]]
    return offsets, shortfall.reshape(shape)
