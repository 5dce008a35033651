"""Regret against a swept value, curves as a frame, and the choices for a paper's tables."""

import re
from pathlib import Path

import numpy as np
import pytest

from smooth_bandit_benchmarks import compare
from smooth_bandit_benchmarks.reports.figures.options import FigureOptions
from smooth_bandit_benchmarks.reports.figures.sweep_figure import sweep_figure
from smooth_bandit_benchmarks.reports.page import report_files
from smooth_bandit_benchmarks.reports.selection import Selection
from smooth_bandit_benchmarks.reports.statistics.contests import contests
from smooth_bandit_benchmarks.reports.statistics.sweeps import sweeps
from smooth_bandit_benchmarks.reports.tables.building import sweep_table
from smooth_bandit_benchmarks.specs.syntax import without_setting

from .made_up_runs import failed, results, runs


def swept(name, width, regrets, **fields):
    return runs(name, regrets, agent_parameters={"width": width}, **fields)


@pytest.mark.parametrize(
    ("label", "rest"),
    [
        ("a:k=1", "a"),
        ("a:k=1,kk=2", "a:kk=2"),
        ("a:kk=2,k=1e-3", "a:kk=2"),
        ("a:j=1,k=[1,2],l=3", "a:j=1,l=3"),
        ("a:k='x,y'", "a"),
        ("a:k=1 (tuned)", "a (tuned)"),
        ("Ours (k=1,j=2)", "Ours (j=2)"),
        ("Ours (f.py:A:k=1)", "Ours (f.py:A)"),
        ("a:weak=1", "a:weak=1"),
    ],
)
def test_a_setting_is_taken_out_of_a_name(label, rest):
    assert without_setting(label, "k") == rest


def test_an_agents_parameter_makes_a_line_and_other_agents_stay_level():
    records = results(
        swept("a:width=10", 10, [30, 32, 34]),
        swept("a:width=2", 2, [10, 12, 14]),
        swept("a", 5, [20, 20, 20]),
        swept("a:width=1|3", 3, [40, 40, 40]),  # A tuned sweep.
    )
    (sweep,) = sweeps(contests(records), "agent.width")
    table = sweep_table(sweep)
    assert table.header == ["Agent", "2", "10"] and table.strong == {(0, 1), (1, 2)}
    assert table.rows[:2] == [["a", "12.0 ± 5.0", "32.0 ± 5.0"], ["a", "20.0 ± 0.0", "20.0 ± 0.0"]]
    assert table.remarks == ["", "not swept", "not swept"]
    for bands, reach in (("ci", 4.303 * 2 / 3**0.5), ("se", 2 / 3**0.5), ("range", 2)):
        (line, _, (bars,)) = sweep_figure([sweep], FigureOptions(bands=bands)).axes[0].containers[0]
        np.testing.assert_allclose(line.get_xydata(), [[2, 12], [10, 32]])
        np.testing.assert_allclose(bars.get_segments()[0][:, 1], [12 - reach, 12 + reach], 1e-3)


def test_runs_that_differ_in_anything_else_get_panels_of_their_own():
    groups = [
        runs("a", [dim * horizon + delay], f"e:dim={dim}", horizon, {"dim": dim}, delay=delay)
        for dim in (1, 2)
        for horizon in (100, 1_000)
        for delay in (0, 7)
    ]
    found = contests(results(*groups))

    def lines(axis):
        return {
            s.title: [s.lines["a"][value].regret.mean for value in s.values]
            for s in sweeps(found, axis)
        }

    assert all(len(lines(axis)) == 4 for axis in ("horizon", "delay", "env.dim"))
    assert lines("horizon")["e:dim=2, delay 7"] == [207, 2_007]
    assert lines("delay")["e:dim=1, T = 100"] == [100, 107]
    assert lines("env.dim")["e, T = 1,000"] == [1_000, 2_000]


def test_incomplete_and_outdated_rows_are_not_drawn():
    records = results(
        swept("a:width=1", 1, [5, 5]),
        swept("a:width=2", 2, [6, 6]),
        swept("a:width=3", 3, [1]),
        failed("a:width=3", [1]),
        swept("a:width=4", 4, [1, 1], outdated=True),
    )
    (sweep,) = sweeps(contests(records), "agent.width")
    assert sweep.values == [1, 2] and "missing: a:width=3." in sweep_table(sweep).details[-1]


def test_report_draws_values_that_are_not_numbers_and_names_what_was_swept(cli):
    batches = ["--batch", "geometric:3", "--batch", 20, "--batch", "[5,50]"]
    cli("compare", "--agent", "linucb", "--horizon", 100, "--seeds", 2, *batches, "--out", "o")
    assert cli("report", "o", "--versus", "batch").exit_code == 0
    assert Path("o/versus.pdf").read_bytes().startswith(b"%PDF")
    assert "Agent & 20 & geometric:3 & {[}5, 50]" in Path("o/table.tex").read_text()
    assert "Choose from: batch." in cli("report", "o", "--versus", "agent.ridge").stderr


def latex_rows(records, **choices):
    text = report_files(records, "r", Selection(**choices))["table.tex"].decode()
    return [line.removesuffix(r" \\").split(" & ") for line in text.splitlines() if " & " in line]


RECORDS = results(
    runs("a", [10, 12, 14], "one"),
    runs("b", [13, 15, 17], "one"),
    runs("c", [1], "one"),
    runs("a", [50, 50, 50], "two"),
    runs("b", [20, 21, 22], "two"),
)


def test_the_best_complete_row_of_each_column_is_bold():
    bold = [
        (row[0], re.sub(r"\\textbf\{([\d.]+).*", r"\1", cell))
        for row in latex_rows(RECORDS, columns=("regret",))
        for cell in row
        if "textbf" in cell
    ]
    assert bold == [("b", "21"), ("a", "12"), ("a", "12.0"), ("b", "21.0")]


def test_columns_come_as_asked_with_differences_from_the_named_agent():
    choices = {"columns": ("difference", "seeds"), "against": "b", "names": {"b": "B"}}
    header, first, _, rival = latex_rows(RECORDS, envs=["one"], agents=["a", "c", "b"], **choices)
    assert header == ["Agent", "Difference", "Seeds"]
    assert first == ["a", r"$-$3.0 $\pm$ 0.0", "3"] and rival == ["B", "--", "3"]
    assert latex_rows(RECORDS, **choices)[2] == ["a", r"$-$3.0 $\pm$ 0.0", r"29.0 $\pm$ 2.5"]
    for wrong, cause in (({"columns": ("regrets",)}, "'regret'"), ({"against": "z"}, "'z'")):
        with pytest.raises(ValueError, match=cause):
            latex_rows(RECORDS, **wrong)


def test_curves_are_a_tidy_frame_that_ends_at_each_runs_regret():
    found = compare(["uniform", "linucb"], horizon=200, seeds=2)
    frame = found.curves()
    assert list(frame) == ["env", "agent", "seed", "step", "regret"]
    assert frame[frame.step == 200].regret.tolist() == [run.regret for run in found.runs]
    mixed = results(runs("a", [10], horizon=100), runs("a", [30], outdated=True)).curves()
    assert mixed[mixed.step == 100].to_numpy().tolist() == [
        ["env", "a", 0, 100, 10, 100, False],
        ["env", "a", 0, 100, 3, 1_000, True],
    ]
    assert list(results().curves()) == list(frame)
