"""`evaluate` and its command."""

import copy
import math
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsRegressor

from smooth_bandit_agents import make_agent
from smooth_bandit_benchmarks import Log, evaluate, run
from smooth_bandit_benchmarks.logs import policies
from smooth_bandit_benchmarks.logs.models import random_folds
from smooth_bandit_benchmarks.studies import off_policy


def made_up(n, seed=0, least=0.2):
    """Arm 0 pays with probability x, and arm 1 with 0.4. The logger prefers arm 1 at large x."""
    rng = np.random.default_rng(seed)
    x = rng.random(n)
    chance_of_1 = least + (1 - 2 * least) * x
    arms = (rng.random(n) < chance_of_1).astype(int)
    rewards = rng.random(n) < np.where(arms, 0.4, x)
    return Log(x, arms, rewards, np.where(arms, chance_of_1, 1 - chance_of_1))


def best_policy(log):
    """Its value is 0.4² + (1 - 0.4²) / 2 = 0.58."""
    return np.eye(2)[(log.contexts[:, 0] < 0.4).astype(int)]


def quietly(*arguments, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return evaluate(*arguments, **keywords)


def test_each_estimator_equals_its_definition(monkeypatch):
    monkeypatch.setattr(policies, "CELLS_AT_ONCE", 100)
    log, n = made_up(240), 240
    policy = np.random.default_rng(1).dirichlet([1, 1], n)
    folds = random_folds(n, 5)
    weighted = weights = squares = modelled = corrections = 0
    for i, (x, arm, reward) in enumerate(
        zip(log.contexts[:, 0], log.arms, log.rewards, strict=True)
    ):
        means = []
        for a in (0, 1):
            others = [j for j in range(n) if folds[j] != folds[i] and log.arms[j] == a]
            means.append(np.polyval(np.polyfit(log.contexts[others, 0], log.rewards[others], 1), x))
        weight = policy[i, arm] / log.propensities[i]
        weighted, weights, squares = (
            weighted + weight * reward,
            weights + weight,
            squares + weight**2,
        )
        modelled += policy[i, 0] * means[0] + policy[i, 1] * means[1]
        corrections += weight * (reward - means[arm])
    expected = {"ips": weighted / n, "snips": weighted / weights}
    expected |= {"dm": modelled / n, "dr": (modelled + corrections) / n}
    for name, value in expected.items():
        result = quietly(policy, log, name, regressor=LinearRegression(), seed=5)
        assert result.value == pytest.approx(value) and result.low < value < result.high
        assert result.effective_sample_size == pytest.approx(weights**2 / squares)


def test_no_row_is_predicted_by_a_model_that_saw_it():
    """One nearest neighbour would otherwise cancel the correction, and dr would equal dm."""
    log, regressor = made_up(300), KNeighborsRegressor(1)
    dm, dr = (quietly([0.5, 0.5], log, name, regressor=regressor) for name in ("dm", "dr"))
    assert dr.high - dr.low > 1.5 * (dm.high - dm.low)


@pytest.mark.parametrize("name", ["ips", "snips", "dr"])
def test_intervals_cover_the_truth_and_are_no_wider_than_needed(name):
    logs = (made_up(1_000, seed) for seed in range(300))
    results = [quietly(best_policy(log), log, name, regressor=LinearRegression()) for log in logs]
    assert 0.92 <= np.mean([result.low <= 0.58 <= result.high for result in results]) <= 0.995
    assert np.mean([result.value for result in results]) == pytest.approx(0.58, abs=0.006)
    assert np.mean([bool(result.caveats) for result in results]) < 0.03


def test_the_default_model_finds_the_value_and_the_direct_method_owns_up():
    log = made_up(6_000)
    assert evaluate(best_policy(log), log).value == pytest.approx(0.58, abs=0.03)
    with pytest.warns(UserWarning, match="may not hold.*reward model"):
        assert evaluate(best_policy(log), log, "dm").value == pytest.approx(0.58, abs=0.03)


def test_agents_models_and_arrays_are_judged_alike_and_left_unchanged():
    class Threshold:
        calls = 0

        def act(self, x):
            self.calls += 1
            return int(x[0] < 0.4)

    class Model:
        def predict(self, contexts, deterministic):
            return (contexts[:, 0] < 0.4).astype(int), None

    log, agent = made_up(1_000), Threshold()
    assert evaluate(agent, log, "ips") == evaluate(best_policy(log), log, "ips")
    assert evaluate(Model(), log, "ips") == evaluate(agent, log, "ips") and agent.calls == 0
    built_in = make_agent("lints", dim=1, n_arms=2, seed=0)
    twin = copy.deepcopy(built_in)
    assert evaluate(built_in, log, "ips") == evaluate(twin.probabilities(log.contexts), log, "ips")
    assert built_in.act_batch(log.contexts).tolist() == twin.act_batch(log.contexts).tolist()


def unsupported(case):
    log, ones = made_up(2_000), np.ones(2_000)
    x = log.contexts[:, 0]
    return {
        "no row pulled": (
            [0.4, 0.4, 0.2],
            Log(x, log.arms, log.rewards, log.propensities, n_arms=3),
        ),
        "hardly ever makes": ([0.5, 0.5], Log(x, x < 0.5, log.rewards, ones)),
        "weights average 2": ([0.5, 0.5], Log(x, log.arms, log.rewards, log.propensities / 2)),
        "effective sample is": ([0.5, 0.5], log[:60]),
    }[case]


@pytest.mark.parametrize("name", ["ips", "snips", "dm", "dr"])
@pytest.mark.parametrize(
    "case", ["no row pulled", "hardly ever makes", "weights average 2", "effective sample is"]
)
def test_it_says_when_the_log_cannot_support_the_policy(name, case):
    result = quietly(*unsupported(case), name, regressor=LinearRegression())
    assert not result.supported and "The log cannot support" in str(result) and case in str(result)


def test_rare_rewards_get_a_caveat():
    log = made_up(2_000)
    for n_clicks in (0, 3):
        clicks = Log(log.contexts, log.arms, np.arange(2_000) < n_clicks, log.propensities)
        with pytest.warns(UserWarning, match="may not hold"):
            assert evaluate([0.5, 0.5], clicks, "ips").supported


@pytest.mark.parametrize("name", ["ips", "snips", "replay"])
def test_with_no_click_the_interval_follows_the_rule_of_three(name):
    arms = np.arange(600) % 2
    log = Log(np.zeros(600), arms, arms, [0.5] * 600)  # Arm 0 never pays, in 300 rows.
    always_0 = type("Always", (), {"act": lambda self, x: 0, "update": lambda self, *pull: None})
    result = quietly(always_0(), log, name)
    assert (result.low, result.high) == pytest.approx((0, 3 / 300))
    assert "fewer than 10 rows" in str(result)


def test_a_gap_that_no_row_reveals_gets_a_caveat():
    """The logger never picks arm 2 at x < 0.3. The policy does, but only at x < 0.02."""
    rng = np.random.default_rng(0)
    x, rewards = rng.random(3_000), rng.random(3_000)
    policy = np.eye(3)[np.where(x < 0.02, 2, 0)]
    n_open = np.where(x < 0.3, 2, 3)
    log = Log(x, rng.integers(n_open), rewards, 1 / n_open)
    with pytest.warns(UserWarning, match="may not hold.*cannot show whether"):
        assert evaluate(policy, log, "snips").supported
    logging_policy = (np.arange(3) < n_open[:, None]) / n_open[:, None]
    assert not evaluate(logging_policy, log, "snips").caveats
    without_gaps = Log(x, rng.integers(3, size=3_000), rewards, [1 / 3] * 3_000, n_arms=4)
    assert not evaluate(np.pad(policy, [(0, 0), (0, 1)]), without_gaps, "snips").caveats


def test_a_few_large_weights_get_a_caveat_even_if_those_rows_paid_nothing():
    log = made_up(4_000)
    propensities, rewards = log.propensities.copy(), log.rewards.copy()
    propensities[:3], rewards[:3] = 0.01, 0
    with pytest.warns(UserWarning, match="may not hold.*large weight"):
        evaluate([0.5, 0.5], Log(log.contexts, log.arms, rewards, propensities), "ips")


@pytest.mark.parametrize("sign", [1, -1])
def test_the_interval_of_ips_reaches_over_the_weight_that_the_log_lacks(sign):
    arms = np.arange(2_000) < 920  # The weights average 0.92, and every reward is the same.
    result = quietly([0, 1], Log(np.zeros(2_000), arms, [sign] * 2_000, [0.5] * 2_000), "ips")
    assert result.value == pytest.approx(0.92 * sign) and result.low < sign < result.high


def test_other_intervals_allow_for_a_deviation_in_what_the_lacking_weight_paid():
    rows = np.arange(2_000)
    log = Log(np.zeros(2_000), rows < 940, rows % 2, [0.5] * 2_000)
    result = evaluate([0, 1], log, "snips")
    margin = 1.96 * 0.5 / math.sqrt(940) + (1 - 0.94) * 0.5
    assert (result.low, result.high) == pytest.approx((0.5 - margin, 0.5 + margin), abs=2e-4)


def test_an_agent_is_not_judged_unawares_on_its_own_run():
    env, agent = (
        gym.make("SmoothBandit-v0", horizon=500),
        make_agent("lints", dim=2, n_arms=2, seed=0),
    )
    log = run(agent, env, log=True).log
    assert "learnt from these very rows" in str(quietly(agent, log[100:], "ips"))
    uniform = make_agent("uniform", dim=2, n_arms=2, seed=0)
    log = run(uniform, env, log=True).log
    assert evaluate(uniform, log, "ips").value == pytest.approx(log.rewards.mean())


@pytest.mark.parametrize("share", [1, 0.5])
def test_missing_propensities_are_estimated_with_a_warning(share):
    log = made_up(4_000, least=0.1)
    masked = np.ma.array(log.propensities, mask=np.arange(4_000) < share * 4_000)
    with pytest.warns(UserWarning, match=f"{int(share * 4_000):,} of 4,000 rows are missing"):
        result = evaluate([1, 0], Log(log.contexts, log.arms, log.rewards, masked), "snips")
    assert result.value == pytest.approx(0.5, abs=0.04)
    assert log.rewards[log.arms == 0].mean() < 0.4  # What ignoring the propensities would give.


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (np.full((20, 2), 0.6), "row 0.*sum to 1"),
        (np.tile([1.5, -0.5], (20, 1)), "at least 0"),
        (np.full((20, 2), np.nan), "sum to 1"),
        (np.zeros(20), r"np.eye\(2\)"),
        (np.ones((20, 1)), "has 1 arms"),
        ("uniform", "make_agent"),
        (LinearRegression(), "Pass its probabilities"),
        (make_agent("uniform", dim=3, n_arms=2), "dim=3"),
    ],
)
def test_a_wrong_policy_is_refused(policy, message):
    with pytest.raises((ValueError, TypeError), match=message):
        evaluate(policy, made_up(20), "ips")


class WinStayLoseShift:
    arm = 0

    def act(self, x):
        return self.arm

    def update(self, x, arm, reward):
        self.arm = arm if reward else 1 - arm


def test_replay_equals_its_definition_on_a_uniform_log():
    log, agent, earned = made_up(900, least=0.5), WinStayLoseShift(), []
    for x, arm, reward in zip(log.contexts, log.arms, log.rewards, strict=True):
        if agent.act(x) == arm:
            agent.update(x, arm, reward)
            earned.append(reward)
    result = quietly(WinStayLoseShift(), log, "replay")
    assert result.value == pytest.approx(np.mean(earned))
    assert result.effective_sample_size == len(earned) and "one run" in str(result)


def test_replay_undoes_the_logging_policys_taste():
    class Always(WinStayLoseShift):
        def update(self, x, arm, reward):
            pass

    log = made_up(40_000, least=0.1)
    assert quietly(Always(), log, "replay").value == pytest.approx(0.5, abs=0.025)
    learner = quietly(make_agent("linucb", dim=1, n_arms=2, seed=0), log, "replay")
    assert learner.value == pytest.approx(0.57, abs=0.03) and learner.supported
    greedy = Log(log.contexts, log.contexts[:, 0] < 0.5, log.rewards, np.ones(40_000))
    assert not quietly(Always(), greedy, "replay").supported


def test_sharing_the_logging_policys_seed_does_not_pass_for_agreement():
    class Coin(WinStayLoseShift):
        def __init__(self):
            self.rng = np.random.default_rng(0)

        def act(self, x):
            return int(self.rng.random() < 0.5)

    env = gym.make("SmoothBandit-v0", horizon=2_000)
    played = run(Coin(), env, log=True).log
    log = Log(played.contexts, played.arms, played.rewards, [0.5] * 2_000)
    assert evaluate(Coin(), log, "ips").value == pytest.approx(0.5, abs=0.06)
    assert "agreed with 2,000 rows" in str(quietly(Coin(), log, "replay"))
    log = run(make_agent("uniform", dim=2, n_arms=2, seed=0), env, log=True).log
    replayed = quietly(make_agent("uniform", dim=2, n_arms=2, seed=0), log, "replay")
    assert replayed.effective_sample_size == pytest.approx(1_000, abs=90) and replayed.supported


def test_a_narrow_interval_around_a_large_value_is_printed_with_its_ends_apart():
    log = Log(np.zeros(400), [0, 1] * 200, 1e6 + np.tile([0, 1, 1, 1], 100), [0.5] * 400)
    assert "1000000.5 (95% interval 1000000.43 to 1000000.57)" in str(
        evaluate([1, 0], log, "snips")
    )


def test_a_policy_that_never_agrees_has_no_value():
    log = Log(np.zeros(5), [1] * 5, [1] * 5, [1] * 5)
    assert math.isnan(quietly([1, 0], log, "snips").value)
    assert math.isnan(quietly(WinStayLoseShift(), log, "replay").value)


MEMORISER = """
class Memoriser:
    def __init__(self):
        self.seen = set()
    def update(self, x, arm, reward):
        self.seen.add(x[0])
    def act(self, x):
        assert len(self.seen) == 1000 and x[0] not in self.seen
        return int(x[0] < 0.4)
"""


def values_in(output, agent):
    rows = [line.split() for line in output.splitlines() if line.startswith(f"{agent} ")]
    return {row[1]: float(row[2]) for row in rows}


def test_the_command_trains_on_one_part_and_judges_on_the_rest_in_any_order(cli):
    frame = made_up(4_000).to_frame().rename(columns={"arm": "ad", "propensity": "p"})
    frame.sort_values("reward").to_csv("log.csv", index=False)
    Path("mine.py").write_text(MEMORISER)
    words = "evaluate", "log.csv", "--arm", "ad", "--propensity", "p", "--train", 0.25
    result = cli(*words, "--agent", "Mine=mine.py:Memoriser", "--agent", "uniform")
    assert result.exit_code == 0 and "Trained on 1,000 decisions, judged on 3,000" in result.output
    for agent, truth in (("Mine", 0.58), ("uniform", 0.45)):
        expected = dict.fromkeys(["dr", "snips", "ips"], truth)
        assert values_in(result.output, agent) == pytest.approx(expected, abs=0.04)


def test_the_command_takes_a_regressor_shows_caveats_and_outlives_a_failure(cli):
    log = made_up(80)
    log.to_frame().to_csv("log.csv", index=False)
    Path("mine.py").write_text(MEMORISER)
    regressor = "sklearn.dummy:DummyRegressor:strategy=constant,constant=7"
    words = "evaluate", "log.csv", "--train", 0, "--regressor", regressor, "--estimator", "dm"
    result = cli(*words, "--agent", "mine.py:Memoriser", "--agent", "uniform")
    assert result.exit_code == 1 and "AssertionError" in result.output
    assert values_in(result.output, "uniform") == {"dm": 7}
    assert "uniform: The log cannot support this policy" in result.output


def test_the_command_tells_agents_the_range_of_unusual_rewards(cli):
    frame, values = made_up(1_000).to_frame(), []
    for scale in (1, 50):
        frame.assign(reward=scale * frame["reward"]).to_csv("log.csv", index=False)
        output = cli("evaluate", "log.csv", "--agent", "ucbogram", "--estimator", "ips").output
        values.append(values_in(output, "ucbogram")["ips"] / scale)
    assert values[0] == pytest.approx(values[1], rel=1e-3)


def test_the_study_of_the_estimators_runs():
    summary = off_policy.summarised(off_policy.estimates(0, sizes=[300]))
    assert len(summary) == 16 and (summary["rmse"] < 0.4).all()
    assert len(off_policy.picture(summary).axes) == 12
