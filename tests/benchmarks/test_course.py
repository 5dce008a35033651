"""The course pack, through its two commands."""

import json
import re
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from smooth_bandit_benchmarks.cli import main
from smooth_bandit_benchmarks.course.assignments.catalogue import ASSIGNMENTS, Assignment
from smooth_bandit_benchmarks.course.marking import grading, parts
from smooth_bandit_benchmarks.course.submissions.submission import Hang, Submission, SubmissionError
from smooth_bandit_benchmarks.specs.envs import make_env

SOLUTIONS = Path(__file__).parents[2] / "docs" / "solutions"
UCBOGRAM = (SOLUTIONS / "assignment1.py").read_text(encoding="utf-8")
LINE = "SmoothBandit-v0:dim=1"


def agent_source(act="return 0", top=""):
    return (
        f"import os, sys, time\n{top}\nclass Mine:\n    def act(self, x):\n        {act}\n"
        "    def update(self, x, arm, reward):\n        pass\n"
    )


def invoke(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


@pytest.fixture
def submit(tmp_path):
    def submit(source, seconds=30, megabytes=2_048):
        (path := tmp_path / "mine.py").write_text(source, encoding="utf-8")
        return Submission(path, None, seconds, megabytes)

    return submit


@pytest.fixture
def grade(tmp_path):
    def grade(path, *options):
        results = tmp_path / "results" / "results.json"
        run = invoke("grade", path, "--seed", 41, "--results", results, *options)
        assert run.exit_code == 0, run.output
        marks = json.loads(results.read_text())
        assert f"Total: {marks['score']:g}/100" in run.output
        assert marks["score"] == pytest.approx(sum(test["score"] for test in marks["tests"]))
        return marks

    return grade


@pytest.mark.parametrize("number", ASSIGNMENTS)
def test_reference_solutions_earn_full_marks(grade, number):
    marks = grade(SOLUTIONS / f"assignment{number}.py")
    assert marks["score"] == 100
    assert {test["status"] for test in marks["tests"]} == {"passed"}
    assert ("leaderboard" in marks) == (number == 3)


def test_handouts_carry_the_rubric_and_work_is_never_overwritten(tmp_path):
    assert invoke("assignment", 2, "--out", tmp_path).exit_code == 0
    assert {path.name for path in tmp_path.iterdir()} == {"assignment2.md", "assignment2.py"}
    (tmp_path / "assignment2.py").write_text("my work")
    assert "Kept" in invoke("assignment", "--out", tmp_path).output
    assert (tmp_path / "assignment2.py").read_text() == "my work"
    for number, assignment in ASSIGNMENTS.items():
        handout = (tmp_path / f"assignment{number}.md").read_text(encoding="utf-8")
        assert all(f"{part.points} | {part.criterion}" in handout for part in assignment.parts)


@pytest.mark.parametrize("number", [1, 2, 4])
def test_an_untouched_starter_is_told_what_to_write(grade, tmp_path, number):
    invoke("assignment", "--out", tmp_path)
    marks = grade(tmp_path / f"assignment{number}.py")
    assert marks["score"] == 0
    assert all("Not written yet: write " in test["output"] for test in marks["tests"])


def test_the_contests_starter_plays_uniformly_and_earns_nothing(tmp_path):
    invoke("assignment", 3, "--out", tmp_path)
    submission = Submission(tmp_path / "assignment3.py", None, 30, 2_048)
    credit, feedback, share = ASSIGNMENTS[3].parts[0].mark(submission, [0])
    assert (credit, share) == (0, pytest.approx(1, abs=0.05))
    assert "no better than uniform play" in feedback


def test_printing_a_lot_changes_no_mark_and_is_cut_short(submit):
    noisy = UCBOGRAM.replace(
        "        indices = [", "        print('\\033[2J0' * 99)\n        indices = ["
    )
    submission, assignment = submit(noisy), Assignment("Short", ASSIGNMENTS[1].parts[:3])
    given = list(grading.marks(submission, assignment, [0]))
    words = grading.closing_words(submission, assignment, given)
    assert "Total: 40/40" in words
    assert re.search(r"printed 99\d,000 bytes", words)
    assert len(words) < 1_000
    assert "\033" not in words


def test_an_endless_loop_is_located_and_waited_for_once(grade, submit):
    marks = grade(submit(agent_source("while True: pass")).path, "--time-limit", 2)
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
        pytest.param(
            agent_source("bytearray(2**30)"),
            "memory limit",
            marks=pytest.mark.skipif(sys.platform != "linux", reason="enforced on Linux only"),
        ),
    ],
)
def test_faults_get_a_message(submit, source, message):
    with pytest.raises(SubmissionError, match=message):
        list(parts.play(submit(source, megabytes=512), LINE, 5, seed=0, game=0))


def test_a_sleeping_agent_is_stopped_too(submit):
    with pytest.raises(Hang, match="time limit of 1 s"):
        list(parts.play(submit(agent_source("time.sleep(99)"), seconds=1), LINE, 5, 0, 0))


@pytest.mark.parametrize(
    ("number", "part", "old", "new", "message"),
    [
        (1, 1, "min(int(value * per_axis), per_axis - 1)", "int(value * per_axis)", "holds 1"),
        (1, 2, "2 * math.log", "math.log", "At step t=.* but you pulled arm"),
        (2, 0, 'np.einsum("ij,ij->i", offsets, offsets)', "abs(offsets).max(axis=1)", "Euclidean"),
        (2, 1, "combinations_with_replacement", "combinations", "4 monomials"),
        (2, 2, "rank < len(monomials)", "len(design) < len(monomials)", "cannot fix a plane"),
        (2, 3, ">= bar", "> bar", "keep ties"),
    ],
)
def test_planted_mistakes_lose_their_part(submit, number, part, old, new, message):
    source = (SOLUTIONS / f"assignment{number}.py").read_text(encoding="utf-8")
    assert old in source
    outcome = ASSIGNMENTS[number].parts[part].mark(submit(source.replace(old, new)), [0])
    assert outcome.credit == 0
    assert re.search(message, outcome.feedback)


def test_credit_is_linear_in_regret(submit):
    part = parts.Regret("A line", 10, LINE, full=0.1, none=0.6)
    credit, feedback, share = part.mark(submit(UCBOGRAM), [0])
    assert 0.1 < share < 0.6
    assert credit == pytest.approx((0.6 - share) / 0.5)
    assert "learns, but slowly" in feedback


SPY = """
import json, sys
class Spy:
    def __init__(self, **given):
        self.log = [given, sys.argv[1:], [m for m in sys.modules if m.startswith("smooth_bandit")]]
    def act(self, x):
        return len(self.log) % 2
    def update(self, x, arm, reward):
        self.log.append([x.tolist(), arm, reward])
        with open(__file__ + ".json", "w") as file:
            json.dump(self.log, file)
"""


def test_the_process_receives_only_contexts_and_its_own_rewards(submit):
    submission = submit(SPY)
    list(parts.play(submission, LINE, 20, seed=987_654, game=1))
    given, arguments, modules, *pulls = json.loads(Path(f"{submission.path}.json").read_text())
    assert given == {"dim": 1, "n_arms": 2, "horizon": 20, "seed": 1}
    assert (arguments, modules, len(pulls)) == (["30", "2048"], [], 20)
    env = make_env(f"{LINE},instance_seed=987654", 20)
    x, _ = env.reset(seed=987_654)
    for seen, arm, reward in pulls:
        assert seen == x.tolist()
        x, paid, *_ = env.step(arm)
        assert reward == paid


def test_a_missing_file_still_leaves_results(tmp_path):
    run = invoke("grade", tmp_path / "absent.py", "--results", tmp_path / "results.json")
    marks = json.loads((tmp_path / "results.json").read_text())
    assert (run.exit_code, marks["score"]) == (1, 0)
    assert "no Python file" in marks["output"]
