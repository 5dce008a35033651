"""The tutorials run, and what their prose says of the outcomes is true.

To store a tutorial's outputs again, run all its cells in a fresh kernel, and save it.
"""

import ast
import importlib
import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

TUTORIALS = Path(__file__).parents[1] / "docs" / "tutorials"

# Each of these runs as a further cell, and so sees the tutorial's variables.
FIRST_BANDIT = """
assert 0.47 < tossed.inferior_rate < 0.53 and abs(tossed.regret / tossed.uniform_regret - 1) < 0.06
assert greedy_run.regret > 0.8 * tossed.regret
for place, better in ((0.65, 0), (0.95, 1)):
    near = abs(contexts - place) < 0.05
    assert rewards[near & (arms == better)].mean() > 0.5 > rewards[near & (arms != better)].mean()

centres = (np.arange(10)[:, None] + 0.5) / 10
means = env.unwrapped.instance.mean_rewards(centres)
best = means.argmax(axis=1)
abandoned = (greedy.pulls[range(10), best] == 1) & (greedy.clicks[range(10), best] == 0)
assert abandoned.sum() >= 2 and greedy.pulls.sum(axis=1).min() > 400
assert np.abs(explorer.estimates(centres) - means).mean() < 0.08
assert explorer_run.inferior_rate < 0.3

curves = results.curves().pivot_table("regret", index="step", columns="agent")
end, late = curves.loc[5_000], curves.loc[5_000] - curves.loc[2_500]
assert end["CoinToss"] > end["Greedy"] > end["EpsilonGreedy"] > 2 * end["auto-smooth"]
assert (late / end)[["CoinToss", "Greedy"]].min() > 0.45  # A straight line has 0.5.
assert 0.2 < (late / end)["EpsilonGreedy"] < 0.45
"""
SMOOTHNESS = """
assert parabola_error < bin_errors[20] < min(bin_errors[4], bin_errors[200])
assert misses[2] < min(misses[0], misses[1]) / 2 and 1_500 < near.sum() < 1_700

(by_bins, by_parabolas), (on_rough_bins, on_rough_parabolas) = errors[smooth].T, errors[rough].T
assert (by_parabolas < 0.75 * by_bins).all() and by_parabolas[2] < by_bins[3]
assert (abs(on_rough_parabolas / on_rough_bins - 1) < 0.25).all()

assert undecided_shares[0] > undecided_shares[1] > undecided_shares[2] > 0
points = rng.random((2_000, 2))
early, late = (agent.regions(points, epoch).exploring for epoch in (2, len(agent.epochs) + 1))
gaps = np.ptp(env.unwrapped.instance.mean_rewards(points), axis=1)
assert early.mean() > 0.3 and late.mean() < 0.1 and gaps[late].mean() < gaps.mean() / 4
assert all(abs(share - (t / 0.3) ** alpha) < 0.01 for alpha, share in close_shares.items())

runs = found.results.to_frame().query("horizon == 1_000_000")
regret, exponent = runs.groupby(["env.beta", "agent"]).regret.mean(), exponents.exponent
assert regret[3, "told β = 3"] < 0.8 * regret[3, "told β = 1"]
assert regret[1, "told β = 3"] > 1.2 * regret[1, "told β = 1"]
assert exponent["rough", "told β = 3"] > exponent["rough", "told β = 1"]
assert exponent["smooth"].min() < exponent["rough"].min() - 0.1
"""
PAPER_FIGURE = r"""
lead = regrets["UCBogram"] - regrets["Ours"]
assert lead.mean() > 2.27 * lead.sem()  # Student's 95% interval on ten seeds leaves out zero.
assert lead[1] < 0
assert by_value.min() < regrets["Ours"].mean() < by_value[1]

final = stored.to_frame().groupby("agent").regret
mean = final.mean() / final.mean()["Ours (tuned)"]
assert mean["AutoSmooth"] < 0.6 and 0.8 < mean["UCBogram (tuned)"] < 1.25
assert mean["LinUCB (tuned)"] > 1.4 and (final.count() == 20).all()

assert Path("regret.pdf").read_bytes().startswith(b"%PDF")
assert r"\toprule" in Path("paper/table.tex").read_text(encoding="utf-8")
assert shares["Ours"][["sine1", "zigzag1"]].max() < 0.5 and shares["Ours"]["plane5"] > 0.9
"""
CLAIMS = {"first-bandit": FIRST_BANDIT, "smoothness": SMOOTHNESS, "paper-figure": PAPER_FIGURE}
every_tutorial = pytest.mark.parametrize("name", sorted(p.stem for p in TUTORIALS.glob("*.ipynb")))


def read(name):
    return nbformat.read(TUTORIALS / f"{name}.ipynb", as_version=4)


def cells(notebook, kind):
    return [cell for cell in notebook.cells if cell.cell_type == kind]


def pictures_by_cell(notebook):
    code = cells(notebook, "code")
    return [sum("image/png" in out.get("data", {}) for out in cell.outputs) for cell in code]


def complaints(notebook):
    outputs = [output for cell in cells(notebook, "code") for output in cell.outputs]
    return [o for o in outputs if o.output_type == "error" or o.get("name") == "stderr"]


@every_tutorial
def test_a_tutorial_runs_and_its_claims_hold(name, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = read(name)
    notebook.cells.append(nbformat.v4.new_code_cell(CLAIMS[name]))
    NotebookClient(notebook, timeout=600).execute(cwd=tmp_path)
    assert complaints(notebook) == []
    assert pictures_by_cell(notebook)[:-1] == pictures_by_cell(read(name))


@every_tutorial
def test_the_stored_tutorial_has_its_pictures_and_no_errors_or_machine_paths(name):
    notebook = read(name)
    code = cells(notebook, "code")
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    assert sum(pictures_by_cell(notebook)) >= 5 and complaints(notebook) == []
    outputs = [output for cell in code for output in cell.outputs]
    texts = [o.get("text") or o.data.get("text/plain", "") for o in outputs]
    assert not re.search(r"(^|\s)(/\w+/|[A-Z]:\\)", "\n".join(texts))
    assert (TUTORIALS / f"{name}.ipynb").stat().st_size < 550_000


@every_tutorial
def test_a_tutorial_has_one_title_links_that_lead_somewhere_and_only_public_names(name):
    notebook = read(name)
    prose = "\n".join(cell.source for cell in cells(notebook, "markdown"))
    assert len(re.findall(r"^# ", prose, re.M)) == 1
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", prose):
        assert (TUTORIALS / target).exists(), target
    code = "\n".join(cell.source for cell in cells(notebook, "code"))
    for line in re.findall(r"^from smooth_bandit.*", code, re.M):
        (statement,) = ast.parse(line).body
        public = importlib.import_module(statement.module).__all__
        assert "." not in statement.module and {n.name for n in statement.names} <= set(public)
