"""Every agent's probabilities are those with which it plays, and asking changes nothing."""

import copy
import math
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

from smooth_bandit_agents import LinUCB, Uniform, make_agent
from smooth_bandit_agents.auto_smooth.bounds import Constants, upper_bound, winning_shares
from smooth_bandit_agents.core.base import BaseAgent, BlockAgent
from smooth_bandit_agents.core.batch_methods import has_probabilities
from smooth_bandit_agents.core.feedback import Feedback
from smooth_bandit_agents.core.thompson import chances_of_largest
from smooth_bandit_agents.registry import AGENTS

vowpalwabbit, mab = pytest.importorskip("vowpalwabbit"), pytest.importorskip("mabwiser.mab")
MAB, Learning, Nearby = mab.MAB, mab.LearningPolicy, mab.NeighborhoodPolicy

STEPS = 160
BASICS = {"dim": 2, "n_arms": 3, "horizon": 1_000, "seed": 0}
QUICK = {"warmup": 21, "batch": 20}


def own_mab(*policies):
    return "mabwiser", {"model": MAB(["c", "a", "b"], *policies), **QUICK}


def own_vw(options):
    model = vowpalwabbit.Workspace(f"--cb_explore_adf -q xa --quiet {options}")
    return "vw", {"model": model}


CASES = {name: (name, {}) for name in AGENTS} | {
    "mabwiser": ("mabwiser", QUICK),
    "sb3-ppo": ("sb3-ppo", {"n_steps": 64, "learning_rate": 0.01}),
    "ucbogram, greedy": ("ucbogram", {"exploration": 0}),
    "lints, greedy": ("lints", {"exploration": 0}),
    "neural-ts": ("neural-ts", {"training_steps": 1}),
    "neural-ts, greedy": ("neural-ts", {"training_steps": 1, "exploration": 0}),
    "sacb, tuned": ("sacb", {"preset": "tuned", "threshold": 0.01}),
    "smooth-bandit, no horizon": ("smooth-bandit", {"horizon": None}),
    "vw, regcb": ("vw", {"algorithm": "regcb"}),
    "vw, first": own_vw("--first 50"),
    "mabwiser, rbf": ("mabwiser", {"rbf_gamma": 2, "rbf_features": 10, **QUICK}),
    "mabwiser, neighbours": ("mabwiser", {"neighbours": 20, **QUICK}),
    "mabwiser, lints": own_mab(Learning.LinTS(scale=True)),
}
OWN_MABS = {
    "lingreedy": own_mab(Learning.LinGreedy(0.4)),
    "ucb1": own_mab(Learning.UCB1()),
    "random": own_mab(Learning.Random()),
    "softmax": own_mab(Learning.Softmax(0.2)),
    "popularity": own_mab(Learning.Popularity()),
    "thompson": own_mab(Learning.ThompsonSampling()),
    "radius": own_mab(Learning.EpsilonGreedy(0.4), Nearby.Radius(0.2, "euclidean", [0.7, 0.3, 0])),
    "hashing": own_mab(Learning.LinUCB(), Nearby.LSHNearest(2, 1)),
    "clusters": own_mab(Learning.EpsilonGreedy(0.4), Nearby.Clusters(2)),
}
every_case = pytest.mark.parametrize("case", CASES)
POINTS = np.array([[0.0, 1.0], [0.45, 0.5], [0.8, 0.3]])


def build(case, **changes):
    name, parameters = (CASES | OWN_MABS)[case]
    return make_agent(name, **BASICS | parameters | changes)


def game(steps=STEPS):
    """Contexts, and what each of three arms would pay."""
    rng = np.random.default_rng(1)
    contexts = rng.random((steps, 2))
    means = np.c_[contexts[:, 0], 1 - contexts[:, 0], np.full(steps, 0.4)]
    return contexts, 1.0 * (rng.random((steps, 3)) < means)


def frequencies(agent, x, n):
    """The share of n evenly spaced draws that gives each arm. `act` would also count its pulls."""
    draws = (np.arange(n) + 0.5) / n
    if isinstance(agent, BlockAgent) and not hasattr(agent, "model"):
        arms = agent._choose_block(np.tile(x, (n, 1)), draws)
    else:
        arms = [agent._choose(x, draw) for draw in draws]
    return np.bincount(arms, minlength=agent.n_arms) / n


def assert_describes_play(agent, n, is_sampled, points=POINTS):
    claimed = agent.probabilities(points)
    seen = np.array([frequencies(agent, x, n) for x in points])
    error = 4.5 * np.sqrt(claimed * (1 - claimed) / n) if is_sampled else 0
    assert (np.abs(seen - claimed) <= error + 2 / n).all(), (seen, claimed)
    assert (claimed[seen > 0] > 0).all() and claimed.sum(axis=1) == pytest.approx(1)
    alone = np.vstack([agent.probabilities([x]) for x in points])
    np.testing.assert_allclose(claimed, alone, rtol=1e-5)


@every_case
def test_probabilities_are_the_frequencies_of_play_at_every_stage(case):
    agent, (contexts, outcomes) = build(case), game()
    is_sampled = case in ("lints", "neural-ts", "mabwiser, lints")
    n = 20 if case == "mabwiser, neighbours" else 60 if hasattr(agent, "model") else 400
    for steps in (slice(0), slice(5), slice(5, 40), slice(40, None)):
        agent.play_block(contexts[steps], outcomes[steps])
        assert_describes_play(agent, n, is_sampled)
    agent.act_batch(contexts[:4])  # Some schedules change while rewards are late.
    assert_describes_play(agent, n, is_sampled, POINTS[:1])


@pytest.mark.parametrize("case", OWN_MABS)
def test_a_users_mabwiser_model_has_probabilities(case):
    agent = build(case)
    agent.play_block(*game(41))
    assert_describes_play(agent, 150, is_sampled=True, points=POINTS[:2])


@pytest.mark.parametrize(
    ("case", "batch", "delay", "steps"),
    [(case, 1, 0, 30) for case in AGENTS] + [(case, 19, 3, 120) for case in CASES],
)
def test_a_logged_block_gives_the_arms_and_propensities_of_stepping(case, batch, delay, steps):
    logged, plain, stepped = build(case), build(case), build(case)
    feedback, schedule = Feedback(batch, delay), Feedback(batch, delay)
    contexts, outcomes = game(steps)
    parts = [
        logged.play_logged_block(contexts[rows], outcomes[rows], feedback)
        for rows in (slice(0), slice(25), slice(25, None))
    ]
    arms, propensities = map(np.concatenate, zip(*parts, strict=True))
    pulls, expected = [], []
    for step, x in enumerate(contexts):
        for row in range(schedule.arrived(step - 1), schedule.arrived(step)):
            stepped.update(contexts[row], pulls[row], outcomes[row, pulls[row]])
        claimed = stepped.probabilities(x[None])[0]
        pulls.append(stepped.act(x))
        expected.append(claimed[pulls[-1]])
    assert arms.tolist() == pulls == plain.play_block(contexts, outcomes, schedule).tolist()
    np.testing.assert_allclose(propensities, expected, rtol=1e-9)
    assert propensities.min() > 0


@pytest.mark.parametrize("case", AGENTS)
def test_replay_plays_only_the_rows_that_it_agrees_with(case):
    replayed, twin, (contexts, outcomes) = build(case), build(case), game(90)
    logged, agreed = np.random.default_rng(2).integers(3, size=90).tolist(), 0
    for x, arm, rewards in zip(contexts, logged, outcomes, strict=True):
        if replayed.replay_step(x, arm, rewards[arm]):
            assert twin.act(x) == arm
            twin.update(x, arm, rewards[arm])
            agreed += 1
        else:
            assert twin._choose(x, twin._rng.random()) != arm
    assert 10 < agreed < 45
    assert replayed.act_batch(contexts[:20]).tolist() == twin.act_batch(contexts[:20]).tolist()


@pytest.mark.parametrize("name", ["auto-smooth", "squarecb", "forest-ucb", "neural-ts"])
def test_owed_pulls_are_included(name):
    greedier = {"forest-ucb": {"first_pulls": 1, "bonus": 0}, "neural-ts": {"exploration": 0.05}}
    agent, (contexts, outcomes) = make_agent(name, **BASICS, **greedier.get(name, {})), game(500)

    def is_owed():
        if name == "auto-smooth":
            return agent._exploration is not None and 0 < agent._exploration._owed_shares[2] < 0.3
        return 2 in agent._owed_arms

    for step in range(0, 500, 5):  # The last arm always pays 0, and the others at least 1.
        rows = slice(step, step + 5)
        agent.play_block(contexts[rows], (outcomes[rows] + 1) * [1, 1, 0])
        if step > 50 and is_owed():
            break
    assert is_owed() and agent.probabilities(POINTS)[:, 2].min() > 0.01
    assert_describes_play(agent, 2_000, is_sampled=name == "neural-ts")


def test_the_theory_schedule_gives_nothing_to_an_eliminated_arm():
    agent = make_agent(
        "smooth-bandit", dim=1, n_arms=2, horizon=20_000, seed=0, schedule="theory", C0=100, c0=0.5
    )
    contexts = np.random.default_rng(0).random((15_000, 1))
    agent.play_block(contexts, np.c_[contexts, 1 - contexts])
    assert agent.probabilities([[0.05], [0.5], [0.95]]).tolist() == [[0, 1], [0.5, 0.5], [1, 0]]


def test_ties_and_forced_pulls_are_exact():
    greedy = make_agent("greedy-linear", dim=1, n_arms=5, warmup=1)
    greedy.update_batch([[0.5]] * 2, [0, 3], [1.0, 1.0])
    assert greedy.probabilities([[0.2]]).tolist() == [[0, 1 / 3, 1 / 3, 0, 1 / 3]]

    forced = make_agent("ols-bandit", dim=1, n_arms=3)
    for arm in range(3):
        assert forced.probabilities([[0.2], [0.9]]).tolist() == [np.eye(3)[arm].tolist()] * 2
        assert forced.act([0.5]) == arm


def test_squarecb_follows_its_formula():
    agent = build("squarecb", gamma_scale=2.0, gamma_exponent=0.0)
    contexts, outcomes = game(30)
    arms = agent.play_block(contexts, outcomes)
    spread = 2 * outcomes[range(agent._t), arms[: agent._t]].std()
    for means, claimed in zip(agent.estimates(POINTS), agent.probabilities(POINTS), strict=True):
        expected = 1 / (3 + 2 * (means.max() - means) / spread)
        expected[means.argmax()] += 1 - expected.sum()
        assert claimed == pytest.approx(expected)


def chance_of_largest(arm, samples):
    """By SciPy's adaptive quadrature, given each arm's distribution."""
    others = samples[:arm] + samples[arm + 1 :]
    tails = [1e-20, 0.01, 0.5]
    cuts = np.unique(np.round([[sample.ppf(tails), sample.isf(tails)] for sample in samples], 12))

    def density(y):
        return samples[arm].pdf(y) * math.prod(other.cdf(y) for other in others)

    return integrate.tanhsinh(density, cuts[:-1], cuts[1:], atol=1e-22).integral.sum()


def test_lints_follows_its_posterior():
    agent, (contexts, outcomes) = build("lints", exploration=0.5), game(90)
    arms = np.arange(90) % 3
    agent.update_batch(contexts, arms, outcomes[range(90), arms])
    z, samples = np.r_[1, POINTS[2]], []
    for arm in range(3):
        design = np.c_[np.ones(30), contexts[arms == arm]]
        inverse = np.linalg.inv(np.eye(3) + design.T @ design)
        mean = z @ inverse @ design.T @ outcomes[arms == arm, arm]
        samples.append(stats.norm(mean, 0.5 * math.sqrt(z @ inverse @ z)))
    expected = [chance_of_largest(arm, samples) for arm in range(3)]
    assert agent.probabilities(POINTS)[2] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("means", "deviations"),
    [([0, 7], [1, 0.5]), ([0, 6, 5.9], [1, 0.01, 0.2]), ([0, 0.1, -30, 0], [1e-4, 1, 5, 0.03])],
)
def test_rare_winners_among_gaussians_have_a_small_relative_error(means, deviations):
    samples = list(map(stats.norm, means, deviations))
    expected = [chance_of_largest(arm, samples) for arm in range(len(means))]
    found = chances_of_largest(np.array([means], float), np.array([deviations], float))[0]
    assert min(expected) < 1e-8 and found == pytest.approx(expected, rel=1e-6, abs=0)


def test_a_hopeless_gaussian_keeps_a_chance_but_a_hopeless_constant_does_not():
    means = np.array([[0.0, 1e9, 1e9]] * 2)
    found = chances_of_largest(means, np.array([[1.0] * 3, [0.0] * 3]))
    assert found[:, 0].tolist() == [2.0**-53, 0] and found[:, 1:] == pytest.approx(0.5)


def test_mabwisers_thompson_sampling_has_a_small_relative_error():
    model = MAB([0, 1, 2], Learning.ThompsonSampling())
    model.fit(np.repeat([0, 1, 2], [100, 100, 2]), np.repeat([1, 0, 1, 0], [80, 20, 40, 62]))
    agent = make_agent("mabwiser", dim=1, n_arms=3, model=model, warmup=0)
    samples = [stats.beta(81, 21), stats.beta(41, 61), stats.beta(1, 3)]
    expected = [chance_of_largest(arm, samples) for arm in range(3)]
    assert agent.probabilities([[0.5]])[0] == pytest.approx(expected, rel=0.01, abs=0)


def test_auto_smooth_finds_a_rare_lead_and_one_that_comes_back():
    constants = Constants(True, 2.3, 0.027, 0.35)
    rare = [[0.0, 0.01, 0.01, 1.0, 1e3, 9.0, 0.0], [-0.7, 0.04, 0.02, 1.0, 1e3, 9.0, 0.0]]
    # The second arm's bonus is capped at low draws, and fades faster at high ones.
    back = [[0.0, 0.04, 0.02, 1.0, 1e3, 9.0, 0.0], [-0.3, 0.3, 0.02, 1.0, 1e3, 0.7, 0.0]]
    edges = np.geomspace(1e-12, 1, 400_001)
    for terms, n_changes in ((np.array(rare), 1), (np.array(back), 2)):
        leaders = upper_bound(terms.T, constants, edges[1:, None]).argmax(axis=1)
        expected = np.bincount(leaders, np.diff(edges))
        assert np.count_nonzero(np.diff(leaders)) == n_changes
        assert winning_shares(terms[None], constants, 1.0)[0] == pytest.approx(expected, rel=1e-3)


def test_auto_smooth_shares_a_tie_evenly():
    twins = np.tile([0.0, 0.04, 0.02, 1.0, 1e3, 9.0, 0.0], (1, 3, 1))
    shares = winning_shares(twins, Constants(False, 2.3, 0.027, 0.35), 0.9)
    assert shares[0] == pytest.approx([1 / 3, 1 / 3, 0.9 - 2 / 3])


@pytest.mark.parametrize(
    "policies", [(Learning.UCB1(), Nearby.TreeBandit()), (Learning.LinTS(), Nearby.KNearest(3))]
)
def test_a_mabwiser_model_without_a_formula_says_so(policies):
    agent = build("mabwiser", model=MAB([0, 1, 2], *policies))
    assert not has_probabilities(agent)
    with pytest.raises(TypeError, match="not known"):
        agent.probabilities(POINTS)


class FirstArm(BaseAgent):
    def _choose(self, x, draw):
        return 0

    def _learn(self, x, arm, reward):
        pass


@pytest.mark.parametrize(
    ("parent", "methods", "expected"),
    [
        (LinUCB, {"update": lambda *_: None}, True),
        (LinUCB, {"act": lambda *_: 0}, False),
        (LinUCB, {"_choose": lambda *_: 0}, False),
        (Uniform, {"_choose_block": lambda *_: [0]}, False),
        (LinUCB, {"probabilities": [0.5, 0.5]}, False),
        (FirstArm, {}, False),
    ],
)
def test_inherited_probabilities_count_only_while_they_describe_act(parent, methods, expected):
    assert has_probabilities(type("Mine", (parent,), methods)(dim=2, n_arms=3)) is expected


def test_a_log_uses_a_subclasss_own_probabilities_and_is_refused_without_them():
    class Knowing(FirstArm):
        def probabilities(self, contexts):
            return [[1, 0, 0]] * len(contexts)

    assert Knowing(dim=2, n_arms=3).play_logged_block(*game(4))[1].tolist() == [1] * 4
    with pytest.raises(TypeError, match="its own probabilities"):
        FirstArm(dim=2, n_arms=3).play_logged_block(*game(4))


def test_contexts_are_checked_and_may_be_many_or_none():
    agent = build("lints")
    agent.play_block(*game())
    many = np.tile(POINTS, (3_000, 1))
    assert (agent.probabilities(many) == np.tile(agent.probabilities(POINTS), (3_000, 1))).all()
    assert agent.probabilities(np.empty((0, 2))).shape == (0, 3)
    with pytest.raises(ValueError, match="unit cube"):
        agent.probabilities([[0.5, 2.0]])


@pytest.mark.parametrize("version", ["0.1.0", "0.2.0", "0.3.0"])
def test_released_pickles_gain_probabilities(version):
    with zipfile.ZipFile(Path(__file__).parents[1] / "released" / f"{version}.zip") as archive:
        names = sorted(set(AGENTS) & {Path(name).stem for name in archive.namelist()})
        assert names
        for name in names:
            agent, _, x = pickle.loads(archive.read(f"{name}.pickle"))
            assert agent.probabilities([x])[0, copy.copy(agent).act(x)] > 0
