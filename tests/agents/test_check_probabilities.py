"""check_agent passes true probabilities, catches untrue ones, and spares other uses of the name."""

import numpy as np
import pytest

from smooth_bandit_agents import UCBogram, check_agent

pytestmark = pytest.mark.filterwarnings("error")


class Greedy:
    """ε-greedy in two bins, after five uniform pulls. Ties are shared."""

    def __init__(self, n_arms, seed):
        self.rng, self.n_arms, self.steps = np.random.default_rng(seed), n_arms, 0
        self.pulls, self.totals = np.ones((2, 2, n_arms))

    def policy(self, contexts, epsilon=0.2, warmup=5):
        means = (self.totals / self.pulls)[(contexts[:, 0] > 0.5).astype(int)]
        best = means == means.max(axis=1, keepdims=True)
        epsilon = 1 if self.steps < warmup else epsilon
        return (1 - epsilon) * best / best.sum(axis=1, keepdims=True) + epsilon / self.n_arms

    def act(self, x):
        return int(self.policy(x[None])[0].cumsum()[:-1].searchsorted(self.rng.random(), "right"))

    def update(self, x, arm, reward):
        self.steps += 1
        self.pulls[int(x[0] > 0.5), arm] += 1
        self.totals[int(x[0] > 0.5), arm] += reward


def claiming(probabilities, parent=Greedy, **methods):
    return type("Mine", (parent,), {"probabilities": probabilities, **methods})


def uniform(self, contexts):
    return np.full((len(contexts), self.n_arms), 1 / self.n_arms)


def in_turn(self, x):
    self.turn = getattr(self, "turn", 0) + 1
    return self.turn % self.n_arms


def next_in_turn(self, contexts):
    return np.eye(self.n_arms)[[(getattr(self, "turn", 0) + 1) % self.n_arms] * len(contexts)]


def once_for_each_reward(self, x):
    self.acts = getattr(self, "acts", 0) + 1
    assert self.acts <= self.steps + 1
    return Greedy.act(self, x)


@pytest.mark.parametrize(
    "agent",
    [
        claiming(Greedy.policy),
        claiming(lambda self, X: self.policy(X).round(4).astype(np.float32).tolist()),
        claiming(next_in_turn, act=in_turn),
        claiming(Greedy.policy, act=once_for_each_reward),
        claiming([0.5, 0.5]),
        claiming(property(lambda self: 1 / 0)),
        type("Mine", (UCBogram,), {"act": lambda self, x: int(x[0] > 0.5)}),
    ],
)
def test_true_or_absent_probabilities_pass_in_silence(agent):
    check_agent(agent)


@pytest.mark.parametrize(
    ("probabilities", "message"),
    [
        (uniform, "disagrees"),
        (lambda self, X: self.policy(X, epsilon=0.1), "disagrees"),
        (lambda self, X: self.policy(X, epsilon=0.35), "disagrees"),
        (lambda self, X: self.policy(X, epsilon=0), "gave 0 to arm"),
        (lambda self, X: self.policy(X, warmup=20), "disagrees.*after 10 steps"),
        (lambda self, X: uniform(self, X) if self.steps > 200 else self.policy(X), "disagrees"),
        (lambda self, X: self.policy(X)[::-1], "disagrees"),
        (lambda self, X: self.policy(X)[:, ::-1], "disagrees"),
        (lambda self, X: self.policy(X) + 0 * self.rng.random(), "must change nothing"),
    ],
)
def test_untrue_probabilities_fail(probabilities, message):
    with pytest.raises(AssertionError, match=f"Mine.probabilities.*{message}"):
        check_agent(claiming(probabilities))


def softmax(self, x):
    weights = np.exp(x[..., :1] * np.arange(self.n_arms))
    return weights / weights.sum(axis=-1, keepdims=True)


@pytest.mark.parametrize(
    ("helper", "message"),
    [
        (lambda self, x: self.policy(x[None])[0], "rename it"),
        (lambda self: self.totals / self.pulls, "raised TypeError"),
        (lambda self, x: np.ones(self.n_arms) / self.n_arms, r"returned shape \(2,\)"),
        (lambda self, X: np.tile(self.totals[0] / self.pulls[0] / 2, (len(X), 1)), "not a distrib"),
        (lambda self, X: self.policy(X) * np.nan, "not a distribution"),
        (softmax, "disagrees"),
    ],
)
def test_another_use_of_the_name_only_brings_a_warning(helper, message):
    with pytest.warns(UserWarning, match=message) as said:
        check_agent(claiming(helper))
    assert [warning.filename for warning in said] == [__file__]
