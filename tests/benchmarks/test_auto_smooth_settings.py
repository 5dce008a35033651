"""The search for auto-smooth's settings, and its removal table."""

import math

import pytest

from smooth_bandit_agents import AutoSmooth
from smooth_bandit_benchmarks.studies import auto_smooth_settings as study


def test_the_search_finds_a_minimum_whatever_each_problems_scale():
    def loss(problem, seed, exploration, smoothness):
        return 100**problem * (1 + math.log(exploration / 0.2) ** 2 + math.log(smoothness) ** 2)

    found = study.search(loss, {"exploration": 0.05, "smoothness": 3.0}, 3, 900)
    assert found == pytest.approx({"exploration": 0.2, "smoothness": 1.0}, rel=0.05)


def test_every_searched_or_removed_setting_exists():
    removed = {name for changes in study.REMOVALS.values() for name in changes}
    assert removed | set(study.PERTURBATIONS) <= set(vars(AutoSmooth.settings))


def test_the_removal_table_is_a_geometric_mean_of_paired_ratios(monkeypatch):
    monkeypatch.setattr(study, "regret", lambda env, seed, **gone: (env if gone else 2) - 1)
    table = study.removal_table({"Two": [4, 16]}, ["The forest"])
    assert table.rows == [["The forest", "4.00 ± 2.77"]]


def test_a_changed_setting_reaches_the_agent():
    env = study.small_problems(0, 1)[0].env(150)
    assert study.regret(env, 0) == study.regret(env, 0) != study.regret(env, 0, exploration=1e6)
