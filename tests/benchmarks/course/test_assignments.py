"""Assignments as TOML files: from the file to its handout, its starter and its gradebook."""

from pathlib import Path

import pytest

from smooth_bandit_benchmarks.course.assignments.reading import load_assignment

CONTEST = """
title = "Three arms"
horizon = 1_000
games = 2
leaderboard = true

[[part]]
name = "Against chance"
points = 6
env = "SmoothBanditLinear-v0:dim=1,n_arms=3"
full = 0.7
none = 0.9

[[part]]
name = "Against a built-in agent"
points = 4
env = "SmoothBandit-v0:dim=1"
rival = "ucbogram"
full = 1.3
none = 1.5
"""


def test_a_new_contest_goes_from_its_file_to_a_gradebook(cli, write, solution, gradebook):
    write({"arms.toml": CONTEST})
    assert cli("assignment", "arms.toml", "--out", "out").exit_code == 0
    assert {path.name for path in Path("out").iterdir()} == {"arms.md", "arms.py", "arms.toml"}
    handout = Path("out/arms.md").read_text("utf-8")
    assert "1,000 steps of `SmoothBandit-v0:dim=1`, against the built-in agent ucbogram" in handout
    assert "full marks at 130%, none at 150%" in handout
    assert "Total: 0/10" in cli("grade", "out/arms.py").output

    write({"class/random.py": Path("out/arms.py").read_bytes(), "class/bins.py": solution(1)})
    result = cli("grade", "class", "--assignment", "arms.toml", "--seed", 1, "--jobs", 1)
    assert result.exit_code == 0, result.output
    book = gradebook()
    assert (book["bins"]["Against chance"], book["bins"]["Against a built-in agent"]) == ("6", "4")
    assert (book["bins"]["mark"], book["random"]["mark"]) == ("10", "0")
    assert list(gradebook("marks-leaderboard.csv")) == ["bins", "random"]


def test_an_edited_copy_of_a_built_in_assignment_marks_as_edited(cli, write, solution):
    cli("assignment", 1, "--toml")
    text = Path("assignment1.toml").read_text("utf-8").replace("10_000", "300")
    write({"short.toml": text.replace("points = 10", "points = 25"), "mine.py": solution(1)})
    output = cli("grade", "mine.py", "--assignment", "short.toml", "--seed", 0).output
    assert "The grid: 25/25" in output and "/130" in output
    assert "Regret in a square: 20/20" not in output  # 300 steps are too few to learn in.


def test_handouts_carry_the_rubric_and_work_is_never_overwritten(cli):
    assert cli("assignment", 2).exit_code == 0
    assert {path.name for path in Path().iterdir()} == {"assignment2.md", "assignment2.py"}
    Path("assignment2.py").write_text("my work")
    assert "Kept" in cli("assignment").output
    assert Path("assignment2.py").read_text() == "my work"
    for number in (1, 2, 3, 4):
        handout = Path(f"assignment{number}.md").read_text("utf-8")
        parts = load_assignment(number).parts
        assert sum(part.points for part in parts) == 100
        assert all(f"{part.points:g} | {part.criterion}" in handout for part in parts)
        assert "pip install" in handout and r".venv\Scripts\activate" in handout
        assert all(f"**{term}**" in handout for term in ("context", "arms", "regret", "horizon"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('title = "Three arms"', "", "no title"),
        ('"Three arms"', "Three arms", "line 2"),
        ("Against chance", " ", "Part 1: It has no name"),
        ("horizon =", "horizn =", "horizon"),
        ("1_000", "2_000_000", "horizon must be"),
        ("games = 2", "games = 0", "games must be"),
        ("true", '"no"', "true or false"),
        ("none = 1.5", "games = 1", "Move it above the first"),
        ("points = 4", "points = -4", "Part 2: points"),
        ("points = 4", "points = nan", "Part 2: points"),
        ("full = 0.7", "full = 70", "0.4 means 40%"),
        ("full = 0.7", "full = 0.95", "must be below none"),
        ("full = 0.7", "", "It has no full"),
        ("Against chance", "mark", "two columns 'mark'"),
        ("Linear-v0", "Liner-v0", "SmoothBanditLinear-v0"),
        ("Linear-v0", "Dataset-v0", "env for an assignment"),
        ("n_arms=3", "arms=3", "'Against chance'"),
        ("n_arms=3", "horizon=3", "Take horizon out of env"),
        ('"ucbogram"', '"mine.py:Agent"', "rival"),
        ('"ucbogram"', '"ucbogram:colour=1"', "colour"),
        ('"ucbogram"', '"itself"', "go together"),
        ("none = 1.5", "none = 2\ntold = { seed = 1 }", "Leave seed out of told"),
        ("none = 1.5", 'none = 2\n[[part]]\nname = "f"\npoints = 1\nfunction = "f"', "needs cases"),
        ("games = 2", 'starter = "def f(:"', "Line 1 of starter"),
    ],
)
def test_a_slip_in_the_file_is_named_before_anything_is_written(cli, write, old, new, message):
    assert old in CONTEST
    write({"arms.toml": CONTEST.replace(old, new)})
    result = cli("assignment", "arms.toml", "--out", "out")
    assert result.exit_code == 1 and "In arms.toml" in result.output and message in result.output
    assert not Path("out").exists()
