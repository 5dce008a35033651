"""`smooth-bandit list`, `verify` and `show`."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from smooth_bandit_agents.registry import AGENTS
from smooth_bandit_benchmarks.reports.figures.instance_picture import instance_figure
from smooth_bandit_benchmarks.specs.envs import make_env
from smooth_bandit_env.picture import OFF_SUPPORT, Slice
from smooth_bandit_env.registry import ENTRY_POINTS

QUICK = ("--samples", 10_000)


def test_list_shows_every_name_with_its_defaults(cli):
    output = cli("list").output
    assert {*ENTRY_POINTS, *AGENTS} <= set(output.splitlines())
    assert "delta0=0.25" in output and "schedule='practical'" in output
    assert "ucbogram" not in cli("list", "envs").output
    assert "SmoothBandit-v0" not in cli("list", "agents").output


def test_help_names_the_commands_after_list_has_run(cli):
    """Importing the module `list` hides Python's `list` in the package that holds it."""
    assert cli("list", "envs").exit_code == 0
    result = cli("--help")
    assert result.exit_code == 0 and "\n  compare " in result.output


def test_verify_prints_claims_measurements_and_witnesses(cli):
    result = cli("verify", "SmoothBandit-v0:dim=1,beta=1|2", *QUICK)
    assert result.exit_code == 0 and result.output.count("No claim was refuted.") == 2
    row = next(line for line in result.output.splitlines() if " L1 " in line).split()
    assert float(row[3]) > float(row[4]) > 0 and row[5:8] == ["holds", "x", "="]


@pytest.mark.parametrize(
    "words, message",
    [
        (["SmoothBanditIrregularBumps-v0"], "Refuted: Assumption 2."),
        (["--claim", "beta=3,L=100"], "Refuted: Assumption 1."),
        (["--claim", "beta"], "Write NAME=VALUE"),
        (["--claim", "seed=1"], "Unknown constant 'seed'"),
        (["SmoothBandit-v0:bta=1"], "Did you mean 'beta'"),
    ],
)
def test_verify_fails_with_a_reason(cli, words, message):
    result = cli("verify", *words, *QUICK)
    assert result.exit_code == 1 and message in result.output


def test_verify_says_whether_the_floor_applies(cli):
    assert "regret_floor = 4.52" in cli("verify", "SmoothBanditBumps-v0", *QUICK).output
    assert "floor needs T >" in cli("verify", "SmoothBanditBumps-v0:horizon=1e4", *QUICK).output


@pytest.mark.parametrize("spec", ["SmoothBandit-v0:dim=1,alpha=2", "SmoothBandit-v0:alpha=1|2"])
def test_show_draws_the_gaps_in_the_support(cli, spec):
    assert cli("show", spec, "--out", "new/picture").output == f"Wrote {Path('new/picture.png')}\n"
    pixels = imread("new/picture.png")[..., :3]
    assert np.isclose(pixels, OFF_SUPPORT, atol=0.01).all(axis=2).mean() > 0.01


def test_show_and_verify_take_a_table_whose_name_looks_like_mathematics(cli):
    rows = np.random.default_rng(0).random((50, 3))
    Path("$^$.csv").write_text("".join(f"{a},{b},{c},{int(a > b)}\n" for a, b, c in rows))
    spec = "SmoothBanditDataset-v0:path=$^$.csv"
    assert cli("show", spec).exit_code == 0 and imread("instance.png").std() > 0.1
    assert "contexts repeat" in cli("verify", spec).output


def test_the_picture_has_each_arms_mean_the_right_way_up():
    instance = make_env("SmoothBanditLinear-v0:n_arms=3").unwrapped.instance
    image = instance_figure("", instance).axes[3].images[0]
    assert image.origin == "lower"
    corner = instance.mean_rewards([[1, 0]])[0, 2]
    assert image.get_array()[0, -1] == pytest.approx(corner, abs=0.005)


def test_a_slice_finds_the_coordinates_and_the_bumps_that_matter():
    sparse = make_env("SmoothBanditLinear-v0:dim=50,sparsity=2").unwrapped.instance
    assert Slice.of(sparse, 8).axes == tuple(np.flatnonzero(sparse.slopes[0]))
    bumps = Slice.of(make_env("SmoothBanditBumps-v0:dim=4").unwrapped.instance, 64)
    assert np.ptp(bumps.means[bumps.inside], axis=1).any()
