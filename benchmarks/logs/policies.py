"""Each arm's probability under the policy that is judged, at the contexts of a log."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from smooth_bandit_agents.core.base import BaseAgent
from smooth_bandit_agents.core.batch_methods import has_probabilities
from smooth_bandit_agents.core.distributions import first_wrong_row
from smooth_bandit_agents.core.frozen_policy import stand_in
from smooth_bandit_agents.core.jit import compiled
from smooth_bandit_agents.core.weights import certain

from ..running.frozen import frozen_policy
from .log import Log

# A policy is asked for about this many probabilities at once, so that memory stays in proportion
# to the log whatever the number of arms.
CELLS_AT_ONCE = 2**21
SHUFFLING_SEED = 0x5A3F1E


def stretches(n_rows: int, n_arms: int) -> Iterator[slice]:
    """Consecutive slices of the rows, each small enough to hold a number for every arm."""
    size = CELLS_AT_ONCE // n_arms
    return (slice(start, min(start + size, n_rows)) for start in range(0, n_rows, size))


def probabilities_in_pieces(
    policy: Any, log: Log, deterministic: bool
) -> Iterator[tuple[slice, np.ndarray]]:
    """Stretches of the log's rows, each with the policy's probabilities, shape (rows, arms)."""
    answer = _as_function(policy, log, deterministic)
    for rows in stretches(len(log), log.n_arms):
        probabilities, n = np.asarray(answer(rows), np.float64), rows.stop - rows.start
        if probabilities.ndim != 2 or len(probabilities) != n:
            raise ValueError(
                f"For {n} contexts, probabilities must return shape ({n}, n_arms), but returned "
                f"{probabilities.shape}."
            )
        check_arms_match(probabilities.shape[1], log)
        if (wrong := first_wrong_row(probabilities)) >= 0:
            raise ValueError(
                f"The policy's probabilities for row {rows.start + wrong} (counting from 0) are "
                f"{probabilities[wrong]}. They must be at least 0, and sum to 1."
            )
        yield rows, probabilities


def check_agent_matches(agent: Any, log: Log) -> None:
    """Refuse a built-in agent that was built for other sizes. Users' agents do not state theirs."""
    if isinstance(agent, BaseAgent):
        if agent.dim != log.dim:
            raise ValueError(
                f"The agent was built for dim={agent.dim}, but the log has dim={log.dim}. Build it "
                "to match, or choose the log's features with read_log(columns=...)."
            )
        check_arms_match(agent.n_arms, log)


def check_arms_match(n_arms: int, log: Log) -> None:
    """A policy may have arms that the log lacks, but only if both number their arms alike."""
    if n_arms < log.n_arms or (n_arms > log.n_arms and not log._is_numbered):
        raise ValueError(
            f"The policy has {n_arms} arms, but the log has {log.n_arms}. Build the policy with "
            "n_arms=log.n_arms. If a file numbers its arms from 0 and lacks some, say how many "
            "there are with read_log(n_arms=...)."
        )


def _as_function(policy: Any, log: Log, deterministic: bool) -> Callable[[slice], Any]:
    if not (hasattr(policy, "act") or hasattr(policy, "predict")):
        return _as_array(policy, log).__getitem__
    if hasattr(policy, "fit") and not hasattr(policy, "act") and hasattr(policy, "get_params"):
        raise TypeError(
            "A scikit-learn model does not say which arms its answers mean. Pass its probabilities "
            "instead, such as np.eye(log.n_arms)[model.predict(log.contexts)]."
        )
    check_agent_matches(policy, log)
    if has_probabilities(policy):
        agent = policy if isinstance(policy, BaseAgent) else stand_in(policy)
        return lambda rows: agent.probabilities(log.contexts[rows].copy())
    # One sampled arm in place of the probabilities adds noise to an estimate, but no bias.
    choose = frozen_policy(policy, None, deterministic)
    n_arms = policy.n_arms if isinstance(policy, BaseAgent) else log.n_arms

    def sampled(rows: slice) -> np.ndarray:
        # In the log's own order, a policy with the logging policy's seed would repeat its draws.
        order = np.random.default_rng(SHUFFLING_SEED).permutation(rows.stop - rows.start)
        return _one_hot(choose(log.contexts[rows][order]), len(order), n_arms)[order.argsort()]

    return sampled


def _as_array(policy: Any, log: Log) -> np.ndarray:
    shape = f"({len(log)}, {log.n_arms})"
    try:
        probabilities = np.asarray(policy, np.float64)
    except (TypeError, ValueError):
        raise TypeError(
            f"A policy is an agent, a model with predict, or probabilities of shape {shape}, "
            f"not {policy!r}. Build an agent with make_agent(name, ...)."
        ) from None
    if probabilities.shape == (log.n_arms,) and len(log) != log.n_arms:
        return np.broadcast_to(probabilities, (len(log), log.n_arms))
    if probabilities.ndim != 2 or len(probabilities) != len(log):
        raise ValueError(
            f"The policy's probabilities must have shape {shape}, a row for each decision and a "
            f"column for each arm, but theirs is {probabilities.shape}. For one chosen arm in each "
            f"row, pass np.eye({log.n_arms})[arms]."
        )
    return probabilities


def _one_hot(chosen: Any, n: int, n_arms: int) -> np.ndarray:
    arms = np.asarray(chosen)
    if arms.shape != (n,) or not (valid := np.isin(arms, range(n_arms))).all():
        raise ValueError(
            f"The policy must give an arm from 0 to {n_arms - 1} for each context, but gave "
            f"{arms if arms.shape != (n,) else arms[~valid][0]}. If there are arms that the log "
            "never pulled, say how many there are in all, with the log's n_arms=."
        )
    return certain(arms, n_arms)


@compiled()
def at_arms(values: np.ndarray, arms: np.ndarray) -> np.ndarray:
    """From a value for each row and each arm, those of the given arms."""
    picked = np.empty(len(arms))
    for row in range(len(arms)):
        picked[row] = values[row, arms[row]]
    return picked
