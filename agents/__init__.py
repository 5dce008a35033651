"""Contextual bandit agents: objects with `act(x)` and `update(x, arm, reward)`."""

from typing import Any

from .registry import AGENTS, load, make_agent

__all__ = [
    "ABSE",
    "BSE",
    "KNNUCB",
    "SACB",
    "SB3DQN",
    "SB3PPO",
    "AutoSmooth",
    "GreedyFirst",
    "GreedyLinear",
    "KernelUCB",
    "LassoBandit",
    "LinTS",
    "LinUCB",
    "LocalPolynomial",
    "MABWiser",
    "OLSBandit",
    "SimplifiedSmoothBandit",
    "SmoothBandit",
    "UCBogram",
    "Uniform",
    "VowpalWabbit",
    "Zooming",
    "as_sb3_policy",
    "check_agent",
    "make_agent",
]

_LOCATIONS = {
    location.split(":")[1]: location
    for location in (
        *AGENTS.values(),
        "local_polynomial:LocalPolynomial",
        "adapters.frozen_policy:as_sb3_policy",
        "contract:check_agent",
    )
}


def __getattr__(name: str) -> Any:
    if name not in _LOCATIONS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return load(_LOCATIONS[name])


def __dir__() -> list[str]:
    return __all__
