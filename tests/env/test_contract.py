"""What every registered id promises."""

import json
import pickle
import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode

from smooth_bandit_env.phases import phases_by_start
from smooth_bandit_env.registry import ENTRY_POINTS

TABLE = np.random.default_rng(0).random((700, 3))
OWN_KEYWORDS = {
    "SmoothBanditMatern-v0": {"dim": 1},  # Its frames are slow in two dimensions.
    "SmoothBanditCustom-v0": {"mean_rewards": np.square},
    "SmoothBanditDataset-v0": {"contexts": TABLE.tolist(), "labels": TABLE.argmax(1).tolist()},
}
# The shortest round horizon that Theorem 4's default construction allows.
SHORT = {"SmoothBanditIrregularBumps-v0": 1_000}


@pytest.fixture(params=ENTRY_POINTS)
def env_id(request):
    return request.param


def keywords(env_id):
    return {"horizon": SHORT.get(env_id, 600), **OWN_KEYWORDS.get(env_id, {})}


def make(env_id, **more):
    return gym.make(env_id, **keywords(env_id), **more)


def play(env, steps, arm=lambda step: step % 2):
    outcomes = (env.step(arm(step)) for step in range(steps))
    return np.array([[*x, reward, info["regret"]] for x, reward, _, _, info in outcomes])


def episode(env, seed, steps=300, **how):
    env.reset(seed=seed)
    return play(env, steps, **how)


def test_every_id_of_ours_is_covered():
    assert {name for name in gym.registry if name.startswith("SmoothBandit")} == set(ENTRY_POINTS)


def test_both_checkers_pass_without_warnings(env_id):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(make(env_id, render_mode="rgb_array").unwrapped)
        check_for_sb3(make(env_id, render_mode="rgb_array"), skip_render_check=False)


def test_the_seed_alone_picks_the_stream(env_id):
    first = episode(make(env_id), 3)
    assert np.array_equal(first, episode(make(env_id), 3))
    assert not np.array_equal(first, episode(make(env_id), 4))
    other_arms = episode(make(env_id), 3, arm=lambda step: 1)
    assert np.array_equal(first[:, :-2], other_arms[:, :-2])
    assert np.array_equal(first[1::2], other_arms[1::2])


def test_a_reset_in_mid_episode_starts_afresh(env_id):
    env = make(env_id)
    first = episode(env, 3)
    assert not np.array_equal(first, episode(env, None))
    assert np.array_equal(first, episode(env, 3))


def test_an_episode_ends_in_truncation_with_regret_on_the_means(env_id):
    env = make(env_id)
    x, _ = env.reset(seed=0)
    horizon, contexts, regrets = env.unwrapped.horizon, [], []
    for step in range(1, horizon + 1):
        contexts.append(x)
        x, reward, terminated, truncated, info = env.step(1)
        assert x in env.observation_space
        assert type(reward) is type(info["regret"]) is float
        assert terminated is False and truncated is (step == horizon)
        regrets.append(info["regret"])
    phases = phases_by_start(env.unwrapped.instance)
    parts = np.split(np.array(contexts), list(phases)[1:])
    means = np.vstack([p.mean_rewards(x) for p, x in zip(phases.values(), parts, strict=True)])
    assert regrets == pytest.approx(means.max(axis=1) - means[:, 1], abs=1e-12)
    assert min(regrets) == 0
    with pytest.raises(gym.error.ResetNeeded, match=f"ended after {horizon} steps"):
        env.step(0)


def test_a_pickle_in_mid_run_continues_identically(env_id):
    env = make(env_id)
    episode(env, 5, steps=200)
    copy = pickle.loads(pickle.dumps(env))
    assert np.array_equal(play(env, 350), play(copy, 350))
    assert np.array_equal(episode(env, None, steps=5), episode(copy, None, steps=5))


def test_a_refused_arm_leaves_the_state(env_id):
    env, untouched = make(env_id), make(env_id)
    episode(env, 5, steps=255)
    episode(untouched, 5, steps=255)
    n_arms = env.action_space.n
    for arm in (-1, n_arms, 0.5, "1", None, [0, 1], np.nan):
        with pytest.raises(ValueError, match=f"integer from 0 to {n_arms - 1}"):
            env.step(arm)
    assert np.array_equal(play(env, 9, arm=lambda step: np.array(step % 2)), play(untouched, 9))


def test_editing_an_observation_changes_nothing(env_id):
    env = make(env_id, render_mode="rgb_array")
    env.reset(seed=1)[0][:] = -1
    env.step(0)[0][:] = -1
    env.render()[:] = 0
    assert env.render().any()
    assert np.array_equal(play(env, 1), episode(make(env_id), 1, 2, arm=lambda step: 0)[1:])


def test_the_spec_survives_json(env_id):
    assert json.loads(gym.spec(env_id).to_json())["id"] == env_id
    if env_id != "SmoothBanditCustom-v0":  # JSON cannot hold a function.
        env = make(env_id)
        remade = gym.make(EnvSpec.from_json(env.spec.to_json()))
        assert np.array_equal(episode(env, 2), episode(remade, 2))


@pytest.mark.parametrize("mode", AutoresetMode)
def test_regret_totals_are_equal_across_autoreset_modes(env_id, mode):
    horizon, expected = keywords(env_id)["horizon"], []
    for seed in (7, 8):
        env = make(env_id)
        played = [episode(env, key, horizon, arm=lambda step: 1) for key in (seed, None)]
        expected.append(np.vstack(played)[:, -1].sum())
    envs = gym.make_vec(env_id, 2, vector_kwargs={"autoreset_mode": mode}, **keywords(env_id))
    envs.reset(seed=7)
    totals = np.zeros(2)
    for _ in range(2 * horizon + (mode is AutoresetMode.NEXT_STEP)):
        *_, truncated, info = envs.step(np.ones(2, dtype=int))
        totals += info.get("final_info", info).get("regret", 0)
        if truncated.any() and mode is AutoresetMode.DISABLED:
            envs.reset(options={"reset_mask": truncated})
    assert totals == pytest.approx(expected, abs=1e-9) and totals.any()


def test_a_misspelt_parameter_suggests_the_nearest(env_id):
    with pytest.raises(TypeError, match="Did you mean 'horizon'"):
        make(env_id, horizn=5)


def test_importing_and_stepping_load_no_heavy_library():
    code = (
        "import sys, gymnasium as gym, smooth_bandit_env;"
        "env = gym.make('SmoothBandit-v0', render_mode='rgb_array');"
        "env.reset(); env.step(0); env.render();"
        "print(sorted({'scipy', 'numba', 'matplotlib', 'pandas'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
