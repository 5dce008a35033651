"""The adapters, against the real libraries."""

import copy
import pickle
import random
import sys
import warnings
from contextlib import contextmanager

import gymnasium as gym
import numpy as np
import pytest

import smooth_bandit_env  # noqa: F401
from smooth_bandit_agents import as_sb3_policy, check_agent, make_agent
from smooth_bandit_benchmarks import run

try:
    import torch
    import vowpalwabbit
    from mabwiser.mab import MAB, LearningPolicy, NeighborhoodPolicy
    from stable_baselines3 import DQN, PPO
    from stable_baselines3.common.evaluation import evaluate_policy
except ModuleNotFoundError as error:
    pytest.skip(f"{error.name} is not installed.", allow_module_level=True)


def crossing(x):
    return np.stack([x[:, 0] < 0.5, x[:, 0] >= 0.5], axis=1) * 0.8 + 0.1


def make_env(horizon=150):
    return gym.make("SmoothBanditCustom-v0", mean_rewards=crossing, horizon=horizon)


def build(name, **parameters):
    return make_agent(name, **{"dim": 2, "n_arms": 2, "horizon": 300, "seed": 0, **parameters})


def workspace(options):
    return vowpalwabbit.Workspace(f"--cb_explore_adf -q xa --quiet {options}")


QUICK = {"warmup": 20, "batch": 7}
CASES = {
    "ppo": lambda: build("sb3-ppo", n_steps=64),
    "dqn": lambda: build("sb3-dqn"),
    "vw": lambda: build("vw"),
    "regcb": lambda: build("vw", algorithm="regcb"),
    "linucb": lambda: build("mabwiser", **QUICK),
    "rbf": lambda: build("mabwiser", rbf_gamma=2, rbf_features=20, **QUICK),
    "neighbours": lambda: build("mabwiser", neighbours=30, **QUICK),
    "own vw": lambda: build("vw", model=workspace("--epsilon 0.3 -l 0.05")),
    "own lints": lambda: build("mabwiser", model=MAB(["a", "b"], LearningPolicy.LinTS()), **QUICK),
    "own context-free": lambda: build(
        "mabwiser", model=MAB([5, 3], LearningPolicy.EpsilonGreedy(0.5)), **QUICK
    ),
}


def seed_globals(seed):
    random.seed(seed)
    np.random.seed(seed)
    torch.manual_seed(seed)


def global_draws():
    return random.random(), np.random.rand(), torch.rand(1).item()


def arms(agent, env, seed=0):
    return run(agent, env, seed, record=True).arms.tolist()


@pytest.mark.parametrize("case", CASES)
def test_blocks_steps_pickles_and_evaluation_agree_whatever_the_global_randomness(case):
    seed_globals(1)
    untouched = global_draws()
    seed_globals(1)
    fast = CASES[case]()
    first = arms(fast, make_env())
    assert global_draws() == untouched
    stepped = CASES[case]()
    assert arms(stepped, gym.Wrapper(make_env())) == first

    restored = pickle.loads(pickle.dumps(copy.deepcopy(fast)))
    evaluate_policy(as_sb3_policy(stepped), make_env(20), n_eval_episodes=1, warn=False)
    second = [arms(agent, make_env(70), seed=1) for agent in (fast, stepped, restored)]
    assert second[0] == second[1] == second[2]
    assert set(first) == {0, 1}


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("sb3-ppo", {"n_steps": 64, "learning_rate": 3e-3}),
        ("sb3-dqn", {"learning_rate": 3e-3}),
        ("vw", {}),
        ("vw", {"algorithm": "regcb"}),
        ("mabwiser", {"warmup": 20}),
        ("mabwiser", {"warmup": 20, "rbf_gamma": 2}),
        ("mabwiser", {"warmup": 20, "neighbours": 20, "exploration": 0.3}),
    ],
)
def test_it_learns(name, parameters):
    uniform_regret = 0.4 * 800
    assert run(build(name, horizon=800, **parameters), make_env(800)).regret < uniform_regret / 2


@pytest.mark.parametrize("name", ["sb3-ppo", "sb3-dqn", "vw", "mabwiser"])
def test_the_contract(name):
    assert check_agent(name, dim=1, n_arms=3, horizon=110) is None


@contextmanager
def float64_by_default():
    torch.set_default_dtype(torch.float64)
    try:
        yield
    finally:
        torch.set_default_dtype(torch.float32)


def torch_modes():
    switches = torch.is_grad_enabled(), torch.is_inference_mode_enabled()
    return *switches, (torch.ones(1, 1) @ torch.ones(1, 1)).dtype


@pytest.mark.parametrize(
    ("name", "parameters"), [("neural-ts", {}), ("sb3-ppo", {"n_steps": 32}), ("sb3-dqn", {})]
)
def test_the_callers_torch_modes_change_no_pull_and_are_left_as_they_were(name, parameters):
    def pulls():
        agent = build(name, learning_rate=0.01, **parameters)
        first = arms(agent, make_env(110))
        return first + arms(pickle.loads(pickle.dumps(agent)), make_env(40), seed=1)

    expected = pulls()
    for mode in (
        torch.no_grad(),
        torch.inference_mode(),
        torch.autocast("cpu"),
        float64_by_default(),
    ):
        with mode:
            before = torch_modes()
            assert pulls() == expected
            assert torch_modes() == before


def test_a_model_that_was_built_in_float64_is_trained():
    with float64_by_default():
        own = PPO("MlpPolicy", make_env(), n_steps=32, batch_size=32, seed=0)
        agent = build("sb3-ppo", model=own)
        run(agent, make_env(32))
    assert np.abs(weights(agent.model) - weights(own)).max() > 1e-4


class Recorder(gym.Wrapper):
    def reset(self, **keywords):
        self.x, info = super().reset(**keywords)
        self.pulls = []
        return self.x, info

    def step(self, arm):
        following, reward, *rest = super().step(arm)
        self.pulls.append((self.x, int(arm), reward))
        self.x = following
        return following, reward, *rest


def weights(model):
    return torch.nn.utils.parameters_to_vector(model.policy.parameters()).detach().numpy()


@pytest.mark.parametrize("name", ["sb3-ppo", "sb3-dqn"])
def test_training_equals_sb3s_own_learn_on_the_same_pulls(name):
    env = Recorder(make_env(1_000))
    shared = {"gamma": 0, "seed": 0, "learning_rate": lambda left: 1e-3 * left}
    if name == "sb3-ppo":  # One minibatch, so that its order is moot.
        native = PPO("MlpPolicy", env, n_steps=32, batch_size=32, n_epochs=3, **shared)
    else:  # A buffer of one, so that sampling is moot.
        native = DQN("MlpPolicy", env, buffer_size=1, learning_starts=10, **shared)
    agent, start = build(name, model=native, horizon=96), weights(native)
    agent.model.gamma = 0.99  # Must not matter.
    native.learn(96)
    np.testing.assert_array_equal(weights(agent.model), start)
    for pull in env.pulls:
        agent.update(*pull)
    assert np.abs(weights(native) - start).max() > 1e-3
    np.testing.assert_allclose(weights(agent.model), weights(native), atol=1e-5)
    np.testing.assert_array_equal(weights(build(name, model=native).model), weights(native))


def test_mabwiser_equals_a_plain_loop_over_the_library():
    env = Recorder(make_env(120))
    pulled = arms(build("mabwiser", warmup=20, batch=10), env)
    contexts = np.array([[1, *x] for x, _, _ in env.pulls])
    rewards = [reward for _, _, reward in env.pulls]
    expected = [0, 1] * 10
    for end in range(20, 120, 10):
        mab = MAB([0, 1], LearningPolicy.LinUCB(alpha=1))
        mab.fit(pulled[:end], rewards[:end], contexts[:end])
        expected += mab.predict(contexts[end : end + 10])
    assert pulled == expected


def test_vw_samples_its_own_chances_and_leaves_the_users_workspace_alone():
    own = workspace("--epsilon 0.4")
    agent = build("vw", model=own)
    run(agent, make_env(500))
    pulled, _ = as_sb3_policy(agent, seed=0).predict(np.tile([0.9, 0.5], (2_000, 1)))
    assert pulled.mean() == pytest.approx(0.8, abs=0.03)
    assert own.get_weighted_examples() == 0


@pytest.mark.parametrize(
    "options", ["--regcbopt", "--regcb --regcbopt --cb_min_cost 2 --cb_max_cost 4", "--epsilon 0.2"]
)
def test_vw_gets_costs_in_the_range_that_it_assumes_and_estimates_rewards(options):
    agent = build("vw", model=workspace(options), levels=1)
    assert run(agent, make_env(800)).regret < 0.4 * 800 / 2
    means = agent.estimates([[0.2, 0.5], [0.8, 0.5]])
    assert means.argmax(axis=1).tolist() == [0, 1]
    np.testing.assert_allclose(means.max(axis=1), 0.9, atol=0.15)


@pytest.mark.parametrize(
    "options", ["", "-q UA", "-q xx --squarecb", "-q xa --ignore x", "-q UA --bag 3", "--cover 2"]
)
def test_a_vw_model_that_cannot_use_the_context_warns(options):
    blind = vowpalwabbit.Workspace(f"--cb_explore_adf --quiet {options}")
    with pytest.warns(UserWarning, match="namespace x.*-q xa"):
        trained = build("vw", model=blind)
    run(trained, make_env(100))
    with pytest.warns(UserWarning, match="-q xa"):
        build("vw", model=trained.model)


@pytest.mark.parametrize(
    "options",
    [
        *("-q ax", "-q ::", "--cubic xxa", "--lrq xa2", "-q xa -l 1e-6", "-q xa --regcbopt"),
        *("-q xa --cover 2", "-q xa --bag 3", "--experimental_full_name_interactions x|a"),
    ],
)
def test_a_vw_model_that_can_use_the_context_starts_untouched_and_without_a_warning(options):
    own = vowpalwabbit.Workspace(f"--cb_explore_adf --quiet {options}")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        agent = build("vw", model=own)
    assert agent.model.get_weighted_examples() == own.get_weighted_examples() == 0


@pytest.mark.parametrize("options", ["--first 200", "--softmax --lambda 5", "--coin", "--ftrl"])
def test_a_vw_model_that_pickles_in_silence_goes_on_identically(options):
    agent = build("vw", model=workspace(options))
    run(agent, make_env())
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        restored = pickle.loads(pickle.dumps(agent))
    assert arms(restored, make_env(), seed=1) == arms(agent, make_env(), seed=1)
    np.testing.assert_allclose(restored.estimates([[0.2, 0.5]]), agent.estimates([[0.2, 0.5]]))


@pytest.mark.parametrize("options", ["--bag 4", "--rnd 3", "--nn 3", "--epsilon_decay"])
def test_a_vw_model_with_state_that_is_not_saved_warns_and_keeps_what_it_learnt(options):
    agent = build("vw", model=workspace(options))
    run(agent, make_env(300))
    with pytest.warns(UserWarning, match="may go on to pull other arms"):
        restored = pickle.loads(pickle.dumps(agent))
    contexts = [[0.2, 0.5], [0.8, 0.5]]
    np.testing.assert_allclose(restored.estimates(contexts), agent.estimates(contexts), atol=0.05)


def test_vws_exploration_scales_either_algorithm():
    options = build("vw", gamma_scale=10, exploration=0.5).model.get_arguments()
    assert "--gamma_scale 20 " in options
    options = build("vw", algorithm="regcb", exploration=2).model.get_arguments()
    assert "--mellowness 0.4" in options and "--regcbopt" in options


def test_a_trained_dqn_goes_on_from_its_own_epsilon():
    trained = DQN("MlpPolicy", make_env(), learning_starts=10, train_freq=100, seed=0).learn(100)
    for own, midway in [(0.05, 0.05), (0.45, 0.25)]:
        trained.exploration_rate = own
        agent, epsilons = build("sb3-dqn", model=trained, horizon=200), []
        for _ in range(21):
            epsilons.append(agent.model.exploration_rate)
            agent.update([0.5, 0.5], 0, 1.0)
        assert epsilons[::10] == pytest.approx([own, midway, 0.05])
    untrained = DQN("MlpPolicy", make_env())
    assert build("sb3-dqn", model=untrained).model.exploration_rate == 1


@pytest.mark.parametrize(
    ("policies", "expected"),
    [
        ([LearningPolicy.LinTS(alpha=5)], [2 / 3, 8 / 3]),
        ([LearningPolicy.LinGreedy(epsilon=1)], [2 / 3, 8 / 3]),
        ([LearningPolicy.LinUCB(alpha=5), NeighborhoodPolicy.Radius(3)], [2 / 3, 8 / 3]),
        ([LearningPolicy.UCB1(alpha=5), NeighborhoodPolicy.KNearest(4)], [1, 4]),
        ([LearningPolicy.Softmax()], [1, 4]),
    ],
)
def test_mabwisers_estimates_leave_out_its_exploration(policies, expected):
    agent = build("mabwiser", model=MAB(["b", "a"], *policies), warmup=4, reward_range=(0, 8))
    agent.update_batch([[1, 0]] * 4, [0, 1, 0, 1], [0, 3, 2, 5])
    np.testing.assert_allclose(agent.estimates([[1, 0]]), [expected])


def test_mabwisers_warmup_gives_each_arm_its_share_after_a_log_or_within_a_batch():
    assert build("mabwiser").act_batch([[0.5, 0.5]] * 4).tolist() == [0, 1, 0, 1]
    agent = build("mabwiser", neighbours=10, warmup=20, batch=5)
    contexts = np.random.default_rng(0).random((50, 2))
    agent.update_batch(contexts, [0] * 50, np.ones(50))
    assert agent.play_block(contexts[:11], np.tile([1.0, 0.0], (11, 1)))[:10].tolist() == [1] * 10


def test_a_fitted_mab_needs_no_warmup():
    mab = MAB(["left", "right"], LearningPolicy.UCB1(0), NeighborhoodPolicy.KNearest(1))
    mab.fit(["left", "right"], [1, 1], [[0, 0], [1, 0]])
    agent = build("mabwiser", model=mab, warmup=0)
    assert [agent.act([0.9, 0]), agent.act([0.1, 0])] == [1, 0]


def test_refusals():
    with pytest.raises(TypeError, match="--cover"):
        pickle.dumps(build("vw", model=workspace("--cover 2")))
    with pytest.raises(TypeError, match="estimates no means"):
        build("vw", model=workspace("--cover 2")).estimates([[0.5, 0.5]])
    with pytest.raises(ValueError, match="Did you mean 'regcb'"):
        build("vw", algorithm="regcbopt")
    with pytest.raises(ValueError, match="gamma_scale belongs"):
        build("vw", algorithm="regcb", gamma_scale=5)
    with pytest.raises(ValueError, match="cb_explore_adf"):
        build("vw", model=vowpalwabbit.Workspace(quiet=True))
    with pytest.raises(ValueError, match="3 arms"):
        build("mabwiser", model=MAB([0, 1, 2], LearningPolicy.LinUCB()))
    with pytest.raises(ValueError, match="exploration has no effect"):
        build("mabwiser", model=MAB([0, 1], LearningPolicy.LinUCB()), exploration=2)
    ppo = PPO("MlpPolicy", make_env())
    with pytest.raises(ValueError, match="dim=3"):
        build("sb3-ppo", model=ppo, dim=3)
    with pytest.raises(TypeError, match="SB3's DQN"):
        build("sb3-dqn", model=ppo)


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [
        ("sb3-ppo", "stable_baselines3", "sb3"),
        ("sb3-dqn", "stable_baselines3", "sb3"),
        ("vw", "vowpalwabbit", "peers"),
        ("mabwiser", "mabwiser.mab", "peers"),
    ],
)
def test_a_missing_extra_is_one_line(monkeypatch, name, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf'^.*pip install "\.\[{extra}\]"$'):
        build(name)


class Counter:
    calls = 0

    def act(self, x):
        self.calls += 1
        return int(x[0] >= 0.5)


def test_evaluate_policy_scores_any_agent_and_leaves_it_unchanged():
    trained = build("ucbogram", horizon=2_000)
    run(trained, make_env(2_000))
    for agent, expected in [(trained, 0.85), (build("uniform"), 0.5), (Counter(), 0.9)]:
        before, env = pickle.dumps(agent), make_env(1_000)
        env.reset(seed=0)
        score, _ = evaluate_policy(as_sb3_policy(agent), env, n_eval_episodes=1, warn=False)
        assert score / 1_000 == pytest.approx(expected, abs=0.06)
        assert pickle.dumps(agent) == before


def test_a_random_policy_stays_random_and_keeps_sb3s_shapes():
    policy = as_sb3_policy(build("uniform"), seed=0)
    contexts = np.random.default_rng(0).random((500, 2))
    fixed, _ = policy.predict(contexts, deterministic=True)
    assert 0.4 < fixed.mean() < 0.6
    assert policy.predict(contexts[7], deterministic=True)[0].tolist() == fixed[7]
    assert 0.4 < policy.predict(np.zeros((500, 2)))[0].mean() < 0.6


def test_the_mabwiser_adapter_names_the_version_that_it_needs():
    agent = build("mabwiser")
    agent.update_batch(np.full((200, agent.dim), 0.5), np.arange(200) % 2, np.ones(200))
    del agent.model._imp  # As if a later release had renamed it.
    for call in (agent.act, lambda x: agent.estimates([x])):
        with pytest.raises(ImportError, match=r"mabwiser==2\.7"):
            call(np.full(agent.dim, 0.5))
