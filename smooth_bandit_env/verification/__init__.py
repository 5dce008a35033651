"""Numerical attempts to refute a certificate."""

import math
from typing import Any

import numpy as np

from ..certificate import Certificate
from ..checks import real_number, unknown, whole_number
from ..phases import Phases, phases_by_start
from .checked import Checked
from .report import Report, ReportOfPhases

MOST_NUMBERS = 2 * 10**7  # In the sample of contexts and their means.
FEWEST_SAMPLES, MOST_SAMPLES = 4_000, 10**7
# The greatest value that each constant may be claimed to have.
CLAIMS = {
    "beta": 20,
    "L": math.inf,
    "L1": math.inf,
    "c0": 1,
    "r0": 1_000,
    "mu_min": math.inf,
    "mu_max": math.inf,
    "alpha": 100,
    "gamma": math.inf,
}


def verify(
    instance: Any,
    certificate: Certificate | None = None,
    *,
    samples: int = 100_000,
    seed: int = 0,
    **claims: float,
) -> Report:
    """Test Assumptions 1-4 (5 for several arms) against a certificate, by searching for breaches.

    The assumptions are those of Hu, Kallus and Mao. Constants that nothing claims are estimated. A
    refutation can be trusted, and a pass is evidence only.

    Args:
        instance: An instance, or an env that holds one. Each phase of `Phases` is tested in turn.
        certificate: Tested in place of the instance's own.
        samples: The number of contexts to draw; every search grows with it. It is lowered to keep
            samples·(dim + n_arms) within 2·10⁷.
        seed: Of the searches.
        claims: Single constants, such as `beta=2, L=10`, tested in place of the certificate's.

    Returns:
        A report that prints as a table. It has `ok` and `failed_assumptions`, and `report["L"]`
        has one constant's `claimed`, `measured` and `witness`, a context of length dim. For
        `Phases`, write `report.phases[0]["L"]`.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("SmoothBanditField-v0")
        >>> verify(env, samples=4_000).ok, verify(env, L1=1, samples=4_000).failed_assumptions
        (True, (1,))
    """
    from .checklist import run_checks  # It loads SciPy.

    instance = getattr(getattr(instance, "unwrapped", None), "instance", instance)
    if not hasattr(instance, "mean_rewards"):
        raise TypeError(f"verify takes a bandit env or its instance, not {instance!r}.")
    if isinstance(instance, type):
        raise TypeError(f"verify takes an instance, not its class: pass {instance.__name__}().")
    if isinstance(instance, Phases):
        reports = {
            start: verify(phase, certificate, samples=samples, seed=seed, **claims)
            for start, phase in phases_by_start(instance).items()
        }
        return ReportOfPhases.of(reports)
    certificate = certificate or instance.certificate
    instance = Checked(instance)
    samples = whole_number("samples", samples, FEWEST_SAMPLES, MOST_SAMPLES)
    samples = min(samples, MOST_NUMBERS // (instance.dim + instance.n_arms))
    rng = np.random.default_rng(whole_number("seed", seed, 0, 2**63))
    if certificate is not None:
        claims = {**{name: getattr(certificate, name) for name in CLAIMS}, **claims}
    return run_checks(instance, _checked(claims), samples, rng)


def _checked(claims: dict[str, float]) -> dict[str, float]:
    for name in claims:
        if name not in CLAIMS:
            raise TypeError(unknown("constant", name, CLAIMS))
    for constant, partner in (("L", "beta"), ("c0", "r0"), ("gamma", "alpha")):
        if constant in claims and partner not in claims:
            raise ValueError(f"{constant} means nothing without {partner}: claim that too.")
    return {
        name: value
        if (name, value) == ("beta", math.inf)
        else real_number(name, value, 0, CLAIMS[name], above=name in ("beta", "r0"))
        for name, value in claims.items()
    }
