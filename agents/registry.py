"""The built-in agents by name, and the other public names of this package."""

import importlib
from collections.abc import Callable
from typing import Any

from .core.checks import unknown
from .core.protocol import Agent, BuiltInAgent

# A location is `module:name` within this package. It is imported only when it is first used.
AGENTS = {
    "smooth-bandit": "smooth_bandit.agent:SmoothBandit",
    "simplified-smooth-bandit": "smooth_bandit.simplified:SimplifiedSmoothBandit",
    "auto-smooth": "auto_smooth.agent:AutoSmooth",
    "restarting": "restarting.agent:Restarting",
    "uniform": "baselines.uniform:Uniform",
    "ucbogram": "baselines.nonparametric.ucbogram:UCBogram",
    "bse": "baselines.nonparametric.bse:BSE",
    "abse": "baselines.nonparametric.abse:ABSE",
    "sacb": "baselines.nonparametric.sacb:SACB",
    "knn-ucb": "baselines.nonparametric.knn_ucb:KNNUCB",
    "kernel-ucb": "baselines.nonparametric.kernel_ucb:KernelUCB",
    "zooming": "baselines.nonparametric.zooming:Zooming",
    "greedy-linear": "baselines.linear.greedy_linear:GreedyLinear",
    "greedy-first": "baselines.linear.greedy_first:GreedyFirst",
    "ols-bandit": "baselines.linear.ols_bandit:OLSBandit",
    "lasso-bandit": "baselines.linear.lasso_bandit:LassoBandit",
    "linucb": "baselines.linear.linucb:LinUCB",
    "lints": "baselines.linear.lints:LinTS",
    "forest-ucb": "baselines.regression.forest_ucb:ForestUCB",
    "squarecb": "baselines.regression.squarecb:SquareCB",
    "falcon": "baselines.regression.falcon:FALCON",
    "neural-ts": "baselines.regression.neural_ts:NeuralTS",
    "sb3-ppo": "adapters.sb3:SB3PPO",
    "sb3-dqn": "adapters.sb3:SB3DQN",
    "vw": "adapters.vowpal_wabbit:VowpalWabbit",
    "mabwiser": "adapters.mabwiser:MABWiser",
}
_OTHER_PUBLIC_LOCATIONS = (
    "contract:check_agent",
    "core.frozen_policy:as_sb3_policy",
    "core.protocol:Agent",
    "core.protocol:BuiltInAgent",
    "estimators.local_polynomial:LocalPolynomial",
    "registry:make_agent",
)
PUBLIC_NAMES = {
    location.partition(":")[2]: location
    for location in (*AGENTS.values(), *_OTHER_PUBLIC_LOCATIONS)
}


def load(location: str) -> Any:
    """The object at `module:name` within this package."""
    module, name = location.split(":")
    return getattr(importlib.import_module(f".{module}", __package__), name)


def agent_class(name: str) -> type:
    if name not in AGENTS:
        raise ValueError(unknown("agent", name, AGENTS))
    return load(AGENTS[name])


def factory_of(agent: Any) -> Callable[..., Any]:
    """What builds the agent that `restarting` is asked to wrap."""
    if isinstance(agent, str):
        if ":" in agent and (name := agent.partition(":")[0]) in AGENTS:
            raise ValueError(
                f"Give {name}'s parameters as more keywords of restarting, as in "
                f"restarting:agent={agent.replace(':', ',', 1)}."
            )
        return agent_class(agent)
    if not callable(agent) or (isinstance(agent, Agent) and not isinstance(agent, type)):
        raise TypeError(
            "restarting must build fresh agents, so pass a name, a class or a function that builds "
            f"one, not {agent!r}."
        )
    return agent


def make_agent(name: str, /, **parameters: Any) -> BuiltInAgent:
    """Build a built-in agent by name.

    Args:
        name: One of those that `smooth-bandit list agents` shows, with their parameters.
        parameters: The agent's keywords. Every agent takes `dim`, `n_arms`, `horizon` and `seed`.

    Example:
        >>> agent = make_agent("ucbogram", dim=2, n_arms=3, horizon=1_000)
        >>> agent.update([0.2, 0.7], 0, 1.0)
        >>> agent.act([0.2, 0.7]) in (1, 2)
        True
    """
    return agent_class(name)(**parameters)
