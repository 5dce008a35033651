"""Runs each search, and sets what it found beside the claim."""

import math

import numpy as np

from ..instance import Instance
from .density import density_range, has_atoms
from .margin import least_margin_constant, margin_exponent, pairs_to_test
from .regularity import least_share
from .report import Check, Finding, Report
from .smoothness import least_holder_constant, smoothness_exponent

FLOORS = ("c0", "mu_min")  # The other constants are ceilings.
# An exponent claimed without its constant is refuted by a fit this far below it.
EXPONENT_SHORTFALL = 0.8
# Where to measure when nothing is claimed.
HIGHEST_BETA, HIGHEST_ALPHA, USUAL_R0 = 3.0, 2.0, 0.1


def run_checks(
    instance: Instance, claims: dict[str, float], samples: int, rng: np.random.Generator
) -> Report:
    contexts = instance.sample_contexts(samples, rng)
    if has_atoms(contexts):
        atoms = Finding(math.inf, detail="contexts repeat, as in a table: no assumption applies")
        return Report((_check(3, "mu_max", claims, atoms, ok=not claims),))
    means = instance.mean_rewards(contexts)

    smoothness = smoothness_exponent(instance, rng)
    beta = claims.get("beta", max(_round_down(smoothness.value, HIGHEST_BETA), 0.1))
    beta = 2.0 if math.isinf(beta) else beta  # β = ∞ claims linear means.
    lipschitz = least_holder_constant(instance, 1.0, samples, rng)
    holder = lipschitz if beta == 1 else least_holder_constant(instance, beta, samples, rng)
    r0 = claims.get("r0", USUAL_R0)
    share = least_share(instance, r0, contexts, means, rng)
    least, most = density_range(instance, contexts, means, rng)
    pairs = pairs_to_test(instance.n_arms, rng)
    margin = margin_exponent(means, pairs)
    alpha = claims.get("alpha", _round_down(margin.value, HIGHEST_ALPHA))
    gamma = least_margin_constant(contexts, means, pairs, alpha)

    holder_check = _check(1, "L", claims, _given(holder, "β", beta))
    margin_check = _check(4, "gamma", claims, _given(gamma, "α", alpha))
    return Report(
        (
            _exponent_check("beta", claims, smoothness, holder_check),
            holder_check,
            _check(1, "L1", claims, lipschitz),
            _check(2, "c0", claims, _given(share, "r0", r0)),
            _check(3, "mu_min", claims, least),
            _check(3, "mu_max", claims, most),
            _exponent_check("alpha", claims, margin, margin_check),
            margin_check,
        )
    )


def _round_down(exponent: float, highest: float) -> float:
    """To a quarter, since an exponent even slightly too high has no finite constant."""
    return math.floor(4 * (min(exponent, highest) + 0.07)) / 4


def _given(finding: Finding, symbol: str, value: float) -> Finding:
    return finding._replace(detail=f"{finding.detail}; {symbol} = {value:.3g}")


def _check(
    assumption: int, name: str, claims: dict[str, float], found: Finding, ok: bool | None = None
) -> Check:
    claimed = claims.get(name)
    if ok is None:
        ok = claimed is None or (
            found.value >= claimed if name in FLOORS else found.value <= claimed
        )
    witness = None if found.point is None else tuple(found.point.tolist())
    return Check(assumption, name, claimed, found.value, bool(ok), witness, found.detail)


def _exponent_check(name: str, claims: dict[str, float], fit: Finding, constant: Check) -> Check:
    """An exponent stands or falls with its constant; only without one is the fit its judge."""
    ok = constant.ok
    if constant.claimed is None and name in claims:
        ok = fit.value >= EXPONENT_SHORTFALL * claims[name]
    return _check(constant.assumption, name, claims, fit, ok)
