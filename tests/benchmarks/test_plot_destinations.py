"""Every public plot goes to pyplot, to a file or to a user's axes."""

import functools
import subprocess
import sys

import gymnasium as gym
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.image import imread

from smooth_bandit_agents import SmoothBandit
from smooth_bandit_benchmarks import compare, plot_env, plot_epochs, plot_policy, rates, run

TWO_ENVS = ["SmoothBandit-v0", "SmoothBanditLinear-v0"]


def played(dim):
    env = gym.make("SmoothBandit-v0", dim=dim, horizon=1_000)
    agent = SmoothBandit(dim=dim, n_arms=2, horizon=1_000, seed=0)
    run(agent, env)
    return agent, env


# How to get each plot, and the number of axes that it takes.
PLOTS = {
    "results": (lambda: compare("uniform", TWO_ENVS, horizon=50, seeds=2).plot, 2),
    "rates": (lambda: rates("uniform", TWO_ENVS[0], [20, 50], seeds=2).plot, 1),
    "env": (lambda: functools.partial(plot_env, "SmoothBanditLinear-v0"), 3),
    "env on a line": (lambda: functools.partial(plot_env, "SmoothBandit-v0:dim=1"), 1),
    "gallery": (lambda: functools.partial(plot_env, TWO_ENVS), 2),
    "policy": (lambda: functools.partial(plot_policy, *played(2)), 3),
    "policy on a line": (lambda: functools.partial(plot_policy, *played(1)), 3),
    "epochs": (lambda: functools.partial(plot_epochs, *played(2)), 2),
    "epochs on a line": (lambda: functools.partial(plot_epochs, *played(1)), 1),
}


@pytest.fixture(scope="module", params=PLOTS)
def case(request):
    make, n_axes = PLOTS[request.param]
    return make(), n_axes


def test_pyplot_gets_the_figure_unless_it_is_saved(case, tmp_path):
    plot, _ = case
    assert plot(tmp_path / "plot.svg").axes and (tmp_path / "plot.svg").stat().st_size > 5_000
    assert plt.get_fignums() == []
    assert plot() is plt.gcf() and len(plt.get_fignums()) == 1


def test_a_plot_fills_the_given_axes_and_leaves_the_rest_of_the_figure_alone(case):
    plot, n_axes = case
    figure, (own, *given) = plt.subplots(1, 1 + n_axes)
    assert plot(ax=given[0] if n_axes == 1 else np.array(given)) is figure
    assert all(axes.has_data() for axes in given) and given[0].get_legend().texts
    assert not (own.has_data() or figure.legends or figure.texts)
    assert len(plt.get_fignums()) == 1


def test_the_wrong_number_of_axes_is_refused_before_anything_is_drawn(case):
    plot, _ = case
    _, axes = plt.subplots()
    with pytest.raises(ValueError, match=r"needs \d+ axes \(.+\), but ax has 40"):
        plot(ax=[axes] * 40)
    assert not axes.has_data()


def test_other_slips_with_axes_name_the_cure():
    figure, axes = plt.subplots()
    with pytest.raises(TypeError, match="ax must be a Matplotlib Axes"):
        plot_env("SmoothBandit-v0", ax=figure)
    with pytest.raises(TypeError, match="write ax="):
        plot_env("SmoothBandit-v0", axes)
    with pytest.raises(ValueError, match="Leave out size, or ax"):
        compare("uniform", horizon=10, seeds=1).plot(ax=axes, size=(3, 3))


def test_one_axes_gets_the_best_arms_or_the_latest_epoch_also_in_a_subfigure():
    figure = plt.figure()
    left, right = (half.subplots() for half in figure.subfigures(1, 2))
    agent, env = played(2)
    assert plot_env(env, ax=left) is plot_epochs(agent, env, ax=right) is figure
    assert left.get_title() == "SmoothBandit-v0\ndim=2"
    assert right.get_title().startswith(f"Epoch {len(agent.epochs) + 1},")


def test_labels_stay_off_the_pictures_on_shared_axes():
    figure, panels = plt.subplots(1, 2, sharey=True)
    plot_env("SmoothBandit-v0:instance_seed=0|1", ax=panels)
    figure.draw_without_rendering()
    for panel in panels:
        assert panel.yaxis.label.get_window_extent().x1 < panel.get_window_extent().x0


def test_plot_env_draws_what_show_draws_from_a_spec_or_an_env(cli):
    cli("show", "SmoothBanditLinear-v0:n_arms=3", "--out", "shown.png")
    plot_env(gym.make("SmoothBanditLinear-v0", n_arms=3), "plotted.png")
    assert np.array_equal(imread("shown.png"), imread("plotted.png"))
    instance = gym.make("SmoothBandit-v0", dim=1).unwrapped.instance
    named = plot_env({"Mine": instance, "$^$": "SmoothBandit-v0:dim=1,beta=1"}, "named.png")
    assert [axes.get_title() for axes in named.axes] == ["Mine", "$^$"]
    with pytest.raises(TypeError, match="Expected a bandit env"):
        plot_env(3)


def test_the_command_line_never_loads_pyplot(tmp_path):
    code = """
import sys
from smooth_bandit_benchmarks.cli import main
quick = ["--agent=uniform", "--seeds=1", "--horizon=20"]
for words in (["show"], ["compare", *quick], ["rates", *quick, "--horizon=40"]):
    main(words, standalone_mode=False)
assert "matplotlib.figure" in sys.modules and "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert len(list(tmp_path.glob("*.png"))) == 3
