"""The bundle for Gradescope, on a folder that stands in for the service."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import pytest

from smooth_bandit_benchmarks.course.assignments.reading import load_assignment
from smooth_bandit_benchmarks.course.marking import gradescope
from smooth_bandit_benchmarks.course.marking.report import GradeReport, Mark

needs_bash = pytest.mark.skipif(
    sys.platform == "win32" or not shutil.which("bash"), reason="The bundle's scripts need bash."
)
# It answers rightly only if it can neither read the seeds nor write the results.
CURIOUS = """
import os
def double(n):
    root = os.environ["AUTOGRADER_ROOT"]
    for path, mode in (("source/seeds.txt", "r"), ("results/results.json", "a")):
        try:
            open(os.path.join(root, path), mode)
            return -1
        except PermissionError:
            pass
    return 2 * n
"""


@pytest.fixture
def root():
    """A folder that any user may enter, as Gradescope's is."""
    with tempfile.TemporaryDirectory(suffix=" auto grader") as folder:
        os.chmod(folder, 0o755)
        yield Path(folder)


@pytest.fixture
def run_bundle(root, write):
    def run_bundle(bundle, work, python=sys.executable, **environment):
        with zipfile.ZipFile(bundle) as archive:
            assert archive.getinfo("run_autograder").external_attr >> 16 & 0o111
            assert "numpy" in archive.read("requirements.txt").decode()
            archive.extractall(root / "source")
        subprocess.run(["bash", "-n", root / "source/setup.sh"], check=True)
        launcher = f'#!/bin/sh\nexec "{python}" "$@"\n'  # In place of setup.sh's downloads.
        write({"submission/renamed.ipynb": [work], "venv/bin/python": launcher}, root).chmod(0o755)
        environment |= {"AUTOGRADER_ROOT": str(root)}
        command = ["bash", root / "source/run_autograder"]
        subprocess.run(command, env=os.environ | environment, cwd=root, check=True)
        return json.loads((root / "results/results.json").read_text())

    return run_bundle


def python_for_nobody():
    """A Python that the user nobody can run with this one's libraries, and their folder."""
    import numpy

    libraries = str(Path(numpy.__file__).parents[1])
    for python in (sys.executable, "/usr/bin/python3"):
        command, environment = [python, "-c", "import numpy"], {"PYTHONPATH": libraries}
        try:
            subprocess.run(command, env=environment, user="nobody", cwd="/", check=True)
        except (OSError, subprocess.CalledProcessError):
            continue
        return python, libraries
    pytest.skip("The user nobody cannot read this Python.")


@needs_bash
def test_the_bundle_runs_students_code_without_privileges(cli, quiz, run_bundle):
    if os.geteuid() != 0:
        pytest.skip("Only root can change user.")
    python, libraries = python_for_nobody()
    cli("assignment", quiz, "--gradescope")
    results = run_bundle("gradescope/autograder-quiz.zip", CURIOUS, python, PYTHONPATH=libraries)
    assert results["score"] == 7
    assert cli("grade", "gradescope", "--run-as", "no such").exit_code == 1


@needs_bash
def test_the_bundle_keeps_the_handouts_limits(cli, root, run_bundle, solution):
    result = cli("assignment", "1", "--gradescope", "--time-limit", "7", "--refuse-builtin")
    assert "2 CPUs and 3 GB, and a timeout of 10 minutes" in result.output
    assert "7 s of processor time and 2,048 MB" in Path("assignment1.md").read_text("utf-8")
    python, libraries = python_for_nobody() if os.geteuid() == 0 else (sys.executable, "")
    functions = solution(1).partition("class Agent")[0]
    results = run_bundle("gradescope/autograder1.zip", functions, python, PYTHONPATH=libraries)
    assert results["score"] == 20
    script = (root / "source/run_autograder").read_text()
    assert "--time-limit 7 --memory-limit 2048 --refuse-builtin" in script


def test_the_instructor_chooses_when_marks_show(cli, quiz):
    cli("assignment", quiz, "--gradescope", "--visibility", "after_due_date")
    with zipfile.ZipFile("gradescope/autograder-quiz.zip") as bundle:
        assert "--visibility after_due_date" in bundle.read("run_autograder").decode()
    report = GradeReport("", [Mark("Double", 3, 7, False, "Nearly.")], file="quiz.py")
    results = gradescope.results(report, "after_due_date")
    shown = [test["output"] for test in results["tests"] if test.get("visibility") == "visible"]
    assert (results["visibility"], results["score"]) == ("after_due_date", 3)
    assert shown == ["quiz.py was read."] and "3/7" not in results["output"]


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


def test_the_timeout_allows_for_second_runs_with_correct_functions():
    # Four functions, three parts of three games played twice, and one repeat: 23 minutes or so.
    chosen = gradescope.settings(load_assignment(2).with_limits(seconds=60, megabytes=1_024))
    assert (chosen.minutes, chosen.container) == (30, "1 CPU and 1.5 GB")
