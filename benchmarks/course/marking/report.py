"""One submission's marks, as values, as text and as a table for Jupyter."""

import html
import textwrap
from dataclasses import dataclass, field

from smooth_bandit_env.html_table import NO_MATH


@dataclass(frozen=True)
class Mark:
    """What one part earned: `score` out of `points`."""

    name: str
    score: float
    points: float
    passed: bool
    feedback: str

    def __str__(self) -> str:
        feedback = textwrap.indent(self.feedback, "    ")
        return f"{self.name}: {self.score:g}/{self.points:g}\n{feedback}"


@dataclass(frozen=True, repr=False)
class GradeReport:
    """What marking found.

    Attributes:
        heading: The assignment's name.
        marks: One for each part. There are none if the grader itself failed.
        notes: Remarks for the student that belong to no part.
        flags: Reasons for the instructor to look at the work.
        problem: Why nothing could be marked; otherwise empty.
        file: The file that was marked.
        standing: Mean regret as a percentage of the rivals', if the assignment has a leaderboard.
        is_ranked: Whether it finished a part that counts for the leaderboard.
    """

    heading: str
    marks: list[Mark] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    flags: list[str] = field(default_factory=list)
    problem: str = ""
    file: str = ""
    standing: float | None = None
    is_ranked: bool = False

    @property
    def total(self) -> float:
        """The sum of the parts' scores."""
        return round(sum(mark.score for mark in self.marks), 2)

    @property
    def closing_words(self) -> str:
        if not self.marks:
            return self.problem
        lines = [*self.notes, *(f"Flag for your instructor, {flag}." for flag in self.flags)]
        if self.standing is not None:
            lines.append(f"Leaderboard: {self.standing:g}% of the rival's regret; lower is better.")
        lines.append(f"Total: {self.total:g}/{sum(mark.points for mark in self.marks):g}")
        return "\n".join(lines)

    @property
    def body(self) -> str:
        return "\n".join([*map(str, self.marks), "", self.closing_words])

    def __repr__(self) -> str:
        return f"{self.heading}\n\n{self.body}"

    def _repr_html_(self) -> str:
        def row(tag: str, *texts: str) -> str:
            style = "text-align: left; vertical-align: top; white-space: pre-wrap"
            cells = (f'<{tag} style="{style}">{html.escape(text)}</{tag}>' for text in texts)
            return f"<tr>{''.join(cells)}</tr>"

        rows = [row("td", m.name, f"{m.score:g}/{m.points:g}", m.feedback) for m in self.marks]
        # `html_table` would drop the indentation of a traceback in the feedback.
        return (
            f'<div class="{NO_MATH}"><p><b>{html.escape(self.heading)}</b></p>'
            f"<table><thead>{row('th', 'Part', 'Mark', 'Feedback')}</thead>"
            f"<tbody>{''.join(rows)}</tbody></table>"
            f'<p style="white-space: pre-wrap">{html.escape(self.closing_words)}</p></div>'
        )
