"""The kind of part that tries one of a student's functions on cases with known answers."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..submissions.process import Process, SubmissionError, printable
from ..submissions.submission import Submission
from .games import Outcome


class Case(NamedTuple):
    """A call and its answer.

    Attributes:
        hint: A fact about the right answer, which is true whatever the mistake was.
        follows_on: Whether a wrong answer is what the function's own earlier answers lead to. It is
            asked only when the function has already lost a part.
        unordered: Whether the answer may come in any order.
    """

    arguments: tuple[Any, ...]
    expected: Sequence[float] | float
    hint: str
    follows_on: Callable[[Process, Any], bool] | None = None
    unordered: bool = False


@dataclass(frozen=True)
class Function:
    """A function of the starter, tried on cases with known answers. All must be right."""

    name: str
    points: float
    function: str
    cases: Callable[[np.random.Generator], Iterator[Case]]

    @property
    def criterion(self) -> str:
        return f"`{self.function}` gives the defined answer in every case"

    def mark(self, submission: Submission, seeds: Sequence[int]) -> Outcome:
        cases = [case for seed in seeds for case in self.cases(np.random.default_rng(seed))]
        charged, followed = self.function in submission.wrong, 0
        with submission.started() as process:
            for case in cases:
                call = self._written(case)
                try:
                    answer = process.call(self.function, *case.arguments)
                except SubmissionError as failure:
                    raise type(failure)(f"In {call}: {failure}") from None
                if agrees(answer, case.expected, case.unordered):
                    continue
                if not (charged and case.follows_on and case.follows_on(process, answer)):
                    shown = printable(repr(answer))[:200]
                    return Outcome(0, f"{call} returned {shown}, not {case.expected}. {case.hint}")
                followed += 1
        if followed:
            return Outcome(1, "Right, but for your earlier mistake, which is charged only once.")
        return Outcome(1, f"All {len(cases)} cases are right.")

    def examples(self, submission: Submission) -> str:
        """A call for each type of answer that the function gives. `mark` does not look at types."""
        by_type: dict[str, str] = {}
        with submission.started() as process:
            for case in self.cases(np.random.default_rng(0)):
                answer = str(process.call(self.function, *case.arguments, described=True))
                example = f"{self._written(case)} returns {answer}."
                by_type.setdefault(answer.rpartition(" ")[2], example)
        return printable(" ".join(by_type.values()))

    def _written(self, case: Case) -> str:
        return f"{self.function}({', '.join(map(_brief, case.arguments))})"


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return str(value.tolist()) if value.size <= 3 else f"<array of shape {value.shape}>"
    return repr(value)


def agrees(answer: Any, expected: Any, unordered: bool = False) -> bool:
    """Whether a student's answer, which may be anything, has the expected shape and values."""
    try:
        if unordered:
            answer, expected = sorted(answer), sorted(expected)
        return np.shape(answer) == np.shape(expected) and np.allclose(answer, expected, 1e-6, 1e-8)
    except (TypeError, ValueError, OverflowError):
        return False
