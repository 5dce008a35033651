"""experiment.toml: written by `compare --out`, and read by `--config`."""

import os
import shutil
from pathlib import Path

import pytest
import tomlkit
from loky.backend import resource_tracker

from smooth_bandit_benchmarks import load_results

AGENT = """
import numpy as np
from helpers.rule import EDGE

class Mine:
    def __init__(self, seed, noise=0.2):
        self.rng, self.noise = np.random.default_rng(seed), noise
    def act(self, x):
        return int(x[0] + self.noise * self.rng.normal() > EDGE)
    def update(self, x, arm, reward):
        pass
"""
SMALL = ("--horizon", 60, "--seeds", 2)


def figures(folder):
    runs = load_results(folder).runs
    return {(r.env, r.agent, r.horizon, r.batch, r.delay, r.seed): r.regret for r in runs}


@pytest.fixture
def project(cli):
    """A folder with an agent in two files, which is the current folder."""
    resource_tracker.ensure_running()  # On Windows, loky's process locks the folder it starts in.
    Path("project/helpers").mkdir(parents=True)
    Path("project/mine.py").write_text(AGENT)
    Path("project/helpers/rule.py").write_text("EDGE = 0.3")
    os.chdir("project")
    return Path.cwd()


def test_a_moved_project_reruns_from_elsewhere_with_every_option(cli, project):
    Path("table.csv").write_text(
        "x,kind\n" + "".join(f"{i % 9},{'ab'[i % 9 > 3]}\n" for i in range(70))
    )
    words = ["--agent", "Ours=mine.py:Mine:noise=0.1|2", "--agent", "ucbogram", "--tune"]
    words += ["--tune-seeds", 2, "--data", "table.csv", "--label", "kind", "--delay", 2]
    words += ["--batch", "[5,30]", "--batch", "geometric:3"]
    assert cli("compare", *words, *SMALL, "--out", "study").exit_code == 0
    expected = figures("study")
    os.chdir(project.parent)
    shutil.move(project, "moved")
    result = cli("compare", "--config", "moved/study/experiment.toml", "--out", "again")
    assert result.exit_code == 0 and figures("again") == expected and len(expected) == 8
    assert (
        Path.cwd() == project.parent
        and str(project) not in Path("again/experiment.toml").read_text()
    )


def test_a_results_folder_alone_reruns_all_its_commands_from_its_copy_of_the_code(cli, project):
    cli("compare", "--agent", "mine.py:Mine", *SMALL, "--out", "study")
    cli("compare", "--agent", "linucb", "--env", "SmoothBanditLinear-v0", *SMALL, "--out", "study")
    os.chdir(project.parent)
    shutil.move(project / "study", "alone")
    shutil.rmtree(project)
    with pytest.warns(UserWarning, match="the copy of the code"):
        assert cli("compare", "--config", "alone", "--out", "again").exit_code == 0
    assert figures("again") == figures("alone") and len(figures("again")) == 4


def test_absolute_paths_are_written_as_relative_ones(cli, project):
    os.chdir(project.parent)
    Path("elsewhere").mkdir()
    os.chdir("elsewhere")
    cli("compare", "--agent", f"A={project}/mine.py:Mine", *SMALL, "--out", project / "study")
    moved = shutil.move(project, project.with_name("moved"))
    assert cli("compare", "--config", f"{moved}/study", "--out", "again").exit_code == 0
    assert figures("again") == figures(f"{moved}/study")


def test_an_edit_since_is_played_and_warned_of(cli, project):
    cli("compare", "--agent", "mine.py:Mine", *SMALL, "--out", "study")
    Path("helpers/rule.py").write_text("EDGE = 0.875")
    with pytest.warns(UserWarning, match=r"helpers/rule.py has changed \(the earlier one is in"):
        cli("compare", "--config", "study", "--out", "again")
    assert figures("again") != figures("study")


def test_the_copy_is_of_the_code_that_ran_even_if_it_was_edited_meanwhile(cli, project):
    editing = AGENT + "\nopen('helpers/rule.py', 'w').write('EDGE = 0.875')\n"
    Path("mine.py").write_text(editing)
    assert cli("compare", "--agent", "mine.py:Mine", *SMALL, "--out", "study").exit_code == 0
    assert Path("study/experiment-code/helpers/rule.py").read_text() == "EDGE = 0.3"


def test_options_on_the_command_line_win_and_their_paths_start_where_it_is_typed(cli, project):
    Path("plans").mkdir()
    Path("plans/a.toml").write_text('agents = "uniform"\nhorizons = 1e2\nseeds = 3')
    cli(
        "compare",
        "--config",
        "plans/a.toml",
        "--agent",
        "A=mine.py:Mine",
        "--seeds",
        1,
        "--out",
        "o",
    )
    assert list(figures("o")) == [("SmoothBandit-v0", "A", 100, 1, 0, 0)]


def test_a_command_replaces_those_that_it_covers_and_writes_down_its_defaults(cli):
    cli("compare", "--agent", "uniform", *SMALL, "--out", "o")
    cli("compare", "--agent", "uniform", "--agent", "linucb", "--horizon", 60, "--out", "o")
    written = tomlkit.parse(Path("o/experiment.toml").read_text()).unwrap()
    del written["version"]
    assert written == {
        "envs": ["SmoothBandit-v0"],
        "agents": ["uniform", "linucb"],
        "horizons": [60],
        "seeds": 5,
    }


def test_a_users_own_file_is_never_replaced(cli):
    Path("o").mkdir()
    Path("o/experiment.toml").write_text(own := '# Mine.\nagents = ["uniform"]\nhorizons = [20]')
    with pytest.warns(UserWarning, match="left as it is"):
        assert cli("compare", "--config", "o", "--out", "o").exit_code == 0
    assert Path("o/experiment.toml").read_text() == own


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_is_read(cli, encoding):
    Path("a.toml").write_bytes('agents = ["β=uniform"]\r\nhorizons = [20]\r\n'.encode(encoding))
    assert "β" in cli("compare", "--config", "a.toml").stdout


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('agent = ["uniform"]', "Did you mean 'agents'"),
        ("agents = [3]", "agents: 3 is not text"),
        ("seeds = 0", "seeds: 0 is not a positive"),
        ("seeds = [1, 2]", "seeds: "),
        ("seeds = true", "seeds: True is not"),
        ('tune = "no"', "tune: 'no' is not"),
        ('tune_on = "both"', "tune_on: "),
        ("time_limit = [1]", "time_limit: "),
        ('scheduler = "tcp://127.0.0.1:1"', "Unknown setting 'scheduler'"),
        ('seeds = 2\n[files]\nsuite = "field"', "Move it above"),
        ("seeds = 2\nfolder = 3", "folder must be text"),
        ('seeds = 2\nfolder = "nowhere"', "which is not there"),
        ("earlier = 1", "[[earlier]]"),
        ("seeds = ", "line 1"),
        ("seeds = 1\nseeds = 2", "already exists"),
        ("", "no settings"),
        ("#" * (2**20 + 1), "over 1,048,576 bytes"),
    ],
    ids=lambda text: text[:30],
)
def test_a_wrong_file_is_refused_with_its_name_and_the_cause(cli, text, cause):
    Path("a.toml").write_text(text)
    result = cli("compare", "--config", "a.toml", "--out", "o")
    assert result.exit_code == 1 and "a.toml" in result.stderr and cause in result.stderr
    assert not Path("o").exists()
