"""Vector envs, subprocesses and Stable-Baselines3."""

import functools

import gymnasium as gym
import numpy as np
import pytest

import smooth_bandit_env  # noqa: F401

QUALIFIED = "smooth_bandit_env:SmoothBandit-v0"


def alone(seed):
    env = gym.make("SmoothBandit-v0")
    env.reset(seed=seed)
    x, reward, _, _, info = env.step(1)
    return [*x, reward, info["regret"]]


@pytest.mark.parametrize(
    "mode, options", [("sync", {}), ("async", {"context": "spawn"})], ids=["sync", "async"]
)
def test_make_vec_serves_the_streams_of_single_envs(mode, options):
    envs = gym.make_vec(
        "SmoothBandit-v0",
        num_envs=2,
        vectorization_mode=mode,
        vector_kwargs=options,
        wrappers=[gym.wrappers.RecordEpisodeStatistics],
    )
    try:
        envs.reset(seed=4)
        contexts, rewards, _, _, info = envs.step(np.array([1, 1]))
    finally:
        envs.close()
    assert np.column_stack([contexts, rewards, info["regret"]]).tolist() == [alone(4), alone(5)]


def test_subproc_vec_env_under_spawn():
    from stable_baselines3.common.vec_env import SubprocVecEnv

    envs = SubprocVecEnv([functools.partial(gym.make, QUALIFIED)], start_method="spawn")
    try:
        envs.seed(4)
        envs.reset()
        contexts, rewards, _, infos = envs.step(np.array([1]))
    finally:
        envs.close()
    assert [*contexts[0], rewards[0], infos[0]["regret"]] == alone(4)


def test_ppo_trains_from_the_id():
    from stable_baselines3 import PPO

    model = PPO("MlpPolicy", "SmoothBandit-v0", n_steps=64, n_epochs=1, seed=0, device="cpu")
    contexts = model.learn(128).rollout_buffer.observations
    assert model.num_timesteps == 128 and len(np.unique(contexts, axis=0)) == 64
    assert model.get_env().render().shape == (256, 256, 3)
