"""The files of a report, and the terminal."""

import csv
import io
import os
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from rich.console import Console

from smooth_bandit_agents import SmoothBandit
from smooth_bandit_benchmarks import compare, load_results, plot_epochs, run
from smooth_bandit_benchmarks.reports.page import report_files
from smooth_bandit_benchmarks.reports.selection import Selection
from smooth_bandit_benchmarks.reports.statistics.contests import contests
from smooth_bandit_benchmarks.reports.statistics.intervals import estimate
from smooth_bandit_benchmarks.reports.summary_files import summary_files
from smooth_bandit_benchmarks.reports.tables.building import contest_table, leaderboard
from smooth_bandit_benchmarks.reports.tables.latex import latex_tables
from smooth_bandit_benchmarks.reports.tables.latex_text import definitions, escape
from smooth_bandit_benchmarks.reports.tables.terminal import show_results
from smooth_bandit_benchmarks.reports.text.math_spans import has_math
from smooth_bandit_benchmarks.suites import suite_named

from .made_up_runs import failed, results, runs

FORMAT_1 = Path(__file__).parent / "format-1"
AWKWARD = ["=1+2", "<script>x</script>", r"_a $\bad{$ 50% & #1", "[bold]b[/nope]"]

TROUBLED = results(
    runs("sound", [50, 60, 70]),
    runs("flaky", [1, 2]),
    failed("flaky", [2]),
    failed("broken", [0, 1, 2], error="=KeyError: <b>"),
    runs("sound", [5, 5, 5], outdated=True),
)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_a_report_opens_format_1_and_is_self_contained(cli):
    shutil.copytree(FORMAT_1, "old")
    assert cli("report", "old").exit_code == 0
    page = Page(Path("old/report.html"))
    uniform = estimate([run.regret for run in load_results("old").runs if run.agent == "uniform"])
    assert page.links and all(link.startswith("data:") for link in page.links)
    assert {str(uniform), "Paired differences", "Parameters"} <= set(page.texts)
    assert Path("old/regret-1.pdf").read_bytes().startswith(b"%PDF")
    assert "no results" in cli("report", "missing").stderr


def test_names_stay_text_everywhere(cli):
    envs = {AWKWARD[2]: "SmoothBanditReference-v0", AWKWARD[1]: "SmoothBandit-v0"}
    found = compare(dict.fromkeys(AWKWARD, "uniform"), envs, horizon=50, seeds=2, out="o")
    assert cli("report", "o").exit_code == 0
    assert all(name in str(found) for name in AWKWARD)
    page = Page(Path("o/report.html"))
    assert "script" not in page.tags and set(AWKWARD) <= set(page.texts)
    rows = csv.DictReader(Path("o/results.csv").read_text().splitlines())
    assert {row["agent"] for row in rows} == {"'=1+2", *AWKWARD[1:]}
    latex = Path("o/table.tex").read_text("utf-8")
    assert r"\_a \$\textbackslash{}bad\{\$ 50\% \& \#1" in latex and "\n[" not in latex
    assert [text.get_text() for text in found.plot().legends[0].texts] == AWKWARD


def test_failures_and_outdated_runs_show_in_every_output():
    files = report_files(TROUBLED, "study") | summary_files(TROUBLED)
    for text in (str(TROUBLED), files["report.html"].decode(), files["table.tex"].decode()):
        for words in ("incomplete: 1 failed", "every run failed", "boom", "sound (outdated)"):
            assert words in text
    assert b"<b>" not in files["report.html"] and b"line 7" in files["report.html"]
    rows = list(csv.DictReader(files["results.csv"].decode().splitlines()))
    assert [(r["agent"], r["regret"], r["error"]) for r in rows if r["seed"] == "2"] == [
        ("sound", "70.0", ""),
        ("sound", "5.0", ""),
        ("flaky", "", "RuntimeError: boom"),
        ("broken", "", "'=KeyError: <b>"),
    ]
    assert [row["regret"] for row in rows if row["outdated"] == "True"] == ["5.0"] * 3
    assert rows[0]["inferior_pulls"] == "250"


def test_a_study_in_which_all_failed_has_a_report():
    nothing = results(failed("broken", [0], "one"), failed("broken", [0], "two"))
    files = report_files(nothing, "study") | summary_files(nothing)
    assert set(files) == {"report.html", "table.tex", "results.csv", "regret.png"}
    assert all(b"boom" in content for name, content in files.items() if name != "regret.png")


def test_a_brief_display_keeps_the_tables_that_no_leaderboard_has():
    text = io.StringIO()
    found = results(runs("a", [1], "one"), runs("a", [1], "two"), runs("a", [1], "one", batch=9))
    show_results(found, Console(file=text), brief=True)
    titles = [line for line in text.getvalue().splitlines() if "T = " in line]
    assert titles == ["one, T = 1,000, batch 9", "Leaderboard, T = 1,000"]


def test_the_c_locale_gets_plain_letters_and_utf8_files(tmp_path):
    shutil.copytree(FORMAT_1, tmp_path / "old")
    program = """
import sys
from smooth_bandit_benchmarks import load_results
from smooth_bandit_benchmarks.cli import main
from smooth_bandit_benchmarks.reports.tables.terminal import show_results, tolerate_any_terminal
print(load_results("old"))
show_results(load_results("old"))
tolerate_any_terminal()
print(sys.argv[1])
main(["report", "old", "--rename", "uniform", sys.argv[1]])
"""
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "PYTHONIOENCODING": ""}
    if sys.platform == "win32":  # It has no C locale.
        locale = {"PYTHONIOENCODING": "ascii"}
    command = [sys.executable, "-c", program, "Δ ≥ 1"]
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | locale, capture_output=True)
    assert done.returncode == 0, done.stderr
    printed = done.stdout.decode("ascii")
    assert printed.count("us/step") == 2 and " +/- " in printed and "Delta >= 1" in printed
    assert "Δ ≥ 1" in (tmp_path / "old/report.html").read_text("utf-8")
    assert "Δ" in summary_files(results(runs("\udcce\udc94", [1])))["results.csv"].decode()


def test_report_picks_renames_and_orders(cli):
    agents = dict.fromkeys(("uniform", "ucbogram:beta=1", "abse"), "uniform")
    envs = ["SmoothBanditLinear-v0", "SmoothBanditRough-v0:instance_seed=0|1"]
    compare(agents, envs, horizon=60, seeds=2, out="o")

    def first_column(*options):
        assert cli("report", "o", "--out", "paper", *options).exit_code == 0
        latex = Path("paper/table.tex").read_text()
        names = [row.split(" & ")[0] for row in latex.split("rule\n")[2].splitlines()[:-1]]
        return [re.sub(r"\\textsuperscript.*", "", name) for name in names], latex

    options = ["--agent", "abse", "--agent", r"$\beta=1$=ucbogram:beta=1", "--pool"]
    options += ["--env", "Jagged=SmoothBanditRough-v0", "--rename", "abse", "ABSE"]
    names, latex = first_column(*options, "--size", "3x2.5")
    assert names == ["ABSE", r"$\beta=1$"] and "Linear" not in latex
    assert re.findall(r"\\label{(.*)}", latex) == ["tab:paper:jagged-t-60-2-instances"]
    assert b"/MediaBox [ 0 0 216 180 ]" in Path("paper/regret-1.pdf").read_bytes()
    assert r'alt="$\beta=1$"' in Path("paper/report.html").read_text("utf-8")
    assert first_column(*options, "--order", "name")[0] == [r"$\beta=1$", "ABSE"]

    for wrong, advice in [
        (["--agent", "abs"], "Did you mean 'abse'"),
        (["--rename", "nobody", "x"], "Choose from"),
        (["--rename", "abse", "uniform"], "Two agents would be called"),
        (["--agent", "=abse"], "empty"),
        (["--size", "3"], "such as 3.3x2.6"),
        (["--size", "3000x2"], "from 1.5 to 30"),
    ]:
        refused = cli("report", "o", *wrong)
        assert refused.exit_code and advice in refused.stderr


def test_report_pools_the_field_suite_unless_told_not_to(cli, monkeypatch):
    stored = results(*(runs("a", [1], env) for env in suite_named("field").envs))
    asked = []

    def note_the_pooling(records, name, selection, look, versus):
        asked.append(selection.pool)
        return {"table.tex": b""}

    monkeypatch.setattr("smooth_bandit_benchmarks.reports.page.report_files", note_the_pooling)
    loader = "smooth_bandit_benchmarks.cli.report.load_results"
    for found, options in [(stored, []), (stored, ["--no-pool"]), (TROUBLED, [])]:
        monkeypatch.setattr(loader, lambda folder, found=found: found)
        assert cli("report", "o", *options).exit_code == 0
    assert asked == [True, False, False]


def test_envs_come_in_the_order_given():
    found, _ = Selection(envs=["two", "one"]).apply(
        results(runs("a", [1], "one"), runs("a", [1], "two"))
    )
    assert [contest.env for contest in found] == ["two", "one"]


@pytest.mark.parametrize(
    "text",
    ["$5 and $10", "a $ b $ c", r"$\bad$", "$x{$", r"$\input{a}$", r"\$x$", "$x^2^3$", "$5%$"],
)
def test_only_valid_math_is_math(text):
    assert not has_math(text) and "$" not in escape(text).replace(r"\$", "")
    assert escape(rf"$\sqrt{{T}}$ {text}").startswith(r"$\sqrt{T}$ ")


def test_latex_spells_what_it_can():
    assert escape("Δω≥√é²") == r"$\Delta$$\omega$$\geq$$\surd$\'{e}\textsuperscript{2}"
    assert escape("中") == r"\unicodechar{4E2D}"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_any_names_compile_and_fit_the_page(tmp_path):
    names = [*AWKWARD, "Δ ω ≥ √ 中文 🙂", r"$\hat{\beta}_{\max}\in\mathbb{R}$", "*", r"$x^\log$"]
    names += ["lab/agents.py:Mine:" + ",".join(f"setting{i}=0.25" for i in range(8))]
    groups = [runs(a, [1e4, 2e4], env, uniform_regret=9.0) for a in names for env in names[3:]]
    groups += [failed(names[4], [2], names[4], error="ValueError: \x1b[1m Ж_$^")]
    found = contests(results(*groups))
    latex = latex_tables([leaderboard(found), *map(contest_table, found)], "my β_study")
    assert latex.isascii()
    labels = re.findall(r"\\label{(.*)}", latex)
    assert len(set(labels)) == len(labels) == latex.count(r"\caption")
    alphabet = "\n\n".join(escape(chr(code)) for code in [*range(0x500), *range(0x1E00, 0x2300)])
    alphabet = "".join(definitions(alphabet)) + alphabet
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\listoftables"
        f"\n{latex}\\clearpage {alphabet}\n\\end{{document}}"
    )
    for _ in range(2):  # The second pass reads the captions and labels back.
        command = ["pdflatex", "-draftmode", "-interaction=nonstopmode", "paper.tex"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout[-2_000:]
        assert "Overfull \\hbox" not in done.stdout and "too large" not in done.stdout


@pytest.mark.parametrize("problem", ["sine1", "ridge3"])
def test_the_epoch_picture_starts_exploring_and_ends_exploiting(problem, tmp_path):
    env = gym.make("SmoothBanditReference-v0", problem=problem, horizon=30_000)
    instance = env.unwrapped.instance
    agent = SmoothBandit(dim=instance.dim, n_arms=instance.n_arms, horizon=30_000, seed=0)
    run(agent, env)
    figure = plot_epochs(agent, env, tmp_path / "epochs.png")
    images = [np.asarray(axes.images[0].get_array()) for axes in figure.axes]
    first, *_, last = images[0] if problem == "sine1" else images
    assert (np.ptp(first, axis=-1) == 0).mean() > 0.9 > 0.6 > (np.ptp(last, axis=-1) == 0).mean()
    assert (tmp_path / "epochs.png").stat().st_size > 0
