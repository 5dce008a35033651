"""`compare(..., warm_start=log)` and its flag."""

import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from smooth_bandit_agents import make_agent
from smooth_bandit_benchmarks import Log, compare, load_results, read_log, run

ENV = "SmoothBandit-v0"


def uniform_log(n, seed=99):
    agent = make_agent("uniform", dim=2, n_arms=2, seed=seed)
    return run(agent, gym.make(ENV, horizon=n), seed, log=True).log


class Counting:
    """Fails unless it has had exactly the 50 logged pulls when it first acts. It edits them."""

    n = 0

    def act(self, x):
        assert self.n >= 50 and (self.n > 50 or self.total > 0)
        return 0

    def update(self, x, arm, reward):
        self.n, self.total, x[:] = self.n + 1, x.sum(), 0


@pytest.mark.parametrize("jobs", [1, 2])
def test_every_run_starts_from_the_whole_log(jobs):
    log = uniform_log(2_000)
    results = compare("knn-ucb", ENV, horizon=200, seeds=2, warm_start=log, jobs=jobs)
    for record in results.runs:
        agent = make_agent("knn-ucb", **record.agent_parameters, seed=record.seed)
        for pull in zip(log.contexts, log.arms, log.rewards, strict=True):
            agent.update(*pull)
        assert record.regret == run(agent, gym.make(ENV, horizon=200), record.seed).regret
        assert (record.horizon, record.warm_start) == (200, 2_000)
    assert len(results.runs) == 2 and "after a log of 2,000" in repr(results)


def test_a_users_agent_gets_its_own_copy_of_the_log():
    assert len(compare(Counting, ENV, horizon=5, seeds=3, warm_start=uniform_log(50)).runs) == 3


def test_a_folder_keeps_cold_and_warm_runs_apart_and_ranks_no_two_logs_together(tmp_path):
    def regrets(agent, log):
        return (
            compare(agent, ENV, horizon=200, seeds=1, warm_start=log, out=tmp_path).runs[0].regret
        )

    logs = None, uniform_log(500), uniform_log(900)
    assert len({regrets("ucbogram", log) for log in logs}) == 3
    stored = load_results(tmp_path).runs
    assert [(r.warm_start, r.outdated) for r in stored] == [(0, False), (500, False), (900, False)]
    regrets("uniform", uniform_log(900, seed=98))
    assert [r.warm_start for r in load_results(tmp_path).runs if r.outdated] == [900]
    assert regrets("ucbogram", uniform_log(900, seed=98)) != stored[2].regret


def test_a_log_from_a_reported_seed_warns():
    with pytest.warns(UserWarning, match="seed 1, 100 of the first 100 contexts"):
        compare("uniform", ENV, horizon=100, seeds=2, warm_start=uniform_log(300, seed=1))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        compare("uniform", ENV, horizon=100, seeds=2, warm_start=uniform_log(300, seed=2))


def from_frame(**columns):
    return read_log(pd.DataFrame({"reward": [1, 0], "arm": [0, 1], "y": [0.2, 0.7]} | columns))


@pytest.mark.parametrize(
    ("log", "message"),
    [
        (Log([[0.5]], [0], [1]), "dim=1"),
        (Log([[0.5, 0.5]], [2], [1]), "arms up to 2"),
        (Log([[0.5, 0.5], [0.5, 1.5]], [0, 1], [1, 1]), "row 1.*outside"),
        (from_frame(x=[10.5, 30.5]), "rescaled"),
        (from_frame(x=[0.1, 0.3], arm=["a", "b"]), "no arm named 'a'"),
        ("log.csv", "read_log"),
    ],
)
def test_a_log_that_does_not_fit_the_env_is_refused(log, message):
    with pytest.raises((ValueError, TypeError), match=message):
        compare("uniform", ENV, horizon=10, warm_start=log)


def test_on_a_table_a_log_is_read_by_the_tables_scales_and_names(cli):
    girths = np.linspace(0.01, 99.99, 200)
    kinds = np.where(girths < 70, "ash", np.where(girths < 85, "elm", "oak"))
    pd.DataFrame({"girth": girths, "label": kinds}).to_csv("trees.csv", index=False)
    # Scaled by its own range, or numbered by its own two arms, this log would teach wrong things.
    logged = np.repeat(np.linspace(70.1, 99.9, 60), 2)
    guesses = np.tile(["oak", "elm"], 60)
    right = guesses == np.where(logged < 85, "elm", "oak")
    pd.DataFrame({"guess": guesses, "girth": logged, "right": right}).to_csv("log.csv", index=False)
    with open("spy.py", "w") as file:
        file.write(
            "class Spy:\n"
            "    playing = False\n"
            "    def act(self, x):\n"
            "        self.playing = True\n"
            "        return 0\n"
            "    def update(self, x, arm, reward):\n"
            "        assert self.playing or (x[0] > 0.7 and reward == (arm == 1 + (x[0] > 0.85)))\n"
        )
    words = "--warm-start", "log.csv", "--arm", "guess", "--reward", "right", "--seeds", 1
    result = cli("compare", "--data", "trees.csv", "--agent", "spy.py:Spy", *words)
    assert result.exit_code == 0 and "after a log of 120" in result.output


def test_the_flag_reads_a_saved_log_of_one_arm(cli):
    log = uniform_log(100)
    log = log[log.arms == 1]
    log.to_frame().to_csv("log.csv", index=False)
    words = "compare", "--agent", "linucb", "--horizon", 100, "--seeds", 1, "--out", "out"
    assert cli(*words, "--warm-start", "log.csv").exit_code == 0
    expected = compare("linucb", ENV, horizon=100, seeds=1, warm_start=log)
    assert load_results("out").runs == expected.runs
    assert "--rewards" in cli(*words, "--reward", "a,b").output
