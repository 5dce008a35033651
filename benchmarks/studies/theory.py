"""What the paper says of the exponent of regret on an instance."""

from typing import NamedTuple

from smooth_bandit_env import Instance
from smooth_bandit_env.phases import phases_by_start

MEANINGS = {
    "Minimax": "(β+d-αβ)₊/(2β+d), or 0 for α > d: no agent has less in the worst case.",
    "Upper bound": "(β+d-αβ)₊/(2β+d). Here αβ > d, so no lower bound matches it.",
    "Theorem 4": "the lower bound without Assumption 2, which this env breaks.",
}


class Theory(NamedTuple):
    """The exponent that a theorem gives for an instance's class.

    Attributes:
        claim: A key of `MEANINGS`.
        exponent: The power of T.
        log_power: The power of log T beside it in Theorem 2's upper bound; 0 if that does not hold.
        beta, dim, alpha: The class.
    """

    claim: str
    exponent: float
    log_power: float
    beta: float
    dim: int
    alpha: float


def theory_of(instance: Instance) -> Theory | None:
    """None if no theorem covers the instance: it has no certificate, changes, or has a cusp."""
    from smooth_bandit_env.families.bump_instance import BumpInstance
    from smooth_bandit_env.families.cusp import CuspInstance

    claimed = instance.certificate
    if claimed is None or len(phases_by_start(instance)) > 1 or isinstance(instance, CuspInstance):
        return None
    beta, dim, alpha = claimed.beta, instance.dim, claimed.alpha
    if isinstance(instance, BumpInstance) and instance.construction.Delta is not None:
        return Theory("Theorem 4", irregular_exponent(beta, dim, alpha), 0, beta, dim, alpha)
    claim = "Minimax" if is_minimax(beta, dim, alpha) else "Upper bound"
    return Theory(claim, minimax_exponent(beta, dim, alpha), 1 + dim / (2 * beta), beta, dim, alpha)


def minimax_exponent(beta: float, dim: int, alpha: float) -> float:
    """The paper's exponent of regret: (β + d - αβ)₊ / (2β + d), where β may be infinite.

    It is 0 for α > d and β ≥ 1, where Proposition 2 keeps the gaps away from zero. Only where
    `is_minimax` holds does a lower bound match it.

    Example:
        >>> round(minimax_exponent(beta=3, dim=2, alpha=1), 6)
        0.25
    """
    if alpha > dim and beta >= 1:
        return 0.0
    return max(1 + dim / beta - alpha, 0.0) / (2 + dim / beta)


def is_minimax(beta: float, dim: int, alpha: float) -> bool:
    """Whether no agent has a lower exponent: Theorem 3 needs αβ ≤ d, and none is below 0."""
    return alpha <= dim / beta + 1e-9 or minimax_exponent(beta, dim, alpha) == 0


def irregular_exponent(beta: float, dim: int, alpha: float) -> float:
    """Theorem 4's lower bound on the exponent, where the best-arm regions need not be regular.

    Example:
        >>> round(irregular_exponent(beta=1, dim=1, alpha=1), 6)
        0.4
    """
    excess = alpha * (1 + alpha) * beta**2 * dim / (2 * (2 * beta + dim))
    excess /= alpha * beta**2 + 2 * beta * dim + alpha * beta * dim + dim**2
    return minimax_exponent(beta, dim, alpha) + excess
