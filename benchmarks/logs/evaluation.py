"""`evaluate`: what a policy would have earned on the decisions of a log."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import threadpool_limits

from smooth_bandit_agents.core.base import BaseAgent
from smooth_bandit_agents.core.randomness import global_randomness
from smooth_bandit_env.checks import unknown, whole_number
from smooth_bandit_env.html_table import html_table

from . import support
from .estimators import ESTIMATORS, NEED_A_MODEL, Rows
from .interval import Interval, interval_of_mean, with_lacking_weight, with_unseen_rewards
from .log import Log, checked_log, is_author, unpulled_arms
from .policies import at_arms, probabilities_in_pieces
from .replay import offered_rows, replay
from .support import FEW_ROWS, LEAST_DECIDING_TERMS, MAY_NOT_HOLD, UNSUPPORTED, Overlap

if TYPE_CHECKING:
    from .models import RewardModel

NAMES = (*ESTIMATORS, "replay")
ESTIMATE_HEADER = ("Estimator", "Value", "95% interval", "Effective sample")

MODEL_ERROR = (
    f"{MAY_NOT_HOLD}: the direct method leaves the error of its reward model out. The doubly "
    "robust estimator corrects for that error."
)
ONE_RUN = (
    f"{MAY_NOT_HOLD} for other runs: replay plays one run, and an agent may learn better or worse "
    "in another."
)
OWN_LOG = (
    f"{MAY_NOT_HOLD}: this agent learnt from these very rows, which flatters it. Judge it on a log "
    "that it has not seen."
)


class DoubtfulEstimate(UserWarning):
    """An estimate from a log has a caveat."""


@dataclass(frozen=True)
class PolicyValue:
    """What `evaluate` returns: a policy's mean reward per decision, and how far to trust that.

    Attributes:
        value: The estimate. It is NaN if no row of the log bears on it.
        low, high: The ends of its 95% interval.
        effective_sample_size: How many rows of the policy's own play the log is worth. For
            replay, the number of steps that the agent played.
        estimator: The estimator's name.
        caveats: A sentence for each reason to doubt the interval. Each was given as a warning too.

    Example:
        >>> log = Log(np.zeros(400), [0, 1] * 200, [0, 1, 1, 1] * 100, [0.5] * 400)
        >>> print(evaluate([1.0, 0.0], log, "snips"))
        snips: 0.5 (95% interval 0.4304 to 0.5696), effective sample 200
    """

    value: float
    low: float
    high: float
    effective_sample_size: float
    estimator: str
    caveats: tuple[str, ...] = ()

    @property
    def supported(self) -> bool:
        """False if the log has too little of what the policy does, so that the value is a guess."""
        return not any(caveat.startswith(UNSUPPORTED) for caveat in self.caveats)

    def __str__(self) -> str:
        value, interval = figures_of(self, least_digits=4)
        line = (
            f"{self.estimator}: {value} (95% interval {interval}), "
            f"effective sample {self.effective_sample_size:,.0f}"
        )
        return "\n".join([line, *self.caveats])

    def _repr_html_(self) -> str:
        row = [self.estimator, *figures_of(self, 4), f"{self.effective_sample_size:,.0f}"]
        title = "Mean reward per decision" + ": not supported by the log" * (not self.supported)
        return html_table(title, ESTIMATE_HEADER, [row], self.caveats)


def figures_of(estimate: PolicyValue, least_digits: int) -> tuple[str, str]:
    """The value and the interval as text, with enough digits to tell the interval's ends apart."""
    digits, width = least_digits, estimate.high - estimate.low
    if 0 < width < abs(estimate.value):
        digits = max(digits, 2 + math.ceil(math.log10(abs(estimate.value) / width)))
    return (
        f"{estimate.value:.{digits}g}",
        f"{estimate.low:.{digits}g} to {estimate.high:.{digits}g}",
    )


def evaluate(
    policy: Any,
    log: Log,
    estimator: str = "dr",
    *,
    regressor: Any = None,
    seed: int = 0,
    deterministic: bool = True,
) -> PolicyValue:
    """Estimate a policy's mean reward per decision, from decisions that another policy made.

    The policy is not changed. It must not have been trained on this log: train it on `log[:n]`, and
    judge it on `log[n:]`. Missing propensities are estimated. That, and any other reason to doubt
    the result, gives a warning and is listed in the result's `caveats`.

    Args:
        policy: An agent, whose next move is judged, exploration included; a Stable-Baselines3
            model, or anything else with its `predict`; or each arm's probability, in shape
            (len(log), n_arms), or in shape (n_arms,) if it is the same in every row.
        log: A `Log`.
        estimator: "ips" (inverse propensity scoring), "snips" (self-normalised IPS), "dm" (the
            direct method) or "dr" (doubly robust). With "replay", a copy of an agent learns as it
            goes, and the value is its mean reward over the steps that the log can supply.
        regressor: For "dm" and "dr", a scikit-learn regressor, of which each arm gets copies. By
            default, small boosted trees.
        seed: Picks the folds of cross-fitting, and any other random choices.
        deterministic: Passed to a model's `predict`.

    Example:
        >>> import gymnasium as gym
        >>> from smooth_bandit_agents import make_agent
        >>> from smooth_bandit_benchmarks import run
        >>> env = gym.make("SmoothBandit-v0", horizon=4_000)
        >>> log = run(make_agent("uniform", dim=2, n_arms=2, seed=0), env, log=True).log
        >>> agent = make_agent("knn-ucb", dim=2, n_arms=2, seed=0)
        >>> agent.update_batch(log.contexts[:2000], log.arms[:2000], log.rewards[:2000])
        >>> bool(evaluate(agent, log[2000:]).low > log.rewards.mean())
        True
    """
    (result,) = Evaluator(log, regressor, seed).values(policy, [estimator], deterministic)
    for caveat in result.caveats:
        warnings.warn(caveat, DoubtfulEstimate, stacklevel=2)
    return result


class Evaluator:
    """Judges any number of policies on one log, and fits each of the log's models at most once."""

    def __init__(self, log: Log, regressor: Any = None, seed: int = 0) -> None:
        self.log, self._regressor = checked_log(log), regressor
        self._seed = whole_number("seed", seed, 0, 2**32 - 1)

    def values(
        self, policy: Any, estimators: Sequence[str], deterministic: bool = True
    ) -> list[PolicyValue]:
        """The policy's value by each estimator. The policy is asked only once for all of them."""
        for name in estimators:
            if name not in NAMES:
                raise ValueError(unknown("estimator", name, NAMES))
        with global_randomness(self._seed):
            fixed = [name for name in estimators if name != "replay"]
            values = self._of_fixed(policy, fixed, deterministic) if fixed else {}
            if "replay" in estimators:
                values["replay"] = self._by_replay(policy)
        return [values[name] for name in estimators]

    @cached_property
    def propensities(self) -> np.ndarray:
        """The log's propensities, with an estimate in the place of each missing one."""
        known = self.log.propensities
        if known is not None and not np.ma.isMaskedArray(known):
            return known
        from .models import estimate_propensities  # scikit-learn is slow to import.

        with threadpool_limits(1):
            estimated = estimate_propensities(self.log, self._seed)
        return estimated if known is None else np.where(np.ma.getmask(known), estimated, known)

    @cached_property
    def _reward_spread(self) -> float:
        return float(self.log.rewards.std())

    @cached_property
    def _has_gaps(self) -> bool:
        return support.has_hidden_gaps(self.log, self.propensities)

    @cached_property
    def _reward_model(self) -> "RewardModel":
        from .models import RewardModel

        return RewardModel(self.log, self._regressor, self._seed)

    def _of_fixed(
        self, policy: Any, estimators: list[str], deterministic: bool
    ) -> dict[str, PolicyValue]:
        log, n = self.log, len(self.log)
        needs_model = any(name in NEED_A_MODEL for name in estimators)
        agreements, never_pulled = np.empty(n), 0.0
        policy_means, logged_means = np.empty((2, n if needs_model else 0))
        for stretch, probabilities in probabilities_in_pieces(policy, log, deterministic):
            n_arms = probabilities.shape[1]
            agreements[stretch] = at_arms(probabilities, log.arms[stretch])
            never_pulled += probabilities[:, unpulled_arms(log, n_arms)].sum() / n
            if needs_model:
                with threadpool_limits(1):  # Rounding must not depend on the number of cores.
                    means = self._reward_model.predict(stretch, wanted=probabilities > 0)
                policy_means[stretch] = (probabilities * means).sum(axis=1)
                logged_means[stretch] = at_arms(means, log.arms[stretch])
        weights = np.divide(agreements, self.propensities, out=agreements)
        overlap = Overlap.of(weights, self.propensities, never_pulled)
        rows = Rows(log.rewards, weights, policy_means, logged_means)
        # An agent that still gives the log's own propensities has learnt nothing from it.
        own_log = OWN_LOG if is_author(log, policy) and not np.allclose(weights, 1) else ""
        return {name: self._estimate(name, rows, overlap, own_log) for name in estimators}

    def _estimate(self, name: str, rows: Rows, overlap: Overlap, own_log: str) -> PolicyValue:
        interval, size = interval_of_mean(ESTIMATORS[name](rows)), overlap.effective_sample_size
        spread = self._reward_spread
        lack = support.lack_of_support(overlap, interval, spread)
        if name == "dm":
            return self._value(name, interval, size, lack, MODEL_ERROR, own_log)
        doubt = "" if lack else support.doubt_of_interval(overlap, interval, spread, self._has_gaps)
        interval = with_lacking_weight(interval, overlap.weights.mean, name, spread)
        interval = with_unseen_rewards(interval, size, rows.rewards)
        return self._value(name, interval, size, lack, doubt, own_log)

    def _by_replay(self, agent: Any) -> PolicyValue:
        log = self.log
        offered = offered_rows(self.propensities, self._seed)
        rewards = replay(agent, log, offered)
        interval = with_unseen_rewards(interval_of_mean(rewards), len(rewards), log.rewards)
        n_arms = agent.n_arms if isinstance(agent, BaseAgent) else log.n_arms
        lack = support.lack_for_replay(log, n_arms, self.propensities, len(offered), len(rewards))
        own_log = OWN_LOG if is_author(log, agent) else ""
        doubt = FEW_ROWS if not lack and interval.deciding_terms < LEAST_DECIDING_TERMS else ""
        return self._value("replay", interval, len(rewards), lack, doubt, ONE_RUN, own_log)

    def _value(self, estimator: str, interval: Interval, size: float, *caveats: str) -> PolicyValue:
        mean, low, high = interval[:3]
        all_caveats = tuple(filter(None, [*caveats, _on_missing_propensities(self.log)]))
        return PolicyValue(mean, low, high, float(size), estimator, all_caveats)


def _on_missing_propensities(log: Log) -> str:
    missing = len(log) if log.propensities is None else np.ma.count_masked(log.propensities)
    if not missing:
        return ""
    return (
        f"{MAY_NOT_HOLD}: the propensities of {missing:,} of {len(log):,} rows are missing, and "
        "were estimated from the contexts. That is wrong if the logging policy used anything else, "
        "or changed over time. If a file has them, name their column as the propensity."
    )
