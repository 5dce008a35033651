"""Agents by name."""

import importlib
from typing import Any

from .checks import misspelt

# Modules load on first use, so that one agent never pays for another's imports.
AGENTS = {
    "smooth-bandit": "smooth_bandit.agent:SmoothBandit",
    "simplified-smooth-bandit": "simplified_smooth_bandit:SimplifiedSmoothBandit",
    "auto-smooth": "auto_smooth.agent:AutoSmooth",
    "uniform": "baselines.uniform:Uniform",
    "ucbogram": "baselines.ucbogram:UCBogram",
    "bse": "baselines.bse:BSE",
    "abse": "baselines.abse:ABSE",
    "sacb": "baselines.sacb:SACB",
    "knn-ucb": "baselines.knn_ucb:KNNUCB",
    "kernel-ucb": "baselines.kernel_ucb:KernelUCB",
    "zooming": "baselines.zooming:Zooming",
    "greedy-linear": "baselines.greedy_linear:GreedyLinear",
    "greedy-first": "baselines.greedy_first:GreedyFirst",
    "ols-bandit": "baselines.ols_bandit:OLSBandit",
    "lasso-bandit": "baselines.lasso_bandit:LassoBandit",
    "linucb": "baselines.linucb:LinUCB",
    "lints": "baselines.lints:LinTS",
    "sb3-ppo": "adapters.sb3:SB3PPO",
    "sb3-dqn": "adapters.sb3:SB3DQN",
    "vw": "adapters.vowpal_wabbit:VowpalWabbit",
    "mabwiser": "adapters.mabwiser:MABWiser",
}


def load(location: str) -> Any:
    """The object at `module:name` within this package."""
    module, name = location.split(":")
    return getattr(importlib.import_module(f".{module}", __package__), name)


def agent_class(name: str) -> type:
    if name not in AGENTS:
        raise ValueError(misspelt("agent", name, AGENTS))
    return load(AGENTS[name])


def make_agent(name: str, /, **parameters: Any) -> Any:
    """Build a built-in agent by name.

    Every agent takes `dim`, `n_arms`, `horizon` and `seed`; `smooth-bandit list` shows the rest.
    """
    return agent_class(name)(**parameters)
