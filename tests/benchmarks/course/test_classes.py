"""Marking a class: a row for each student, whatever the others hand in."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from smooth_bandit_benchmarks.course.assignments.handouts import student_files
from smooth_bandit_benchmarks.course.assignments.reading import load_assignment
from smooth_bandit_benchmarks.course.marking import classroom
from smooth_bandit_benchmarks.course.marking.gradebook import feedback_files, leaderboard
from smooth_bandit_benchmarks.course.marking.report import GradeReport, Mark
from smooth_bandit_benchmarks.course.submissions import hand_ins
from smooth_bandit_benchmarks.course.submissions.exports import Student
from smooth_bandit_benchmarks.jobs.worker import Reply

RIGHT, WRONG = "def double(n): return 2 * n", "def double(n): return n"
AGENT = "class Agent:\n    def act(self, x): return 0\n"
STARTER = student_files(load_assignment(1))["assignment1.py"]


def test_each_submission_of_a_mixed_class_gets_its_own_mark(cli, write, quiz, gradebook):
    files = {
        "ada.ipynb": ["%matplotlib inline", RIGHT, "while True: pass"],
        "bo/work/quiz.py": "from helper import *",
        "bo/work/helper.py": RIGHT,
        "cy.py": WRONG,
        "=1+1.py": "def broken(:",
        "007.py": b"\xff\xfe\x00",
        "numpy.py": "import os; os._exit(3)",
        "copier.py": "from bo.work.helper import *",
        "damaged.ipynb": "{",
        "twice/a.py": RIGHT,
        "twice/b.py": RIGHT,
        "empty/essay.pdf": "",
        "roster.xlsx": "",
        ".DS_Store": "",
    }
    write(files, "class")
    result = cli("grade", "class", "--assignment", quiz, "--jobs", "2")
    assert result.exit_code == 0, result.output
    book = gradebook()
    broken = ["'=1+1", "'007", "numpy", "copier", "damaged", "twice", "empty"]
    marks = {name: row["mark"] for name, row in book.items()}
    assert marks == {"ada": "7", "bo": "7", "cy": "0", **dict.fromkeys(broken, "0")}
    assert {name for name, row in book.items() if row["problem"]} == set(broken)
    assert "a.py, b.py" in book["twice"]["problem"]
    assert book["bo"]["file"] == "work/quiz.py"
    assert "Skipped roster.xlsx" in result.output
    assert len(list(Path("marks-feedback").iterdir())) == 10
    assert "double(4) returned 4, not 8" in Path("marks-feedback/cy.txt").read_text("utf-8")


def test_a_class_is_marked_on_secret_seeds_that_are_kept_for_regrading(cli, write, monkeypatch):
    used = []

    def mark_files(files, options):
        used.append(list(options.seeds))
        return GradeReport("", [Mark("", 1, 1, True, "")] * 6)

    def mark(*options):
        assert cli("grade", "class", "--assignment", 1, *options).exit_code == 0

    monkeypatch.setattr(classroom, "mark_files", mark_files)
    write({"class/a.py": ""})
    mark()
    mark()
    mark("--gradebook", "late.csv", "--seeds-from", "marks-seeds.txt")
    mark("--gradebook", "other.csv")
    mark("--seed", 4)
    first, again, late, other, given = used
    assert first == again == late and len(set(first + other)) == 6 and given == [4]
    assert max(first) > 2**32


@pytest.mark.parametrize("text", ["", "# none", "1.5", "-1", "9" * 19, "1\n" * 101, "1,2"])
def test_a_damaged_file_of_seeds_is_refused_and_kept(cli, write, quiz, text):
    write({"class/a.py": RIGHT, "marks-seeds.txt": text})
    result = cli("grade", "class", "--assignment", quiz)
    assert result.exit_code == 1 and "Mend it" in result.output
    assert Path("marks-seeds.txt").read_text() == text


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no C locale.")
def test_a_name_that_the_locale_cannot_spell_loses_nothing(write, quiz, gradebook):
    write({"class/Zoë 李.py": RIGHT + "  # é", "class/ada.py": WRONG})
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    main = "from smooth_bandit_benchmarks.cli import main; main()"
    command = [sys.executable, "-c", main, "grade", "class", "--jobs", "1"]
    subprocess.run([*command, "--assignment", quiz], env=os.environ | ascii_only, check=True)
    assert {name: row["mark"] for name, row in gradebook().items()} == {"Zoë 李": "7", "ada": "0"}
    assert "7/7" in Path("marks-feedback/Zoë 李.txt").read_text("utf-8")


def test_feedback_files_stay_in_their_folder_and_differ_by_more_than_case():
    files = feedback_files(Path("out"), ["Ada", "ada", "../x", "a:b"])
    assert [path.name for path in files.values()] == ["Ada.txt", "ada_.txt", ".._x.txt", "a_b.txt"]


def test_the_leaderboard_ranks_ties_together_and_leaves_out_who_never_played():
    standings = {"c": 105, "b": 30, "a": 30, "d": 200}
    rows = [
        (Student(n), GradeReport("", standing=s, is_ranked=s < 200)) for n, s in standings.items()
    ]
    assert leaderboard(rows) == [(1, "a", 30, ""), (1, "b", 30, ""), (3, "c", 105, "")]


def test_a_fault_of_the_grader_leaves_a_blank_and_the_outputs_are_no_submissions(
    cli, write, gradebook, monkeypatch
):
    def mark_files(files, options):
        if files[0][1] == "a.py":
            raise MemoryError
        return GradeReport("", [Mark("", 5, 20, False, "")] * 6, standing=50, is_ranked=True)

    monkeypatch.setattr(classroom, "mark_files", mark_files)
    write({"a.py": "", "b.py": "", "b.ipynb": ""}, "class")
    for book in ("class/first.csv", "class/second.csv"):
        result = cli("grade", "class", "--assignment", "3", "--gradebook", book, "--jobs", "1")
        assert result.exit_code == 1
        marks = {name: row["mark"] for name, row in gradebook(book).items()}
        assert marks == {"a": "", "b.ipynb": "30", "b.py": "30"}
    assert list(gradebook("class/second-leaderboard.csv")) == ["b.ipynb", "b.py"]


def test_a_lost_worker_costs_one_mark(monkeypatch):
    done = GradeReport("", [Mark("", 5, 5, True, "")])
    events = [(1, Reply(error="killed")), (0, Reply(done))]
    monkeypatch.setattr(classroom, "in_workers", lambda *_: events)
    students = [Student(name, [(Path(name), name)]) for name in "ab"]
    options = classroom.GradingOptions(load_assignment(1), [0])
    reports = {s.name: report for s, report in classroom.mark_class(students, options, 2)}
    assert reports["a"] == done and not reports["b"].marks and "killed" in reports["b"].problem


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "--assignment 1"),
        (["--assignment", "1"], "no gradebook of ours"),
        (["--assignment", "1", "--gradebook", "class/a.py"], "looks like a submission"),
        (["--assignment", "1", "--results", "r.json"], "--one-student"),
        (["--assignment", "1", "--seed", "1", "--seeds-from", "marks.csv"], "not both"),
        (["--assignment", "1", "--gradebook", "b.csv", "--due", "2027-01-01T00:00Z"], "Gradescope"),
    ],
)
def test_bad_requests_are_refused_and_nothing_is_lost(cli, write, options, message):
    write({"class/a.py": "work", "marks.csv": "mine"})
    result = cli("grade", "class", *options)
    assert result.exit_code == 1 and message in result.output
    assert (Path("class/a.py").read_text(), Path("marks.csv").read_text()) == ("work", "mine")


@pytest.mark.parametrize(
    ("files", "chosen"),
    [
        ({"assignment1.py": STARTER, "mine.ipynb": [AGENT]}, "mine.ipynb"),
        ({"assignment1.py": AGENT, "old.py": AGENT}, "assignment1.py"),
        ({"a.py": AGENT, "a.ipynb": [AGENT]}, "a.py"),
        ({"a.py": AGENT + "def broken(:", "a.ipynb": [AGENT]}, "a.ipynb"),
        ({"a.py": AGENT, ".ipynb_checkpoints/b.py": AGENT, "plots.py": ""}, "a.py"),
        ({"a.py": AGENT, "a-2.py": AGENT, "a-10.py": AGENT}, "a-10.py"),
        ({"assignment1.py": AGENT, "assignment1 (1).py": AGENT}, "assignment1 (1).py"),
    ],
)
def test_the_file_to_mark_is_found_in_a_students_folder(write, files, chosen):
    write(files)
    assert hand_ins.file_to_mark(Path(), load_assignment(1))[0] == Path(chosen)
