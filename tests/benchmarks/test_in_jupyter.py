"""What a user sees in a fresh Jupyter kernel: tables, plots and progress."""

import re

import gymnasium as gym
import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

from smooth_bandit_benchmarks import Log, Results, compare, evaluate, rates
from smooth_bandit_env import verify

SETUP = """
import gymnasium as gym
from smooth_bandit_agents import SmoothBandit
from smooth_bandit_benchmarks import *
from smooth_bandit_env import verify

env = gym.make("SmoothBandit-v0", dim=1, horizon=300)
agent = SmoothBandit(dim=1, n_arms=2, horizon=300, seed=0)
result = run(agent, env, record=True, log=True)
results = compare("uniform", env, seeds=2)
found = rates("uniform", env, [20, 50], seeds=2)
"""
PLOTS = [
    "results.plot()",
    "found.plot()",
    "plot_env(env)",
    "plot_policy(agent, env)",
    "plot_epochs(agent, env)",
]
AXES = "import matplotlib.pyplot as plt\nfigure, ax = plt.subplots()\n"
# The number of pictures that each cell shows. They run in this order, so the first two meet a
# kernel in which pyplot has drawn nothing yet.
PICTURES = {
    "results.plot('saved.png')": 1,
    "saved = results.plot('saved.png')": 0,
    **{f"figure = {plot}\nprint('More')": 1 for plot in PLOTS},
    **dict.fromkeys(PLOTS, 1),
    "figure": 1,
    "results.plot();": 1,
    "results.plot()\nfound.plot()": 2,
    "plot_env(env, 'saved.png')": 1,
    AXES + "results.plot(ax=ax)": 1,
    AXES + "results.plot(ax=ax)\nax.set_title('Mine');": 1,
    "results.plot()\nplt.show()": 1,
    "assert not plt.get_fignums()": 0,
}
VALUES = {
    "results": "Behind best",
    "found": "Exponent",
    "result": "Inferior pulls",
    "verify(env, samples=4_000)": "No claim was refuted",
    "evaluate([0.5, 0.5], run(Mine(0, 0), env, log=True).log, 'ips')": "Effective sample",
}
OWN_CLASS = """
import numpy as np

class Mine:
    tuning_grid = {"arm": (0, 1)}
    def __init__(self, seed, arm=0):
        self.arm, self.rng = arm, np.random.default_rng(seed)
    def probabilities(self, contexts):
        return np.full((len(contexts), 2), 0.5)
    def act(self, x):
        return int(self.rng.integers(2))
    def update(self, x, arm, reward):
        pass

here = compare(Mine, env, seeds=2)
assert here == compare(Mine, env, seeds=2, isolate=True, out="kept") == load_results("kept")
assert len(here.runs) == 2
"""
PROGRESS = "tuned = compare(Mine, env, seeds=2, tune=True, tune_seeds=4, progress=True)"


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    """Each cell's outputs, by its source."""
    sources = [SETUP, *PICTURES, OWN_CLASS, *VALUES, PROGRESS]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, sources)))
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("MPLBACKEND", raising=False)
        NotebookClient(notebook, timeout=600).execute(cwd=tmp_path_factory.mktemp("notebook"))
    return {cell.source: cell.outputs for cell in notebook.cells}


def test_in_a_fresh_kernel(outputs):
    """One test, so that parallel test runs start only one kernel."""
    pictures = {c: sum("image/png" in o.get("data", {}) for o in outputs[c]) for c in PICTURES}
    assert pictures == PICTURES

    for source, words in VALUES.items():
        (output,) = outputs[source]
        assert "<table" in output.data["text/html"] and words in output.data["text/html"]
        assert len(output.data["text/plain"]) < 1_500 and "array(" not in output.data["text/plain"]

    assert outputs[SETUP] == outputs[OWN_CLASS] == []
    (line,) = outputs[PROGRESS]
    assert re.fullmatch(r"Comparing: 2 runs: 100% after [\d:]+\.", line.data["text/plain"])


def cells(shown):
    """The text of each row's cells, with any bold tags."""
    rows = re.findall(r"<tr>(.*?)</tr>", shown._repr_html_(), re.S)
    return [re.findall(r"<t[dh][^>]*>(.*?)</t[dh]>", row, re.S) for row in rows]


class Broken:
    def act(self, x):
        raise RuntimeError("<i>broken</i>")

    def update(self, x, arm, reward):
        pass


def test_names_and_errors_stay_text_and_no_colour_is_fixed():
    agents, envs = {"<b>a</b> & b": "uniform"}, {"<script>": "SmoothBandit-v0"}
    with pytest.warns(UserWarning, match="runs failed"):
        results = compare(agents | {"broken": Broken}, envs, horizon=50, seeds=2)
    for shown in (results, rates(agents, envs, [20, 50], seeds=2)):
        html = shown._repr_html_()
        assert cells(shown)[1][0] == "&lt;b&gt;a&lt;/b&gt; &amp; b" and "&lt;script&gt;" in html
        assert not re.search("<script|<i>|color|background", html)
    assert cells(results)[2][-1] == "every run failed"
    assert "&lt;i&gt;broken" in results._repr_html_() and "2 runs failed" in results._repr_html_()
    assert Results(())._repr_html_() == "<p>No runs.</p>"


def test_an_estimate_shows_its_figures_and_caveats():
    log = Log(np.zeros(400), [0, 1] * 200, [0, 1, 1, 1] * 100, [0.5] * 400)
    row = ["snips", "0.5", "0.4304 to 0.5696", "200"]
    assert cells(evaluate([1.0, 0.0], log, "snips"))[1] == row
    with pytest.warns(UserWarning):
        guess = evaluate([1.0, 0.0], Log(np.zeros(400), [1] * 400, log.rewards, [1.0] * 400), "ips")
    assert "not supported by the log" in guess._repr_html_() and guess.caveats
    assert guess._repr_html_().count("<p ") == len(guess.caveats)


def test_a_report_shows_what_was_refuted_and_has_a_table_for_each_phase():
    report = verify(gym.make("SmoothBanditField-v0"), L1=1, samples=4_000)
    assert [row[1] for row in cells(report) if "<b>REFUTED</b>" in row] == ["L1"]
    assert repr(report) == str(report) and repr(report).endswith("Refuted: Assumption 1.")
    drift = verify(gym.make("SmoothBanditDrift-v0", change_steps=[70]), samples=4_000)
    assert re.findall(r"Phase \d, from step (\d+)", drift._repr_html_()) == ["0", "70"]
