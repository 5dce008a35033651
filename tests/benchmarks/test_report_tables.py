"""What the tables pool, rank and say."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from smooth_bandit_benchmarks.reports.statistics.contests import contests, leagues
from smooth_bandit_benchmarks.reports.statistics.intervals import (
    against_uniform,
    estimate,
    ratios_to_best,
)
from smooth_bandit_benchmarks.reports.tables.building import (
    contest_table,
    leaderboard,
    paired_table,
)
from smooth_bandit_benchmarks.reports.text.names import column_names, short_agent_names

from .made_up_runs import failed, results, runs


def by_name(table):
    remarks = table.remarks or [""] * len(table.rows)
    return {
        row[0]: dict(zip(table.header, row, strict=True), remark=remark)
        for row, remark in zip(table.rows, remarks, strict=True)
    }


def only_table(*groups, pool=False):
    (contest,) = contests(results(*groups), pool=pool)
    return contest_table(contest)


def only_board(*groups, pool=False):
    (league,) = leagues(contests(results(*groups), pool=pool))
    return leaderboard(league)


def instance(agent, regrets, seed, beta=1, name=None, **fields):
    parameters = {"id": "Field-v0", "beta": beta, "instance_seed": seed}
    env = name or f"Field-v0:beta={beta},instance_seed={seed}"
    return runs(agent, regrets, env, parameters=parameters, **fields)


def test_intervals_are_students_and_differences_are_paired():
    samples = np.random.default_rng(0).normal(size=7)
    low, high = stats.ttest_1samp(samples, 0).confidence_interval()
    assert estimate(samples) == pytest.approx(((low + high) / 2, (high - low) / 2))
    assert str(estimate([1234.5])) == "1,234"
    rows = by_name(only_table(runs("b", {2: 62, 1: 112, 0: 12}), runs("a", [9, 109, 59])))
    assert list(rows) == ["a", "b"] and rows["b"]["Behind best"] == "3.0 ± 0.0"


def test_the_ratio_is_a_geometric_mean():
    regrets = {"spiky": (9, 159), "steady": (49, 49), "other": (999, 9)}
    board = only_board(*(runs(a, [r[i]], f"e{i}") for a, r in regrets.items() for i in (0, 1)))
    # Arithmetic means would be 8.5, 5 and 50.5.
    assert [row[:2] for row in board.rows] == [
        ["spiky", "4.00"],
        ["steady", "5.00"],
        ["other", "10.00"],
    ]


@pytest.mark.parametrize("copies", [1, 4])
def test_behind_a_clear_best_the_ratio_has_students_paired_interval(copies):
    """Copies of a problem share their seeds' luck, so they add no certainty."""
    best, other = np.array([99.0, 119, 79, 109, 89]), np.array([519.0, 559, 419, 539, 459])
    ratio = ratios_to_best([{"a": dict(enumerate(best)), "b": dict(enumerate(other))}] * copies)
    margin = stats.t.ppf(0.975, 4) * stats.sem((other + 1) / 500 - (best + 1) / 100)
    assert ratio["a"] == pytest.approx((1, 1, 1)) and ratio["b"].value == pytest.approx(5)
    assert np.log([5 / ratio["b"].low, ratio["b"].high / 5]) == pytest.approx(margin, rel=0.06)


def test_a_narrow_lead_is_not_shown_as_certain():
    ratio = ratios_to_best([{"a": {0: 90, 1: 110, 2: 100}, "b": {0: 112, 1: 91, 2: 100}}])
    assert ratio["a"].low == ratio["b"].low == 1 and ratio["a"].high > 1.2


def test_the_ratios_interval_covers_the_truth():
    rng = np.random.default_rng(0)
    means = np.array([[100, 104, 300], [210, 200, 205], [50, 90, 52]])
    truth = stats.gmean((means + 1) / (means.min(axis=1, keepdims=True) + 1))
    covered = []
    for _ in range(200):
        regrets = means[..., None] * rng.gamma(25, 1 / 25, (3, 3, 5))
        found = ratios_to_best([{a: dict(enumerate(r)) for a, r in enumerate(p)} for p in regrets])
        covered.append([found[a].low <= truth[a] <= found[a].high for a in range(3)])
    assert np.mean(covered, axis=0).min() > 0.92


def test_failed_and_missing_runs_are_named_and_not_ranked():
    table = only_table(
        runs("flaky", {0: 1, 2: 1}),
        failed("flaky", [1]),
        failed("broken", [0, 1, 2], error="KeyError: 7"),
        runs("late", [2]),
        runs("sound", [50, 60, 70]),
    )
    rows = by_name(table)
    assert {name: row["remark"] for name, row in rows.items()} == {
        "sound": "",
        "flaky": "incomplete: 1 failed",
        "late": "incomplete: 2 missing",
        "broken": "every run failed",
    }
    assert list(rows) == ["sound", "flaky", "late", "broken"]
    assert rows["sound"]["Behind best"] == rows["broken"]["Regret"] == "–"
    assert "flaky failed (seed 1): RuntimeError: boom" in table.details
    assert "broken failed (seeds 0, 1, 2): KeyError: 7" in table.details


def test_a_seed_that_failed_for_everyone_leaves_all_incomplete():
    assert only_table(runs("a", [1, 2]), failed("a", [2])).remarks == ["incomplete: 1 failed"]


def test_an_incomplete_row_has_no_ratio_and_sets_no_best():
    board = only_board(
        runs("flaky", [1], "one"),
        failed("flaky", [1], "one"),
        runs("flaky", [80, 80], "two"),
        runs("absent", [90, 90], "two"),
        *(runs("sound", [50, 50], env) for env in ("one", "two")),
        *(failed("broken", [0, 1], env) for env in ("one", "two")),
    )
    assert [(n, r["Ratio"], r["one"], r["remark"]) for n, r in by_name(board).items()] == [
        ("sound", "1.00 [1.00, 1.00]", "50", ""),
        ("flaky", "–", "(1)", "incomplete: 1 failed"),
        ("broken", "–", "failed", "every run failed"),
        ("absent", "–", "–", "incomplete: not run on 1 of 2 envs"),
    ]
    assert "flaky failed on one (seed 1): RuntimeError: boom" in board.details


def test_a_failed_trial_of_tuning_is_told_but_is_no_row():
    grid = {"tuning_grid": {"width": [0, 1, 9]}, "agent_parameters": {"width": 1, "other": 2}}
    table = only_table(runs("a", [1, 2], **grid), failed("a:width=9", [1_000_000], tuning=True))
    assert [row[0] for row in table.rows] == ["a"] and table.remarks == [""]
    assert table.details == [
        "No agent was told the env's true constants.",
        "Tuning chose width=1 for a, from width=0|1|9.",
        "In tuning, a:width=9 failed (seed 1000000): RuntimeError: boom",
    ]


def test_outdated_runs_are_marked_and_stand_apart():
    groups = [runs("mine", [1, 1, 1], "one", outdated=True), runs("mine", [30, 30], "one")]
    groups += [runs("rival", [20, 20], "one")]
    table = only_table(*groups)
    assert [row[:3] for row in table.rows] == [
        ["rival", "20.0 ± 0.0", "–"],
        ["mine", "30.0 ± 0.0", "10.0 ± 0.0"],
        ["mine (outdated)", "1.0 ± 0.0", "–"],
    ]
    assert not any(table.remarks)
    board = only_board(
        *groups, runs("mine", [1, 1], "two", outdated=True), runs("rival", [5, 5], "two")
    )
    assert [(name, row["Ratio"], row["two"]) for name, row in by_name(board).items()] == [
        ("rival", "1.00 [1.00, 1.00]", "5"),
        ("mine", "–", "–"),
        ("mine (outdated)", "–", "(1)"),
    ]


@pytest.mark.parametrize("pool", [False, True])
@pytest.mark.parametrize(
    ("other", "words"),
    [({"batch": 10}, "batch 10"), ({"delay": 5}, "delay 5"), ({"horizon": 50}, "T = 50")],
)
def test_other_conditions_share_neither_a_table_nor_a_leaderboard(other, words, pool):
    groups = [
        instance("a", [regret], seed, beta, **fields)
        for regret, fields in ((10, {}), (70, other))
        for beta in (1, 2)
        for seed in (0, 1)
    ]
    plain, changed = map(leaderboard, leagues(contests(results(*groups), pool=pool)))
    assert words in changed.title and words not in plain.title
    assert set(plain.rows[0][2:-1]) == {"10"} and set(changed.rows[0][2:-1]) == {"70"}


def test_envs_with_horizons_of_their_own_share_a_leaderboard():
    board = only_board(runs("a", [1], "small", 50), runs("a", [1], "large", 900))
    assert board.details[:2] == ["small: T = 50", "large: T = 900"]


@pytest.mark.parametrize(
    ("regrets", "remark"),
    [
        ([130, 120, 125], "no better than uniform"),
        ([96, 96, 96], "no better than uniform"),
        ([94, 94, 94], ""),
        ([20, 110, 100], "not clearly better than uniform"),
        ([50, 65, 80], ""),  # t = 4.0, and the one-sided 5% point is 2.9.
        ([20, 70], ""),
        ([99], "no better than uniform"),
    ],
)
def test_the_verdict_against_uniform_play(regrets, remark):
    assert against_uniform(regrets, [100] * len(regrets)) == remark


def test_tables_flag_uniform_play_whether_or_not_it_ran():
    stored = [runs("idle", [99, 99], env, uniform_regret=100) for env in ("one", "two")]
    stored += [runs("keen", [9, 9], env, uniform_regret=100) for env in ("one", "two")]
    rows = by_name(only_board(*stored))
    assert (rows["idle"]["one"], rows["keen"]["one"], rows["keen"]["remark"]) == ("99*", "9", "")
    assert rows["idle"]["remark"] == "no better than uniform on 2 of 2"
    played = only_table(runs("idle", [99, 99]), runs("uniform", [100, 100]))
    assert played.remarks == ["no better than uniform", ""]


def test_regret_is_shown_against_a_floor():
    table = only_table(runs("a", [25, 35], floor=20.0))
    assert by_name(table)["a"]["Over floor"] == "1.50"
    assert "floor is 20." in table.note and "averaged over the signs" in table.note
    board = only_board(runs("a", [30], "bumps", floor=20.0), runs("a", [30], "plain"))
    assert board.details[0].startswith("The floor on bumps: 20. ")
    assert "Over floor" not in only_table(runs("a", [30])).header


def test_pooling_takes_instances_as_the_samples():
    groups = [instance("a", [mean - 1, mean + 1], s) for s, mean in enumerate([10, 20, 30])]
    table = only_table(*groups, pool=True)
    assert table.title == "Field-v0:beta=1, T = 1,000, 3 instances"
    # The instances' margin is 4.303 * 10 / √3 = 24.8, and that of their two shared seeds is 12.7.
    assert table.rows[0][1] == "20.0 ± 27.9"
    own = [[replace(run, seed=run.seed + 2 * i) for run in group] for i, group in enumerate(groups)]
    assert only_table(*own, pool=True).rows[0][1] == "20.0 ± 24.8"
    assert len(contests(results(*groups))) == 3


def test_a_pool_lacking_an_instance_is_incomplete():
    groups = [instance("a", [9], seed) for seed in (0, 1)] + [instance("b", [1], 0)]
    assert only_table(*groups, pool=True).remarks == ["", "incomplete: 1 missing"]
    lost = failed("a", [0], "Field-v0:beta=1,instance_seed=2")
    assert only_table(*groups[:2], lost, pool=True).remarks == ["incomplete: 1 failed"]


@pytest.mark.parametrize(
    ("envs", "pools"),
    [
        (
            [(0, 1, None), (1, 1, None), (0, 2, None)],
            ["Field-v0:beta=1", "Field-v0:beta=2,instance_seed=0"],
        ),
        ([(0, 1, "F:instance_seed=0,beta=1"), (1, 1, "F:instance_seed=1,beta=1")], ["F:beta=1"]),
        ([(0, 1, "F"), (1, 1, "F:instance_seed=1")], ["F"]),
        ([(10, 1, "β=0.5 #10"), (11, 1, "β=0.5 #11")], ["β=0.5"]),
        ([(0, 1, "Rough (F:instance_seed=0)"), (1, 1, "Rough (F:instance_seed=1)")], ["Rough (F)"]),
        ([(0, 1, "left"), (1, 1, "right")], ["left and others"]),
        ([(0, 1, "bare"), (0, 1, "wrapped")], ["bare", "wrapped"]),
        ([(0, 1, "x 0"), (1, 1, "x 1"), (2, 2, "x 2"), (3, 2, "x 3")], ["x", "x 2 and others"]),
    ],
)
def test_which_envs_pool(envs, pools):
    found = contests(results(*(instance("a", [1], *env) for env in envs)), pool=True)
    assert [contest.env for contest in found] == pools


def test_the_paired_table_has_each_pair_once_under_numbers():
    groups = runs("c", [30, 90, 9]), runs("a", [10, 20, 30]), runs("b", [15, 25, 35])
    table = paired_table(*contests(results(*groups)))
    assert table.header == ["Agent", "1", "2"] and table.strong == {(1, 1)}
    assert table.rows[:2] == [["1. a", "", ""], ["2. b", "5.0 ± 0.0", ""]]


def test_short_names_keep_what_tells_specs_apart():
    long = "kernel-ucb:length_scale=0.25,ridge=0.01,width="
    names = {
        f"{long}1": "kernel-ucb (width=1)",
        f"{long}2": "kernel-ucb (width=2)",
        "lab.agents:Mine": "Mine",
        "ucbogram:exploration=0.1|0.3": "ucbogram (exploration tuned)",
        "Ours (a.py:A:bins=4)": "Ours (bins=4)",
        "Ours: the best (so far)": "Ours: the best (so far)",
        "old.py:A": "old.py:A",
        "new.py:A": "new.py:A",
    }
    assert short_agent_names(names) == names
    fields = [f"SmoothBanditField-v0:dim=2,beta={beta}" for beta in (1, 2)]
    assert list(column_names(fields).values()) == ["β=1", "β=2"]
    assert list(column_names([fields[0], "adult"]).values()) == ["Field", "adult"]


def test_an_outdated_run_sets_neither_the_floor_nor_uniform_plays_regret():
    current = runs("a", [30], floor=20.0, uniform_regret=50.0)
    table = only_table(current, runs("b", [3, 3], floor=2.0, uniform_regret=5.0, outdated=True))
    assert "regret is 50." in table.note and "floor is 20." in table.note


def test_uniform_play_at_another_horizon_is_no_yardstick():
    found = contests(results(runs("a", [40, 40]), runs("uniform", [5, 5], horizon=50)))
    assert contest_table(found[0]).remarks == [""]


def test_nobody_is_behind_an_incomplete_best():
    table = only_table(runs("a", [1, 1]), runs("b", {1: 5, 2: 5}))
    assert [row["Behind best"] for row in by_name(table).values()] == ["–", "–"]
