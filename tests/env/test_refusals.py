"""Bad input gets an error that names the cause and the cure."""

import gymnasium as gym
import numpy as np
import pytest

import smooth_bandit_env  # noqa: F401


@pytest.mark.parametrize(
    "family, keywords, message",
    [
        ("", {"dim": 0}, "dim must be a whole number from 1 to 100"),
        ("", {"dim": 10**9}, "dim must be a whole number from 1 to 100"),
        ("", {"n_arms": 1}, "n_arms must be a whole number from 2"),
        ("", {"beta": 0}, "beta must be a number from 0.1 to 10"),
        ("", {"beta": np.nan}, "beta must be a number"),
        ("", {"beta": np.inf}, "use SmoothBanditLinear-v0"),
        ("", {"alpha": -1}, "alpha must be a number from 0"),
        ("", {"alpha": 0.001}, "too small for floating point"),
        ("", {"horizon": 0}, "horizon must be a whole number"),
        ("", {"instance_seed": -1}, "instance_seed must be a whole number"),
        ("", {"noise": "gausian"}, "Did you mean 'gaussian'"),
        ("", {"density_ratio": 0.5}, "density_ratio must be a number from 1"),
        ("Rough", {"beta": 2}, "use SmoothBandit-v0"),
        ("Linear", {"sparsity": 3}, "sparsity must be a whole number from 1 to 2"),
        ("Index", {"dim": 101}, "dim must be a whole number from 1 to 100"),
        ("Index", {"n_directions": 4}, "n_directions must be a whole number from 1 to 3"),
        ("Index", {"dim": 2, "n_directions": 3}, "Raise dim, or lower n_directions"),
        ("Index", {"axis_aligned": "no"}, "axis_aligned must be True or False"),
        ("Index", {"n_arms": 9}, "n_arms must be a whole number from 2 to 8"),
        ("Index", {"beta": 6}, "beta must be a number from 0.5 to 5"),
        ("Matern", {"noise": "bernoulli"}, r"leave \[0, 1\]"),
        ("Reference", {"problem": "wave"}, "Did you mean 'wave2'"),
        ("Bumps", {"alpha": 2}, "alpha·beta ≤ dim"),
        ("Bumps", {"delta0": 0.5}, "delta0 must be below 0.5"),
        ("Bumps", {"signs": [1, -1]}, "each of the m = 7 bumps"),
        ("Bumps", {"signs": [0] * 7}, "-1 or 1"),
        ("Bumps", {"signs": [1] * 49, "alpha": 0}, "best nowhere"),
        ("Bumps", {"horizon": 1}, "Raise horizon"),
        ("Bumps", {"L": 1e-12}, "rounding blurs"),
        ("Bumps", {"dim": 20, "beta": 1, "horizon": 1e12}, "over the limit"),
        ("IrregularBumps", {"alpha": 0}, "alpha above 0"),
        ("IrregularBumps", {"dim": 2, "beta": 2, "alpha": 0.5, "horizon": 1e8}, "needs 2q ≤ p"),
        ("Custom", {}, "Pass mean_rewards=f"),
        ("Custom", {"mean_rewards": lambda x: x[:, 0]}, "a column per arm"),
        ("Custom", {"mean_rewards": lambda x: x.T}, "a column per arm"),
        ("Custom", {"mean_rewards": lambda x: x + 1}, r"lie in \[0, 1\]"),
        ("Custom", {"mean_rewards": lambda x: x * np.nan, "noise": "gaussian"}, "be finite"),
    ],
)
def test_an_impossible_request_is_refused_with_its_reason(family, keywords, message):
    with pytest.raises(ValueError, match=message):
        gym.make(f"SmoothBandit{family}-v0", **keywords)


def test_a_step_before_reset_is_refused():
    with pytest.raises(gym.error.ResetNeeded, match="call reset"):
        gym.make("SmoothBandit-v0").unwrapped.step(0)


def test_a_custom_function_that_fails_in_mid_run_leaves_the_state():
    broken = False

    def means(x):
        return x + broken

    env, steady = (gym.make("SmoothBanditCustom-v0", mean_rewards=f) for f in (means, np.copy))
    for each in (env, steady):
        each.reset(seed=0)
        for _ in range(255):
            each.step(0)
    broken = True
    with pytest.raises(ValueError, match="mean_rewards gave"):
        env.step(1)
    broken = False
    assert env.step(1)[1:] == steady.step(1)[1:]
    assert np.array_equal(env.step(0)[0], steady.step(0)[0])


@pytest.mark.parametrize("family", ["", "Bumps", "Linear", "Matern", "Reference"])
def test_means_take_lists_float32_and_the_corners_but_not_a_wrong_shape(family):
    instance = gym.make(f"SmoothBandit{family}-v0").unwrapped.instance
    contexts = [[0, 0], [1, 1], [0.25, 1.0]]
    means = instance.mean_rewards(contexts)
    assert np.isfinite(means).all()
    assert np.array_equal(means, instance.mean_rewards(np.float32(contexts)))
    assert instance.mean_rewards(np.empty((0, 2))).shape == (0, 2)
    for wrong in ([0.5, 0.5], [[0.5, 0.5, 0.5]]):
        with pytest.raises(ValueError, match=r"shape \(n, dim\)"):
            instance.mean_rewards(wrong)
