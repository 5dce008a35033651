"""Certificates hold over the range of each family, and are not vacuous."""

import itertools

import gymnasium as gym
import numpy as np
import pytest

from smooth_bandit_env import verify

BETAS, ALPHAS = (0.5, 1, 1.5, 2, 3, 5), (0, 0.5, 1, 1.5, 2)
ARMS = (2, 3, 2, 4, 5, 8, 2)
# Every pair of β and α, and every pair of dimension and α; arms and densities take turns.
GRID = [
    {"dim": 1 + (n + n // 5) % 5, "beta": beta, "alpha": alpha, "instance_seed": n}
    for n, (beta, alpha) in enumerate(itertools.product(BETAS, ALPHAS))
]
EDGES = [
    {"dim": 1, "beta": 0.1, "alpha": 10},
    {"dim": 2, "beta": 10, "alpha": 0.05},
    {"dim": 2, "beta": 2.5, "alpha": 0.4},
    {"dim": 2, "beta": 0.75, "alpha": 2},
    {"dim": 1, "beta": 5, "alpha": 0, "instance_seed": 1},
    {"dim": 2, "beta": 10, "alpha": 0},
    {"dim": 30, "beta": 2, "alpha": 1.01},
]


def name(case):
    return ",".join(map(str, case.values()))


def with_options(case):
    turn = case.get("instance_seed", 0)
    return {**case, "n_arms": ARMS[turn % len(ARMS)], "density_ratio": 1 if turn % 4 else 6}


def assert_verified(env_id, keywords):
    instance = gym.make(env_id, **keywords).unwrapped.instance
    report = verify(instance, samples=10_000)
    assert report.ok, str(report)
    assert all(check.claimed is not None for check in report.checks)
    means = instance.mean_rewards(np.random.default_rng(0).random((2_000, instance.dim)))
    assert means.min() >= 0 and means.max() <= 1


@pytest.mark.parametrize("case", GRID + EDGES, ids=name)
def test_stripes(case):
    env_id = "SmoothBanditRough-v0" if case["beta"] < 1 else "SmoothBandit-v0"
    assert_verified(env_id, with_options(case))


@pytest.mark.parametrize("case", GRID, ids=name)
def test_bumps(case):
    if case["alpha"] * case["beta"] <= case["dim"]:
        assert_verified("SmoothBanditBumps-v0", case)
    else:
        with pytest.raises(ValueError, match="alpha·beta ≤ dim"):
            gym.make("SmoothBanditBumps-v0", **case)


@pytest.mark.parametrize("case", GRID[:25], ids=name)
def test_linear(case):
    keywords = {**with_options(case), "sparsity": min(case["dim"], 1 + case["instance_seed"] % 6)}
    del keywords["beta"]
    assert_verified("SmoothBanditLinear-v0", keywords)


@pytest.mark.parametrize("family, most", [("", 4), ("Bumps", 1.25), ("Linear", 2.5)])
def test_default_constants_are_near_the_measured_ones(family, most):
    report = verify(gym.make(f"SmoothBandit{family}-v0"))
    for constant in ("L", "L1", "c0", "mu_min", "mu_max", "gamma"):
        low, high = sorted([report[constant].claimed, report[constant].measured])
        assert high <= most * low, constant
