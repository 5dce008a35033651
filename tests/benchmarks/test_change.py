"""Changing problems, grids of batches and `restarting` in the harness."""

import functools
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from smooth_bandit_agents import Restarting, make_agent
from smooth_bandit_benchmarks import compare, load_results, plot_policy, policy_regret, run
from smooth_bandit_benchmarks.jobs import key
from smooth_bandit_benchmarks.reports.figures.instance_picture import instance_figure
from smooth_bandit_benchmarks.specs.recipes import AgentRecipe
from smooth_bandit_benchmarks.studies import change
from smooth_bandit_env import BanditEnv, Instance, Phases

DRIFT = "SmoothBanditDrift-v0"
OWN_AGENT = """
class Mine:
    tuning_grid = {"arm": [0, 1]}
    def __init__(self, beta, arm=%d):
        assert beta == 2
        self.arm = arm
    def act(self, x): return self.arm
    def update(self, x, arm, reward): pass
"""


class Level(Instance):
    dim, n_arms = 1, 2

    def __init__(self, *means):
        self.means = means

    def mean_rewards(self, contexts):
        return np.tile(self.means, (len(contexts), 1))

    def declared_constants(self):
        return {"beta": 2}


class First:
    def act(self, x):
        return 0

    def update(self, x, arm, reward):
        pass


def swapping():
    return BanditEnv(Phases([Level(0.5, 0.25), Level(0.25, 0.75)], [333]), horizon=1_000)


@pytest.mark.parametrize("wrapped", [False, True])
def test_regret_and_its_yardstick_are_against_each_steps_best_arm(wrapped):
    env = gym.Wrapper(swapping()) if wrapped else swapping()
    result = run(First(), env)
    assert (result.regret, result.inferior_pulls) == (667 * 0.5, 667)
    assert np.interp([333, 334], result.checkpoints, result.curve).tolist() == [0, 0.5]
    for agent in (First(), make_agent("uniform", dim=1, n_arms=2, seed=0)):
        assert run(agent, env).uniform_regret == pytest.approx(333 * 0.125 + 667 * 0.25)


@pytest.mark.parametrize("name", ["ucbogram", "smooth-bandit"])
@pytest.mark.parametrize("batch", [1, [9, 256, 700, 701], "geometric:4"])
def test_compiled_and_stepped_play_agree_across_phases_and_grids(name, batch):
    def played(env):
        agent = make_agent(name, dim=2, n_arms=2, horizon=1_500, beta=2, seed=1)
        result = run(agent, env, record=True, batch=batch)
        return result.arms.tolist(), result.curve.tolist()

    env = gym.make(DRIFT, horizon=1_500, change_steps=[256, 300, 1_001])
    assert played(env) == played(gym.Wrapper(env))


def test_grids_and_changes_are_stored_reused_and_drawn(tmp_path):
    request = {"seeds": 2, "out": tmp_path}
    first = compare("uniform", {"mine": swapping()}, batch=iter([10, 500]), **request)
    assert {(run.batch, run.change_steps) for run in first.runs} == {((10, 500), (333,))}
    assert compare("uniform", {"mine": swapping()}, batch=[10, 500], **request) == first
    compare("uniform", {"mine": swapping()}, batch=[10, 501], **request)
    stored = load_results(tmp_path)
    assert len(stored.runs) == 4 and "batch [10, 500]" in repr(stored)
    figure = stored.plot()
    for axes in figure.axes:
        assert [333, 333] in [list(line.get_xdata()) for line in axes.lines]
    assert len(figure.axes) == 2 and figure.legends[0].texts[-1].get_text() == "The env changes"


@pytest.mark.parametrize(
    ("text", "batch"),
    [
        ("100,1000", (100, 1_000)),
        ("[10, 200]", (10, 200)),
        ("[50]", (50,)),
        ("1,000", 1_000),
        ("geometric:3", "geometric:3"),
    ],
)
def test_the_flag_takes_a_size_a_list_or_a_geometric_grid(cli, text, batch):
    words = "--agent", "uniform", "--horizon", 1_500, "--seeds", 1, "--out", "runs"
    assert cli("compare", *words, "--batch", text).exit_code == 0
    assert load_results("runs").runs[0].batch == batch


def test_the_flag_refuses_a_grid_that_does_not_increase(cli):
    result = cli("compare", "--batch", "[500,20]")
    assert result.exit_code == 2 and "must increase, but 20 follows 500" in result.stderr


def test_the_commands_show_and_verify_each_phase(cli):
    assert cli("show", DRIFT, "--out", "phases.png").exit_code == 0 and Path("phases.png").exists()
    result = cli("verify", f"{DRIFT}:n_changes=1", "--samples", 5_000)
    assert result.exit_code == 0 and "Phase 1, from step 10,000" in result.stdout


def test_a_policy_is_drawn_beside_the_latest_phase_and_scored_on_none():
    run(agent := make_agent("ucbogram", dim=1, n_arms=2, horizon=1_000, seed=0), env := swapping())
    heights = {y for line in plot_policy(agent, env).axes[0].lines for y in line.get_ydata()}
    assert 0.75 in heights and 0.5 not in heights
    with pytest.raises(ValueError, match="another regret in each phase"):
        policy_regret(agent, env)


def test_the_wrapped_agent_is_told_what_it_would_be_told_alone():
    agents = [
        "abse",
        "restarting:agent=abse",
        functools.partial(Restarting, agent="abse", beta=0.5),
    ]
    alone, wrapped, overruled = compare(agents, "SmoothBandit-v0", horizon=600, seeds=1).runs
    assert wrapped.filled == alone.filled and "beta" in alone.filled
    assert wrapped.regret == alone.regret and overruled.agent_parameters["beta"] == 0.5


def test_a_users_file_can_be_wrapped_tuned_and_edited(tmp_path):
    file = tmp_path / "mine.py"

    def regret(**options):
        spec, envs = {"wrapped": f"restarting:agent={file}:Mine"}, {"mine": swapping()}
        return compare(spec, envs, seeds=1, out=tmp_path / "runs", **options).runs[0].regret

    file.write_text(OWN_AGENT % 1)
    assert regret() == 333 * 0.25
    file.write_text(OWN_AGENT % 0)
    assert regret() == 667 * 0.5
    assert regret(tune=True) == 333 * 0.25
    with pytest.raises(TypeError, match="Did you mean 'arm'"):
        compare(f"restarting:agent={file}:Mine,arn=1", {"mine": swapping()})


@pytest.mark.parametrize(
    "spec", ["restarting:agent=abse", functools.partial(Restarting, agent="abse")]
)
def test_a_change_to_the_wrapped_agents_source_changes_the_key(spec, monkeypatch):
    before, real = AgentRecipe.of("", spec).key, key.package_sources
    edited = {"smooth_bandit_agents.baselines.nonparametric.abse": b"edited = True"}
    monkeypatch.setattr(key, "package_sources", lambda name: {**real(name), **edited})
    assert before and AgentRecipe.of("", spec).key != before


def test_the_study_measures_what_it_says(monkeypatch):
    monkeypatch.setattr(change, "_for_each", lambda work, seeds: list(map(work, seeds)))
    names = "No change", "Means slide twice"
    monkeypatch.setattr(change, "CASES", {name: change.CASES[name] for name in names})
    still, sliding = change.restart_table(range(2), horizon=3_000).rows
    assert still[1] == still[2] == still[3] and still[-2:] == ["1.00", "0.00"]
    plain, told, restarting = (float(cell.split()[0]) for cell in sliding[1:4])
    assert told < restarting < plain / 2 and sliding[-1] == "2.00"
    assert float(sliding[-2]) == pytest.approx(restarting / told, abs=0.02)

    monkeypatch.setattr(change, "LOG_AGENTS", ["auto-smooth"])
    same, _, shifted = (r["auto-smooth"] for r in change.after_logs(0, [0, 3_000]).values())
    assert same[1] < same[0] == shifted[0] < shifted[1]

    monkeypatch.setattr(change, "BATCH_AGENTS", ["auto-smooth"])
    by_seed = [change.in_batches(seed, [2], horizon=2_000) for seed in range(2)]
    for axes in change.picture(by_seed, ["2", "T"], "Batches").axes:
        few, many = axes.lines[0].get_ydata()
        assert few > 2 * many


@pytest.mark.parametrize(
    "settings", ["amount=0.3", "change=contexts,amount=0.9,noise=gaussian,n_arms=3"]
)
def test_the_titles_of_phases_fit_in_their_picture(settings):
    instance = gym.make("SmoothBanditDrift-v0").unwrapped.instance
    figure = instance_figure(f"SmoothBanditDrift-v0:{settings}", instance)
    figure.draw_without_rendering()
    assert len(figure.axes) == 3
    assert all(axes.title.get_window_extent().y1 <= figure.bbox.y1 for axes in figure.axes)
