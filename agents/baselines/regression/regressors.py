"""A copy of the user's scikit-learn regressor for each arm."""

import warnings
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import ExtraTreesRegressor, RandomForestRegressor

from .evidence import Evidence
from .refitting import PastPulls

# Many regressors refuse a small sample, and the arm's mean reward then stands in. A refusal of so
# many pulls is warned of, and then raised.
PULLS_TO_WARN = 30
PULLS_TO_RAISE = 300


class Regressors:
    """Fits a fresh clone to all an arm's pulls whenever they have grown by the share `growth`."""

    def __init__(self, regressor: Any, n_arms: int, growth: float) -> None:
        self._template, self._growth = checked_regressor(regressor), growth
        self._models: dict[int, Any] = {}
        self._fitted_on = np.zeros(n_arms, np.int64)

    def learn(
        self, history: PastPulls, new: PastPulls, evidence: Evidence, rng: np.random.Generator
    ) -> None:
        """Take in `new`, the end of `history`, whose worth is `evidence`."""
        for arm in np.unique(new.arms).tolist():
            if evidence.has_grown(arm, self._fitted_on[arm], self._growth):
                contexts, _, rewards = history.rows(history.arms == arm)
                seed = int(rng.integers(2**32))
                self._models[arm] = fit_to_arm(self._template, contexts, rewards, seed)
                self._fitted_on[arm] = evidence.pulls[arm]

    def predict(self, contexts: np.ndarray, untried: float) -> np.ndarray:
        """Each arm's prediction, shape (n, n_arms), or `untried` if it has no pulls."""
        means = np.full((len(contexts), len(self._fitted_on)), untried)
        for arm, model in self._models.items():
            means[:, arm] = predict_rewards(model, contexts)
        return means


def checked_regressor(regressor: Any) -> Any:
    """An unfitted copy of a user's regressor. Anything else is refused."""
    methods = all(hasattr(regressor, name) for name in ("fit", "predict", "get_params"))
    if isinstance(regressor, type) or not methods or _is_classifier(regressor):
        raise TypeError(
            "regressor must be a scikit-learn regressor, such as Ridge(), with fit, predict "
            f"and get_params, not {regressor!r}."
        )
    return clone(regressor)


def fit_to_arm(template: Any, contexts: np.ndarray, rewards: np.ndarray, seed: int) -> Any:
    """A clone of `template`, fitted to one arm's pulls."""
    model = _seeded_clone(template, seed)
    try:
        model.fit(contexts.copy(), rewards.copy())
        predict_rewards(model, contexts[:1])  # Nearest neighbours refuse only now.
    except ValueError as error:
        if isinstance(error, TypeError):  # scikit-learn's error for a bad parameter is both.
            raise
        message = f"{type(model).__name__} cannot fit an arm's {len(rewards)} pulls: {error}"
        if len(rewards) >= PULLS_TO_RAISE:
            raise ValueError(f"{message} Change its settings, or the regressor.") from error
        if len(rewards) >= PULLS_TO_WARN:
            warnings.warn(f"{message} The arm's mean reward stands in.", stacklevel=2)
        return DummyRegressor().fit(contexts, rewards)
    return model


def _is_classifier(model: Any) -> bool:
    try:
        return is_classifier(model)
    except AttributeError:  # It does not derive from scikit-learn's classes.
        return False


def _seeded_clone(template: Any, seed: int) -> Any:
    """A clone with every `random_state` that was left unset, at any depth, set to `seed`."""
    model = clone(template)
    unset = {
        name: seed
        for name, value in model.get_params().items()
        if name.rpartition("__")[2] == "random_state" and value is None
    }
    return model.set_params(**unset) if unset else model


def predict_rewards(model: Any, contexts: np.ndarray) -> np.ndarray:
    if type(model) in (ExtraTreesRegressor, RandomForestRegressor):
        # Their own `predict` takes milliseconds for one context, nearly all of it overhead.
        rows = contexts.astype(np.float32)
        return np.ravel(sum(tree.tree_.predict(rows) for tree in model)) / len(model)
    means = np.ravel(model.predict(contexts.copy()))  # Some work in place.
    if not np.isfinite(means).all():
        raise ValueError(f"{type(model).__name__} predicted a reward that is not finite.")
    return means
