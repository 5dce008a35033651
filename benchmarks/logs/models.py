"""Models of a log's rewards and propensities. Both are cross-fitted.

That is, the rows are split at random into folds, and each row is predicted by a model that was
fitted to the other folds. A model would otherwise explain away the noise in its own rows.
"""

import math
from typing import Any

import numpy as np
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import ExtraTreesClassifier, HistGradientBoostingRegressor
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from smooth_bandit_agents.baselines.regression.regressors import (
    checked_regressor,
    fit_to_arm,
    predict_rewards,
)

from .log import Log
from .policies import stretches

N_FOLDS = 3
# A classifier of the arms is fitted to at most this many rows.
MAX_CLASSIFIER_ROWS = 100_000


def random_folds(n_rows: int, seed: int) -> np.ndarray:
    """Each row's fold. Their sizes differ by at most one."""
    folds = np.resize(np.arange(N_FOLDS, dtype=np.int8), n_rows)
    return np.random.default_rng(seed).permutation(folds)


class RewardModel:
    """A regression of the reward on the context, for each arm and each fold."""

    def __init__(self, log: Log, regressor: Any, seed: int) -> None:
        template = None if regressor is None else checked_regressor(regressor)
        self._contexts, self._folds = log.contexts, random_folds(len(log), seed)
        self._models: list[dict[int, Any]] = []
        self._mean_rewards: list[float] = []
        for fold in range(N_FOLDS):
            others, models = self._folds != fold, {}
            for arm in np.unique(log.arms[others]).tolist():
                rows = others & (log.arms == arm)
                chosen = _boosted_trees(int(rows.sum())) if template is None else template
                models[arm] = fit_to_arm(chosen, log.contexts[rows], log.rewards[rows], seed)
            self._models.append(models)
            self._mean_rewards.append(log.rewards[others].mean() if models else 0.0)

    def predict(self, rows: slice, wanted: np.ndarray) -> np.ndarray:
        """The arms' mean rewards at these rows of the log, in the shape of `wanted`, (rows, arms).

        Only the wanted ones are predicted, which saves most of the time for a greedy policy. The
        rest get the other folds' mean reward, and so does an arm that those folds never pulled.
        """
        contexts, folds = self._contexts[rows], self._folds[rows]
        means = np.empty(wanted.shape)
        for fold, models in enumerate(self._models):
            inside = np.flatnonzero(folds == fold)
            means[inside] = self._mean_rewards[fold]
            for arm, model in models.items():
                if len(asked := inside[wanted[inside, arm]]):
                    means[asked, arm] = predict_rewards(model, contexts[asked])
        return means


def _boosted_trees(n_rows: int) -> Any:
    """The default regressor. Its leaves grow with the data, since rewards are mostly noise."""
    leaf = max(20, math.isqrt(n_rows))
    return HistGradientBoostingRegressor(max_iter=50, max_depth=4, min_samples_leaf=leaf)


def estimate_propensities(log: Log, seed: int) -> np.ndarray:
    """The probability of each logged arm, by whichever of three classifiers predicts them best."""
    n, folds = len(log), random_folds(len(log), seed)
    leaf = max(10, math.isqrt(min(n, MAX_CLASSIFIER_ROWS)) // 2)
    classifiers = (
        DummyClassifier(),
        make_pipeline(StandardScaler(), LogisticRegression(max_iter=1_000)),
        ExtraTreesClassifier(30, min_samples_leaf=leaf, max_features=0.5, random_state=seed),
    )
    # The floor keeps one badly predicted row from deciding the whole estimate.
    floor = 1 / (log.n_arms * math.sqrt(n))
    candidates = (_held_out(model, log, folds, seed).clip(floor, 1) for model in classifiers)
    return max(candidates, key=lambda propensities: np.log(propensities).sum())


def _held_out(classifier: Any, log: Log, folds: np.ndarray, seed: int) -> np.ndarray:
    """The probability that the classifier, fitted to the other folds, gives each logged arm."""
    rng, propensities = np.random.default_rng(seed), np.zeros(len(log))
    for fold in range(N_FOLDS):
        others = rng.permutation(np.flatnonzero(folds != fold))[:MAX_CLASSIFIER_ROWS]
        if not len(others):
            continue
        model = classifier if np.ptp(log.arms[others]) else DummyClassifier()
        model.fit(log.contexts[others], log.arms[others])
        inside = np.flatnonzero(folds == fold)
        for stretch in stretches(len(inside), log.n_arms):
            rows = inside[stretch]
            is_logged = model.classes_ == log.arms[rows, None]
            propensities[rows] = (model.predict_proba(log.contexts[rows]) * is_logged).sum(axis=1)
    return propensities
