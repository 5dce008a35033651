"""Marking a submission part by part, with each slip charged once."""

import contextlib
import textwrap
from collections.abc import Callable, Iterator, Sequence
from statistics import fmean

from ..assignments.assignment import Assignment, Part
from ..submissions.process import Hang, NotLoaded, SubmissionError, TooSlow
from ..submissions.submission import Submission
from . import controls
from .functions import Function
from .games import Outcome, Played
from .regret import Regret
from .report import GradeReport, Mark
from .ucbogram_rule import FollowsUCBogram

SHOWN_OUTPUT = 400
FAILED_SHARE = 2.0  # What a failed part counts as on the leaderboard, so that crashing never pays.
# A later kind of part allows for the mistakes that an earlier kind has found.
ORDER = (Function, FollowsUCBogram, Regret)


def mark_submission(
    submission: Submission,
    assignment: Assignment,
    seeds: Sequence[int],
    refuse_builtin: bool = False,
) -> GradeReport:
    """A part that fails in any game earns nothing."""
    marker = _Marker(submission, assignment, seeds)
    for part in sorted(assignment.parts, key=lambda part: ORDER.index(type(part))):
        if not (refuse_builtin and submission.builtin):
            marker.mark(part)
    notes = [*submission.errors, *submission.notes, *_note_on_printing(submission)]
    flags = marker.flags()
    outcomes = marker.outcomes
    if submission.builtin:
        verdict = "refused" if refuse_builtin else "flagged"
        flags.insert(0, f"{verdict}: uses smooth-bandit's built-in agents ({submission.builtin})")
        if refuse_builtin:
            outcomes = _forfeited(assignment, "No marks: your code runs a built-in agent.")
    return _report(assignment, outcomes, notes, flags, marker.not_loaded)


def not_marked(assignment: Assignment, reason: str) -> GradeReport:
    """A mark of zero, for work in which nothing could be read."""
    return _report(assignment, _forfeited(assignment, reason), notes=[], flags=[], problem=reason)


def _forfeited(assignment: Assignment, reason: str) -> dict[str, Outcome]:
    outcomes = {part.name: Outcome(0, "Not marked: see above.") for part in assignment.parts}
    return outcomes | {assignment.parts[0].name: Outcome(0, reason)}


def _report(
    assignment: Assignment,
    outcomes: dict[str, Outcome],
    notes: list[str],
    flags: list[str],
    problem: str,
) -> GradeReport:
    marks, shares = [], []
    for part in assignment.parts:
        credit, feedback, share, _ = outcomes[part.name]
        score = part.points if credit == 1 else min(round(part.points * credit, 1), part.points)
        marks.append(Mark(part.name, score, part.points, credit == 1, feedback))
        if assignment.has_leaderboard and isinstance(part, Regret):
            shares.append(share)
    counted = [FAILED_SHARE if share is None else share for share in shares]
    return GradeReport(
        assignment.heading,
        marks,
        notes,
        flags,
        problem.rpartition("\n")[2],
        standing=round(100 * fmean(counted), 2) if counted else None,
        is_ranked=any(share is not None for share in shares),
    )


def _note_on_printing(submission: Submission) -> list[str]:
    if not submission.printed:
        return []
    ending = textwrap.indent(submission.last_output[-SHOWN_OUTPUT:], "    | ")
    return [
        f"Your code printed {submission.printed:,} bytes, which costs time but no marks. "
        f"It ended with:\n{ending}"
    ]


class _Marker:
    """Marks parts in order, and remembers what went wrong in the earlier ones."""

    def __init__(
        self, submission: Submission, assignment: Assignment, seeds: Sequence[int]
    ) -> None:
        self.submission, self.seeds = submission, seeds
        self.outcomes: dict[str, Outcome] = {}
        self.not_loaded = ""
        # For each function that has a correct form to stand in for it, the first part to try it.
        self.mendable = {
            part.function: part
            for part in reversed(assignment.parts)
            if isinstance(part, Function) and part.function in assignment.mendable
        }
        self.mended_in: dict[str, list[str]] = {}  # The stand-ins with which each part was marked.
        self.stopped: str | None = None  # Why no further part can run.
        self.hanging: set[str] = set()  # Functions that are not worth waiting for again.
        self.tracebacks: dict[str, str] = {}  # The part in which each was shown.
        self.functions_were_cleared = False

    def mark(self, part: Part) -> None:
        if self.stopped:
            self.outcomes[part.name] = Outcome(0, f"Not run, because {self.stopped}.")
            return
        result = self._function(part) if isinstance(part, Function) else self._agent(part)
        if isinstance(result, SubmissionError):
            result = self._failure(part, result)
        self.outcomes[part.name] = result

    def flags(self) -> list[str]:
        """Play the controls. One game is enough to show whether the agent repeats itself."""
        played = {name: o.played for name, o in self.outcomes.items() if o.played}
        first = dict(list(played.items())[:1])
        found = [
            self._first_flag(controls.unrepeatable, first),
            self._first_flag(controls.knows_the_means, played),
        ]
        return list(filter(None, found))

    def _first_flag(self, control: Callable[..., str], played: dict[str, Sequence[Played]]) -> str:
        for name, games in played.items():
            with contextlib.suppress(SubmissionError), self._mending(self.mended_in.get(name, [])):
                if flag := control(self.submission, games):
                    return flag
        return ""

    def _failure(self, part: Part, error: SubmissionError) -> Outcome:
        if isinstance(error, NotLoaded):
            self.not_loaded = str(error)
            self.stopped = f"your file did not load: see {part.name!r}"
        elif isinstance(error, Hang) and not isinstance(part, Function):
            self.stopped = f"your code hung in {part.name!r}"
        _, _, traceback = str(error).partition("\n")
        if traceback and self.tracebacks.setdefault(traceback, part.name) != part.name:
            return Outcome(0, f"The same error as in {self.tracebacks[traceback]!r}.")
        return Outcome(0, str(error))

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
        result = self._best_attempt(part)
        # Poor regret is the agent's own doing, but a crash or a broken rule may be a function's.
        is_broken = not isinstance(result, Outcome) or isinstance(part, FollowsUCBogram)
        may_be_a_function = is_broken and not isinstance(result, TooSlow | NotLoaded)
        if _credit(result) == 0 and may_be_a_function and self._charge_functions(part):
            return self._best_attempt(part)
        return result

    def _best_attempt(self, part: Part) -> Outcome | SubmissionError:
        """The better of the agent as it stands, and with its wrong functions put right."""
        wrong = sorted(self.submission.wrong & set(self.mendable))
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
        self.mended_in[part.name] = wrong
        note = f"Run with a correct {' and '.join(wrong)}, so that a mistake is charged only once."
        return mended._replace(feedback=f"{mended.feedback} {note}")

    def _charge_functions(self, part: Part) -> bool:
        """Charge each function that passed its cases and yet breaks the agent, as 5.0 for 5 can.

        The test is direct: the agent passes with correct functions, and fails with this one.
        """
        every = sorted(self.mendable)
        suspects = [name for name in every if name not in self.submission.wrong]
        if not suspects or self.functions_were_cleared:
            return False
        charged = False
        for name in suspects if _credit(self._attempt(part, every)) > 0 else ():
            result = self._attempt(part, [other for other in every if other != name])
            if _credit(result) == 0:
                self.outcomes[self.mendable[name].name] = self._charge(name, result)
                self.submission.wrong.add(name)
                charged = True
        self.functions_were_cleared = not charged
        return charged

    def _charge(self, function: str, result: Outcome | SubmissionError) -> Outcome:
        feedback = (
            f"{function} gives the right numbers in the cases tried, but your agent fails with it "
            "and works with a correct one. Check the type of its answer against the starter, and "
            "unusual inputs."
        )
        with contextlib.suppress(SubmissionError):
            feedback += f" {self.mendable[function].examples(self.submission)}"
        failure = result.feedback if isinstance(result, Outcome) else result
        return Outcome(0, f"{feedback}\nWith your {function}: {failure}")

    def _attempt(self, part: Part, mended: list[str]) -> Outcome | SubmissionError:
        try:
            with self._mending(mended):
                return part.mark(self.submission, self.seeds)
        except SubmissionError as failure:
            return failure

    @contextlib.contextmanager
    def _mending(self, functions: list[str]) -> Iterator[None]:
        self.submission.mended = functions
        try:
            yield
        finally:
            self.submission.mended = []


def _credit(result: Outcome | SubmissionError) -> float:
    return result.credit if isinstance(result, Outcome) else 0
