"""Refuses rewards so large or so small that their squares overflow or vanish."""

import numpy as np

LARGEST = 1e100
SMALLEST = 1e-100
# A tiny reward is as good as 0 beside ordinary ones, which may yet come. So an agent takes this
# many tiny rewards before it concludes that they all are.
PATIENCE = 20
# Replaces the count of tiny rewards once an ordinary reward has come.
ORDINARY = -1


def check_reward(reward: float, n_tiny: int) -> int:
    """Refuse a reward, or return the new count of tiny rewards, given the count so far."""
    return _check(abs(reward), n_tiny, n_nonzero=reward != 0)


def check_rewards(rewards: np.ndarray, n_tiny: int) -> int:
    """`check_reward` for a batch, shape (n,), or for the outcomes of n steps, shape (n, n_arms)."""
    if not rewards.size:
        return n_tiny
    size = max(float(rewards.max()), -float(rewards.min()))
    n_nonzero = rewards.reshape(len(rewards), -1).any(axis=1).sum() if size < SMALLEST else 0
    return _check(size, n_tiny, int(n_nonzero))


def _check(size: float, n_tiny: int, n_nonzero: int) -> int:
    if size > LARGEST:
        raise ValueError(
            f"A reward has size {size:.3g}, after any reward_range is mapped to (0, 1). Above "
            f"{LARGEST:g}, sums of squares overflow. Rescale the rewards."
        )
    if size >= SMALLEST or n_tiny == ORDINARY:
        return ORDINARY
    if n_tiny + n_nonzero > PATIENCE:
        raise ValueError(
            f"Every reward so far is tiny, such as {size:.3g}, after any reward_range is mapped to "
            f"(0, 1). Below {SMALLEST:g}, their squares vanish. Rescale the rewards."
        )
    return n_tiny + n_nonzero
