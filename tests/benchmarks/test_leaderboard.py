"""The stored leaderboards. If a replay here fails, remake them: see docs/leaderboard.md."""

import functools
import importlib.util
import itertools
import os
import re
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from smooth_bandit_agents.registry import agent_class
from smooth_bandit_benchmarks import compare, load_results
from smooth_bandit_benchmarks.leaderboard import remake, stored
from smooth_bandit_benchmarks.leaderboard.stored import Leaderboard, untuned_name
from smooth_bandit_benchmarks.storage.archive import unpacked
from smooth_bandit_benchmarks.suites import SUITES, Suite, TableSuite

ROOT = Path(__file__).parents[2]
TABLES = os.environ.get("LEADERBOARD_TABLES")
board = functools.cache(Leaderboard.of)
every_suite = pytest.mark.parametrize("suite", SUITES)
FIRST_ARM = "class First:\n    def act(self, x): return 0\n    def update(self, x, a, r): pass\n"


def rows(suite):
    """The runs of each agent on each env."""
    grouped = itertools.groupby(board(suite).runs, lambda run: (run.env, run.agent))
    return {row: list(runs) for row, runs in grouped}


def test_all_of_them_take_under_a_megabyte():
    assert sum(path.stat().st_size for path in stored.DATA.iterdir()) < 1_000_000


@every_suite
def test_every_agent_has_every_run_and_was_tuned_over_todays_grid(suite):
    found, agents = rows(suite), SUITES[suite].default_agents
    assert {len(runs) for runs in found.values()} == {remake.SEEDS[suite]}
    assert board(suite).facts["seeds"] == remake.SEEDS[suite] >= SUITES[suite].seeds
    ranked = dict.fromkeys((run.env, untuned_name(run)) for run in board(suite).ranked)
    assert list(ranked) == list(itertools.product(SUITES[suite].envs, agents))
    for run in board(suite).ranked:
        grid = getattr(agent_class(untuned_name(run)), "tuning_grid", {})
        assert (run.tuning_grid or {}) == {k: list(v) for k, v in grid.items() if len(v) > 1}


@every_suite
def test_no_tuned_agent_is_clearly_worse_than_its_defaults(suite):
    found = rows(suite)
    for (env, agent), runs in found.items():
        if runs[0].tuning_grid:
            defaults = found[env, untuned_name(runs[0])]
            excess = np.subtract(*([run.regret for run in row] for row in (runs, defaults)))
            assert excess.any() <= (not runs[0].kept_defaults)
            margin = stats.t.ppf(0.975, len(excess) - 1) * stats.sem(excess)
            assert excess.mean() <= margin, (env, agent)


def test_the_strongest_rival_is_tuned_well():
    for problem, most in (("hills2", 200), ("plane5", 60)):
        runs = rows("reference")[
            f"SmoothBanditReference-v0:problem={problem}", "kernel-ucb (tuned)"
        ]
        assert np.mean([run.regret for run in runs]) <= most


@pytest.mark.parametrize(
    ("suite", "number"), [(s, n) for s in SUITES for n in range(len(SUITES[s].default_agents))]
)
def test_a_stored_run_of_each_agent_is_what_todays_code_gives(suite, number):
    if suite == "tables" and not TABLES:
        pytest.skip("Set LEADERBOARD_TABLES to the folder of the tables.")
    name, envs = SUITES[suite].default_agents[number], SUITES[suite].envs
    label = envs[number % len(envs)]
    runs = [run for run in board(suite).ranked if (run.env, untuned_name(run)) == (label, name)]
    run = runs[number % SUITES[suite].seeds]
    chosen = () if run.kept_defaults else getattr(agent_class(name), "tuning_grid", ())
    agent = functools.partial(agent_class(name), **{k: run.agent_parameters[k] for k in chosen})
    env = SUITES[suite].problems(data_dir=TABLES)[label] if suite == "tables" else label
    (again,) = compare(agent, [env], horizon=run.horizon, seeds=[run.seed]).runs

    assert again.filled == run.filled
    assert again.agent_parameters.keys() == run.agent_parameters.keys()
    for key, value in run.agent_parameters.items():
        # The env computes the constants that it declares, so their last digits vary by processor.
        is_computed = key in run.filled and isinstance(value, float)
        assert again.agent_parameters[key] == (pytest.approx(value, 1e-4) if is_computed else value)
    assert again.uniform_regret == pytest.approx(run.uniform_regret, abs=0.01)
    libraries = board(suite).facts["libraries"]
    if name == "neural-ts":  # Its 32-bit rounding depends on the processor, and the runs then part.
        early = run.checkpoints[2]
        assert again.curve[again.checkpoints.index(early)] == pytest.approx(run.curve[2], rel=1e-3)
    elif again.regret != pytest.approx(run.regret, abs=0.01):
        uses_trees = name in ("forest-ucb", "squarecb", "falcon")
        if uses_trees and metadata.version("scikit-learn") != libraries["scikit-learn"]:
            pytest.xfail("Another version of scikit-learn may grow other trees.")
        pytest.fail(f"{run.agent} on {label} now has {again.regret}, not {run.regret}.")


def test_the_docs_tables_are_written_from_the_data():
    spec = importlib.util.spec_from_file_location("writer", ROOT / "docs" / "write_leaderboard.py")
    spec.loader.exec_module(writer := importlib.util.module_from_spec(spec))
    for page in writer.PAGES:
        text = page.read_text("utf-8")
        assert "<!-- leaderboard: headlines -->" in text
        assert writer.rewritten(text) == text, "Run python docs/write_leaderboard.py"


def test_only_the_users_agent_is_played_and_it_is_paired_by_seed(cli):
    words = ["--suite", "field", "--with-leaderboard", "--seeds", 2, "--out", "o"]
    result = cli("compare", "--agent", "uniform", *words)
    assert result.exit_code == 0 and len(list(Path("o/runs").iterdir())) == 15 * 2
    assert "kernel-ucb (tuned on other instances, stored)" in result.stdout
    assert "Stored rows were played beforehand" in result.stdout
    assert "incomplete" not in result.stdout
    runs = load_results("o").runs
    own, twins = ([r for r in runs if r.agent == a] for a in ("uniform", "uniform (stored)"))
    assert [(r.env, r.seed, round(r.regret, 2), True) for r in own] == [
        (r.env, r.seed, r.regret, r.stored) for r in twins
    ]
    shown = ["--agent", "uniform", "--agent", "uniform (stored)", "--against", "uniform (stored)"]
    assert cli("report", "o", *shown).exit_code == 0
    assert re.search(r"uniform & .* & (\$-\$)?0\.00\d \$\\pm", Path("o/table.tex").read_text())


def test_without_an_agent_it_shows_the_stored_rows_alone(cli):
    result = cli("compare", "--suite", "reference", "--with-leaderboard")
    assert result.exit_code == 0 and result.stdout.count("stored)  ") == 21


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (["--horizon", 5_000], "have 20,000 steps, not 5,000"),
        (["--batch", 10], "got each reward at once"),
        (["--delay", 1], "got each reward at once"),
        (["--warm-start", "log.csv"], "started with no log"),
        (["--seeds", 1_000], "would have no partner"),
        (["--env", "SmoothBandit-v0"], "no runs on SmoothBandit-v0"),
        (["--agent", "uniform (stored)=linucb"], "another name"),
    ],
)
def test_what_the_stored_runs_do_not_compare_with_is_refused(cli, words, reason):
    result = cli("compare", "--suite", "reference", "--with-leaderboard", *words, "--out", "o")
    assert result.exit_code == 1 and reason in result.stderr and not Path("o").exists()


@pytest.fixture
def small_tables(cli, monkeypatch):
    """The suite `tables` with one small table, and a leaderboard that was made on it."""
    rows = [f"{i % 7},{i % 5},{'ab'[i % 7 > 2]}\n" for i in range(60)]
    for folder, last in (("same", rows[-1]), ("edited", "1,1,b\n")):
        Path(folder).mkdir()
        Path(folder, "magic.csv").write_text("".join(["u,v,label\n", *rows[:-1], last]))
    suites = {"tables": TableSuite(("magic",), 30, 2, ("linucb", "uniform"))}
    monkeypatch.setattr("smooth_bandit_benchmarks.suites.SUITES", suites)
    monkeypatch.setattr(remake, "SUITES", suites)
    monkeypatch.setattr(stored, "DATA", Path.cwd())
    Path("tables.json.gz").write_bytes(remake.remake("tables", "same"))
    Path("first.py").write_text(FIRST_ARM)
    return functools.partial(cli, "compare", "--suite", "tables", "--agent", "first.py:First")


def test_a_table_that_differs_in_one_row_is_refused(small_tables):
    assert (
        "linucb (tuned, stored)" in small_tables("--with-leaderboard", "--data-dir", "same").stdout
    )
    result = small_tables("--with-leaderboard", "--data-dir", "edited")
    assert result.exit_code == 1 and "another table than yours for magic" in result.stderr


def test_a_folders_stored_rows_are_outdated_by_a_run_on_another_table(small_tables):
    small_tables("--with-leaderboard", "--data-dir", "same", "--out", "o")
    assert not any(run.outdated for run in load_results("o").runs)
    small_tables("--data-dir", "edited", "--out", "o")
    assert {(run.stored, run.outdated) for run in load_results("o").runs} == {
        (True, True),
        (False, False),
    }
    Path("o/leaderboard.json.gz").write_bytes(Path("o/leaderboard.json.gz").read_bytes()[:99])
    with pytest.warns(UserWarning, match="is damaged"):
        assert len(load_results("o").runs) == 2


def test_remaking_keeps_each_runs_figures(monkeypatch):
    suite = Suite(("SmoothBandit-v0",), 1_000, 2, ("linucb",))
    monkeypatch.setattr(remake, "SUITES", {"tables": suite})
    runs, facts = unpacked(remake.remake("tables"))
    played = compare("linucb", horizon=1_000, seeds=facts["seeds"], tune=True).runs
    for run, original in zip(runs, played, strict=False):
        curve = dict(zip(original.checkpoints, original.curve, strict=True))
        assert run.curve == pytest.approx([curve[step] for step in run.checkpoints], 1e-3)
        assert (run.seed, run.agent_parameters) == (original.seed, original.agent_parameters)
    assert [run.agent for run in runs[:: facts["seeds"]]] == ["linucb (tuned)", "linucb"]
