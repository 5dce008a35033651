"""check_agent passes honest agents, and names each planted fault."""

import functools
import random
import threading

import numpy as np
import pytest

from smooth_bandit_agents import UCBogram, check_agent

pytestmark = pytest.mark.filterwarnings("error")


class Minimal:
    def act(self, x):
        return int(x[0] > 0.5)

    def update(self, x, arm, reward):
        pass


class Binned:
    def __init__(self, n_arms, seed, bins=4):
        self.rng, self.totals = np.random.default_rng(seed), np.zeros((bins, n_arms))

    def bin(self, x):
        return min(int(x[0] * len(self.totals)), len(self.totals) - 1)

    def noise(self, size):
        return self.rng.random(size)

    def act(self, x):
        totals = self.totals[self.bin(x)]
        return np.argmax(totals + 5 * self.noise(len(totals)))

    def update(self, x, arm, reward):
        self.totals[self.bin(x), arm] += reward - 0.5


def variant(base, **members):
    return type("Mine", (base,), members)


@pytest.mark.parametrize(
    "agent",
    [
        Minimal,
        Binned,
        UCBogram,
        "uniform",
        functools.partial(Binned, bins=2),
        lambda **_: Minimal(),
    ],
)
def test_honest_agents_pass_and_global_randomness_is_left_alone(agent):
    before = random.getstate(), np.random.get_state()[1].tolist()
    assert check_agent(agent) is None
    assert (random.getstate(), np.random.get_state()[1].tolist()) == before


def test_parameters_reach_the_agent_and_fix_the_size():
    seen = set()

    def build(dim, n_arms, horizon, width):
        seen.add((dim, n_arms, horizon, width))
        return Minimal()

    check_agent(build, dim=7, horizon=5, width=0.1)
    assert seen == {(7, 2, 5, 0.1), (7, 3, 5, 0.1)}


@pytest.mark.parametrize(
    ("agent", "message"),
    [
        (variant(Minimal, act=lambda self, x: None), "returned None.*return statement"),
        (variant(Minimal, act=lambda self, x: 1.0), "returned 1.0, not an integer"),
        (variant(Minimal, act=lambda self, x: np.array([1])), "not an integer"),
        (variant(Minimal, act=lambda self, x: -1), "arms run from 0 to 1"),
        (variant(Binned, act=lambda self, x: self.totals.shape[1]), "returned 2, but arms"),
        (variant(Minimal, act=lambda self, x: x.fill(0.5) or 0), "changed x"),
        (variant(Minimal, update=None), r"needs a method update\(self, x, arm, reward\)"),
        (variant(Minimal, update=lambda self, arm, reward: None), "needs a method update"),
        (variant(Minimal, update=lambda self, x, arm, reward: 1 / reward), "update.*ZeroDivision"),
        (variant(Minimal, __init__=lambda self, k: None), "Cannot call Mine.*'k'"),
        (variant(Minimal, __init__=lambda self, dim: [][dim]), r"Mine\(dim=2\) raised IndexError"),
        (variant(Binned, bin=lambda self, x: int(4 * x[0])), "exactly 1.0"),
        (lambda dim: variant(Minimal, act=lambda self, x: int(x[1] > 0.5))(), "IndexError"),
        (variant(Binned, noise=lambda self, n: np.random.rand(n)), "global generator"),
        (variant(Binned, noise=lambda self, n: np.random.default_rng().random(n)), "unseeded"),
        (
            variant(
                Minimal,
                seen=[],
                act=lambda self, x: int(len(self.seen) > 5),
                update=lambda self, x, arm, r: self.seen.append(r),
            ),
            "Mine.seen belongs to the class",
        ),
        (
            variant(Binned, __getstate__=lambda self: {**vars(self), "totals": 0 * self.totals}),
            "After a pickle",
        ),
    ],
)
def test_faults_are_named(agent, message):
    with pytest.raises(AssertionError, match=message):
        check_agent(agent)


def test_lesser_faults_are_warnings():
    with pytest.warns(UserWarning, match="`seed` a parameter"):
        check_agent(variant(Minimal, act=lambda self, x: random.randrange(2)))
    with pytest.warns(UserWarning, match="cannot be pickled"):
        check_agent(variant(Minimal, __init__=lambda self: setattr(self, "k", threading.Lock())))


def test_an_instance_is_refused():
    with pytest.raises(TypeError, match="Pass a class"):
        check_agent(Minimal())
