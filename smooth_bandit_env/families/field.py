"""SmoothBanditField-v0: gaps that are rough at every scale, so that β and α decide the regret.

docs/environments.md describes the construction. Every number in this module is part of the
released streams.
"""

import functools
import math
from typing import Any

import numpy as np

from ..certificate import Certificate
from ..checks import real_number, whole_number
from ..instance import Instance
from ..noise import Noise
from ..registry import environment
from .common import instance_rng, random_order, random_signs, read_only
from .density import Density, Ramp
from .field_means import FieldMeans, Waists, Warp
from .spline import Spline, control_points

MAX_DIM, MAX_ARMS = 5, 8
MIN_BETA, MAX_BETA = 0.5, 5
MIN_ALPHA, MAX_ALPHA = 0.1, 10

AMPLITUDE = 0.35
# Above its corner, in cycles per unit, a spectrum falls as a power.
CORNER, ROUGHEST_CORNER = 1.3, 4.5
BEND_DEVIATION, MOST_BEND = 0.08, 0.15
JITTER_DEVIATION, MOST_JITTER_SLOPE = 0.08, 0.6
FINEST_LAP = 8  # In cells of the spline.
FACE_CLEARANCE = 0.005  # The least distance of a face from a tie, where ties are 1 apart.
WAIST_BINS = 2**16
# The support is whole beyond this distance from a tie, where neighbouring ties are 1 apart.
WAIST_LENGTH, HARD_MARGIN = 0.25, 0.1


class FieldInstance(FieldMeans):
    """A field, with its certificate."""

    @functools.cached_property
    def certificate(self) -> Certificate:  # type: ignore[override]
        from .field_certificate import certify  # It loads SciPy.

        return certify(self)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the recipe, since the splines take megabytes."""
        shape = (self.dim, self.n_arms, self.beta, self.alpha)
        return _rebuilt, (*shape, self.instance_seed, self.density, self.noise, self.slide)


@functools.lru_cache(maxsize=8)
def _rebuilt(*recipe: Any) -> FieldInstance:
    """Every run unpickles its env, and a field cannot change, so consecutive runs may share it."""
    return build(*recipe)


def build(
    dim: int,
    n_arms: int,
    beta: float,
    alpha: float,
    instance_seed: int,
    density: Density,
    noise: Noise,
    slide: float = 0.0,
) -> FieldInstance:
    """From checked parameters. The profile goes round the arms once in each lap.

    `slide` moves every arm's region along the laps, by that many times its own width.
    """
    rng = instance_rng(instance_seed, family=9)
    warp = _warp(rng, dim, beta, alpha)
    cells, degree = _cells(dim, beta), math.ceil(beta)
    if alpha < 1:  # Finer still, so that the zones reach down to small gaps.
        cells = max(cells, 2 ** min(19, math.ceil(17 / beta)))
    positions, centre = control_points(cells, degree), 0.4 + 0.2 * rng.random()
    scales = np.ones(len(positions))
    if alpha < 1:
        scales = _lap_lengths(positions, centre, beta, min(alpha, 1 / beta), FINEST_LAP / cells)
    laps = np.cumsum(1 / scales) - 0.5 / scales
    first, last = np.interp([0, 1], positions, laps)
    laps = (laps - first) / (last - first) * round((last - first) / cells)

    # Two arms tie where `ties` is whole. Both faces of the cube lie halfway between ties,
    # unless they are slid. A tie on a face would leave an arm a region of no width.
    per_lap = 2 if n_arms == 2 else 2 * n_arms
    at_faces = 0.5 + slide * per_lap / n_arms
    if abs(at_faces - round(at_faces)) < FACE_CLEARANCE:
        at_faces = round(at_faces) + FACE_CLEARANCE
    # An angle that turns back can graze a tie, so it does so only where bends cannot be as rough.
    folds = beta < 1 or (beta == 1 and dim == 1)
    ties = at_faces + per_lap * (laps + _jitter(rng, laps, beta, cells, folds))
    if folds:  # Keep the broken line's corners off the ties, or a stripe could be any width.
        room = np.minimum(0.1, per_lap * JITTER_DEVIATION * (cells * scales) ** -beta)
        offset = ties - np.rint(ties)
        ties = np.rint(ties) + np.copysign(np.maximum(np.abs(offset), room), offset)
    profile = Spline(AMPLITUDE * scales**beta * np.exp(2j * np.pi / per_lap * ties), degree)
    phases = read_only(2 * np.pi * (random_order(rng, n_arms) + 0.5) / n_arms)

    widths = _widths(profile, per_lap, dim, beta, alpha)
    support = None if widths is None else Waists(warp, read_only(widths))
    recipe = (dim, n_arms, beta, alpha, instance_seed, density)
    return FieldInstance(*recipe, warp, profile, phases, support, noise, slide)


def _cells(dim: int, beta: float) -> int:
    """Sixteen to the scale that 2³⁰ steps resolve, and more while rounding leaves room."""
    return 2 ** max(math.ceil(30 / (2 * beta + dim)) + 4, min(14, int(40 / beta)))


def _rough_wave(phases: np.ndarray, beta: float, corner: float, deviation: float) -> np.ndarray:
    """A β-smooth function of period 2, from its harmonics' phases, at four points for each."""
    frequencies = np.arange(1, len(phases) + 1) / 2
    amplitudes = (corner**2 + frequencies**2) ** (-(2 * beta + 1) / 4)
    amplitudes *= deviation * math.sqrt(2) / np.linalg.norm(amplitudes)
    cells = 2 * len(phases)
    return cells * np.fft.irfft(np.append(0, amplitudes * phases), 2 * cells)


def _warp(rng: np.random.Generator, dim: int, beta: float, alpha: float) -> Warp:
    axis = int(random_order(rng, dim)[0])
    beta = max(beta, 1.0)  # A rough profile of bends as rough would be only β²-smooth.
    cells, degree = _cells(dim, beta), math.ceil(beta)
    # Unless zones roughen the boundary, bends of bounded height must do it alone.
    corner = max(CORNER, ROUGHEST_CORNER / beta**2) if alpha >= 1 else CORNER
    bends = []
    for _ in range(dim - 1):
        phases = np.exp(2j * np.pi * rng.random(cells // 2))
        wave = _rough_wave(phases, beta, corner, BEND_DEVIATION / math.sqrt(dim - 1))
        bend = wave[: cells + degree]
        bends.append(bend - (bend.max() + bend.min()) / 2)
    shrink = MOST_BEND / max(sum(bend.max() for bend in bends), MOST_BEND)
    return Warp(axis, tuple(Spline(shrink * bend, degree) for bend in bends))


def _jitter(
    rng: np.random.Generator, laps: np.ndarray, beta: float, cells: int, folds: bool
) -> np.ndarray:
    """A β-smooth function of the laps, made of sines, and so zero at each whole lap."""
    wave = _rough_wave(1j * random_signs(rng, cells // 2), beta, CORNER, JITTER_DEVIATION)
    if not folds:
        wave *= min(1.0, MOST_JITTER_SLOPE / (cells * np.abs(np.diff(wave)).max()))
    degree = math.ceil(beta)
    periodic = Spline(np.append(wave, wave[:degree]), degree)
    return periodic((laps / 2 - (degree - 1) / (4 * cells)) % 1)


def _lap_lengths(
    positions: np.ndarray, centre: float, beta: float, alpha: float, finest: float
) -> np.ndarray:
    """Nested zones: on a share h^(αβ) of the positions, laps are shorter than h."""
    distance = np.hypot(positions - centre, finest) / max(centre, 1 - centre)
    # This blend cancels the margin's term in t, so that t^α shows at large gaps too.
    blend = min(alpha, 0.75)
    heights = 1 / (blend + (1 - blend) * distance ** (-1 / alpha))
    lengths = heights ** (1 / beta) + finest
    return lengths / lengths.max()


def _widths(
    profile: Spline, per_lap: int, dim: int, beta: float, alpha: float
) -> np.ndarray | None:
    """The support's width along the position, where the means alone give too low an exponent."""
    if alpha == 1 or (alpha < 1 and alpha <= 1 / beta):
        return None
    points = profile(np.linspace(0, 1, max(WAIST_BINS, profile.cells) + 1))
    ties = np.angle(points) * per_lap / (2 * np.pi)
    if alpha < 1:  # The zones give 1/β. Widths change halfway between ties, to leave no slivers.
        steps = np.flatnonzero(np.diff(np.rint(ties) % per_lap)) + 1
        starts = np.append(0, steps[np.abs(steps / len(ties) - 0.5) < 0.49])
        heights = np.maximum.reduceat(np.abs(points), starts)
        widths = (heights / heights.max()) ** ((alpha - 1 / beta) / (dim - 1))
        return np.repeat(widths, np.diff(starts, append=len(points) - 1))
    distances = np.abs(ties - np.rint(ties))
    nearest, farthest = np.sort([distances[:-1], distances[1:]], axis=0)
    nearest[(np.diff(np.floor(ties)) != 0) | (nearest < farthest / 2)] = 0
    if alpha > dim:  # Proposition 2: the gaps must keep away from zero.
        return (nearest >= HARD_MARGIN).astype(np.float64)
    return np.minimum(1, nearest / WAIST_LENGTH) ** ((alpha - 1) / (dim - 1))


def checked_shape(
    dim: int, n_arms: int, beta: float, alpha: float
) -> tuple[int, int, float, float]:
    """The sizes and exponents, refused with the reason if no field has them."""
    limits: tuple[tuple[Any, ...], ...] = (
        (whole_number, "dim", dim, 1, MAX_DIM, "Above that, no run resolves the roughness."),
        (whole_number, "n_arms", n_arms, 2, MAX_ARMS, "More would crowd the finest stripes."),
        (real_number, "beta", beta, MIN_BETA, MAX_BETA, "Its splines hold no other scales."),
        (real_number, "alpha", alpha, MIN_ALPHA, MAX_ALPHA, "Its zones reach no further."),
    )
    for check, name, value, low, high, reason in limits:
        try:
            check(name, value, low, high)
        except ValueError as error:
            raise ValueError(f"{error} {reason} SmoothBandit-v0 has a wider range.") from None
    if dim == 1 and 1 / beta < alpha < 1:
        raise ValueError(
            f"On a line, gaps of smoothness beta={beta:g} cannot be small often enough for "
            f"alpha={alpha:g}. Lower alpha to 1/beta = {1 / beta:g} or less, raise it to 1, or "
            "raise dim."
        )
    return int(dim), int(n_arms), float(beta), float(alpha)


@environment
def make(
    *,
    dim: int = 2,
    n_arms: int = 2,
    beta: float = 2.0,
    alpha: float = 1.0,
    horizon: int = 10**6,
    instance_seed: int = 0,
    density_ratio: float = 1.0,
    noise: str = "bernoulli",
    noise_scale: float = 0.1,
) -> tuple[Instance, int]:
    """Gaps that are rough at every scale, so that `beta` and `alpha` decide the regret.

    The functions are the same at every horizon, and meet Assumptions 1-5 of Hu, Kallus and Mao.

    Args:
        dim: The dimension of a context, 1 to 5.
        n_arms: 2 to 8.
        beta: The smoothness, 0.5 to 5: detail of size h moves the gaps by about h^beta.
        alpha: The margin exponent, 0.1 to 10. Above `dim` it is only a bound. With dim=1 it cannot
            lie between 1/beta and 1.
        horizon: The number of pulls in an episode.
        instance_seed: Picks the functions.
        density_ratio: The density of contexts rises by this factor along the first coordinate.
        noise, noise_scale: How rewards scatter: see `Noise`.

    Example:
        >>> instance = make(beta=1, alpha=0.5).instance
        >>> instance.mean_rewards([[0.2, 0.7]]).shape, instance.certificate.alpha_attained
        ((1, 2), False)
    """
    shape = checked_shape(dim, n_arms, beta, alpha)
    return build(*shape, instance_seed, Ramp(density_ratio), Noise(noise, noise_scale)), horizon
