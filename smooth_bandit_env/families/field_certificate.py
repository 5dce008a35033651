"""The certificate of SmoothBanditField-v0, step by step as docs/certificates.md argues it."""

import itertools
import math

import numpy as np
from scipy.special import factorial

from ..certificate import Certificate
from ..grid import bin_of
from . import taylor
from .bounds import ACROSS, ALONG, Bounds, holder_constant, over_directions
from .common import cone_share
from .field_means import FieldMeans, Warp
from .gap_scan import GapScan
from .spline import Spline

ROUNDING = 1 + 1e-9


def certify(field: FieldMeans) -> Certificate:
    profile, sway = field.profile, field.warp.sway
    widths = np.ones(1) if field.support is None else field.support.widths
    cells = max(profile.cells * (1 if profile.degree == 1 else 4), len(widths), 2**14)
    widths = np.repeat(widths, cells // len(widths))

    # Between these lies the volume of each cell of the position s, were all of it in the support.
    edges = np.abs(np.linspace(-1, 1, cells + 1))
    outward = np.maximum(edges[:-1], edges[1:])
    largest = 1 / (1 - sway * outward) / cells
    smallest = 1 / np.sqrt(1 + 2 * sway * outward + sway**2) / cells
    kept = np.where(widths > 0, widths ** (field.dim - 1), 0.0)
    mu_min, mu_max = field.density.bounds(
        float(max(kept @ smallest, 1 - (1 - kept) @ largest)),
        float(min(kept @ largest, 1 - (1 - kept) @ smallest)),
    )

    gamma, ties, tie_error = 0.0, [], 0.0
    for angle, length in _shortest_differences(field.n_arms).items():
        scan = GapScan(profile.component(angle), cells)
        unit_gamma = scan.margin_constant(mu_max * kept * largest, field.alpha)
        gamma = max(gamma, unit_gamma / length**field.alpha)
        ties.append(scan.ties)
        tie_error = max(tie_error, scan.tie_error)
    c0, r0 = _regularity(field, widths, np.concatenate(ties), tie_error)

    means = [profile.component(phase) for phase in field.phases]
    return Certificate(
        beta=field.beta,
        L=_holder_constant(means, field.warp, field.beta),
        L1=_holder_constant(means, field.warp, 1.0),
        c0=c0,
        r0=r0,
        mu_min=mu_min,
        mu_max=mu_max,
        alpha=field.alpha,
        gamma=gamma,
        # For α < 1 the zones end at a shortest lap, and below its gap the exponent is 1.
        alpha_attained=1 <= field.alpha <= field.dim,
    )


def _shortest_differences(n_arms: int) -> dict[float, float]:
    """Any gap is the profile's part along one of these angles, times at least its length."""
    lengths: dict[float, float] = {}
    for first, second in itertools.combinations(range(n_arms), 2):
        angle = math.pi * ((first + second + 1) % n_arms / n_arms + 0.5)
        length = 2 * math.sin(math.pi * (second - first) / n_arms)
        lengths[angle] = min(length, lengths.get(angle, length))
    return lengths


def _regularity(
    field: FieldMeans, widths: np.ndarray, ties: np.ndarray, tie_error: float
) -> tuple[float, float]:
    """c0 and r0, of a cone along the axis that fits at every point of every region."""
    thickness, flare = _bands(field, widths, ties)
    room = (thickness - 2 * tie_error) / (2 if math.isinf(flare) else 4)
    sway, slope = field.warp.sway, math.hypot(*(bend.supremum(1) for bend in field.warp.bends))
    tilt = slope * 2 / (1 + math.sqrt(1 - sway**2)) + 2 / flare / (1 - sway)
    sine = 1 / math.hypot(1, tilt)
    c0 = 2.0 ** (1 - field.dim) * cone_share(field.dim, sine)
    return c0, room / (1 + sway + slope * sine) / ROUNDING


def _bands(field: FieldMeans, widths: np.ndarray, ties: np.ndarray) -> tuple[float, float]:
    """Of the bands of s in which one arm is best and contexts fall, the least thickness and flare.

    A thickness is the length of a stretch where the support is locally widest. A flare is a width
    below 1 over its distance from the band's nearer end.
    """
    steps = (np.flatnonzero(np.diff(widths)) + 1) / len(widths)
    cuts = np.unique(np.concatenate([[0, 1], steps, ties]))
    middles = (cuts[:-1] + cuts[1:]) / 2
    width = widths[bin_of(middles, len(widths))]
    arm = np.where(width > 0, field.means_at(middles).argmax(axis=1), -1)
    if not np.isin(np.arange(field.n_arms), arm).all():
        raise ArithmeticError("An arm is best nowhere: change instance_seed.")

    # Join the pieces that only a tie of lesser arms divides.
    first = np.flatnonzero(np.append(True, (np.diff(arm) != 0) | (np.diff(width) != 0)))
    cuts, arm, width = np.append(cuts[first], 1), arm[first], width[first]
    same_band, widening = np.diff(arm) == 0, np.diff(width) > 0
    has_wider = np.append(same_band & widening, False) | np.append(False, same_band & ~widening)
    thickness = np.diff(cuts)[(arm >= 0) & ~has_wider].min()

    ends, band = cuts[np.r_[True, ~same_band, True]], np.append(0, np.cumsum(~same_band))
    depth = np.minimum(cuts[1:] - ends[band], ends[band + 1] - cuts[:-1])
    narrowed = (width > 0) & (width < 1)
    return float(thickness), float(np.min((width / depth)[narrowed], initial=np.inf))


def _holder_constant(means: list[Spline], warp: Warp, beta: float) -> float:
    degree, rest = taylor.split(beta)
    orders = range(degree + 1)
    sup = [max(mean.supremum(k) for mean in means) for k in orders]
    seminorm = [max(mean.seminorm(k, rest) for mean in means) for k in orders]
    profile = Bounds(sup / factorial(orders), seminorm / factorial(orders))
    steepest = ALONG * (1 + warp.sway) + ACROSS * math.hypot(*(b.supremum(1) for b in warp.bends))
    composed = profile.after(_position_bounds(warp, beta), steepest**rest)
    return ROUNDING * holder_constant(composed.seminorm[-1], beta)


def _position_bounds(warp: Warp, beta: float) -> Bounds:
    """Of the derivatives of s = u + 4u(1 - u)·bends(y)."""
    degree, rest = taylor.split(beta)
    k = np.arange(degree + 1)[:, None]
    sup, seminorm = np.zeros((2, degree + 1, len(ALONG)))
    if warp.bends and degree:
        taper_sup, taper_seminorm = np.array([[1, 4, 4, 0, 0], [4**rest, 8, 0, 0, 0]])[:, k]
        taper = Bounds(taper_sup * ALONG**k, taper_seminorm * ALONG ** (k + rest))
        for order in range(degree + 1):
            sups = np.array([bend.supremum(order) for bend in warp.bends])
            seminorms = np.array([bend.seminorm(order, rest) for bend in warp.bends])
            sup[order] = over_directions(sups, order) * ACROSS**order
            seminorm[order] = over_directions(seminorms, order + rest) * ACROSS ** (order + rest)
        sup, seminorm = taper.times(Bounds(sup / factorial(k), seminorm / factorial(k)))
    sup[0] = seminorm[0] = 0
    sup[1:2] += ALONG
    return Bounds(sup, seminorm)
