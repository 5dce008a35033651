"""Tuning, on agents whose regret on each seed is written down."""

import functools
import math

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from smooth_bandit_benchmarks import compare, load_results
from smooth_bandit_benchmarks.tuning.race import Race, rounds


def two_level_env():
    """Arm 0 costs 0.25 a step."""

    def means(x):
        return np.tile([0.5, 0.75], (len(x), 1))

    return gym.make("SmoothBanditCustom-v0", mean_rewards=means, dim=1, horizon=100)


def scripted(wrong_pulls, default=None, grid=None):
    """A class whose `setting` picks how often it pulls arm 0 on each seed. None makes it fail."""

    class Scripted:
        tuning_grid = {"setting": tuple(grid or wrong_pulls)}  # noqa: RUF012

        def __init__(self, seed, setting):
            script = wrong_pulls[setting]
            self.left = int(script[seed % 1_000_000 % len(script)])

        def act(self, x):
            self.left -= 1
            return int(self.left < 0)

        def update(self, x, arm, reward):
            pass

    if default is not None:
        Scripted.__init__.__defaults__ = (default,)
    return Scripted


def tuned(agent, **options):
    return compare(agent, two_level_env(), seeds=1, tune=True, **options)


def test_a_lead_within_the_noise_leaves_the_defaults_in_place():
    pulls = {1: [40] * 8, 2: [10, 70, 10, 10, 70, 10, 70, 40]}  # Its mean is 36.25.
    results = tuned(scripted(pulls, default=1))
    (run,) = results.runs
    assert (run.agent, run.agent_parameters, run.regret) == ("Scripted (tuned)", {"setting": 1}, 10)
    assert run.kept_defaults and "kept the defaults" in str(results)
    assert "edge" not in str(results)


def test_a_small_but_steady_lead_replaces_them():
    pulls = {1: [20, 80, 30, 70] * 2, 2: [19, 78, 29, 68] * 2}
    (run,) = tuned(scripted(pulls, default=1)).runs
    assert run.agent_parameters == {"setting": 2} and not run.kept_defaults


def test_defaults_outside_the_grid_are_a_candidate_too(tmp_path):
    pulls = {1: [50] * 8, 2: [60] * 8, 7: [20] * 8}
    results = tuned(scripted(pulls, default=7, grid=(1, 2)), out=tmp_path)
    assert (results.runs[0].agent_parameters, results.runs[0].regret) == ({"setting": 7}, 5)
    assert load_results(tmp_path).runs[0].kept_defaults


def test_a_candidate_that_is_lucky_at_first_loses_on_later_seeds():
    pulls = {1: [50] * 8, 2: [0, 0, 0, 0, 0, 99, 99, 99], 3: [20] * 8}
    assert tuned(scripted(pulls, default=1)).runs[0].agent_parameters == {"setting": 3}


def test_a_narrow_win_must_survive_as_many_seeds_again():
    """Uniform play makes 50 wrong pulls, and the first eight seeds save 40 in all."""
    pulls = {1: [20], 2: [15] * 12 + [99] + [15] * 3}
    assert tuned(scripted(pulls, default=1)).runs[0].kept_defaults
    assert not tuned(scripted(pulls, default=1), tune_seeds=8).runs[0].kept_defaults


def test_a_candidate_that_fails_on_any_seed_is_not_chosen():
    pulls = {1: [50] * 8, 2: [0, 0, 0, None, 0, 0, 0, 0], 3: [20] * 8}
    with pytest.warns(UserWarning, match="1 runs failed"):
        assert tuned(scripted(pulls, default=1)).runs[0].agent_parameters == {"setting": 3}


def test_seeds_go_to_the_best_candidates(tmp_path):
    pulls = {setting: [5 * setting] * 8 for setting in range(1, 10)}
    (run,) = tuned(scripted(pulls, default=9), out=tmp_path).runs
    assert run.agent_parameters == {"setting": 1}
    playing = [len(list(tmp_path.glob(f"runs/*-{10**6 + i}.json"))) for i in range(9)]
    assert playing == [9, 5, 3, 3, 3, 3, 3, 3, 0]


def test_the_race_ends_early_if_the_defaults_lead(tmp_path):
    tuned(scripted({1: [10] * 8, 2: [20] * 8}, default=1), out=tmp_path)
    assert len(list(tmp_path.glob("runs/*-100000?.json"))) == 2 * 4


def test_on_one_seed_the_lesser_regret_wins():
    agent = scripted({1: [50], 2: [49]}, default=1)
    assert tuned(agent, tune_seeds=1).runs[0].agent_parameters == {"setting": 2}


@pytest.mark.parametrize(("best", "remarked"), [(1, True), (2, False), (3, True)])
def test_a_winner_at_an_edge_is_remarked_on(best, remarked):
    pulls = {setting: [10 if setting == best else 50] * 8 for setting in (1, 2, 3, 9)}
    text = str(tuned(scripted(pulls, default=9, grid=(1, 2, 3))))
    assert ("At an edge of its grid: setting of Scripted (tuned)" in text) is remarked


def naive_winner(table, uniform):
    """The steps in docs/comparing.md. Row 0 is the defaults, and there are 16 seeds."""

    def is_clear(row, n):
        return stats.ttest_rel(table[0, :n], table[row, :n], alternative="greater").pvalue < 0.05

    left = list(range(1, len(table)))
    for played in (1, 2, 4, 8):
        left.sort(key=lambda row: table[row, :played].mean())
        if played >= 4 and table[0, :played].mean() < table[left[0], :played].mean():
            return 0
        left = left[: max(2, math.ceil(len(left) / 2))]
    best = left[0]
    is_narrow = (table[0, :8] - table[best, :8]).sum() < uniform
    return best if is_clear(best, 8) and (not is_narrow or is_clear(best, 16)) else 0


def test_the_race_follows_its_description():
    rng, winners = np.random.default_rng(0), []
    for _ in range(300):
        size = rng.integers(2, 20)
        table = rng.lognormal(rng.normal(0, 0.3, (size, 1)), 0.3, (size, 16))
        names = [str(row) for row in range(size)]
        race = Race(names, names[0])
        race.bad_run = 4
        for played in rounds(16):
            if played.stop == 16:
                race.begin_last_round()
            for name in race.running:
                race.regrets[name] += table[int(name), played].tolist()
            race.end_round()
        winners.append(int(race.winner()))
        assert winners[-1] == naive_winner(table, 4)
    assert 50 < winners.count(0) < 250


def test_other_instances_give_one_choice_to_a_family_and_are_not_reported(tmp_path):
    envs = "SmoothBandit-v0:instance_seed=0|1,dim=1|2"
    options = {"horizon": 300, "seeds": 1, "tune_seeds": 2, "tune_on": "instances"}
    results = compare("ucbogram:exploration=0.1|5", envs, out=tmp_path, **options)
    assert {run.agent for run in results.runs} == {
        "ucbogram:exploration=0.1|5 (tuned on other instances)"
    }
    # Two families, two instances of each, and two candidates.
    trials = [path.read_text() for path in tmp_path.glob("runs/*-100000?.json")]
    assert len(trials) == 8 and sum('"instance_seed": 1000001' in text for text in trials) == 4
    assert load_results(tmp_path) == results and len(results.runs) == 4


def test_an_env_from_gym_make_has_other_instances_with_its_wrappers():
    def sees_one_coordinate(dim, width=1):
        assert dim == 1
        return scripted({1: [0, 0]})(0, 1)

    sees_one_coordinate.tuning_grid = {"width": (1, 2)}
    env = gym.make("SmoothBandit-v0", horizon=50)
    env = gym.wrappers.TransformObservation(env, lambda x: x[:1], gym.spaces.Box(0, 1, (1,), float))
    results = compare(sees_one_coordinate, env, seeds=1, tune=True, tune_on="instances")
    assert len(results.runs) == 1 and not results.failures


def test_a_failure_on_another_instance_is_named_and_adds_no_column():
    agent = scripted({1: [5] * 8, 2: [None] * 8}, default=1)
    with pytest.warns(UserWarning, match="1 runs failed"):
        text = str(compare(agent, horizon=20, seeds=1, tune=True, tune_on="instances"))
    assert "In tuning, Scripted (setting=2) failed" in text and "Leaderboard" not in text


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"envs": "SmoothBanditReference-v0"}, "no instance_seed"),
        ({"envs": "SmoothBandit-v0:instance_seed=1000003"}, "among them"),
        ({"tune_on": "instance"}, "Did you mean 'instances'"),
        ({"tune_seeds": 1_001}, "instances to tune on"),
    ],
)
def test_what_has_no_other_instances_is_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        compare("ucbogram", **{"tune": True, "tune_on": "instances", **options})


def test_every_table_says_who_was_told_the_true_constants():
    run = functools.partial(compare, horizon=50, seeds=1)
    text = str(run(["ucbogram", "ucbogram:beta=1", "linucb"], "SmoothBandit-v0:dim=1|2"))
    assert text.splitlines().count("Told the env's true beta: ucbogram.") == 3
    assert "No agent was told" in str(run("linucb"))
