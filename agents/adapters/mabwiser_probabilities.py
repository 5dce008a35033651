"""The probabilities with which MABWiser's policies choose, which the library does not give.

A `model` here is the private object that does a `MAB`'s work. It is either a learning policy, or a
neighbourhood policy that fits a learning policy to the pulls near each context.
"""

import copy
import functools
from typing import Any

import numpy as np
from scipy import special, stats

from ..core.thompson import LEAST_CHANCE, chances_of_largest
from ..core.weights import epsilon_greedy

# Each arm's distribution is cut at these quantiles, which crowd towards both tails.
QUANTILES = special.expit(np.linspace(-30, 30, 401))
MOST_CUTS = 5_000


def has_formula(model: Any) -> bool:
    """False for trees, and for LinTS in a neighbourhood, whose arms share their random numbers."""
    is_sampling = any(
        getattr(policy, "regression", "") == "ts" for policy in _local_policies(model)
    )
    return not is_sampling and type(model).__name__ != "_TreeBandit"


def model_probabilities(model: Any, features: np.ndarray | None) -> np.ndarray:
    """Shape (n, n_arms), or (1, n_arms) for a policy that ignores the features."""
    if features is None or not _local_policies(model):
        return _policy_probabilities(model, features)
    # The library finds and fits each neighbourhood, in a copy whose choices are probabilities.
    spare, uniform = copy.deepcopy(model), np.full(len(model.arms), 1 / len(model.arms))
    for policy in _local_policies(spare):
        policy.predict = functools.partial(_policy_probabilities, policy)
    spare._get_no_nhood_predictions = lambda *_: model.no_nhood_prob_of_arm or uniform
    return np.vstack(spare._predict_contexts(features, True, [0] * len(features), 0))


def _local_policies(model: Any) -> list[Any]:
    """The learning policies inside a neighbourhood policy. Clusters have one each."""
    return [model.lp] if hasattr(model, "lp") else getattr(model, "lp_list", [])


def _policy_probabilities(policy: Any, features: Any) -> np.ndarray:
    kind, names = type(policy).__name__, policy.arms
    if kind == "_Random":
        return np.full((1, len(names)), 1 / len(names))
    if kind == "_ThompsonSampling":
        counts = policy.arm_to_success_count, policy.arm_to_fail_count
        return _largest_of(stats.beta, *([count[name] for name in names] for count in counts))
    if kind == "_Linear":
        fits = [policy.arm_to_model[name] for name in names]
        if policy.regression == "ts":
            means, deviations = zip(*(_posterior(fit, features) for fit in fits), strict=True)
            return chances_of_largest(np.column_stack(means), np.column_stack(deviations))
        scores = np.column_stack([fit.predict(features) for fit in fits])
    else:
        scores = np.array([[policy.arm_to_expectation[name] for name in names]])
    if kind in ("_Softmax", "_Popularity"):
        # They take the largest entry of a Dirichlet sample, which is a list of scaled gammas.
        return _largest_of(stats.gamma, scores[0] + np.finfo(float).eps)
    return epsilon_greedy(scores.argmax(axis=1), len(names), getattr(policy, "epsilon", 0))


def _posterior(fit: Any, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the standard deviation of one arm's LinTS sample."""
    z = features if fit.scaler is None else fit._scale_predict_context(features)
    return z @ fit.beta, fit.alpha * np.sqrt((z @ fit.A_inv * z).sum(axis=1).clip(0))


def _largest_of(family: Any, *parameters: Any) -> np.ndarray:
    """The chance that each arm's sample from a SciPy distribution is largest, shape (1, n_arms).

    The largest sample lies below y with the product of the arms' chances of doing so. Between two
    cuts that product grows, and each arm is credited with its share of the growth of the logarithm.
    """
    cuts = np.unique(family.ppf(QUANTILES[:, None], *parameters))
    cuts = cuts[:: 1 + len(cuts) // MOST_CUTS, None]
    below, above = family.cdf(cuts, *parameters), family.sf(cuts, *parameters)
    logs = np.where(above < 0.5, np.log1p(-above.clip(max=0.5)), np.log(below.clip(1e-300)))
    growth = np.diff(logs, axis=0).clip(0)
    rates = np.exp(logs[1:].sum(axis=1)) * special.exprel(-growth.sum(axis=1))
    return np.maximum(rates @ growth, LEAST_CHANCE)[None]
