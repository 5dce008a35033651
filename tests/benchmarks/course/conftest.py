import csv
import json
from dataclasses import replace
from pathlib import Path

import pytest

from smooth_bandit_benchmarks.course.assignments.reading import load_assignment
from smooth_bandit_benchmarks.course.marking.classroom import GradingOptions, mark_work
from smooth_bandit_benchmarks.course.submissions.process import Limits
from smooth_bandit_benchmarks.course.submissions.submission import Submission

SOLUTIONS = Path(__file__).parents[3] / "docs" / "solutions"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def solution():
    """The text of a reference solution, with each (old, new) pair of texts replaced."""

    def solution(number, *changes):
        source = (SOLUTIONS / f"assignment{number}.py").read_text(encoding="utf-8")
        for old, new in changes:
            assert old in source
            source = source.replace(old, new)
        return source

    return solution


@pytest.fixture
def write():
    """Writes files by their paths. A list is the code cells of a notebook."""

    def write(files, folder="."):
        for name, content in files.items():
            if isinstance(content, list):
                code = [{"cell_type": "code", "source": cell.splitlines(True)} for cell in content]
                content = json.dumps({"cells": [{"cell_type": "markdown", "source": "#"}, *code]})
            (path := Path(folder, name)).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path.resolve()

    return write


@pytest.fixture
def submit(write):
    """A submission that is ready to start, from a file's text or a notebook's cells."""

    def submit(work, seconds=30, megabytes=2_048, functions=()):
        path = write({"mine.ipynb" if isinstance(work, list) else "mine.py": work})
        return Submission.of_file(path, None, Limits(seconds, megabytes), set(functions))

    return submit


@pytest.fixture
def mark(write):
    """The report on some parts of a built-in assignment, in one game each."""

    def mark(work, number, parts, seconds=30, seed=3, **options):
        whole = load_assignment(number)
        chosen = replace(whole, parts=tuple(whole.parts[i] for i in parts), seconds=seconds)
        if not isinstance(work, Path):
            work = write({"mine.ipynb" if isinstance(work, list) else "mine.py": work})
        return mark_work(work, GradingOptions(chosen, [seed], **options))

    return mark


@pytest.fixture
def gradebook():
    """The rows of a CSV file, by student."""

    def gradebook(path="marks.csv"):
        with open(path, encoding="utf-8", newline="") as file:
            rows = list(csv.DictReader(file))
        assert len({row["submission"] for row in rows}) == len(rows)
        return {row["submission"]: row for row in rows}

    return gradebook


@pytest.fixture
def quiz(write):
    """The path of an assignment that is quick to mark. `double` must double a number."""
    text = """
        title = "Doubling"
        starter = "def double(n): ..."
        [[part]]
        name = "Double"
        points = 7
        function = "double"
        cases = [{ arguments = [4], expected = 8 }]
    """
    return write({"quiz.toml": text}).name
