"""Marking a submission, with each slip charged once, and the marks as text."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean

from ..assignments import definitions
from ..assignments.catalogue import ASSIGNMENTS, Assignment, Part
from ..submissions.hand_ins import code_of
from ..submissions.submission import Hang, NotLoaded, Submission, SubmissionError
from .parts import Function, Outcome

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
    found = re.search(r"(?m)^ASSIGNMENT *= *(\d+)", code_of(path))
    if found and int(found[1]) not in ASSIGNMENTS:
        raise ValueError(
            f"{path.name} says {found[0]}, but there are only 1 to {max(ASSIGNMENTS)}."
        )
    return int(found[1]) if found else CONTEST


def marks(submission: Submission, assignment: Assignment, seeds: Sequence[int]) -> Iterator[Mark]:
    """Each part's mark as it is reached. A part that fails in any game earns nothing."""
    marker = _Marker(submission, seeds)
    given = (_mark(part, marker.outcome(part)) for part in assignment.parts)
    if not submission.refuse_builtin:
        return given
    earned = list(given)
    if submission.builtin:
        return iter(
            forfeited(assignment, "No marks: your code runs one of smooth-bandit's agents.")
        )
    return iter(earned)


def forfeited(assignment: Assignment, reason: str) -> list[Mark]:
    """A mark of zero for every part. Only the first one gives the reason."""
    first, *later = (_mark(part, Outcome(0, "Not marked: see above.")) for part in assignment.parts)
    return [replace(first, feedback=reason), *later]


def _mark(part: Part, outcome: Outcome) -> Mark:
    credit, feedback, share = outcome
    return Mark(
        part.name, round(part.points * credit, 1), part.points, credit == 1, feedback, share
    )


class _Marker:
    """Marks parts in order, and remembers what went wrong in the earlier ones."""

    def __init__(self, submission: Submission, seeds: Sequence[int]) -> None:
        self.submission, self.seeds = submission, seeds
        self.stopped: str | None = None  # Why no further part can run.
        self.hanging: set[str] = set()  # Functions that are not worth waiting for again.
        self.tracebacks: dict[str, str] = {}  # The part in which each was shown.

    def outcome(self, part: Part) -> Outcome:
        if self.submission.refuse_builtin and self.submission.builtin:
            return Outcome(0, "Refused.")
        if self.stopped:
            return Outcome(0, f"Not run, because {self.stopped}.")
        result = self._function(part) if isinstance(part, Function) else self._agent(part)
        if isinstance(result, Outcome):
            return result
        if isinstance(result, NotLoaded):
            self.submission.not_loaded = str(result)
            self.stopped = f"your file did not load: see {part.name!r}"
        elif isinstance(result, Hang) and not isinstance(part, Function):
            self.stopped = f"your code hung in {part.name!r}"
        _, _, traceback = str(result).partition("\n")
        if traceback and self.tracebacks.setdefault(traceback, part.name) != part.name:
            return Outcome(0, f"The same error as in {self.tracebacks[traceback]!r}.")
        return Outcome(0, str(result))

    def _function(self, part: Function) -> Outcome | SubmissionError:
        if part.function in self.hanging:
            return Outcome(0, f"Not run, because {part.function} hung in an earlier part.")
        result = self._attempt(part, [])
        if _credit(result) < 1:
            self.submission.wrong.add(part.function)
        if isinstance(result, Hang):
            self.hanging.add(part.function)
        return result

    def _agent(self, part: Part) -> Outcome | SubmissionError:
        """The better of the agent as it stands, and with its wrong functions put right."""
        wrong = sorted(self.submission.wrong & set(definitions.__all__))
        if self.hanging.isdisjoint(wrong):
            own = self._attempt(part, [])
            if not wrong or _credit(own) == 1:
                return own
            if isinstance(own, Hang):
                self.hanging.update(wrong)
        else:
            own = SubmissionError()
        mended = self._attempt(part, wrong)
        if isinstance(own, Outcome) and _credit(mended) <= own.credit:
            return own
        if isinstance(mended, SubmissionError):
            return mended
        note = f"Run with a correct {' and '.join(wrong)}, so that a mistake is charged only once."
        return mended._replace(feedback=f"{mended.feedback} {note}")

    def _attempt(self, part: Part, mended: list[str]) -> Outcome | SubmissionError:
        self.submission.mended = mended
        try:
            return part.mark(self.submission, self.seeds)
        except SubmissionError as failure:
            return failure
        finally:
            self.submission.mended = []


def _credit(result: Outcome | SubmissionError) -> float:
    return result.credit if isinstance(result, Outcome) else 0


def builtin_flag(submission: Submission) -> str:
    """What the instructor is told about a submission that ran one of the project's agents."""
    if not submission.builtin:
        return ""
    verdict = "refused" if submission.refuse_builtin else "flagged"
    return f"{verdict}: uses smooth-bandit's built-in agents ({submission.builtin})"


def closing_words(submission: Submission, assignment: Assignment, given: list[Mark]) -> str:
    lines = list(submission.notes)
    if submission.printed:
        lines += [
            f"Your code printed {submission.printed:,} bytes, which costs time but no marks. "
            "It ended with:",
            textwrap.indent(submission.last_output[-SHOWN_OUTPUT:], "    | "),
        ]
    if flag := builtin_flag(submission):
        lines.append(f"This submission is {flag}. The handout asks for your own algorithm.")
    if assignment.has_leaderboard:
        lines.append(
            f"Leaderboard: {standing(given):g}% of uniform play's regret; lower is better."
        )
    lines.append(f"Total: {total(given):g}/{sum(mark.points for mark in given)}")
    return "\n".join(lines)


def total(given: list[Mark]) -> float:
    return round(sum(mark.score for mark in given), 1)


def standing(given: list[Mark]) -> float:
    """A failed part counts as twice uniform play, so that crashing is never a good strategy."""
    return round(100 * fmean(2 if m.regret_share is None else m.regret_share for m in given), 2)
