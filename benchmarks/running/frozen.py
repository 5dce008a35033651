"""An agent's or a model's present policy, as a function of many contexts."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from smooth_bandit_agents.core.batch_methods import has_batch_method
from smooth_bandit_agents.core.frozen_policy import stand_in

Policy = Callable[[np.ndarray], Any]  # From contexts (n, dim) to arms (n,).


def frozen_policy(policy: Any, normalizer: Any, deterministic: bool) -> Policy:
    """The arms of an agent, or of a model that has Stable-Baselines3's `predict`."""
    if hasattr(policy, "act") or not hasattr(policy, "predict"):
        return frozen_agent(policy)
    return _model(policy, normalizer, deterministic)


def frozen_agent(agent: Any) -> Policy:
    """The arms that a copy of `agent` pulls if it is never updated."""
    twin = stand_in(agent)
    if has_batch_method(twin, "act"):
        return lambda contexts: twin.act_batch(contexts.copy())
    return lambda contexts: np.array([twin.act(x) for x in contexts.copy()])


def _model(model: Any, normalizer: Any, deterministic: bool) -> Policy:
    if normalizer is None and hasattr(model, "get_vec_normalize_env"):
        normalizer = model.get_vec_normalize_env()
    if normalizer is None:
        _refuse_lost_normalizer(model)
    prepare: Callable[[Any], Any] = normalizer.normalize_obs if normalizer else np.asarray
    return lambda contexts: model.predict(prepare(contexts), deterministic=deterministic)[0]


def _refuse_lost_normalizer(model: Any) -> None:
    """A saved model keeps its last observations, which show whether they were normalised."""
    seen, raw = getattr(model, "_last_obs", None), getattr(model, "_last_original_obs", None)
    if seen is None or raw is None:
        return
    message = (
        "This model was trained with VecNormalize, whose statistics are saved apart from it. "
        "Pass VecNormalize.load(path, envs) as the env."
    )
    if not all(model.observation_space.contains(x) for x in seen):
        raise ValueError(message)
    if hasattr(model, "rollout_buffer") and not np.array_equal(seen, raw):
        warnings.warn(message, stacklevel=5)
