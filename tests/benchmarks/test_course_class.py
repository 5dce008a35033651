"""Marking a folder of submissions, notebooks, and the Gradescope bundle."""

import csv
import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from smooth_bandit_benchmarks.course.assignments.catalogue import starter
from smooth_bandit_benchmarks.course.marking import classroom, gradebook, gradescope, grading
from smooth_bandit_benchmarks.course.submissions import hand_ins
from smooth_bandit_benchmarks.course.submissions.notebooks import cells_to_run
from smooth_bandit_benchmarks.course.submissions.submission import Submission
from smooth_bandit_benchmarks.jobs.worker import Reply

SOLUTION = (Path(__file__).parents[2] / "docs/solutions/assignment1.py").read_text("utf-8")
FUNCTIONS = SOLUTION[: SOLUTION.index("class Agent")]  # Worth 20, and quick to mark.
EXPERIMENT = (
    "def run(): Agent(dim=1)\nfor math in iter(int, 1): run()"  # Sets a name that is needed.
)


def notebook(*cells):
    code = [{"cell_type": "code", "source": cell.splitlines(keepends=True)} for cell in cells]
    return json.dumps({"cells": [{"cell_type": "markdown", "source": "# Mine"}, *code]})


def write(folder, files):
    for name, content in files.items():
        (path := Path(folder, name)).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())


def rows(path):
    with open(path, encoding="utf-8", newline="") as file:
        return {row["submission"]: row for row in csv.DictReader(file)}


def test_each_submission_of_a_mixed_class_gets_its_own_mark(cli):
    files = {
        "ada.ipynb": notebook("%matplotlib inline", SOLUTION, EXPERIMENT),
        "bo/work/main.py": "from helper import *\nclass Agent: pass",
        "bo/work/helper.py": FUNCTIONS,
        "=1+1.py": "def broken(:",
        "007.py": b"\xff\xfe\x00",
        "numpy.py": "import os; os._exit(3)",
        "copier.py": "from bo.work.helper import *",
        "damaged.ipynb": "{",
        "twice/a.py": SOLUTION,
        "twice/b.py": SOLUTION,
        "empty/essay.pdf": "",
        "roster.xlsx": "",
        ".DS_Store": "",
    }
    write("class", files)
    result = cli("grade", "class", "--assignment", "1", "--seed", "0", "--jobs", "2")
    assert result.exit_code == 0, result.output
    book = rows("marks.csv")
    broken = ["'=1+1", "'007", "numpy", "copier", "damaged", "twice", "empty"]
    marks = {name: row["mark"] for name, row in book.items()}
    assert marks == {"ada": "100", "bo": "20", **dict.fromkeys(broken, "0")}
    assert all(book[name]["problem"] for name in broken)
    assert "a.py, b.py" in book["twice"]["problem"]
    assert "Skipped roster.xlsx" in result.output
    assert len(list(Path("marks-feedback").iterdir())) == 9
    assert "Total: 20/100" in Path("marks-feedback/bo.txt").read_text("utf-8")


def test_the_leaderboard_ranks_ties_together_and_leaves_out_who_never_played():
    def report(*shares):
        return classroom.StudentReport([grading.Mark("", 0, 0, False, "", s) for s in shares], "")

    shares = {"c": (0.1, None), "b": (0.2, 0.4), "a": (0.4, 0.2), "d": (None, None)}
    board = gradebook.leaderboard({name: report(*pair) for name, pair in shares.items()})
    assert board == [(1, "a", 30, ""), (1, "b", 30, ""), (3, "c", 105, "")]


def test_a_fault_of_the_grader_leaves_a_blank_and_the_outputs_are_no_submissions(cli, monkeypatch):
    def mark_student(path, options, isolated):
        if path.stem == "a":
            raise MemoryError
        return classroom.StudentReport([grading.Mark("", 5, 20, False, "", 0.5)] * 6, "")

    monkeypatch.setattr(classroom, "mark_student", mark_student)
    write("class", {"a.py": "", "b.py": "", "b.ipynb": ""})
    for book in ("class/first.csv", "class/second.csv"):
        result = cli("grade", "class", "--assignment", "3", "--gradebook", book, "--jobs", "1")
        assert result.exit_code == 1
        marks = {name: row["mark"] for name, row in rows(book).items()}
        assert marks == {"a": "", "b.ipynb": "30", "b.py": "30"}
    assert list(rows("class/second-leaderboard.csv")) == ["b.ipynb", "b.py"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "--assignment 1"),
        (["--assignment", "1"], "no gradebook of ours"),
        (["--assignment", "1", "--gradebook", "class/a.py"], "looks like a submission"),
        (["--assignment", "1", "--results", "r.json"], "--one-student"),
    ],
)
def test_bad_requests_are_refused_and_nothing_is_lost(cli, options, message):
    write(".", {"class/a.py": "work", "marks.csv": "mine"})
    result = cli("grade", "class", *options)
    assert result.exit_code == 1 and message in result.output
    assert (Path("class/a.py").read_text(), Path("marks.csv").read_text()) == ("work", "mine")


@pytest.mark.parametrize(
    ("files", "chosen"),
    [
        ({"assignment1.py": starter(1), "mine.ipynb": notebook(SOLUTION)}, "mine.ipynb"),
        ({"assignment1.py": SOLUTION, "old.py": SOLUTION}, "assignment1.py"),
        ({"a.py": SOLUTION, "a.ipynb": notebook(SOLUTION)}, "a.py"),
        ({"a.py": SOLUTION, ".ipynb_checkpoints/b.py": SOLUTION, "plots.py": ""}, "a.py"),
    ],
)
def test_the_file_to_mark_is_found_in_a_students_folder(tmp_path, files, chosen):
    write(tmp_path, files)
    submission = Submission(tmp_path, None, 30, 2_048)
    hand_ins.prepare(submission, 1)
    assert submission.path == tmp_path / chosen


def test_a_notebook_runs_what_its_answers_need_and_nothing_else(tmp_path):
    cells = [
        "from __future__ import annotations\n!echo it's\nfiles = !ls\nlen?\nimport absent",
        "%%bash\nf() { :; }",
        "%%time\nTABLE = {}\nfor i in range(3):\n    %time TABLE[i] = (i + 7\n% 4)",
        "def fill():\n    TABLE.update(extra=5)\nfill()",
        "import math, missing",
        "def f(x: Undefined):\n    return [math.floor(x), TABLE]",
        "def unfinished(:",
        "x = input()\nprint(f(x))\nwhile True: pass",
    ]
    write(tmp_path, {"n.ipynb": notebook(*cells)})
    chosen, notes = cells_to_run(tmp_path / "n.ipynb", "Agent", {"f"})
    submission = Submission(tmp_path / "n.ipynb", None, 5, 2_048, chosen)
    with submission.started() as process:
        assert process.call("f", 2.5) == [2, {"0": 3, "1": 4, "2": 5, "extra": 5}]
    assert len(notes) == len(submission.notes) == 1
    assert "code cell 7" in notes[0] and "SyntaxError" in notes[0]
    assert "code cell 5" in submission.notes[0] and "missing" in submission.notes[0]


@pytest.mark.skipif(sys.platform == "win32" or not shutil.which("bash"), reason="needs bash")
def test_the_bundle_marks_on_a_stand_in_for_gradescope(cli, tmp_path):
    result = cli("assignment", "1", "--gradescope", "--time-limit", "7", "--refuse-builtin")
    assert "2 CPUs and 3 GB, and a timeout of 10 minutes" in result.output
    assert "7 s of processor time and 2,048 MB" in Path("assignment1.md").read_text("utf-8")
    root = tmp_path / "auto grader"
    with zipfile.ZipFile("gradescope/autograder1.zip") as bundle:
        assert bundle.getinfo("run_autograder").external_attr >> 16 & 0o111
        assert "numpy" in bundle.read("requirements.txt").decode()
        bundle.extractall(root / "source")
    script = root / "source" / "run_autograder"
    assert "--time-limit 7 --memory-limit 2048 --refuse-builtin" in script.read_text()
    subprocess.run(["bash", "-n", root / "source" / "setup.sh"], check=True)
    python = f'#!/bin/sh\nexec "{sys.executable}" "$@"\n'  # In place of setup.sh's downloads.
    write(root, {"venv/bin/python": python, "submission/renamed.ipynb": notebook(FUNCTIONS)})
    (root / "venv/bin/python").chmod(0o755)
    environment = {**os.environ, "AUTOGRADER_ROOT": str(root)}
    subprocess.run(["bash", script], env=environment, cwd=root, check=True, capture_output=True)
    assert json.loads((root / "results" / "results.json").read_text())["score"] == 20


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        (["--time-limit", "600"], "Gradescope allows 40"),
        (["--memory-limit", "6000"], "No Gradescope container"),
        (["--time-limit", "20"], "assignment1.md does not say"),
    ],
)
def test_no_bundle_breaks_the_handouts_promise(cli, limit, message):
    cli("assignment", "1")
    result = cli("assignment", "1", "--gradescope", *limit)
    assert result.exit_code == 1 and message in result.output
    assert not Path("gradescope").exists()


def test_a_lost_worker_costs_one_mark(monkeypatch):
    done = classroom.StudentReport([grading.Mark("", 5, 5, True, "", None)], "")
    events = [(1, Reply(error="killed")), (0, Reply(done))]
    monkeypatch.setattr(classroom, "in_workers", lambda *_: events)
    options = classroom.GradingOptions(1, [0], 30, 2_048)
    reports = dict(classroom.mark_class({"a": Path("a.py"), "b": Path("b.py")}, options, 2))
    assert reports["a"] == done and not reports["b"].marks and "killed" in reports["b"].problem


def test_the_timeout_allows_for_second_runs_with_correct_functions():
    # Four functions, and three parts of three games played twice: 22 processes of a minute each.
    chosen = gradescope.settings(2, seconds=60, megabytes=1_024)
    assert (chosen.minutes, chosen.container) == (30, "1 CPU and 1.5 GB")
