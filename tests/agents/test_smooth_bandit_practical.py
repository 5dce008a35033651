"""The practical schedule: a naive transcription, safety, and the view inside."""

import collections
import copy
import functools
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
from smooth_bandit_agents.smooth_bandit.practical import EliminationRule, Smoother, judge
from smooth_bandit_agents.smooth_bandit.screening import BallShares, ball_probes
from smooth_bandit_benchmarks import compare, run

# Settings that make a short run quick to transcribe, and that differ from the defaults.
SETTINGS = {
    "first_epoch": 2,
    "epoch_growth": 1.6,
    "bandwidth_factor": 1.3,
    "tolerance_factor": 1.7,
    "standard_errors": 1.0,
    "early_caution": 0.6,
    "misfit_caution": 3.0,
    "cells_per_ball": 12,
    "screening_share": 0.35,
}
DEFAULTS = dict(zip(SETTINGS, (4, 1.3, 1.0, 1.5, 0.5, 0.45, 6.0, 32, 0.2), strict=True))


class Naive:
    """The schedule as docs/smooth-bandit.md defines it, from raw samples and a list of cubes."""

    def __init__(self, contexts, outcomes, beta, c0, settings, logged_arms):
        self.x, self.outcomes, self.beta, self.c0 = contexts, outcomes, beta, c0
        vars(self).update(settings)
        self.logged_arms, self.horizon = logged_arms, len(contexts) - len(logged_arms)
        self.dim, self.n_arms = contexts.shape[1], outcomes.shape[1]
        self.degree = math.ceil(beta) - 1
        powers = itertools.product(range(self.degree + 1), repeat=self.dim)
        powers = [p for p in powers if sum(p) <= self.degree]
        self.powers = sorted(powers, key=lambda p: (sum(p), [-n for n in p]))
        whole = {"low": np.zeros(self.dim), "sides": np.ones(self.dim), "vacant": False}
        self.cubes = [{**whole, "arms": set(range(self.n_arms))}]
        self.per_axis, self.filed = self.grid(self.bandwidth(self.horizon, 0)), contexts.copy()
        first = self.first_epoch * self.n_arms * len(self.powers) * math.log(self.horizon)
        self.first, self.arms, self.events = math.ceil(first), [], collections.Counter()

    def ball(self, h):
        return {1: 2, 2: math.pi}[self.dim] * h**self.dim

    def grid(self, h):
        return max(1, round((self.cells_per_ball / self.ball(h)) ** (1 / self.dim)))

    def middle(self, x, per_axis):
        return (np.minimum(np.floor(x * per_axis), per_axis - 1) + 0.5) / per_axis

    def design(self, u):
        return np.stack([(u**p).prod(axis=-1) for p in self.powers], axis=-1)

    def bandwidth(self, t, signal):
        reach = (0.065 + 0.075 * self.degree) * math.sqrt(self.dim)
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
        logged = len(self.logged_arms)
        while (t := len(self.arms)) < len(self.x):
            own = max(t - logged, 0)
            all_grown, own_grown = (
                max(n + math.ceil((self.epoch_growth - 1) * n), self.first) for n in (t, own)
            )
            end = min(all_grown, logged + own_grown, len(self.x))
            for step, arms in enumerate(self.active(self.x[t:end]), t):
                if step < logged:
                    self.arms.append(self.logged_arms[step])
                else:
                    self.arms.append(arms[int(draws[step - logged] * len(arms))])
            if end < len(self.x):
                self.end_epoch(end, max(end - logged, self.first))
        return self.arms[logged:]

    def noise(self, y, cells):
        """The variance of the noise and that of the rewards, with the arms weighted equally."""
        weights = 1 / np.bincount(self.arms)[self.arms]
        squares = (y - np.average(y, weights=weights)) ** 2
        variance = np.average(squares, weights=weights)
        groups = grouped(np.c_[self.arms, cells])
        within = sum(weights[g].sum() * y[g].var() for g in groups)
        largest = max((weights * squares)[g].mean() for g in groups)
        freedom = sum(weights[g][1:].sum() for g in groups)
        bound = (within**0.5 + 1.5 * largest**0.5) ** 2 / max(freedom, 1e-9)
        return min(max(bound, 0.03 * variance), variance), variance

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

    def fit(self, x, y, cells, noise, cap):
        """Kept terms, all terms' and the rewards' coefficients on them, the noise and (XᵀX)⁻¹."""
        groups, weights = grouped(cells), np.ones(len(y))
        for group in groups:
            weights[group] = min(cap / len(group), 1)
        if (n := weights.sum()) < len(self.powers):
            return None
        terms, y, kept = self.design(x) * weights[:, None] ** 0.5, y * weights**0.5, [0]
        residual = lambda v: v - terms[:, kept] @ np.linalg.lstsq(terms[:, kept], v)[0]  # noqa: E731
        left = lambda term: (residual(terms[:, term]) ** 2).sum() / n  # noqa: E731
        for _ in range(self.dim * (self.degree > 0)):
            varied = [t for t in range(1, 1 + self.dim) if t not in kept and left(t) > 0.04**2]
            if varied:
                kept.append(varied[-1] if left(varied[-1]) > 3 * left(varied[0]) else varied[0])
            for term, power in enumerate(self.powers):
                complete = all(1 + axis in kept for axis in np.flatnonzero(power))
                if term not in kept and complete and left(term) > 0.04 ** (2 * sum(power)):
                    kept.append(term)
        errors = residual(y)
        local = sum(len(g) * errors[g].var() for g in groups) / max(n - len(groups), 1)
        misfit = sum(len(g) * errors[g].mean() ** 2 for g in groups)
        misfit /= max(len(groups) - len(kept), 1)
        lack_of_fit = max(misfit - 2 * local, 0) * max(len(groups) - len(kept), 1) / 30
        variance = max(local, noise) + self.misfit_caution * lack_of_fit
        coefficients = np.zeros((len(self.powers), len(self.powers) + 1))
        coefficients[kept] = np.linalg.lstsq(terms[:, kept], np.c_[terms, y])[0]
        return kept, coefficients, variance, np.linalg.inv(terms[:, kept].T @ terms[:, kept])

    def predict(self, fit, u, half_sides, h, most_leverage):
        """The mean, its variance and its slope; None if the fit does not reach the cube."""
        (kept, coefficients, noise, inverse), basis = fit, self.design(u)
        if 2 * half_sides.max() > 1.5 * h:
            return None
        linear = coefficients[1 : 1 + self.dim] if self.degree else np.zeros((self.dim, 1))
        for axis in (a for a in range(self.dim) if self.degree and 1 + a not in kept):
            play = (half_sides[axis] + np.abs(linear[:, 1 + axis]) @ half_sides) / h
            if abs(u[axis] - basis @ coefficients[:, 1 + axis]) > play + 0.12:
                return None
        if (leverage := basis[kept] @ inverse @ basis[kept]) > most_leverage:
            self.events["guess"] += 1
            return None
        return basis @ coefficients[:, -1], noise * leverage, linear[:, -1] / h

    def resolution(self, steps, h):
        return math.sqrt(self.n_arms / (steps * min(self.ball(h), 1)))

    def end_epoch(self, t, own):
        x, arms = self.x[:t], np.array(self.arms)
        y, self.filed[:t] = (
            self.outcomes[range(t), arms],
            self.middle(self.filed[:t], self.per_axis),
        )
        noise, total = self.noise(y, self.filed[:t])
        signal = total / noise - 1
        if (
            finer := self.grid(self.bandwidth(max(self.horizon, t), signal))
        ) > 1.25 * self.per_axis:
            self.per_axis, self.filed[:t] = finer, self.middle(self.filed[:t], finer)
            self.events["regrid"] += 1
        steps = t * self.crowding(t, self.bandwidth(t, signal))
        h = max(self.bandwidth(steps, signal), math.sqrt(self.dim) / 2 / self.per_axis)
        steps, per_axis = t * self.crowding(t, h), min(self.grid(h), self.per_axis)
        side = min(self.resolution(steps, h) / 2, 1 / per_axis, h)
        self.split(side, max(side, h / math.sqrt(self.dim)), t / 2)
        z = max(self.standard_errors + self.early_caution * math.log(self.horizon / own - 1), 0)
        least_share = max(self.screening_share, self.c0 / 2**self.dim * (h <= 0.5))
        spared = [
            arm
            for arm in set(self.arms)
            if (arms == arm).sum() < 25 * math.log(self.horizon)
            and y[arms == arm].var() < total / 4
        ]
        ladder = [(steps, h)] + [
            (fewer, self.bandwidth(fewer, signal))
            for fewer in steps / 4.0 ** np.arange(1, 10)
            if fewer > own / 2 and self.bandwidth(fewer, signal) > h
        ]

        fits, regions, removals = {}, {}, []

        def estimates(arm, centre, half_sides):
            for steps, width in ladder:
                grid = min(self.grid(width), self.per_axis)
                anchor = self.middle(centre, grid)
                if (key := (arm, width, *anchor)) not in fits:
                    cells = self.middle(self.filed[:t], grid)
                    near = (arms == arm) & (np.linalg.norm(cells - anchor, axis=1) <= width)
                    cap = 1 + steps / self.n_arms / grid**self.dim if width > h else math.inf
                    offsets = (x[near] - anchor) / width
                    fits[key] = self.fit(offsets, y[near], cells[near], noise, cap)
                u, most = (centre - anchor) / width, total / noise / 4
                if found := fits[key] and self.predict(fits[key], u, half_sides, width, most):
                    tolerance = self.tolerance_factor * noise**0.5 * self.resolution(steps, width)
                    yield *found, tolerance, width

        for cube in (cube for cube in self.cubes if len(cube["arms"]) > 1):
            half_sides, judged = cube["sides"] / 2, {}
            anchor = self.middle(centre := cube["low"] + half_sides, per_axis)
            for arm in cube["arms"]:
                if found := list(estimates(arm, centre, half_sides)):
                    judged[arm] = min(found, key=lambda estimate: estimate[1])
            cube["vacant"] = not judged
            if tuple(anchor) not in regions:
                probes = anchor + h * ball_probes(32, self.dim)
                regions[tuple(anchor)] = self.active(probes[(np.abs(probes - 0.5) <= 0.5).all(1)])
            for arm, (mean, variance, slope, tolerance, width) in judged.items():
                best = max(judged.values(), key=lambda j: j[0] - z * math.sqrt(j[1]))
                lead = best[0] - mean - np.linalg.norm((best[2] - slope) * half_sides)
                share = np.mean([arm in active for active in regions[tuple(anchor)]])
                if lead > max(tolerance, best[3], z * math.sqrt(best[1] + variance)):
                    event = "wide elimination" if width > h else "elimination"
                elif share < least_share and mean < max(j[0] for j in judged.values()):
                    event = "screening"
                else:
                    continue
                self.events["sparing" if arm in spared else event] += 1
                removals += [] if arm in spared else [(cube, arm)]
        for cube, arm in removals:
            cube["arms"].remove(arm)


def grouped(rows):
    """The indices of each set of equal rows."""
    labels = np.unique(rows, axis=0, return_inverse=True)[1].ravel()
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


def waves(contexts, n_arms):
    return np.sin(7 * contexts.mean(axis=1, keepdims=True) + 2.2 * np.arange(n_arms))


def transcribed(contexts, outcomes, beta, c0=0.1, settings=DEFAULTS, logged_arms=()):
    """Check that the agent pulls what the transcription does, and count what that did."""
    naive, logged = Naive(contexts, outcomes, beta, c0, settings, logged_arms), len(logged_arms)
    shape = {"dim": naive.dim, "n_arms": naive.n_arms, "horizon": naive.horizon}
    given = {} if settings is DEFAULTS else settings
    agent, twin = (SmoothBandit(**shape, seed=0, beta=beta, c0=c0, **given) for _ in range(2))
    if logged:
        agent.update_batch(contexts[:logged], logged_arms, outcomes[range(logged), logged_arms])
    pulls = agent.play_block(contexts[logged:], outcomes[logged:])
    assert pulls.tolist() == naive.play(twin._rng.random(naive.horizon))
    return naive.events


@pytest.mark.parametrize(
    ("dim", "n_arms", "beta", "c0", "noise", "settings", "event"),
    [
        (1, 2, 3.0, 1.0, 0.5, SETTINGS, "screening"),
        (1, 3, 1.0, 0.1, 0.05, DEFAULTS, "regrid"),
        (1, 3, 2.0, 0.1, 1.0, DEFAULTS, "elimination"),
        (2, 3, 2.0, 0.1, 0.5, SETTINGS, "screening"),
    ],
)
def test_pulls_what_a_naive_transcription_pulls(dim, n_arms, beta, c0, noise, settings, event):
    rng = np.random.default_rng(0)
    contexts = rng.random((3_000, dim))
    outcomes = waves(contexts, n_arms) + noise * rng.normal(size=(3_000, n_arms))
    assert transcribed(contexts, outcomes, beta, c0, settings)[event] > 0


def test_pulls_what_the_transcription_pulls_beside_a_collinear_feature():
    rng = np.random.default_rng(0)
    u = rng.random((3_000, 1))
    outcomes = waves(u, 3) + 0.3 * rng.normal(size=(3_000, 3))
    assert transcribed(np.c_[u, 0.9 - 0.8 * u], outcomes, 3.0, settings=SETTINGS)["elimination"] > 0


def test_pulls_what_the_transcription_pulls_beside_a_steady_arm():
    rng = np.random.default_rng(0)
    contexts = rng.random((2_000, 1))
    outcomes = waves(contexts, 3) * [1, 1, 0] + 0.1 * rng.normal(size=(2_000, 3))
    assert transcribed(contexts, outcomes, 2.0)["sparing"] > 0


@pytest.mark.parametrize(("beta", "side", "chances"), [(3.0, 0.3, None), (1.0, 1, [0.97, 0.03, 0])])
def test_pulls_what_the_transcription_pulls_after_a_lopsided_log(beta, side, chances):
    rng = np.random.default_rng(0)
    contexts = np.r_[side * rng.random((1_200, 1)), rng.random((600, 1))]
    outcomes = waves(contexts, 3) + 0.7 * rng.normal(size=(1_800, 3))
    events = transcribed(contexts, outcomes, beta, logged_arms=rng.choice(3, 1_200, p=chances))
    assert events["wide elimination"] > 0 and events["guess"] > 0


@pytest.mark.parametrize(
    ("played", "expected"), [(10, 4.64), (10_000, 1.49), (50_000, 0.5), (90_000, 0), (10**5, 1.54)]
)
def test_the_evidence_asked_follows_the_steps_that_remain(played, expected):
    scales = SmoothBandit(dim=1, n_arms=2, horizon=100_000)._schedule._scales
    assert scales.standard_errors(played) == pytest.approx(expected, abs=0.01)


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
    smoothers = [Smoother(SimpleNamespace(predict=predict), 0.0)]
    rule = EliminationRule(all_thin, 0.2, smoothers, 1.0, 1.0, 0.0, 2.0, np.zeros(3, bool))
    verdict = judge(rule, Cubes(np.full((1, 1), 0.5), np.ones((1, 1)), np.ones((3, 1), bool)))
    assert verdict.screened.ravel().tolist() == [False, True, False]
    assert not verdict.eliminated.any()


def played(problem, horizon, seed=0, **parameters):
    env = gym.make("SmoothBanditReference-v0", problem=problem, horizon=horizon)
    instance = env.unwrapped.instance
    shape = {"dim": instance.dim, "n_arms": instance.n_arms, "horizon": horizon}
    agent = SmoothBandit(**{**shape, **parameters}, seed=seed, beta=instance.beta)
    return agent, instance, run(agent, env, seed)


def test_the_best_arm_is_lost_only_near_ties_and_regret_never_turns_linear():
    points, lost = np.linspace(0, 1, 2_000)[:, None], []
    for seed in range(12):
        agent, instance, result = played("sine1", 200_000, seed)
        means, active = instance.mean_rewards(points), agent.regions(points).active
        lost.append(means.max(axis=1) - np.where(active, means, 0).max(axis=1))
        assert np.interp(100_000, result.checkpoints, result.curve) > 0.75 * result.regret
    # Uniform play loses 0.072 in a step.
    assert np.mean(lost) < 0.0005 and np.max(lost) < 0.1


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


def test_without_a_horizon_it_plays_on_doubling_ones():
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


@functools.cache
def regret_after(log, horizon):
    """The regret of 2,000 steps in all over three seeds, after a log of 5,000 pulls or none."""
    regret = 0
    for seed in range(3):
        rng = np.random.default_rng(seed)
        x = rng.random((7_000, 2))
        x[:5_000] *= {"corner": 0.3, "strip": [0.1, 1]}.get(log, 1)
        arms = np.zeros(5_000, int) if log == "one arm" else rng.integers(3, size=5_000)
        means = 0.5 + 0.3 * waves(x, 3)
        outcomes = 1.0 * (rng.random(means.shape) < means)
        agent = SmoothBandit(dim=2, n_arms=3, horizon=horizon, seed=seed)
        if log:
            agent.update_batch(x[:5_000], arms, outcomes[range(5_000), arms])
        pulls = agent.play_block(x[5_000:], outcomes[5_000:])
        regret += (means[5_000:].max(axis=1) - means[range(5_000, 7_000), pulls]).sum()
    return regret


@pytest.mark.parametrize("horizon", [2_000, 7_000, None])
@pytest.mark.parametrize(
    ("log", "most"), [("corner", 1.1), ("strip", 1.1), ("one arm", 1.1), ("balanced", 0.4)]
)
def test_a_lopsided_log_does_no_harm_and_a_balanced_one_helps(log, most, horizon):
    assert regret_after(log, horizon) < most * regret_after(None, horizon)


@pytest.mark.parametrize(("prize", "chance"), [(10, 0.3), (100, 0.03)])
def test_an_arm_that_pays_much_but_seldom_is_not_dropped(prize, chance):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        outcomes = np.c_[np.ones(4_000), prize * (rng.random(4_000) < chance)]
        outcomes[:120, 1] *= chance > 0.1  # The rarer prize has a bad start.
        agent = SmoothBandit(dim=1, n_arms=2, horizon=4_000, seed=seed)
        assert agent.play_block(rng.random((4_000, 1)), outcomes)[-1_000:].mean() > 0.5


def test_without_a_horizon_arms_come_back_and_samples_stay():
    x = np.random.default_rng(0).random((4_096, 1))
    agent, points = SmoothBandit(dim=1, n_arms=2, seed=0), [[0.1], [0.9]]
    agent.play_block(x[:-1], np.c_[x, 1 - x][:-1])
    assert agent.regions(points).exploiting.tolist() == [1, 0]
    agent.play_block(x[-1:], np.c_[x, 1 - x][-1:])
    assert agent.regions(points).active.all()
    np.testing.assert_allclose(agent.estimates(points), [[0.1, 0.9], [0.9, 0.1]], atol=0.01)


def test_it_beats_tuned_binning_on_the_default_env_at_a_short_horizon():
    lineup = ["smooth-bandit", "ucbogram:preset=tuned"]
    frame = compare(lineup, ["SmoothBandit-v0"], horizon=20_000, seeds=3).to_frame()
    ours, binning = frame.groupby("agent")["regret"].mean()[lineup]
    assert ours < 0.9 * binning


def test_tuning_leaves_the_theory_schedule_as_it_is():
    agent, env = "smooth-bandit:schedule=theory,C0=5,c0=0.5,r0=0.5", "SmoothBandit-v0:dim=1,beta=1"
    plain, tuned = (
        compare([agent], [env], horizon=5_000, seeds=1, tune=tune).to_frame()["regret"].tolist()
        for tune in (False, True)
    )
    assert tuned == plain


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


@pytest.mark.parametrize(("early", "misfit"), [(0.3, 2.0), (0.35, 6.0)])
def test_the_theory_schedule_accepts_earlier_releases_defaults(early, misfit):
    released = {"first_epoch": 6, "standard_errors": 1.5, "early_caution": early}
    agent = SmoothBandit(
        dim=1, n_arms=2, horizon=50_000, schedule="theory", C0=5, misfit_caution=misfit, **released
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
