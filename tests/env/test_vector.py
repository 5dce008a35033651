"""The array-native vector envs, against Gymnasium's and Stable-Baselines3's loops over envs."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from smooth_bandit_env import BanditEnv, BanditVectorEnv, EpisodeRegret, make_sb3_vec_env

TABLE = np.random.default_rng(0).random((300, 2))
ENVS = [
    ("SmoothBandit-v0", {"dim": 3, "n_arms": 3, "horizon": 600}),
    ("SmoothBandit-v0", {"horizon": 256, "noise": "gaussian"}),  # It ends with a block.
    ("SmoothBanditBumps-v0", {"horizon": 1_100}),
    ("SmoothBanditLinear-v0", {"horizon": 1}),
    ("SmoothBanditDataset-v0", {"contexts": TABLE, "labels": TABLE[:, 0] > 0.5}),
]


def pair(env_id, mode="NextStep", **parameters):
    options = {"vector_kwargs": {"autoreset_mode": mode}, "vectorization_mode": "sync"}
    theirs = gym.make_vec(env_id, num_envs=3, **options, **parameters)
    return BanditVectorEnv(env_id, num_envs=3, autoreset_mode=mode, **parameters), theirs


def assert_same(ours, theirs):
    assert data_equivalence(ours, theirs, exact=True), (ours, theirs)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
@pytest.mark.parametrize(("env_id", "parameters"), ENVS)
def test_streams_are_those_of_make_vec_also_after_a_partial_reset(env_id, parameters, mode):
    ours, theirs = pair(env_id, mode, **parameters)
    assert (ours.observation_space, ours.action_space) == (
        theirs.observation_space,
        theirs.action_space,
    )
    assert_same(ours.reset(seed=7), theirs.reset(seed=7))
    theirs.action_space.seed(0)
    for step in range(min(1_300, 20 * ours.horizon)):
        actions = theirs.action_space.sample()
        result = ours.step(actions)
        assert_same(result, theirs.step(actions))
        mask = (result[3] & (mode == "Disabled")) | [False, step == 10, False]
        if mask.any():
            assert_same(*(envs.reset(options={"reset_mask": mask}) for envs in (ours, theirs)))


def rounded_by_length(contexts):
    return contexts + 1e-12 * len(contexts)


@pytest.mark.parametrize(
    ("env_id", "parameters"),
    [
        ("SmoothBandit-v0", {"dim": 3, "noise": "gaussian"}),
        ("SmoothBanditField-v0", {"alpha": 2}),
        ("SmoothBanditIndex-v0", {"dim": 21, "n_directions": 3}),
        ("SmoothBanditCustom-v0", {"mean_rewards": rounded_by_length, "noise": "gaussian"}),
    ],
)
def test_blocks_that_are_drawn_in_groups_are_exact_too(env_id, parameters):
    ours = BanditVectorEnv(env_id, 70, horizon=600, **parameters)
    theirs = gym.make_vec(env_id, 70, "sync", horizon=600, **parameters)
    assert_same(ours.reset(seed=0), theirs.reset(seed=0))
    for actions in np.random.default_rng(0).integers(2, size=(610, 70)):
        assert_same(ours.step(actions), theirs.step(actions))


def test_seeds_in_a_list_frames_and_a_pickled_copy():
    ours, theirs = pair("SmoothBandit-v0", render_mode="rgb_array", horizon=300)
    assert_same(ours.reset(seed=[5, 1, 9]), theirs.reset(seed=[5, 1, 9]))
    assert_same(ours.render(), theirs.render())
    ours = pickle.loads(pickle.dumps(ours))
    for step in range(400):
        assert_same(ours.step(np.array([0, 1, 1])), theirs.step(np.array([0, 1, 1])))
        if step in (5, 260, 299, 300, 399):
            assert_same(ours.call("render"), theirs.call("render"))


def test_the_spec_and_the_envs_attributes_are_those_of_make_vec():
    ours, theirs = pair("SmoothBandit-v0", "SameStep", dim=3, horizon=5)
    assert ours.spec == theirs.spec and "SmoothBandit-v0" in repr(ours)
    assert_same(ours.reset(seed=4), gym.make_vec(ours.spec).reset(seed=4))
    theirs.reset(seed=4)
    for name in ("horizon", "spec", "action_space", "render_mode", "np_random_seed"):
        assert ours.get_attr(name) == ours.call(name) == theirs.get_attr(name)
    assert ours.np_random_seed == (4, 5, 6)
    assert [rng.random() for rng in ours.np_random] == [rng.random() for rng in theirs.np_random]
    assert BanditVectorEnv(BanditEnv(ours.instance), 2).spec is None


def test_what_would_reach_only_one_env_is_refused():
    envs = BanditVectorEnv("SmoothBandit-v0", 2)
    with pytest.raises(NotImplementedError, match=r"cannot set horizon.*gym\.make_vec"):
        envs.set_attr("horizon", 5)
    with pytest.raises(NotImplementedError, match=r"cannot call reset.*gym\.make_vec"):
        envs.call("reset", seed=1)
    with pytest.raises(AttributeError, match="horizn"):
        envs.get_attr("horizn")


def test_refusals_name_the_cause_and_change_nothing():
    ours, theirs = pair("SmoothBandit-v0", "Disabled", horizon=1)
    with pytest.raises(gym.error.ResetNeeded):
        ours.step([0, 0, 0])
    ours.reset(seed=0), theirs.reset(seed=0)
    for actions in ([0, 1], [0, 1, 2], [-1, 0, 0], [0.0, 1.0, 0.0], 0):
        with pytest.raises(ValueError, match="3 integers from 0 to 1"):
            ours.step(actions)
    assert_same(ours.step([0, 1, 0]), theirs.step([0, 1, 0]))
    with pytest.raises(gym.error.ResetNeeded):
        ours.step([0, 0, 0])
    with pytest.raises(ValueError, match="limit of 8 GiB"):
        BanditVectorEnv("SmoothBandit-v0", num_envs=60_000)
    with pytest.raises(ValueError, match="num_envs"):
        BanditVectorEnv("SmoothBandit-v0", num_envs=10**9)
    with pytest.raises(TypeError, match="without added wrappers"):
        BanditVectorEnv("SmoothBandit-v0", max_episode_steps=5)


@pytest.mark.parametrize("totals", [False, True])
def test_sb3_streams_and_episodes_are_those_of_make_vec_env(totals):
    from stable_baselines3.common.env_util import make_vec_env

    def make():
        env = gym.make("SmoothBandit-v0", horizon=270)
        return EpisodeRegret(env) if totals else env

    ours = make_sb3_vec_env("SmoothBandit-v0", 3, seed=2, episode_regret=totals, horizon=270)
    theirs = make_vec_env(make, 3, 2, monitor_kwargs={"info_keywords": ["episode_regret"] * totals})
    assert_same(ours.reset(), theirs.reset())
    for actions in np.random.default_rng(0).integers(2, size=(600, 3)):
        *arrays, infos = ours.step(actions)
        *expected, expected_infos = theirs.step(actions)
        assert_same(tuple(arrays), tuple(expected))
        for info in (*infos, *expected_infos):
            assert "episode" not in info or info["episode"].pop("t") >= 0
        assert_same(tuple(infos), tuple(expected_infos))


def test_ppo_logs_the_episodes_reward_and_evaluate_policy_reads_it():
    from stable_baselines3 import PPO
    from stable_baselines3.common.evaluation import evaluate_policy
    from stable_baselines3.common.vec_env import VecNormalize

    envs = VecNormalize(make_sb3_vec_env("SmoothBandit-v0", 2, horizon=16))
    model = PPO("MlpPolicy", envs, n_steps=32, n_epochs=1, seed=0, device="cpu").learn(64)
    assert [episode["l"] for episode in model.ep_info_buffer] == [16] * 4
    rewards, _ = evaluate_policy(model, envs, 4, return_episode_rewards=True)
    assert all(reward in range(1, 17) for reward in rewards)  # They are not the normalised ones.


def test_monitor_logs_each_episodes_total_regret(tmp_path):
    from stable_baselines3.common.monitor import Monitor, load_results

    env = EpisodeRegret(gym.make("SmoothBandit-v0", horizon=50))
    env = Monitor(env, str(tmp_path), info_keywords=("episode_regret",))
    totals = []
    for seed in range(2):
        env.reset(seed=seed)
        totals.append(sum(env.step(0)[4]["regret"] for _ in range(50)))
    env.close()
    assert min(totals) > 1
    assert load_results(tmp_path)["episode_regret"].tolist() == pytest.approx(totals)
