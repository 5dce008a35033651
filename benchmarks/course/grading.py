"""Marking a submission, and the marks as text and in Gradescope's format."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

from .assignments import ASSIGNMENTS, Assignment
from .parts import Outcome
from .submission import Failure, Hang, Submission

CONTEST = 3
SHOWN_OUTPUT = 400


@dataclass(frozen=True)
class Mark:
    name: str
    score: float
    points: int
    passed: bool
    feedback: str
    regret_share: float | None

    def __str__(self) -> str:
        return (
            f"{self.name}: {self.score:g}/{self.points}\n{textwrap.indent(self.feedback, '    ')}"
        )


def declared_assignment(path: Path) -> int:
    """The number in the file's `ASSIGNMENT = n` line. Any other agent enters the contest."""
    found = re.search(rb"(?m)^ASSIGNMENT *= *(\d+)", path.read_bytes())
    if found and int(found[1]) not in ASSIGNMENTS:
        raise ValueError(f"{path.name} says {found[0].decode()}, but there are only 1, 2 and 3.")
    return int(found[1]) if found else CONTEST


def marks(submission: Submission, assignment: Assignment, seeds: Sequence[int]) -> Iterator[Mark]:
    """Each part's mark as it is reached. A part that fails in any game earns nothing."""
    hung = None
    for part in assignment.parts:
        try:
            skipped = Outcome(0, f"Not run, because your code hung in {hung!r}.")
            outcome = skipped if hung else part.mark(submission, seeds)
        except Failure as failure:
            outcome = Outcome(0, str(failure))
            hung = part.name if isinstance(failure, Hang) else None
        credit, feedback, share = outcome
        score = round(part.points * credit, 1)
        yield Mark(part.name, score, part.points, credit == 1, feedback, share)


def closing_words(submission: Submission, assignment: Assignment, given: list[Mark]) -> str:
    lines = []
    if submission.printed:
        lines += [
            f"Your code printed {submission.printed:,} bytes, which costs time but no marks. "
            "It ended with:",
            textwrap.indent(submission.last_output[-SHOWN_OUTPUT:], "    | "),
        ]
    if assignment.has_leaderboard:
        lines.append(
            f"Leaderboard: {_standing(given):g}% of uniform play's regret; lower is better."
        )
    lines.append(f"Total: {_total(given):g}/{sum(mark.points for mark in given)}")
    return "\n".join(lines)


def gradescope_results(given: list[Mark], output: str, has_leaderboard: bool) -> dict[str, Any]:
    """Everything is declared as plain text, since feedback quotes the student's own."""
    results = {
        "score": _total(given),
        "output": output,
        **dict.fromkeys(("output_format", "test_output_format", "test_name_format"), "text"),
        "tests": [
            {
                "name": mark.name,
                "score": mark.score,
                "max_score": mark.points,
                "status": "passed" if mark.passed else "failed",
                "output": mark.feedback,
            }
            for mark in given
        ],
    }
    if has_leaderboard:
        name = "Regret, % of uniform"
        results["leaderboard"] = [{"name": name, "value": _standing(given), "order": "asc"}]
    return results


def _total(given: list[Mark]) -> float:
    return round(sum(mark.score for mark in given), 1)


def _standing(given: list[Mark]) -> float:
    """A failed part counts as twice uniform play, so that crashing is never a good strategy."""
    return round(100 * fmean(2 if m.regret_share is None else m.regret_share for m in given), 2)
