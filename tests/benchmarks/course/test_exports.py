"""Classes as Canvas, Moodle and Gradescope export them, zipped or not."""

import io
import sys
import zipfile
from pathlib import Path

import pytest

from smooth_bandit_benchmarks.course.submissions import exports, hand_ins
from smooth_bandit_benchmarks.course.submissions.archives import Allowance, unpack

RIGHT, WRONG = "def double(n): return 2 * n", "def double(n): return n"
METADATA = """---
submission_501:
  :submitters:
  - :name: Student One
    :sid: '007'
    :email: one@example.edu
  - :name: Student Two
    :sid: ''
    :email: two@example.edu
  :created_at: 2027-03-02 04:58:00.123456000 Z
submission_502:
  :submitters:
  - :name: Student Three
    :sid: '33'
    :email: three@example.edu
  :created_at: 2027-03-02 05:00:00.000000000 Z
"""


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


@pytest.fixture(params=["folder", "zip"])
def marked(request, cli, write, quiz, gradebook):
    """Each student's mark, id, lateness and marked file."""

    def marked(files, *options):
        if request.param == "zip":
            path = write({"export.zip": zipped(files)})
        else:
            write(files, path := "export")
        result = cli("grade", path, "--assignment", quiz, "--jobs", 1, *options)
        assert result.exit_code == 0, result.output
        columns = ("mark", "id", "late", "file")
        return {name: tuple(row[c] for c in columns) for name, row in gradebook().items()}

    return marked


def test_canvas(marked):
    files = {
        "one_101_9001_quiz.py": "from helper import double",
        "one_101_9002_helper-1.py": RIGHT,
        "two_LATE_102_9003_quiz.py": WRONG,
        "two_LATE_102_9004_quiz-1.py": RIGHT,
        "three_103_9005_work.zip": zipped({"work/quiz.py": RIGHT, "__MACOSX/work/._quiz.py": ""}),
        "three_104_9006_quiz.py": WRONG,
        "four_105_text.html": "I was ill.",
    }
    assert marked(files) == {
        "one": ("7", "101", "no", "one_101_9001_quiz.py"),
        "two": ("7", "102", "yes", "two_LATE_102_9004_quiz-1.py"),
        "three (103)": ("7", "103", "no", "three_103_9005_work.zip/work/quiz.py"),
        "three (104)": ("0", "104", "no", "three_104_9006_quiz.py"),
        "four": ("0", "105", "no", ""),
    }


def test_moodle(marked):
    files = {
        "Student One_11_assignsubmission_file_/work.zip": zipped({"quiz.py": RIGHT}),
        "Student One_11_assignsubmission_onlinetext_/onlinetext.html": "See my file.",
        "Student Twö_12_assignsubmission_file/mine.py": WRONG,
        "Student Three_13_assignsubmission_file_quiz.py": RIGHT,
    }
    assert marked(files) == {
        "Student One": ("7", "11", "", "work.zip/quiz.py"),
        "Student Twö": ("0", "12", "", "mine.py"),
        "Student Three": ("7", "13", "", "Student Three_13_assignsubmission_file_quiz.py"),
    }


def test_gradescope(marked):
    files = {
        "assignment_9_export/submission_metadata.yml": METADATA,
        "assignment_9_export/submission_501/quiz.py": RIGHT,
        "assignment_9_export/submission_502/quiz.py": WRONG,
    }
    assert marked(files, "--due", "2027-03-01T23:59-05:00") == {
        "Student One": ("7", "007", "no", "quiz.py"),
        "Student Two": ("7", "two@example.edu", "no", "quiz.py"),
        "Student Three": ("0", "33", "yes", "quiz.py"),
    }


def test_one_damaged_zip_costs_only_its_owner(marked, gradebook):
    rows = marked({"a.zip": b"PK", "b.py": RIGHT})
    assert (rows["a"][0], rows["b"][0]) == ("0", "7")
    assert "a.zip is damaged" in gradebook()["a"]["problem"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"PK", "damaged, or is not a zip"),
        (zipped({}), "holds no .py file"),
        (zipped({"submission_1/a.py": "", "submission_metadata.yml": "- ["}), "yml is damaged"),
    ],
    ids=["damaged", "empty", "metadata"],
)
def test_a_bad_export_is_refused(cli, write, quiz, content, message):
    result = cli("grade", write({"export.zip": content}), "--assignment", quiz)
    assert result.exit_code == 1 and message in result.output


def test_no_path_leads_outside_the_folder(write, tmp_path):
    outside = ["../a.py", "x/../../b.py", f"{tmp_path.as_posix()}/c.py", "..\\d.py", "C:\\e.py"]
    archive = write({"work.zip": zipped(dict.fromkeys([*outside, "x/kept.py"], ""))})
    notes = unpack(archive, tmp_path / "into", Allowance(100, 100))
    assert len(notes) == 5 and all("leads outside" in note for note in notes)
    assert list(tmp_path.rglob("*.py")) == [tmp_path / "into/x/kept.py"]


def test_a_link_in_a_zip_becomes_an_ordinary_file(write, tmp_path):
    link = zipfile.ZipInfo("x")
    link.create_system, link.external_attr = 3, 0o120777 << 16
    archive = write({"work.zip": zipped({link: "..", "x/a.py": ""})})
    unpack(archive, tmp_path / "into", Allowance(100, 100))
    assert Path("into/x").read_text() == ".." and not Path("a.py").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="Making a link needs special rights there.")
def test_a_link_to_another_students_work_is_not_followed(cli, write, quiz, gradebook):
    theirs = write({"class/b/essay.txt": "", "class/a/quiz.py": RIGHT})
    Path("class/b/quiz.py").symlink_to(theirs)
    cli("grade", "class", "--assignment", quiz, "--jobs", 1)
    assert [row["mark"] for row in gradebook().values()] == ["7", "0"]


@pytest.mark.parametrize("limit", ["MAX_CLASS_BYTES", "MAX_CLASS_FILES"])
def test_a_class_that_unpacks_to_too_much_is_refused(cli, write, quiz, monkeypatch, limit):
    monkeypatch.setattr(exports, limit, 2)
    export = write({"export.zip": zipped({f"{name}.py": RIGHT for name in "abc"})})
    result = cli("grade", export, "--assignment", quiz)
    assert result.exit_code == 1 and "room for only" in result.output


def test_zips_inside_zips_share_one_students_allowance(write, tmp_path, monkeypatch):
    monkeypatch.setattr(hand_ins, "MAX_STUDENT_BYTES", 2**20)
    inner = zipped({"zeros": bytes(600_000)})
    work = write({"work.zip": zipped({"a.zip": inner, "b.zip": inner})})
    (note,) = hand_ins.gather([hand_ins.hand_in(work)], tmp_path / "into")
    assert note.startswith("b.zip holds") and len(list(tmp_path.rglob("zeros"))) == 1
