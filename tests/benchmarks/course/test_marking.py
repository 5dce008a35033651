"""Marking one submission: full marks, no marks, and what a student is told."""

import ctypes
import json
import re
import sys
from pathlib import Path

import pytest

from smooth_bandit_benchmarks import grade
from smooth_bandit_benchmarks.course.marking.games import Game, play
from smooth_bandit_benchmarks.course.marking.regret import Regret
from smooth_bandit_benchmarks.course.marking.report import GradeReport, Mark
from smooth_bandit_benchmarks.course.submissions import process, timekeeping
from smooth_bandit_benchmarks.course.submissions.process import Hang, SubmissionError

LINE = "SmoothBandit-v0:dim=1"
UNDER_WINE = sys.platform == "win32" and hasattr(ctypes.windll.ntdll, "wine_get_version")
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="Only Linux has this limit.")


def agent_source(act="return 0", top=""):
    return (
        f"import os, sys, time\n{top}\nclass Mine:\n    def act(self, x):\n        {act}\n"
        "    def update(self, x, arm, reward):\n        pass\n"
    )


@pytest.fixture
def results_of(cli):
    def results_of(path, *options):
        run = cli("grade", path, "--seed", 41, "--results", "results/results.json", *options)
        assert run.exit_code == 0, run.output
        marks = json.loads(Path("results/results.json").read_text())
        assert f"Total: {marks['score']:g}/100" in run.output
        assert marks["score"] == pytest.approx(sum(test["score"] for test in marks["tests"]))
        return marks

    return results_of


@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_reference_solutions_earn_full_marks_and_no_flag(results_of, solution, write, number):
    marks = results_of(write({"mine.py": solution(number)}))
    assert marks["score"] == 100
    assert {test["status"] for test in marks["tests"]} == {"passed"}
    assert "Flag" not in marks["output"]
    assert ("leaderboard" in marks) == (number == 3)


@pytest.mark.parametrize("number", [1, 2, 4])
def test_an_untouched_starter_is_told_what_to_write(cli, results_of, number):
    cli("assignment", number)
    marks = results_of(f"assignment{number}.py")
    assert marks["score"] == 0
    assert all("Not written yet: write " in test["output"] for test in marks["tests"])


def test_the_contests_starter_plays_uniformly_and_earns_nothing(cli, mark):
    cli("assignment", 3)
    report = mark(Path("assignment3.py").resolve(), 3, [0])
    assert (report.total, report.standing) == (0, pytest.approx(100, abs=5))
    assert "no better than uniform play" in report.marks[0].feedback


def test_credit_is_linear_in_regret(submit, solution):
    part = Regret("A line", 10, LINE, 10_000, full=0.1, none=0.6)
    credit, feedback, share, _ = part.mark(submit(solution(1)), [0])
    assert 0.1 < share < 0.6
    assert credit == pytest.approx((0.6 - share) / 0.5)
    assert "learns, but slowly" in feedback


def test_printing_a_lot_changes_no_mark_and_is_cut_short(mark, solution):
    printing = ("        indices = [", "        print('\\033[2J0' * 99)\n        indices = [")
    words = mark(solution(1, printing), 1, range(3)).closing_words
    assert "Total: 40/40" in words
    assert re.search(r"printed 99\d,000 bytes", words)
    assert len(words) < 1_000
    assert "\033" not in words


def test_an_endless_loop_is_located_and_waited_for_once(results_of, write):
    marks = results_of(write({"mine.py": agent_source("while True: pass")}), "--time-limit", 2)
    first, *later = (test["output"] for test in marks["tests"])
    assert marks["score"] == 0
    assert "endless loop" in first
    assert sys.platform == "win32" or "line 5 in act" in first
    assert all("Not run" in output for output in later)
    assert marks["leaderboard"][0]["value"] == 200


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (agent_source("return 1 / 0"), r'(?s)mine.py", line 5.*ZeroDivisionError'),
        ("def broken(:", "SyntaxError"),
        ("x = 1", "no class Agent"),
        (agent_source("return 2"), "arms run from 0 to 1"),
        (agent_source("return 0.5"), "integer arm, but returned 0.5"),
        (agent_source("input()"), r"exit\(\) or input\(\)"),
        (agent_source("os._exit(7)"), "status 7"),
        pytest.param(agent_source("bytearray(2**30)"), "memory limit", marks=linux_only),
    ],
    ids=["crash", "syntax", "no agent", "no such arm", "half an arm", "input", "exit", "memory"],
)
def test_faults_get_a_message(submit, source, message):
    with pytest.raises(SubmissionError, match=message):
        play(submit(source, megabytes=512), Game(LINE, 5, seed=0))


@pytest.mark.parametrize(
    ("source", "error"),
    [("def broken(:", "SyntaxError"), (agent_source("1 / 0"), "ZeroDivision")],
    ids=["syntax", "crash"],
)
def test_an_error_is_printed_once(mark, source, error):
    assert str(mark(source, 3, range(3))).count(error) == 1


def test_a_sleeping_agent_is_stopped_too(submit):
    with pytest.raises(Hang, match="time limit of 1 s"):
        play(submit(agent_source("time.sleep(99)"), seconds=1), Game(LINE, 5, seed=0))


@linux_only
def test_many_short_sleeps_are_slow_but_no_hang(submit):
    with pytest.raises(SubmissionError, match="Make each step cheaper") as caught:
        play(submit(agent_source("time.sleep(0.01); return 0"), seconds=1), Game(LINE, 2_000, 0))
    assert not isinstance(caught.value, Hang)


@linux_only
def test_time_that_is_not_the_submissions_is_not_counted(submit, monkeypatch):
    """A machine so busy that the clock races, and a grader that is slow to ask again."""
    racing = iter(range(0, 10**9, 100))
    monkeypatch.setattr(timekeeping, "time", type("Clock", (), {"monotonic": racing.__next__}))
    assert len(play(submit(agent_source(), seconds=5), Game(LINE, 300, seed=0)).arms) == 300


@pytest.fixture
def as_on_windows(monkeypatch):
    """Its timekeeper, and no limit that the system itself enforces."""
    monkeypatch.setattr(process, "Timekeeper", timekeeping.ProcessorTime)
    request = process.Process.request
    monkeypatch.setattr(
        process.Process,
        "request",
        lambda self, *words: None if words[0] == "allow" else request(self, *words),
    )


@pytest.mark.skipif(UNDER_WINE, reason="Wine cannot tell another process's processor time.")
def test_on_windows_work_counts_and_waiting_does_not(submit, as_on_windows, monkeypatch):
    monkeypatch.setattr(timekeeping.ProcessorTime, "CLOCK_FACTOR", 10**6)
    waiting = submit(agent_source("time.sleep(0.6); return 0"), seconds=1)
    assert play(waiting, Game(LINE, 3, seed=0)).arms == [0] * 3
    working = submit(agent_source("while time.process_time() < 30: pass"), seconds=1)
    with pytest.raises(Hang, match="time limit of 1 s"):
        play(working, Game(LINE, 3, seed=0))


def test_on_windows_the_clock_ends_an_endless_sleep(submit, as_on_windows):
    with pytest.raises(Hang, match="time limit of 1 s"):
        play(submit(agent_source("time.sleep(99)"), seconds=1), Game(LINE, 3, seed=0))


def test_starting_and_loading_do_not_count_as_playing(submit, write, monkeypatch):
    monkeypatch.setattr(timekeeping.ProcessorTime, "CLOCK_FACTOR", 1)
    slow = "import time; time.sleep(2.5)"
    monkeypatch.setenv("PYTHONPATH", str(write({"slow/sitecustomize.py": slow}).parent))
    assert play(submit(agent_source(top=slow), seconds=2), Game(LINE, 3, seed=0)).arms == [0] * 3


def test_showing_a_plot_opens_no_window(submit, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "TkAgg")
    top = "import matplotlib.pyplot as plt; plt.plot([1, 2]); plt.show()"
    submission = submit(agent_source("return int(plt.get_backend().lower() == 'agg')", top))
    assert play(submission, Game(LINE, 3, seed=0)).arms == [1] * 3
    assert submission.errors == []


def test_a_missing_file_still_leaves_results(cli):
    run = cli("grade", "absent.py", "--results", "results.json")
    marks = json.loads(Path("results.json").read_text())
    assert (run.exit_code, marks["score"]) == (1, 0)
    assert "no Python file" in marks["output"]


def test_a_class_is_graded_from_python_with_the_functions_beside_it(solution, monkeypatch):
    notebook = type(sys)("__main__")
    monkeypatch.setitem(sys.modules, "__main__", notebook)
    exec(solution(1, ("math.floor", "math.ceil")), vars(notebook))
    report = grade(notebook.Agent, seeds=[5])
    assert report.heading == "Assignment 1: UCBogram"
    assert [mark.score for mark in report.marks] == [0, 10, 20, 20, 20, 20]
    assert repr(report).endswith("Total: 90/100")


@pytest.mark.parametrize(
    ("work", "options", "message"),
    [
        (object(), {}, "the agent's class or the path"),
        (int, {"assignment": 5}, "from 1 to 4"),
        (int, {"seeds": 3}, "list of 1 to 100 seeds"),
        (int, {"seeds": [-1]}, "Each seed"),
        (int, {"time_limit": 0}, "time_limit"),
    ],
)
def test_a_bad_call_of_grade_names_its_cure(work, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        grade(work, **options)


def test_a_report_shows_as_a_table_in_which_a_students_text_stays_text():
    report = GradeReport("<i>", [Mark("<b>", 1, 2, False, "<script>")], notes=["<img>"])
    shown = report._repr_html_()
    assert ">1/2</td>" in shown and "&lt;script&gt;" in shown
    assert not re.search("<(i|script|img)>|<b></td>", shown)
