"""`grade`: marking from Python, as a student does in a notebook."""

import itertools
import os
import sys
from collections.abc import Iterable
from pathlib import Path

import cloudpickle

from smooth_bandit_env.checks import whole_number

from .assignments.assignment import Assignment
from .assignments.reading import MEGABYTES, SECONDS, load_assignment
from .marking.classroom import GradingOptions, mark_work
from .marking.grading import mark_submission
from .marking.report import GradeReport
from .marking.seeds import LARGEST_SEED, MOST_GAMES
from .submissions import hand_ins
from .submissions.program import code_of
from .submissions.submission import Submission

CONTEST = 3


def grade(
    work: type | str | os.PathLike,
    assignment: int | str | os.PathLike | None = None,
    *,
    seeds: Iterable[int] | None = None,
    time_limit: int | None = None,
    memory_limit: int | None = None,
) -> GradeReport:
    """Mark one student's work on a course assignment, as `smooth-bandit grade` does.

    The code runs in subprocesses, with your permissions.

    Args:
        work: An agent's class, or the path of a Python file, a notebook, a zip file or a folder.
            With a class, the marked functions come from the notebook or module that defines it.
        assignment: 1 to 4, or the path of a TOML file. By default it is the one that the work's
            `ASSIGNMENT` line names, or else 3, the contest.
        seeds: One for each game. By default they are 0, 1 and 2.
        time_limit: The seconds that a game may take. By default it is the assignment's.
        memory_limit: The megabytes that a game may use, on Linux. By default it is the
            assignment's.

    Returns:
        A report that prints as the feedback, and shows as a table in Jupyter. It has the `total`,
        the `flags`, and `marks`: for each part its `name`, `score`, `points` and `feedback`.

    Example:
        >>> code = "def bin_of(x, m): return tuple(min(int(v * m), m - 1) for v in x)"
        >>> _ = Path("mine.py").write_text(code)
        >>> report = grade("mine.py", assignment=1, seeds=[0])
        >>> report.total, report.marks[1].name
        (10.0, 'Bins')
    """
    if isinstance(work, type):
        declared = getattr(sys.modules.get(work.__module__), "ASSIGNMENT", CONTEST)
    elif isinstance(work, str | os.PathLike):
        path = existing_work(work)
        declared = declared_in(path) if assignment is None else assignment
    else:
        raise TypeError(f"Give the agent's class or the path of your work, not {work!r}.")
    chosen = load_assignment(str(declared if assignment is None else assignment)).with_limits(
        None if time_limit is None else whole_number("time_limit", time_limit, *SECONDS),
        None if memory_limit is None else whole_number("memory_limit", memory_limit, *MEGABYTES),
    )
    options = GradingOptions(chosen, _checked(seeds, chosen))
    if isinstance(work, type):
        return mark_submission(_from_session(work, options), chosen, options.seeds)
    return mark_work(path, options)


def existing_work(location: str | os.PathLike) -> Path:
    path = Path(location).expanduser().resolve()
    if not (path.is_dir() or (path.is_file() and path.suffix.lower() in hand_ins.ENDINGS)):
        raise FileNotFoundError(
            f"There is no Python file, notebook, zip file or folder {location}. "
            "Hand in a .py file with the starter's name."
        )
    return path


def declared_in(path: Path) -> str:
    """The assignment that a file's ASSIGNMENT line names. Any other agent enters the contest."""
    if path.is_dir() or path.suffix.lower() not in hand_ins.SUFFIXES:
        raise ValueError(f"Say which assignment {path.name} holds, such as --assignment 1.")
    declared = hand_ins.declared_assignment(code_of(path)) or str(CONTEST)
    return declared if declared.isdecimal() else str(path.parent / declared)


def _checked(seeds: Iterable[int] | None, assignment: Assignment) -> list[int]:
    if seeds is None:
        return list(range(assignment.games))
    listed = list(itertools.islice(seeds, MOST_GAMES + 1)) if isinstance(seeds, Iterable) else []
    if not 1 <= len(listed) <= MOST_GAMES:
        raise ValueError(f"seeds must be a list of 1 to {MOST_GAMES} seeds, such as [7, 8].")
    return [whole_number("Each seed", seed, 0, LARGEST_SEED) for seed in listed]


def _from_session(agent: type, options: GradingOptions) -> Submission:
    """The class and the marked functions beside it, as they are now."""
    beside = vars(sys.modules.get(agent.__module__, agent))
    functions = options.assignment.functions
    answers = {name: beside[name] for name in functions if name in beside} | {"Agent": agent}
    try:
        pickled = cloudpickle.dumps(answers)
    except Exception as error:  # Any object that the class refers to may refuse.
        raise TypeError(
            f"Cannot copy {agent.__name__} to the grader's process: {error}. Save your work, and "
            "give its path instead."
        ) from error
    request = ["unpickle", [os.path.abspath(entry) for entry in sys.path], pickled.hex()]
    return Submission(None, "Agent", options.limits, functions, loading=[("", request)])
