"""forest-ucb, squarecb, falcon and neural-ts, against plain transcriptions of their definitions."""

import copy
import math
import pickle
import sys

import numpy as np
import pytest
from sklearn.ensemble import ExtraTreesRegressor, RandomForestRegressor
from sklearn.linear_model import GammaRegressor, LogisticRegression, Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import ExtraTreeRegressor

from smooth_bandit_agents import make_agent
from smooth_bandit_agents.baselines.regression import forests
from smooth_bandit_agents.baselines.regression.evidence import Evidence, relevant_share
from smooth_bandit_agents.baselines.regression.owed_pulls import owed_pulls
from smooth_bandit_agents.core.feedback import Feedback

NAMES = ["forest-ucb", "squarecb", "falcon", "neural-ts"]
K = 3


def build(name, **parameters):
    return make_agent(name, **{"dim": 2, "n_arms": K, "seed": 0} | parameters)


def game(steps, noise=0.3):
    rng = np.random.default_rng(5)
    contexts = rng.random((steps, 2))
    means = np.c_[contexts[:, 0], 1 - contexts[:, 0], np.sin(3 * contexts[:, 1]) * 0.7]
    return contexts, means + noise * rng.normal(size=means.shape)


def streams(agent):
    """Copies of the generators of the agent's draws and of its fits."""
    return copy.deepcopy(agent._rng), copy.deepcopy(agent._fit_rng)


def check_against(naive, agent, draws, steps, interval):
    """`naive` has choose(x, draw), means(x) and refit(pulls, how many of them it has seen)."""
    pulls, seen = [], 0
    for x, outcomes in zip(*game(steps), strict=True):
        arm = agent.act(x)
        assert arm == naive.choose(x, draws.random()), len(pulls)
        agent.update(x, arm, outcomes[arm])
        pulls.append((x, arm, outcomes[arm]))
        if len(pulls) - seen >= max(1, math.floor(interval * seen)):
            rewards = [reward for _, _, reward in pulls]
            naive.t, naive.mean = len(pulls), np.mean(rewards)
            naive.spread = 2 * np.std(rewards) if len(pulls) > 1 else 1
            naive.refit(pulls, seen)
            seen = len(pulls)
        assert agent.estimates([x])[0] == pytest.approx(naive.means(x), abs=1e-4)


def pick(chances, draw):
    return int(np.searchsorted(np.cumsum(chances) / sum(chances), draw, side="right"))


class NaiveForestUCB:
    """Keeps each pull's path in each tree, and looks through them all for every prediction."""

    def __init__(self, rng):
        self.rng, self.mean = rng, 0.0
        self.trees, self.grown_on = [[] for _ in range(K)], [0] * K
        self.paths, self.rewards = [[] for _ in range(K)], [[] for _ in range(K)]
        self.errors = {2**power: 0.0 for power in range(14)}

    def leaf_size(self):
        return min(self.errors, key=self.errors.get)

    def paths_of(self, arm, x):
        rows = np.float32([x])
        return [set(tree.tree_.decision_path(rows).indices) for tree in self.trees[arm]]

    def votes(self, arm, x, size):
        votes = []
        for tree, path in enumerate(self.paths_of(arm, x)):
            for node in sorted(path, reverse=True):
                pulls = zip(self.paths[arm], self.rewards[arm], strict=True)
                inside = [reward for paths, reward in pulls if node in paths[tree]]
                if len(inside) >= size:
                    break
            votes.append(sum(inside) / len(inside))
        return votes or [self.mean]

    def means(self, x):
        return [np.mean(self.votes(arm, x, self.leaf_size())) for arm in range(K)]

    def choose(self, x, draw):
        counts = [len(rewards) for rewards in self.rewards]
        if min(counts) < 5:
            return pick([count < 5 for count in counts], draw)
        votes = [self.votes(arm, x, self.leaf_size()) for arm in range(K)]
        bonuses = [0.6 * self.spread * math.sqrt(math.log(self.t) / count) for count in counts]
        return np.argmax(np.mean(votes, axis=1) + 0.8 * np.std(votes, axis=1) + bonuses)

    def refit(self, pulls, seen):
        self.errors = {size: error * seen / self.t for size, error in self.errors.items()}
        for x, arm, reward in pulls[seen:]:
            for size in self.errors if self.trees[arm] else ():
                self.errors[size] += (np.mean(self.votes(arm, x, size)) - reward) ** 2
            self.paths[arm].append(self.paths_of(arm, x))
            self.rewards[arm].append(reward)
        for arm, rewards in enumerate(self.rewards):
            if rewards and len(rewards) >= 1.25 * self.grown_on[arm]:
                contexts = [x for x, pulled, _ in pulls if pulled == arm]
                settings = {"max_features": 1, "min_samples_split": max(2, self.leaf_size() // 2)}
                settings["random_state"] = np.random.RandomState(self.rng.integers(2**32))
                self.trees[arm] = [
                    ExtraTreeRegressor(**settings).fit(contexts, rewards) for _ in range(3)
                ]
                self.paths[arm] = [self.paths_of(arm, x) for x in contexts]
                self.grown_on[arm] = len(rewards)


def test_forest_ucb_follows_its_definition():
    agent = build("forest-ucb", n_trees=3, exploration=0.8, bonus=0.6)
    draws, fits = streams(agent)
    naive = NaiveForestUCB(fits)
    check_against(naive, agent, draws, 260, interval=0.01)
    assert 1 < naive.leaf_size() < 64


class NaiveInverseGaps:
    def __init__(self, gamma, growth):
        self.gamma, self.growth = gamma, growth
        self.t, self.mean, self.spread = 0, 0.0, 1.0
        self.lines, self.fitted_on = {}, [0] * K

    def means(self, x):
        return [self.lines[a].predict([x])[0] if a in self.lines else self.mean for a in range(K)]

    def choose(self, x, draw):
        means = self.means(x)
        gaps = [(max(means) - mean) / self.spread for mean in means]
        chances = [1 / (K + self.gamma(self.t) * gap) if gap > 1e-12 else 0 for gap in gaps]
        return pick([chance or (1 - sum(chances)) / chances.count(0) for chance in chances], draw)

    def refit(self, pulls, seen):
        for arm in range(K):
            own = [(x, reward) for x, pulled, reward in pulls if pulled == arm]
            if own and len(own) >= (1 + self.growth) * self.fitted_on[arm]:
                self.lines[arm] = Ridge().fit(*zip(*own, strict=True))
                self.fitted_on[arm] = len(own)


def test_squarecb_follows_its_definition():
    agent = build("squarecb", regressor=Ridge(), gamma_scale=2, gamma_exponent=0.4)
    naive = NaiveInverseGaps(lambda t: 2 * t**0.4, growth=0.25)
    check_against(naive, agent, streams(agent)[0], 300, interval=0.01)


def test_falcon_follows_its_definition():
    agent = build("falcon", regressor=Ridge(), gamma_scale=0.7)
    naive = NaiveInverseGaps(lambda t: 0.7 * math.sqrt(K * t), growth=0)
    check_against(naive, agent, streams(agent)[0], 300, interval=1)


def naive_share(logged, met):
    hits = sum(
        min(math.dist(x, y) for y in logged) <= sorted(math.dist(x, y) for y in met)[1] for x in met
    )
    return min(1, (len(met) - 1) * hits / (len(met) - hits) / len(logged)) if hits < len(met) else 1


def naive_owed_pulls(pulls, counted, clock):
    paid = [np.array([reward for _, pulled, reward in pulls if pulled == arm]) for arm in range(K)]
    rewards = np.concatenate(paid)
    setbacks = np.mean(rewards < max(rewards)) if max(len(set(own)) for own in paid) > 1 else 1
    owed = math.floor(min(2 * math.sqrt(clock), setbacks * clock / 10) / K)

    def in_doubt(own):
        deviations = own - own.mean() if len(set(own)) > 1 else None
        return deviations is None or sum(deviations**2) ** 2 < 5 * sum(deviations**4)

    return [a for a in range(K) if counted[a] < owed and in_doubt(paid[a])], 2 * owed / clock


def lopsided_log():
    """Arm 0 all over the square, and arms 1 and 2 on a part of it. Arm 2 pays nothing."""
    rng = np.random.default_rng(2)
    contexts, arms = rng.random((128, 2)), np.arange(128) % K
    contexts *= np.array([[1], [0.6], [0.1]])[arms]
    return contexts, arms, np.where(arms < 2, rng.random(128), 0)


def test_falcon_discounts_a_log_and_pays_owed_pulls_as_defined():
    agent, log = build("falcon", regressor=Ridge()), lopsided_log()
    agent.update_batch(*log)
    pulls, draws = list(zip(*log, strict=True)), streams(agent)[0]
    naive = NaiveInverseGaps(lambda t: 5 * math.sqrt(K * t), growth=0)
    logged, met, n_forced = [log[0][log[1] == arm] for arm in range(K)], [], 0
    for x, outcomes in zip(*game(600), strict=True):
        if len(met).bit_count() <= 1:  # Epochs end at 0, 1, 2, 4, ... of the agent's own pulls.
            worth = [len(c) * (naive_share(c, met[-256:]) if len(met) > 1 else 1) for c in logged]
            own = np.bincount([arm for _, arm, _ in pulls[128:]], minlength=K)
            naive.t = len(met) + K * min(worth) if met else 128
            naive.spread = 2 * np.std([reward for _, _, reward in pulls])
            naive.refit(pulls, 0)
            owed, chance = naive_owed_pulls(pulls, own + worth, naive.t)
        draw, total = draws.random(), len(owed) * chance
        n_forced += draw < total
        if draw < total:
            arm = owed[int(draw / chance)]
        else:
            arm = naive.choose(x, (draw - total) / (1 - total))
        assert agent.act(x) == arm, len(met)
        reward = outcomes[arm] + 2 if arm < 2 else 0.0
        agent.update(x, arm, reward)
        pulls.append((x, arm, reward))
        met.append(x)
    assert n_forced > 0


@pytest.mark.parametrize("dim", [1, 20])
def test_a_log_counts_as_far_as_it_covers_the_contexts_met(dim):
    rng = np.random.default_rng(0)
    logged, met = rng.random((1_000, dim)), rng.random((256, dim))
    assert relevant_share(logged, met) > 0.7
    assert relevant_share(0.3 * logged, met) < 0.15
    assert relevant_share(met.round(), met.round()) == 1  # Repeated contexts are covered.


@pytest.mark.parametrize("name", NAMES)
def test_a_log_of_all_arms_and_contexts_still_helps(name):
    contexts, outcomes = game(2_300)
    gaps, arms = game(2_300, noise=0)[1][2_000:], np.arange(2_000) % K
    gaps = gaps.max(axis=1, keepdims=True) - gaps
    options = {"forest-ucb": {"n_trees": 5}, "squarecb": {"regressor": KNeighborsRegressor(20)}}
    cold, warm = (build(name, **options.get(name, {})) for _ in range(2))
    warm.update_batch(contexts[:2_000], arms, outcomes[np.arange(2_000), arms])
    cold_regret, warm_regret = (
        gaps[np.arange(300), agent.play_block(contexts[2_000:], outcomes[2_000:])].sum()
        for agent in (cold, warm)
    )
    assert warm_regret < cold_regret / 2


@pytest.mark.parametrize(("chance", "owed"), [(1.0, 66), (0.9, 33), (0.99, 3)])
def test_an_arm_that_never_pays_is_owed_less_beside_one_that_seldom_loses(chance, owed):
    arms = np.r_[np.zeros(9_998, int), 1, 2]
    rewards = 1.0 * (np.arange(10_000) < 9_998 * chance)
    evidence = Evidence(np.bincount(arms), np.zeros(K), 10_000)
    in_doubt, each = owed_pulls(arms, rewards, evidence)
    assert in_doubt.tolist() == [1, 2] and each == pytest.approx(2 * owed / 10_000)


def test_tied_leaders_share_what_the_other_arms_leave():
    agent = build("falcon", gamma_scale=0.25)
    agent.update_batch([[0.5, 0.5]] * 4, [0, 0, 1, 2], [0, 0, 1, 1])
    shares = np.bincount(agent.act_batch(np.full((10_000, 2), 0.5))) / 10_000
    trailing = 1 / (3 + 0.25 * math.sqrt(3 * 4))
    assert shares == pytest.approx([trailing, (1 - trailing) / 2, (1 - trailing) / 2], abs=0.015)


class NaiveNeuralTS:
    """One network on the arms' disjoint encodings, with every gradient taken by autograd."""

    def __init__(self, agent, rng):
        import torch

        self.torch, self.rng, self.mean, self.spread = torch, rng, 0.0, 1.0
        initial = agent._hidden.reshape(3 * K, -1), agent._output
        self.weights = [torch.tensor(w, dtype=torch.float32, requires_grad=True) for w in initial]
        self.adam = torch.optim.Adam(self.weights)
        self.U, self.centre, self.deviation = 0.5, 0.5, 1.0

    def f(self, pulls):
        encoded = np.zeros((len(pulls), 3 * K), np.float32)
        for row, (x, arm, *_) in enumerate(pulls):
            encoded[row, 3 * arm : 3 * arm + 3] = [*(x - self.centre) / self.deviation, 1]
        return (self.torch.tensor(encoded) @ self.weights[0]).relu() @ self.weights[1]

    def gradient(self, x, arm):
        parts = self.torch.autograd.grad(self.f([(x, arm)]), self.weights)
        return np.concatenate([part.numpy().ravel() for part in parts])

    def means(self, x):
        return [self.mean + self.spread * self.f([(x, arm)]).item() for arm in range(K)]

    def choose(self, x, draw):
        variances = [0.5 * np.sum(self.gradient(x, arm) ** 2 / self.U) for arm in range(K)]
        rng = np.random.default_rng(int(draw * 2**53))
        return rng.normal(self.means(x), 2 * self.spread * np.sqrt(variances)).argmax()

    def refit(self, pulls, seen):
        self.U = self.U + sum(self.gradient(x, arm) ** 2 for x, arm, _ in pulls[seen:])
        contexts = [x for x, _, _ in pulls]
        self.centre, self.deviation = np.mean(contexts, 0), np.std(contexts, 0).clip(0.1)
        steps = max(2, int(20 * math.sqrt(self.t / 1000)))
        for step in range(steps):
            batch = [pulls[row] for row in self.rng.integers(self.t, size=128)]
            targets = self.torch.tensor([(r - self.mean) / self.spread for _, _, r in batch])
            penalty = 0.5 * sum((w**2).sum() for w in self.weights) / self.t
            self.adam.zero_grad()
            ((((self.f(batch) - targets) ** 2).mean() + penalty) / 2).backward()
            self.adam.param_groups[0]["lr"] = 0.01 * (1 - step / steps)
            self.adam.step()


def test_neural_ts_follows_its_definition():
    agent = build("neural-ts", width=8, ridge=0.5, exploration=2, learning_rate=0.01)
    draws, fits = streams(agent)
    check_against(NaiveNeuralTS(agent, fits), agent, draws, 120, interval=0.05)


@pytest.mark.parametrize(("batch", "delay"), [(1, 7), (33, 50)])
@pytest.mark.parametrize("after_log", [False, True])
@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("forest-ucb", {"n_trees": 3}),
        ("squarecb", {"regressor": Ridge()}),
        ("falcon", {}),
        ("neural-ts", {"training_steps": 1}),
    ],
)
def test_blocks_pull_what_stepping_pulls(name, parameters, after_log, batch, delay):
    contexts, outcomes = game(500)
    stepped, agent = build(name, **parameters), build(name, **parameters)
    if after_log:
        outcomes = (outcomes + 2) * [1, 1, 0]  # So that arm 2 is owed pulls.
        agent.update_batch(*lopsided_log())
        for pull in zip(*lopsided_log(), strict=True):
            stepped.update(*pull)
    arms, arrived = [], 0
    for step, x in enumerate(contexts):
        while step % batch == 0 and arrived + 1 + delay <= step:
            stepped.update(contexts[arrived], arms[arrived], outcomes[arrived, arms[arrived]])
            arrived += 1
        arms.append(stepped.act(x))
    feedback = Feedback(batch, delay)
    blocks = [agent.play_block(contexts[s], outcomes[s], feedback) for s in np.s_[:211, 211:]]
    assert np.concatenate(blocks).tolist() == arms


@pytest.mark.parametrize("name", NAMES)
def test_the_unit_of_the_rewards_does_not_matter(name):
    contexts, outcomes = game(150)
    agents = build(name), build(name)
    arms = agents[0].play_block(contexts, outcomes)
    assert (agents[1].play_block(contexts, outcomes * 2.0**-40) == arms).mean() > 0.99


def test_trees_grown_on_a_sample_tally_every_pull(monkeypatch):
    monkeypatch.setattr(forests, "MAX_SAMPLE", 10)
    contexts, outcomes = game(100)
    agent = build("forest-ucb", n_trees=1, leaf_size=1)
    agent.update_batch(contexts, [0] * 100, outcomes[:, 0])
    fitted = agent.estimates(contexts)[:, 0]
    assert len(set(fitted)) == 10
    for mean in set(fitted):
        assert mean == pytest.approx(outcomes[fitted == mean, 0].mean())


def test_a_regressor_is_left_unchanged_and_its_clones_follow_the_seed():
    model = make_pipeline(StandardScaler(copy=False), ExtraTreesRegressor(2))
    before, (contexts, outcomes) = pickle.dumps(model), game(32)
    estimates = []
    for seed in (0, 0, 1):
        agent = build("falcon", regressor=model, seed=seed)
        agent.update_batch(contexts, np.arange(32) % K, outcomes[:, 0])
        estimates.append(agent.estimates(1 - contexts).tolist())
        assert agent.estimates(contexts[::K])[:, 0] == pytest.approx(outcomes[::K, 0])
    assert estimates[0] == estimates[1] != estimates[2]
    assert pickle.dumps(model) == before


@pytest.mark.parametrize("model", [RandomForestRegressor(4, random_state=3), KNeighborsRegressor()])
def test_estimates_are_the_regressors_own_predictions(model):
    contexts, outcomes = game(32)
    agent = build("falcon", regressor=model)
    agent.update_batch(contexts, [1] * 32, outcomes[:, 0])
    expected = model.fit(contexts, outcomes[:, 0]).predict(1 - contexts)
    assert agent.estimates(1 - contexts)[:, 1] == pytest.approx(expected)


def test_a_regressor_that_never_fits_is_warned_of_and_then_refused():
    contexts, agent = game(512)[0], build("falcon", regressor=GammaRegressor())
    with pytest.warns(UserWarning, match="mean reward stands in"):
        agent.update_batch(contexts[:256], [0] * 256, [-1, 0] * 128)
    assert agent.estimates(contexts[:1])[0, 0] == -0.5
    with pytest.raises(ValueError, match="GammaRegressor cannot fit an arm's 512 pulls"):
        agent.update_batch(contexts[256:], [0] * 256, [-1, 0] * 128)
    with pytest.raises(ValueError, match="alpha"):
        build("falcon", regressor=Ridge(alpha=-1)).update(contexts[0], 0, 1.0)


@pytest.mark.parametrize("regressor", [Ridge, "ridge", LogisticRegression(), StandardScaler()])
def test_what_is_no_regressor_is_refused(regressor):
    with pytest.raises(TypeError, match="scikit-learn regressor"):
        build("squarecb", regressor=regressor)


@pytest.mark.parametrize(
    ("name", "parameters", "cause"),
    [
        *((name, {"horizon": 10**9}, "Keeping every pull") for name in NAMES),
        ("forest-ucb", {"horizon": 10**5, "n_trees": 10**4}, "n_trees"),
        ("forest-ucb", {"max_features": 3}, "share"),
        ("neural-ts", {"dim": 1000, "n_arms": 1000}, "width"),
    ],
)
def test_sizes_beyond_the_limits_are_refused(name, parameters, cause):
    with pytest.raises(ValueError, match=cause):
        build(name, **parameters)


def test_without_torch_the_list_works_and_neural_ts_names_its_extra(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    module = "smooth_bandit_agents.baselines.regression.neural_ts"
    monkeypatch.delitem(sys.modules, module, raising=False)
    assert "neural-ts" in cli("list", "agents").output
    with pytest.raises(ImportError, match=r"\[neural\]"):
        build("neural-ts")
