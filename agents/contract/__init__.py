"""`check_agent`: try the contract on an agent, and say what is wrong.

Each check raises a ContractError at a fault, and yields a message for a lesser one.
"""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

from ..core.randomness import global_randomness
from ..registry import agent_class
from .hard_cases import check_flat_features, check_shifted_rewards, check_ties
from .optional_methods import check_batch_methods, check_estimates
from .probabilities import check_probabilities
from .repeatability import check_copies, check_fresh_agents
from .subject import ContractError, Subject

__all__ = ["ContractError", "check_agent"]


def check_agent(agent: Callable[..., Any] | str, /, **parameters: Any) -> None:
    """Play a few short games with fresh agents, and raise an AssertionError at the first fault.

    The agent must return a valid arm for every context in the cube, faces and corners included,
    leave the context as it is, accept the rewards, and learn nothing from other agents of its
    class. If it names a `seed`, that must fix its choices. Any `act_batch` and `update_batch` must
    equal as many single calls, and any `estimates` must have shape (n, n_arms) and change nothing.
    Any `probabilities` must change nothing, and agree with how often `act` pulls each arm.

    Lesser faults are warnings: a copy that goes on differently, a failure on flat or repeated
    features, keeping to one arm on tied or shifted rewards, and a method named `probabilities` that
    does not give a distribution for each of n contexts. How well it learns is not checked.

    Args:
        agent: A class, a function that builds an agent, or a built-in name. It is called with
            whichever of `dim`, `n_arms`, `horizon` and `seed` its signature names.
        parameters: Further keywords for it. Give `dim` or `n_arms` to try that size alone.

    Example:
        >>> class Careless:
        ...     def act(self, x):
        ...         return 2
        ...
        ...     def update(self, x, arm, reward):
        ...         pass
        >>> check_agent(Careless)  # doctest: +IGNORE_EXCEPTION_DETAIL
        Traceback (most recent call last):
        ContractError: At step 1, ... Careless.act returned 2, but arms run from 0 to 1.
    """
    factory = agent_class(agent) if isinstance(agent, str) else agent
    if not callable(factory) or (hasattr(factory, "act") and not isinstance(factory, type)):
        raise TypeError(f"Pass a class or a function that builds agents, not {agent!r}.")
    with global_randomness(0):
        for message in _lesser_faults(Subject(factory, parameters)):
            warnings.warn(message, stacklevel=2)


def _lesser_faults(subject: Subject) -> Iterator[str]:
    repeatable = yield from check_fresh_agents(subject)
    for shape in subject.shapes[1:]:
        subject.play(subject.build(shape), subject.game(shape))
    if repeatable:
        yield from check_copies(subject)
    yield from check_estimates(subject, repeatable)
    check_batch_methods(subject, repeatable)
    yield from check_flat_features(subject)
    yield from check_ties(subject)
    yield from check_shifted_rewards(subject)
    yield from check_probabilities(subject, repeatable)
