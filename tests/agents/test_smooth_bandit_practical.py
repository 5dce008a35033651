"""The practical schedule: a naive transcription, safety, and the view inside."""

import copy
import io
import itertools
import math
import pickle
import re
import warnings
from types import SimpleNamespace

import gymnasium as gym
import joblib
import numpy as np
import pytest

from smooth_bandit_agents import SmoothBandit, make_agent
from smooth_bandit_agents.estimators.grid_fits import Predictions
from smooth_bandit_agents.smooth_bandit.cube_tree import Cubes
from smooth_bandit_agents.smooth_bandit.practical import EliminationRule, judge
from smooth_bandit_agents.smooth_bandit.screening import BallShares, ball_probes
from smooth_bandit_benchmarks import compare, run

# Settings that make a short run quick to transcribe, and that differ from the defaults.
SETTINGS = {
    "first_epoch": 2,
    "epoch_growth": 1.6,
    "bandwidth_factor": 1.3,
    "tolerance_factor": 1.7,
    "standard_errors": 1.0,
    "early_caution": 0.5,
    "misfit_caution": 3.0,
    "cells_per_ball": 12,
    "screening_share": 0.35,
}
DEFAULTS = dict(zip(SETTINGS, (6, 1.3, 1.0, 1.5, 1.5, 0.35, 6.0, 32, 0.2), strict=True))


class Naive:
    """The schedule as docs/smooth-bandit.md defines it, from raw samples and a list of cubes."""

    def __init__(self, contexts, outcomes, beta, c0, settings):
        self.x, self.outcomes, self.beta, self.c0 = contexts, outcomes, beta, c0
        vars(self).update(settings)
        (self.horizon, self.dim), self.n_arms = contexts.shape, outcomes.shape[1]
        self.degree = math.ceil(beta) - 1
        powers = itertools.product(range(self.degree + 1), repeat=self.dim)
        powers = [p for p in powers if sum(p) <= self.degree]
        self.powers = sorted(powers, key=lambda p: (sum(p), [-n for n in p]))
        whole = {"low": np.zeros(self.dim), "sides": np.ones(self.dim), "vacant": False}
        self.cubes = [{**whole, "arms": set(range(self.n_arms))}]
        self.per_axis, self.filed = self.grid(self.bandwidth(self.horizon, 0)), contexts.copy()
        self.arms, self.screenings, self.regrids = [], 0, 0

    def ball(self, h):
        return {1: 2, 2: math.pi}[self.dim] * h**self.dim

    def grid(self, h):
        return max(1, round((self.cells_per_ball / self.ball(h)) ** (1 / self.dim)))

    def middle(self, x, per_axis):
        return (np.minimum(np.floor(x * per_axis), per_axis - 1) + 0.5) / per_axis

    def design(self, u):
        return np.stack([(u**p).prod(axis=-1) for p in self.powers], axis=-1)

    def bandwidth(self, t, signal):
        reach = (0.09 + 0.055 * self.degree) * math.sqrt(self.dim)
        pulls = t / self.n_arms * self.ball(reach) / len(self.powers)
        usual, clear = ((40 / pulls / gain) ** (1 / (2 * self.beta + self.dim))
                        for gain in (1, max(signal / 0.2, 1)))  # fmt: skip
        least = (8 / pulls) ** (1 / self.dim)
        return self.bandwidth_factor * reach * min(usual, max(clear, least))

    def active(self, x):
        lows, sides = (np.array([cube[key] for cube in self.cubes]) for key in ("low", "sides"))
        homes = ((lows <= x[:, None]) & (x[:, None] < lows + sides)).all(axis=2).argmax(axis=1)
        return [sorted(self.cubes[home]["arms"]) for home in homes]

    def play(self, draws):
        while (t := len(self.arms)) < self.horizon:
            first = self.first_epoch * self.n_arms * len(self.powers) * math.log(self.horizon)
            now = slice(t, t + math.ceil((self.epoch_growth - 1) * t or first))
            for arms, draw in zip(self.active(self.x[now]), draws[now], strict=True):
                self.arms.append(arms[int(draw * len(arms))])
            if len(self.arms) < self.horizon:
                self.end_epoch(len(self.arms))
        return self.arms

    def noise(self, y, cells):
        labels = np.unique(np.c_[self.arms, cells], axis=0, return_inverse=True)[1].ravel()
        groups = [y[labels == label] for label in range(labels.max() + 1)]
        within = sum(len(group) * group.var() for group in groups)
        largest = max(((group - y.mean()) ** 2).mean() for group in groups)
        bound = (within**0.5 + 1.5 * largest**0.5) ** 2 / max(len(y) - len(groups), 1e-9)
        return min(max(bound, 0.03 * y.var()), y.var())

    def crowding(self, t, h):
        """The chance that two contexts share a block, over that for uniform ones."""
        block = math.ceil(2 * h * self.per_axis)
        homes = np.floor(self.filed[:t] * self.per_axis) // block
        counts = np.unique(homes, axis=0, return_counts=True)[1]
        along = np.arange(self.per_axis) // block
        uniform = (along == along[:, None]).mean() ** self.dim
        return max((counts * (counts - 1)).sum() / t**2 / uniform, 1)

    def split(self, side, vacant_side, most):
        while True:
            contested = [cube for cube in self.cubes if len(cube["arms"]) > 1]
            wide = [c for c in contested if c["sides"].max() > (side, vacant_side)[c["vacant"]]]
            largest = max((cube["sides"].prod() for cube in wide), default=0)
            wide = [cube for cube in wide if cube["sides"].prod() == largest]
            if not wide or len(contested) + len(wide) > most:
                return
            for cube in wide:
                half = np.eye(self.dim)[cube["sides"].argmax()] * cube["sides"] / 2
                cube["sides"] = cube["sides"] - half
                self.cubes.append({**cube, "low": cube["low"] + half, "arms": set(cube["arms"])})

    def fit(self, x, y, cells, noise):
        """Kept terms, all terms' and the rewards' coefficients on them, and their covariance."""
        if len(y) < len(self.powers):
            return None
        terms, kept = self.design(x), [0]
        residual = lambda v: v - terms[:, kept] @ np.linalg.lstsq(terms[:, kept], v)[0]  # noqa: E731
        left = lambda term: (residual(terms[:, term]) ** 2).mean()  # noqa: E731
        for _ in range(self.dim * (self.degree > 0)):
            varied = [t for t in range(1, 1 + self.dim) if t not in kept and left(t) > 0.04**2]
            if varied:
                kept.append(varied[-1] if left(varied[-1]) > 3 * left(varied[0]) else varied[0])
            for term, power in enumerate(self.powers):
                complete = all(1 + axis in kept for axis in np.flatnonzero(power))
                if term not in kept and complete and left(term) > 0.04 ** (2 * sum(power)):
                    kept.append(term)
        labels = np.unique(cells, axis=0, return_inverse=True)[1].ravel()
        errors = residual(y)
        groups = [errors[labels == label] for label in range(labels.max() + 1)]
        local = sum(len(g) * g.var() for g in groups) / max(len(y) - len(groups), 1)
        misfit = sum(len(g) * g.mean() ** 2 for g in groups) / max(len(groups) - len(kept), 1)
        lack_of_fit = max(misfit - 2 * local, 0) * max(len(groups) - len(kept), 1) / 30
        variance = max(local, noise) + self.misfit_caution * lack_of_fit
        coefficients = np.zeros((len(self.powers), len(self.powers) + 1))
        coefficients[kept] = np.linalg.lstsq(terms[:, kept], np.c_[terms, y])[0]
        return kept, coefficients, variance * np.linalg.inv(terms[:, kept].T @ terms[:, kept])

    def predict(self, fit, u, half_sides, h):
        """The mean, its variance and its slope; None if the fit does not reach the cube."""
        (kept, coefficients, covariance), basis = fit, self.design(u)
        if 2 * half_sides.max() > 1.5 * h:
            return None
        linear = coefficients[1 : 1 + self.dim] if self.degree else np.zeros((self.dim, 1))
        for axis in (a for a in range(self.dim) if self.degree and 1 + a not in kept):
            play = (half_sides[axis] + np.abs(linear[:, 1 + axis]) @ half_sides) / h
            if abs(u[axis] - basis @ coefficients[:, 1 + axis]) > play + 0.12:
                return None
        variance = basis[kept] @ covariance @ basis[kept]
        return basis @ coefficients[:, -1], variance, linear[:, -1] / h

    def end_epoch(self, t):
        x, arms = self.x[:t], np.array(self.arms)
        y, self.filed[:t] = (
            self.outcomes[range(t), arms],
            self.middle(self.filed[:t], self.per_axis),
        )
        noise = self.noise(y, self.filed[:t])
        signal = y.var() / noise - 1
        if (finer := self.grid(self.bandwidth(self.horizon, signal))) > 1.25 * self.per_axis:
            self.per_axis, self.filed[:t] = finer, self.middle(self.filed[:t], finer)
            self.regrids += 1
        steps = t * self.crowding(t, self.bandwidth(t, signal))
        h = max(self.bandwidth(steps, signal), math.sqrt(self.dim) / 2 / self.per_axis)
        per_axis = min(self.grid(h), self.per_axis)
        cells = self.middle(self.filed[:t], per_axis)
        resolution = math.sqrt(self.n_arms / (t * self.crowding(t, h) * min(self.ball(h), 1)))
        side = min(resolution / 2, 1 / per_axis, h)
        self.split(side, max(side, h / math.sqrt(self.dim)), t / 2)
        tolerance = self.tolerance_factor * math.sqrt(noise) * resolution
        z = self.standard_errors + self.early_caution * math.log(self.horizon / t)
        least_share = max(self.screening_share, self.c0 / 2**self.dim * (h <= 0.5))

        fits, regions, removals = {}, {}, []
        for cube in (cube for cube in self.cubes if len(cube["arms"]) > 1):
            half_sides, judged = cube["sides"] / 2, {}
            anchor = self.middle(centre := cube["low"] + half_sides, per_axis)
            for arm in cube["arms"]:
                if (key := (arm, *anchor)) not in fits:
                    near = (arms == arm) & (np.linalg.norm(cells - anchor, axis=1) <= h)
                    fits[key] = self.fit((x[near] - anchor) / h, y[near], cells[near], noise)
                found = fits[key] and self.predict(fits[key], (centre - anchor) / h, half_sides, h)
                judged |= {arm: found} if found else {}
            cube["vacant"] = not judged
            if tuple(anchor) not in regions:
                probes = anchor + h * ball_probes(32, self.dim)
                regions[tuple(anchor)] = self.active(probes[(np.abs(probes - 0.5) <= 0.5).all(1)])
            for arm, (mean, variance, slope) in judged.items():
                best = max(judged.values(), key=lambda j: j[0] - z * math.sqrt(j[1]))
                lead = best[0] - mean - np.linalg.norm((best[2] - slope) * half_sides)
                share = np.mean([arm in active for active in regions[tuple(anchor)]])
                if lead > max(tolerance, z * math.sqrt(best[1] + variance)):
                    removals.append((cube, arm))
                elif share < least_share and mean < max(j[0] for j in judged.values()):
                    removals.append((cube, arm))
                    self.screenings += 1
        for cube, arm in removals:
            cube["arms"].remove(arm)


@pytest.mark.parametrize(
    ("dim", "n_arms", "beta", "c0", "noise", "second_column", "settings"),
    [
        (1, 2, 3.0, 1.0, 0.5, None, SETTINGS),
        (1, 3, 1.0, 0.1, 0.05, None, DEFAULTS),
        (1, 3, 2.0, 0.1, 1.0, None, DEFAULTS),
        (2, 3, 2.0, 0.1, 0.5, None, SETTINGS),
        (2, 3, 3.0, 0.1, 0.3, lambda u: 0.9 - 0.8 * u, SETTINGS),
    ],
)
def test_pulls_what_a_naive_transcription_pulls(
    dim, n_arms, beta, c0, noise, second_column, settings
):
    rng, horizon = np.random.default_rng(0), 3_000
    contexts = rng.random((horizon, dim))
    means = np.sin(7 * contexts.sum(axis=1, keepdims=True) / dim + 2.2 * np.arange(n_arms))
    if second_column:
        contexts[:, 1] = second_column(contexts[:, 0])
        means = np.sin(7 * contexts[:, :1] + 2.2 * np.arange(n_arms))
    outcomes = means + noise * rng.normal(size=means.shape)
    given = {} if settings is DEFAULTS else settings
    agent, twin = (
        SmoothBandit(dim=dim, n_arms=n_arms, horizon=horizon, seed=0, beta=beta, c0=c0, **given)
        for _ in range(2)
    )
    naive = Naive(contexts, outcomes, beta, c0, settings)
    assert agent.play_block(contexts, outcomes).tolist() == naive.play(twin._rng.random(horizon))
    assert naive.screenings > 0 or settings is DEFAULTS or second_column
    assert naive.regrids > 0 or noise > 0.1


@pytest.mark.parametrize("dim", [1, 2, 5, 12])
def test_the_probes_fill_the_ball_evenly(dim):
    probes = ball_probes(32, dim)
    volumes = np.sort(np.linalg.norm(probes, axis=1) ** dim)
    assert np.abs(volumes - (np.arange(32) + 0.5) / 32).max() < 0.02
    assert ((probes > 0).sum(axis=0) == 16).all()


def test_a_balls_shares_count_only_the_support():
    fates = lambda x: np.c_[x[:, 0] > 0.55, np.zeros(len(x))]  # noqa: E731
    for support, share in (
        (None, 0.5),
        (lambda x: x[:, 0] < 0.55, 1),
        (lambda x: x[:, 0] > 0.55, 0),
    ):
        shares = BallShares(fates, support, (10, 10), 0.2).around(np.array([[0.52, 0.52]]))
        assert shares.ravel().tolist() == [share, 1]


def test_screening_spares_the_leader_and_an_arm_with_no_estimate():
    def predict(arm, centres, sides):
        mean, leverage = [(0.5, 1.0), (0.4, 1.0), (0.0, np.inf)][arm]
        return Predictions(
            np.array([mean]), np.zeros((1, 1)), np.array([leverage]), *np.ones((3, 1))
        )

    all_thin = SimpleNamespace(around=lambda centres: np.zeros((3, 1)))
    rule = EliminationRule(all_thin, 0.2, SimpleNamespace(predict=predict), 1.0, 0.0, 0.0, 2.0)
    verdict = judge(rule, Cubes(np.full((1, 1), 0.5), np.ones((1, 1)), np.ones((3, 1), bool)))
    assert verdict.screened.ravel().tolist() == [False, True, False]
    assert not verdict.eliminated.any()


def played(problem, horizon, seed=0, **parameters):
    env = gym.make("SmoothBanditReference-v0", problem=problem, horizon=horizon)
    instance = env.unwrapped.instance
    shape = {"dim": instance.dim, "n_arms": instance.n_arms, "horizon": horizon}
    agent = SmoothBandit(**{**shape, **parameters}, seed=seed, beta=instance.beta)
    return agent, instance, run(agent, env, seed)


def test_the_best_arm_is_rarely_eliminated_and_regret_never_turns_linear():
    points, lost = np.linspace(0, 1, 2_000)[:, None], []
    for seed in range(12):
        agent, instance, result = played("sine1", 200_000, seed)
        best = instance.mean_rewards(points).argmax(axis=1)
        lost.append(1 - agent.regions(points).active[np.arange(len(points)), best].mean())
        assert np.interp(100_000, result.checkpoints, result.curve) > 0.75 * result.regret
    assert np.mean(lost) < 0.015 and max(lost) < 0.04


def test_shifting_or_scaling_rewards_changes_no_pull():
    rng = np.random.default_rng(0)
    contexts = rng.random((20_000, 1))
    outcomes = np.hstack([contexts, 1 - contexts]) + rng.normal(size=(20_000, 2))
    plain, moved = (
        SmoothBandit(dim=1, n_arms=2, horizon=20_000, seed=0).play_block(contexts, rewards)
        for rewards in (outcomes, 1_000 * outcomes - 1e8)
    )
    assert (plain == moved).all()
    assert (plain == (contexts[:, 0] < 0.5))[-5_000:].mean() > 0.85


def test_without_a_horizon_it_starts_afresh_on_doubling_ones():
    env = gym.make("SmoothBanditReference-v0", problem="sine1", horizon=60_000)
    agent = SmoothBandit(dim=1, n_arms=2, seed=0, beta=3)
    arms = run(agent, env, record=True).arms
    assert 0 < sum(epoch.steps for epoch in agent.epochs) <= 60_000 - 4_096 * (1 + 2 + 4)
    stepped = run(
        SmoothBandit(dim=1, n_arms=2, seed=0, beta=3),
        gym.wrappers.TimeLimit(env, 5_000),
        record=True,
    )
    assert (stepped.arms == arms[:5_000]).all()
    assert (agent.regions(np.linspace(0, 1, 99)[:, None]).exploiting >= 0).mean() > 0.5


def test_equal_rewards_eliminate_nothing_and_one_repeated_context_decides_only_its_own_place():
    agent = SmoothBandit(dim=2, n_arms=2, horizon=5_000, seed=0)
    agent.play_block(np.random.default_rng(0).random((2_000, 2)), np.ones((2_000, 2)))
    assert agent.epochs and agent.regions([[0.2, 0.9], [1, 1]]).active.all()
    agent = SmoothBandit(dim=2, n_arms=2, horizon=5_000, seed=0)
    agent.play_block(np.full((2_000, 2), 0.3), np.tile([0.0, 1.0], (2_000, 1)))
    assert agent.regions([[0.3, 0.3], [0.3, 0.51], [0.9, 0.9]]).exploiting.tolist() == [1, -1, -1]


def regret_on(contexts, means, agent="smooth-bandit", **parameters):
    (horizon, dim), rng = contexts.shape, np.random.default_rng(1)
    player = make_agent(agent, dim=dim, n_arms=2, horizon=horizon, seed=0, **parameters)
    arms = player.play_block(contexts, 1.0 * (rng.random(means.shape) < means))
    return (means.max(axis=1) - means[np.arange(horizon), arms]).sum()


FLAT_COLUMNS = {
    "zero": lambda u, v: 0 * u,
    "constant": lambda u, v: 0 * u + 0.37,
    "yes/no": lambda u, v: 1.0 * (v < 0.3),
    "three levels": lambda u, v: np.floor(3 * v) / 2,
    "copy": lambda u, v: u,
    "rounded copy": lambda u, v: u.round(3),
    "collinear": lambda u, v: 0.6 - 0.1 * u,
    "square": lambda u, v: u**2,
}


@pytest.mark.parametrize(
    ("beta", "copies", "labels"),
    [(2.0, 1, True), (2.0, 1, False), (3.0, 1, False), (2.0, 3, False)],
)
def test_flat_or_collinear_features_cost_no_more_than_noise_does(beta, copies, labels):
    u, *others = np.random.default_rng(0).random((1 + copies, 20_000))
    means = 0.5 + 0.3 * np.sin(6 * u[:, None] + [0, 2.5])
    means = means.argsort(axis=1) if labels else means
    with_noise = regret_on(np.column_stack([*others, u]), means, beta=beta)
    for name, column in FLAT_COLUMNS.items():
        contexts = np.column_stack([*(column(u, v) for v in others), u])
        assert regret_on(contexts, means, beta=beta) < 1.5 * with_noise, name


def test_a_yes_no_feature_that_matters_is_not_ignored():
    u, v = np.random.default_rng(0).random((2, 20_000))
    means = 0.5 + 0.3 * np.where(v < 0.1, 1, -1)[:, None] * [1, -1]
    assert regret_on(np.c_[u, v < 0.1], means) < 0.1 * 0.3 * 20_000


def test_clear_rewards_narrow_the_bandwidth_and_rare_clicks_do_not():
    rng = np.random.default_rng(0)
    x = rng.random((30_000, 1))
    means = np.sin(9 * x + [0, 2])
    rewards = {
        "noisy": means + 9 * rng.normal(size=means.shape),
        "clear": means + 0.01 * rng.normal(size=means.shape),
        "clicks": 1.0 * (rng.random(means.shape) < 0.02),
    }
    widths = {}
    for name, outcomes in rewards.items():
        agent = SmoothBandit(dim=1, n_arms=2, horizon=10**8, seed=0)
        agent.play_block(x, outcomes)
        widths[name] = np.array([epoch.bandwidths[0] for epoch in agent.epochs])
    assert widths["clicks"] == pytest.approx(widths["noisy"], rel=0.05)
    gain = (1 / 0.03 - 1) / 0.2
    assert widths["clear"][-1] == pytest.approx(widths["noisy"][-1] / gain ** (1 / 5), rel=0.01)


def test_screening_acts_under_the_harness_and_only_by_its_threshold():
    agents, points = {}, np.random.default_rng(0).random((20_000, 2))

    def kept(name, **parameters):
        def build(dim, n_arms, horizon, seed, beta, c0, r0):
            shape = {"dim": dim, "n_arms": n_arms, "horizon": horizon, "seed": seed}
            agents[name] = SmoothBandit(**shape, beta=beta, c0=c0, r0=r0, **parameters)
            return agents[name]

        return build

    lineup = {"default": kept("default"), "paper's": kept("paper's", screening_share=0)}
    compare(lineup, ["SmoothBandit-v0:n_arms=4"], horizon=50_000, seeds=1)
    assert agents["default"].regions(points).screened.any()
    assert not agents["paper's"].regions(points).screened.any()


def logged(n, rng, arms=None):
    x = rng.random((n, 1))
    arms = rng.integers(2, size=n) if arms is None else np.full(n, arms)
    return x, arms, 7 + np.where(arms == 1, x[:, 0] ** 2, 0.3) + 0.2 * rng.normal(size=n)


@pytest.mark.parametrize(
    "parameters",
    [
        {},
        {"pool_epochs": False},
        {"horizon": None},
        {"schedule": "theory", "C0": 5.0, "c0": 0.5, "reward_range": (7, 8)},
    ],
)
def test_a_log_teaches_the_means_and_the_regions(parameters):
    agent = SmoothBandit(**{"dim": 1, "n_arms": 2, "horizon": 50_000, "seed": 0, **parameters})
    points = np.linspace(0.1, 0.9, 9)[:, None]
    assert np.isfinite(agent.estimates(points)).all()
    agent.update_batch(*logged(10_000, np.random.default_rng(0)))
    before = pickle.dumps(agent)
    truth = 7 + np.c_[np.full(9, 0.3), points**2]
    np.testing.assert_allclose(agent.estimates(points), truth, atol=0.07)
    assert pickle.dumps(agent) == before
    assert agent.regions([[0.05], [0.95]]).exploiting.tolist() == [0, 1]


def test_an_arm_missing_from_a_log_stays_in_play_and_is_then_learnt():
    rng, agent = np.random.default_rng(0), SmoothBandit(dim=1, n_arms=2, horizon=20_000, seed=0)
    agent.update_batch(*logged(5_000, rng, arms=0))
    assert agent.regions(rng.random((200, 1))).active.all()
    assert agent.estimates([[0.5]])[0] == pytest.approx([7.3, 7.3], abs=0.05)
    x = rng.random((5_000, 1))
    arms = agent.play_block(
        x, 7 + np.c_[np.full(5_000, 0.3), x**2] + rng.normal(0, 0.2, (5_000, 2))
    )
    assert (arms == (x[:, 0] ** 2 > 0.3))[-1_000:].mean() > 0.9


def test_estimates_widen_their_ball_where_an_arm_has_few_samples():
    rng, agent = np.random.default_rng(0), SmoothBandit(dim=1, n_arms=2, horizon=10**6, seed=0)
    agent.update_batch(*logged(50_000, rng, arms=0))
    agent.update_batch(*logged(100, rng, arms=1))
    assert agent.estimates([[0.2], [0.8]])[:, 1] == pytest.approx([7.04, 7.64], abs=0.15)


def test_late_and_shuffled_rewards_still_teach():
    rng, agent = np.random.default_rng(0), SmoothBandit(dim=1, n_arms=2, horizon=20_000, seed=0)
    waiting = []
    for _ in range(40):
        x = rng.random((500, 1))
        arms = agent.act_batch(x)
        waiting.append((x, arms, rng.random(500) < np.where(arms, x[:, 0], 1 - x[:, 0])))
        if len(waiting) > 4:
            agent.update_batch(*waiting.pop(rng.integers(5)))
    assert (arms == (x[:, 0] > 0.5)).mean() > 0.9


def test_tied_arms_share_the_pulls():
    x = np.random.default_rng(0).random((9_000, 2))
    for outcomes in (np.zeros((9_000, 3)), np.full((9_000, 3), 0.1)):
        arms = SmoothBandit(dim=2, n_arms=3, horizon=9_000, seed=0).play_block(x, outcomes)
        assert np.bincount(arms) == pytest.approx([3_000] * 3, rel=0.06)


def through_joblib(agent):
    joblib.dump(agent, saved := io.BytesIO())
    return joblib.load(io.BytesIO(saved.getvalue()))


@pytest.mark.parametrize("clone", [copy.deepcopy, through_joblib])
def test_a_copy_goes_on_identically_and_assumes_no_range(clone):
    rng = np.random.default_rng(0)
    x = rng.random((8_000, 2))
    outcomes = 50 + x + rng.normal(0, 0.1, x.shape)
    agent = SmoothBandit(dim=2, n_arms=2, horizon=8_000, seed=0)
    agent.play_block(x[:1_500], outcomes[:1_500])
    twin = clone(agent)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        played_on = [one.play_block(x[1_500:], outcomes[1_500:]) for one in (agent, twin)]
    assert (played_on[0] == played_on[1]).all()


def test_the_theory_schedule_warns_of_rewards_outside_its_range():
    agent = SmoothBandit(dim=1, n_arms=2, horizon=50_000, schedule="theory", C0=5.0)
    with pytest.warns(UserWarning, match="reward_range"):
        agent.update_batch(*logged(100, np.random.default_rng(0)))


def test_the_theory_schedule_warns_of_a_flat_feature():
    x = np.random.default_rng(0).random((3_000, 1)).repeat(2, axis=1)
    agent = SmoothBandit(dim=2, n_arms=2, horizon=50_000, schedule="theory", C0=50.0, c0=1)
    with pytest.warns(UserWarning, match="collinear feature"):
        agent.update_batch(x, np.arange(3_000) % 2, x[:, 0])


def test_the_theory_schedule_accepts_the_first_releases_defaults():
    agent = SmoothBandit(
        dim=1, n_arms=2, horizon=50_000, schedule="theory", C0=5.0, standard_errors=1.5
    )
    assert agent.epochs == ()


@pytest.mark.parametrize(("dim", "n_arms"), [(2, 200), (20, 200), (20, 100), (256, 2), (257, 2)])
def test_the_agent_advised_for_a_larger_problem_plays_it(dim, n_arms):
    shape = {"dim": dim, "n_arms": n_arms, "horizon": 1_000}
    with pytest.raises(ValueError, match="serves up to") as refusal:
        SmoothBandit(**shape)
    advised = make_agent(re.search(r"Use ([\w-]+)", str(refusal.value))[1], **shape)
    assert 0 <= advised.act(np.full(dim, 0.5)) < n_arms


@pytest.mark.parametrize("parameters", [{}, {"schedule": "theory", "C0": 5.0}])
def test_looking_inside_changes_nothing_and_regions_only_shrink(parameters):
    agent, _, _ = played("sine1", 20_000, **parameters)
    before, points = pickle.dumps(agent), np.random.default_rng(0).random((500, 1))
    history = [agent.regions(points, epoch).active for epoch in range(1, len(agent.epochs) + 2)]
    assert pickle.dumps(agent) == before
    assert history[0].all() and not history[-1].all() and history[-1].any(axis=1).all()
    assert all((later <= earlier).all() for earlier, later in itertools.pairwise(history))
    assert agent.epochs[-1].tolerance < agent.epochs[0].tolerance
    assert agent.epochs[-1].bandwidths < agent.epochs[0].bandwidths


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"schedule": "theroy"}, "Did you mean 'theory'"),
        ({"beta": 0}, "beta"),
        ({"beta": 0.5, "schedule": "theory"}, "at least 1"),
        ({"C0": 1.0}, "schedule='theory'"),
        ({"schedule": "theory", "epoch_growth": 2}, "practical"),
        ({"screening_share": 1.5}, "from 0 to 1"),
        ({"c0": 2}, "at most 1"),
        ({"epoch_growth": 1}, "epoch_growth"),
        ({"dim": 40}, "up to 12 dimensions"),
    ],
)
def test_impossible_requests_are_refused(parameters, cause):
    with pytest.raises(ValueError, match=cause):
        SmoothBandit(**{"dim": 2, "n_arms": 2, "horizon": 1_000, **parameters})


def test_a_cube_much_wider_than_the_ball_is_not_judged_by_it():
    x = np.random.default_rng(0).random((20_000, 1))
    agent = SmoothBandit(dim=1, n_arms=2, horizon=20_000, seed=0, beta=1, max_cubes=1)
    agent.play_block(x, 1.0 * np.c_[x > 0.2, x <= 0.2])
    assert agent.regions([[0.1]]).active.all()
