"""A slip costs its own part alone, and the hint about it is true."""

import re

import numpy as np
import pytest

from smooth_bandit_benchmarks.course.assignments import cases, definitions

CEIL = ("math.floor", "math.ceil")
NO_TWO = ("2 * math.log", "math.log")
SQUARE_BALL = ('np.einsum("ij,ij->i", offsets, offsets)', "abs(offsets).max(axis=1)")
NO_SQUARES = ("combinations_with_replacement", "combinations")


@pytest.fixture
def slip(mark, solution):
    """The scores and feedback of some parts, for a reference solution with some text replaced."""

    def slip(number, parts, *changes, **options):
        marks = mark(solution(number, *changes), number, parts, **options).marks
        return [m.score for m in marks], [m.feedback for m in marks]

    return slip


@pytest.mark.parametrize(
    ("number", "part", "change", "message"),
    [
        (1, 1, ("min(int(value * per_axis), per_axis - 1)", "int(value * per_axis)"), "holds 1"),
        (2, 0, SQUARE_BALL, "Euclidean"),
        (2, 1, NO_SQUARES, "4 monomials"),
        (2, 2, ("rank < len(monomials)", "len(design) < len(monomials)"), "cannot fix a plane"),
        (2, 3, (">= bar", "> bar"), "keep ties"),
    ],
)
def test_a_wrong_function_loses_its_part(slip, number, part, change, message):
    scores, feedback = slip(number, [part], change)
    assert scores == [0] and message in feedback[0]


def test_ceil_for_floor_costs_the_grid_alone(slip):
    scores, feedback = slip(1, range(3), CEIL)
    assert scores == [0, 10, 20]
    assert "1.3977, rounded down" in feedback[0]  # The cube root of 3 / ln 3.
    assert "your own bins" in feedback[2]


def test_a_grid_of_the_right_size_but_the_wrong_type_costs_the_grid_alone(slip):
    needs_an_int = (
        "        self.per_axis =",
        "        range(bins_per_axis(9, 1)); self.per_axis =",
    )
    scores, feedback = slip(1, [0, 1, 2, 4], ("math.floor", "np.floor"), needs_an_int)
    assert scores == [0, 10, 20, 20]
    assert "of type float64" in feedback[0] and "TypeError" in feedback[0]


def test_regret_is_not_charged_for_a_wrong_grid(slip):
    scores, feedback = slip(1, [0, 4], ("(2 + dim)", "dim"))
    assert scores == [0, 20]
    assert "with a correct bins_per_axis" in feedback[1]


def test_a_function_that_hangs_costs_its_own_part(slip):
    endless = ("    return max(1, math", "    while True: pass\n    return max(1, math")
    assert slip(1, [0, 2], endless, seconds=2)[0] == [0, 20]


@pytest.mark.parametrize(
    ("change", "hint"),
    [
        (NO_TWO, "about 1 ln t in place of 2 ln t"),
        (("log(self.step)", "log(self.step - 1)"), "t taken as the step, from 0"),
        (("log(self.step)", "log(sum(self.pulls[cell]))"), "the bin's own pulls so far"),
        (("= bins_per_axis(horizon, dim)", "= 1 + bins_per_axis(horizon, dim)"), "with 7 bins"),
    ],
)
def test_a_slip_in_the_rule_is_named_and_costs_half_of_one_part(slip, change, hint):
    scores, feedback = slip(1, [2, 3], change, seed=0)
    assert sorted(scores) == [10, 20]
    assert re.search(f"At step t=.* but you pulled arm .*{hint}", feedback[scores.index(10)])


def test_regret_is_not_charged_for_a_slip_in_the_rule(slip):
    wide = ("2 * math.log", "12 * math.log")
    assert slip(1, [4], wide)[0][0] < 20
    assert slip(1, [2, 4], wide)[0] == [10, 20]


def test_two_slips_are_both_charged(slip):
    scores, feedback = slip(1, [0, 2], CEIL, NO_TWO)
    assert scores == [0, 10]
    assert "of 7 per axis" in feedback[1]


def test_another_algorithm_is_no_slip(slip):
    scores, feedback = slip(1, [2, 3], ("2 * math.log", "0 * math.log"))
    assert scores == [0, 0]
    assert "All your pulls fit" not in feedback[0]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ([SQUARE_BALL], [0, 20, 10]),
        ([("norm(weights)) / 2", "norm(weights))")], [0, 20, 10]),
        ([SQUARE_BALL, NO_SQUARES], [0, 0, 10]),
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
def test_later_fits_are_checked_on_the_students_own_average(slip, changes, expected):
    assert slip(2, [0, 1, 2], *changes)[0] == expected


@pytest.mark.parametrize(
    ("number", "parts", "change", "expected"),
    [
        (2, [3, 4], (">= bar", "<= bar + 9"), [0, 15]),
        (4, [3, 6], ("sum(power) <= degree", "sum(power) == degree"), [0, 15]),
    ],
)
def test_an_agent_is_run_with_its_wrong_function_put_right(slip, number, parts, change, expected):
    assert slip(number, parts, change)[0] == expected


@pytest.mark.parametrize(
    "name",
    ["bins_per_axis", "bin_of", "local_average", "local_fit", "singular_fit", "surviving_arms"],
)
def test_the_stand_ins_are_right(name):
    function, make_cases = cases.SETS[name]
    for case in make_cases(np.random.default_rng(0)):
        assert getattr(definitions, function)(*case.arguments) == pytest.approx(case.expected)


def test_binning_does_not_beat_binning(slip):
    constants = [("math.ceil(beta)", "0"), ("OPTIMISM = 0.06", "OPTIMISM = 0.02")]
    constants += [("RIDGE = 0.2", "RIDGE = 0.06"), ("math.ceil(CELLS *", "12 or math.ceil(CELLS *")]
    scores, feedback = slip(4, [5], *constants)
    assert scores == [0]
    assert float(re.search(r"([\d.]+)% of the", feedback[0])[1]) == pytest.approx(100, abs=5)


def test_the_handouts_design_earns_more_than_a_better_one_that_ignores_beta(slip):
    assert slip(4, [4, 7], ("CELLS = 0.55", "CELLS = 1"))[0] == [10, 20]
    scores, feedback = slip(4, [6, 7], ("        self.degree =", "        beta = 2; self.degree ="))
    assert scores == [15, 0] and "Let beta decide" in feedback[1]
