"""A slip costs its own part alone, hints are true, and borrowed agents are noticed."""

import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest

from smooth_bandit_benchmarks.course.assignments import cases, definitions
from smooth_bandit_benchmarks.course.assignments.catalogue import ASSIGNMENTS, Assignment
from smooth_bandit_benchmarks.course.marking import grading, parts
from smooth_bandit_benchmarks.course.submissions.submission import Hang, Submission, SubmissionError

SOLUTIONS = Path(__file__).parents[2] / "docs" / "solutions"
LINE = "SmoothBandit-v0:dim=1"
CEIL = ("math.floor", "math.ceil")
NO_TWO = ("2 * math.log", "math.log")
UPDATE = "    def update(self, x, arm, reward): pass\n"
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the clock counts")


@pytest.fixture
def submit(tmp_path):
    def submit(source, seconds=30):
        (path := tmp_path / "mine.py").write_text(source, encoding="utf-8")
        return Submission(path, None, seconds, 2_048)

    return submit


@pytest.fixture
def mark(submit):
    """The marks of some parts, for a reference solution with some text replaced."""

    def mark(number, indices, *changes, seconds=30):
        source = (SOLUTIONS / f"assignment{number}.py").read_text(encoding="utf-8")
        for old, new in changes:
            assert old in source
            source = source.replace(old, new)
        chosen = Assignment("Some", tuple(ASSIGNMENTS[number].parts[i] for i in indices))
        given = list(grading.marks(submit(source, seconds), chosen, [3]))
        return [m.score for m in given], [m.feedback for m in given]

    return mark


def test_ceil_for_floor_costs_the_grid_alone(mark):
    scores, feedback = mark(1, range(6), CEIL)
    assert scores == [0, 10, 20, 20, 20, 20]
    assert "1.3977, rounded down" in feedback[0]  # The cube root of 3 / ln 3.
    assert "your own bins" in feedback[2]


def test_regret_is_not_charged_for_a_wrong_grid(mark):
    scores, feedback = mark(1, [0, 4], ("(2 + dim)", "dim"))
    assert scores == [0, 20]
    assert "with a correct bins_per_axis" in feedback[1]


def test_a_function_that_hangs_costs_its_own_part(mark):
    endless = ("    return max(1, math", "    while True: pass\n    return max(1, math")
    assert mark(1, [0, 2], endless, seconds=1)[0] == [0, 20]


@pytest.mark.parametrize(
    ("change", "hint"),
    [
        (NO_TWO, "about 1 ln t in place of 2 ln t"),
        (("log(self.step)", "log(sum(self.pulls[cell]))"), "the bin's own pulls so far"),
        (("= bins_per_axis(horizon, dim)", "= 1 + bins_per_axis(horizon, dim)"), "with 7 bins"),
    ],
)
def test_a_slip_in_the_rule_is_named_and_charged_once(mark, change, hint):
    scores, feedback = mark(1, [2, 3], change)
    assert scores == [0, 20]
    assert hint in feedback[0]


def test_regret_is_not_charged_for_a_slip_in_the_rule(mark):
    wide = ("2 * math.log", "12 * math.log")
    assert mark(1, [4], wide)[0][0] < 20
    assert mark(1, [2, 4], wide)[0] == [0, 20]


def test_two_slips_are_both_charged(mark):
    scores, feedback = mark(1, [0, 2], CEIL, NO_TWO)
    assert scores == [0, 0]
    assert "of 7 per axis" in feedback[1]


def test_another_algorithm_is_no_slip(mark):
    scores, feedback = mark(1, [2, 3], ("2 * math.log", "0 * math.log"))
    assert scores == [0, 0]
    assert "All your pulls fit" not in feedback[0]


SQUARE_BALL = ('np.einsum("ij,ij->i", offsets, offsets)', "abs(offsets).max(axis=1)")


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ([SQUARE_BALL], [0, 20, 10]),
        ([("norm(weights)) / 2", "norm(weights))")], [0, 20, 10]),
        ([SQUARE_BALL, ("combinations_with_replacement", "combinations")], [0, 0, 10]),
        ([("range(degree + 1)", "range(degree)")], [0, 20, 10]),
        (
            [
                (
                    "float(weights @ rewards[near]), float(np.linalg.norm(weights)) / 2",
                    "np.linalg.norm(weights) / 2, weights @ rewards[near]",
                )
            ],
            [0, 20, 10],
        ),
        ([("rank < len(monomials)", "True")], [0, 0, 0]),
    ],
)
def test_later_fits_are_checked_on_the_students_own_average(mark, changes, expected):
    assert mark(2, [0, 1, 2], *changes)[0] == expected


@pytest.mark.parametrize(
    ("number", "indices", "change", "expected"),
    [
        (2, [3, 4], (">= bar", "<= bar + 9"), [0, 15]),
        (4, [3, 6], ("sum(power) <= degree", "sum(power) == degree"), [0, 25]),
    ],
)
def test_an_agent_is_run_with_its_wrong_function_put_right(mark, number, indices, change, expected):
    assert mark(number, indices, change)[0] == expected


@pytest.mark.parametrize(
    ("name", "maker"),
    [
        ("bins_per_axis", cases.bins_per_axis),
        ("bin_of", cases.bin_of),
        ("local_polynomial", cases.local_average),
        ("local_polynomial", cases.local_fit),
        ("local_polynomial", cases.singular_fit),
        ("surviving_arms", cases.surviving_arms),
    ],
)
def test_the_stand_ins_are_right(name, maker):
    for case in maker(np.random.default_rng(0)):
        assert getattr(definitions, name)(*case.arguments) == pytest.approx(case.expected)


def test_binning_does_not_beat_binning(mark):
    constants = [("math.ceil(beta)", "0"), ("OPTIMISM = 0.06", "OPTIMISM = 0.02")]
    constants += [("RIDGE = 0.2", "RIDGE = 0.06"), ("math.ceil(CELLS *", "12 or math.ceil(CELLS *")]
    scores, feedback = mark(4, [5], *constants)
    assert scores == [0]
    assert float(re.search(r"([\d.]+)% of tuned", feedback[0])[1]) == pytest.approx(100, abs=5)


@pytest.mark.parametrize(
    ("source", "error"),
    [("def broken(:", "SyntaxError"), ("class Agent:\n    def act(self, x): 1 / 0", "ZeroDiv")],
)
def test_an_error_is_printed_once(cli, submit, source, error):
    result = cli("grade", str(submit(source).path), "--results", "results.json")
    assert result.output.count(error) == 1
    assert json.dumps(json.loads(Path("results.json").read_text())["tests"]).count(error) == 1


@pytest.mark.parametrize(
    ("source", "builtin"),
    [
        (
            "import importlib\nclass Agent:\n    steps = 0\n    def act(self, x):\n"
            "        self.steps += 1\n        if self.steps < 3: return 0\n"
            "        ours = importlib.import_module('smooth_bandit' + '_agents')\n"
            "        return ours.Uniform(dim=1, n_arms=2, horizon=40, seed=0).act(x)\n" + UPDATE,
            "Uniform",
        ),
        (
            "from smooth_bandit_agents import Uniform, check_agent\n"
            "Uniform(dim=1, n_arms=2, horizon=40, seed=0)  # Only for comparison.\n"
            "class Agent:\n    def act(self, x): return 0\n" + UPDATE,
            None,
        ),
    ],
    ids=["late and disguised", "imported but not used"],
)
def test_running_our_agents_is_noticed(submit, source, builtin):
    submission = submit(source)
    list(parts.play(submission, LINE, 40, 0, 0))
    assert submission.builtin == builtin


def test_refusal_takes_even_the_marks_already_earned(submit):
    source = (SOLUTIONS / "assignment1.py").read_text(encoding="utf-8")
    source += "from smooth_bandit_agents import Uniform\nclass Agent(Uniform): pass\n"
    submission, short = submit(source), Assignment("Short", ASSIGNMENTS[1].parts[1:3])
    submission.refuse_builtin = True
    given = list(grading.marks(submission, short, [0]))
    assert [mark.score for mark in given] == [0, 0]
    assert "refused: uses smooth-bandit's" in grading.closing_words(submission, short, given)


@linux_only
def test_time_that_is_not_the_submissions_is_not_counted(submit, monkeypatch):
    """A machine so busy that the clock races, and a grader that is slow to ask again."""
    from smooth_bandit_benchmarks.course.submissions import timekeeping

    racing = iter(range(0, 10**9, 100))
    monkeypatch.setattr(timekeeping, "time", type("Clock", (), {"monotonic": racing.__next__}))
    source = "class Agent:\n    def act(self, x): return 0\n" + UPDATE
    assert len(list(parts.play(submit(source, seconds=5), LINE, 300, 0, 0))) == 300


@linux_only
def test_many_short_sleeps_are_slow_but_no_hang(submit):
    source = (
        "import time\nclass Agent:\n    def act(self, x): time.sleep(0.01); return 0\n" + UPDATE
    )
    with pytest.raises(SubmissionError, match="Make each step cheaper") as caught:
        list(parts.play(submit(source, seconds=1), LINE, 2_000, 0, 0))
    assert not isinstance(caught.value, Hang)
