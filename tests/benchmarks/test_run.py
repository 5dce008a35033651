import gymnasium as gym
import numpy as np
import pytest

from smooth_bandit_agents import UCBogram, make_agent
from smooth_bandit_benchmarks import run
from smooth_bandit_env import BanditEnv, Instance


def make_env(horizon=2_000):
    return gym.make("SmoothBanditReference-v0", problem="hills2", horizon=horizon)


def ucbogram(kind=UCBogram, horizon=2_000):
    return kind(dim=2, n_arms=4, horizon=horizon, seed=0)


class Spy:
    def __init__(self):
        self.calls = []

    def act(self, *arguments, **options):
        self.calls.append(("act", arguments[0].copy(), len(arguments), options))
        arguments[0][:] = -1  # Must not reach the update.
        return len(self.calls) // 2 % 4

    def update(self, *arguments, **options):
        self.calls.append(("update", *arguments, options))


def test_a_spy_gets_exactly_the_paired_calls_and_nothing_else():
    spy, env = Spy(), make_env(700)
    result = run(spy, make_env(700), seed=5, record=True)
    assert len(spy.calls) == 2 * 700
    x, _ = env.reset(seed=5)
    for act, update, arm in zip(spy.calls[::2], spy.calls[1::2], result.arms, strict=True):
        following, reward, *_ = env.step(arm)
        assert (act[0], act[1].tolist(), *act[2:]) == ("act", x.tolist(), 1, {})
        assert (update[0], update[1].tolist(), *update[2:]) == (
            "update",
            x.tolist(),
            arm,
            reward,
            {},
        )
        assert update[1].base is None  # A view would expose the contexts to come.
        x = following


def test_always_pulling_the_best_arm_gives_exactly_zero():
    env = make_env()

    class Oracle:
        def act(self, x):
            return env.unwrapped.instance.mean_rewards(x[None]).argmax()

        def update(self, x, arm, reward):
            pass

    result = run(Oracle(), env)
    assert (result.regret, result.inferior_pulls, result.arms) == (0.0, 0, None)


def test_regret_never_falls_and_is_the_sum_of_the_gaps_on_both_paths():
    horizon = 20_001
    fast = run(ucbogram(horizon=horizon), make_env(horizon), seed=1, record=True)
    env = make_env(horizon)
    env.reset(seed=1)
    gaps = np.array([env.step(arm)[4]["regret"] for arm in fast.arms])
    assert fast.curve.tolist() == np.cumsum(gaps)[fast.checkpoints - 1].tolist()
    assert (np.diff(fast.curve) >= 0).all() and fast.curve[-1] == fast.regret > 0
    assert fast.inferior_rate == (gaps > 0).mean()
    assert run(ucbogram(horizon=horizon), gym.Wrapper(env), seed=1).regret == fast.regret


def test_the_fast_path_never_steps(monkeypatch):
    env = make_env()
    monkeypatch.setattr(gym.wrappers.OrderEnforcing, "step", None)
    assert run(ucbogram(), env).horizon == 2_000


def test_wrappers_and_overridden_methods_are_honoured():
    plain = run(ucbogram(), make_env())
    flipped = run(ucbogram(), gym.wrappers.TransformReward(make_env(), lambda reward: 1 - reward))
    assert flipped.regret > plain.regret
    cut = run(ucbogram(), gym.wrappers.TimeLimit(make_env(), 123))
    assert cut.horizon == cut.checkpoints[-1] == 123

    class Stubborn(UCBogram):
        def act(self, x):
            return 2

    assert set(run(ucbogram(Stubborn), make_env(), record=True).arms) == {2}


def test_mismatches_are_refused():
    with pytest.raises(ValueError, match="built for dim=3"):
        run(make_agent("uniform", dim=3, n_arms=4), make_env())
    with pytest.raises(TypeError, match="calling your class"):
        run(Spy, make_env())
    with pytest.raises(TypeError, match="bandit env"):
        run(Spy(), gym.make("CartPole-v1"))
    with pytest.raises(ValueError, match="record=True"):
        run(Spy(), make_env(10**10), record=True)


def test_a_numpy_integer_is_a_seed():
    env = gym.make("SmoothBandit-v0", horizon=100)
    regrets = [
        run(make_agent("linucb", dim=2, n_arms=2, seed=0), env, seed=seed).regret
        for seed in (np.int64(1), 1, 2)
    ]
    assert regrets[0] == regrets[1] != regrets[2]


def test_an_instance_may_name_its_noise():
    class Level(Instance):
        dim, n_arms, noise = 1, 2, "gaussian"

        def mean_rewards(self, contexts):
            return np.full((len(contexts), 2), 5.0)

    env = BanditEnv(Level())
    env.reset(seed=0)
    rewards = [env.step(0)[1] for _ in range(2_000)]
    assert (np.mean(rewards), np.std(rewards)) == pytest.approx((5, 0.1), abs=0.01)


def test_a_monitor_leaves_uniform_plays_regret_known():
    from stable_baselines3.common.monitor import Monitor

    bare, monitored = (run(ucbogram(), env) for env in (make_env(), Monitor(make_env())))
    assert bare.uniform_regret > 0
    assert monitored.uniform_regret == pytest.approx(bare.uniform_regret)


@pytest.mark.parametrize(
    ("wrap", "dim"),
    [
        (lambda env: gym.wrappers.FrameStackObservation(env, 3), 6),
        (lambda env: gym.wrappers.ReshapeObservation(env, (1, 2)), 2),
        (
            lambda env: gym.wrappers.TransformObservation(
                env, lambda x: {"x": x}, gym.spaces.Dict(x=env.observation_space)
            ),
            2,
        ),
    ],
)
def test_contexts_that_are_not_vectors_get_advice_that_works(wrap, dim):
    env = wrap(gym.make("SmoothBandit-v0", horizon=50))
    agent = make_agent("linucb", dim=dim, n_arms=2, seed=0)
    with pytest.raises(ValueError, match=f"FlattenObservation, and use dim={dim}"):
        run(agent, env)
    assert run(agent, gym.wrappers.FlattenObservation(env)).horizon == 50


def test_actions_that_are_not_arms_are_refused_with_the_cause():
    env = gym.wrappers.TransformAction(
        gym.make("SmoothBandit-v0"), np.argmax, gym.spaces.Box(0, 1, (2,))
    )
    with pytest.raises(ValueError, match="Remove the wrapper that changes its actions"):
        run(make_agent("linucb", dim=2, n_arms=2), env)
