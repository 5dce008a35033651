"""What `verify` returns."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..html_table import html_table

HEADER = ("Assumption", "Constant", "Claimed", "Measured", "Verdict", "Witness")
SUBJECTS = {1: "smoothness", 2: "regularity", 3: "density", 4: "margin"}


class Finding(NamedTuple):
    """The worst value that a search found, and where."""

    value: float
    point: np.ndarray | None = None
    detail: str = ""


@dataclass(frozen=True)
class Check:
    """One constant, claimed and measured.

    Attributes:
        assumption: 1 to 4. With several arms, these are the four parts of Assumption 5.
        claimed: None where there is only an estimate.
        measured: For `beta` and `alpha`, a fitted exponent. For the others, a value that the true
            constant is no better than, after allowing for rounding and for chance.
        ok: False if the measurement refutes the claim.
        witness, detail: The context at which it was measured, and what was seen there.
    """

    assumption: int
    constant: str
    claimed: float | None
    measured: float
    ok: bool
    witness: tuple[float, ...] | None = None
    detail: str = ""

    def __str__(self) -> str:
        return _row(*self._cells())

    def _cells(self) -> tuple[str, ...]:
        claimed = "–" if self.claimed is None else f"{self.claimed:.4g}"
        verdict = "estimate" if self.claimed is None else "holds" if self.ok else "REFUTED"
        return (
            f"{self.assumption} {SUBJECTS[self.assumption]}",
            self.constant,
            claimed,
            f"{self.measured:.4g}",
            verdict,
            self._where(),
        )

    def _where(self) -> str:
        if self.witness is None:
            return self.detail
        digits = 3 if self.ok else 9
        shown = ", ".join(f"{value:.{digits}g}" for value in self.witness[:10])
        return f"x = ({shown}{', …' if len(self.witness) > 10 else ''}); {self.detail}"


@dataclass(frozen=True, repr=False)
class Report:
    """Prints as a table; `report["L"]` is the check of one constant."""

    checks: tuple[Check, ...]

    @property
    def ok(self) -> bool:
        """Whether no claim was refuted. This is evidence, not proof."""
        return all(check.ok for check in self.checks)

    @property
    def failed_assumptions(self) -> tuple[int, ...]:
        return tuple(sorted({check.assumption for check in self.checks if not check.ok}))

    def __getitem__(self, constant: str) -> Check:
        return {check.constant: check for check in self.checks}[constant]

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        return "\n".join([_row(*HEADER), *map(str, self.checks), self._verdict()])

    def _repr_html_(self) -> str:
        return self._html("Checks of the assumptions")

    def _html(self, title: str) -> str:
        rows = [check._cells() for check in self.checks]
        verdicts = HEADER.index("Verdict")
        refuted = [(row, verdicts) for row, check in enumerate(self.checks) if not check.ok]
        title = f"{title}. {self._verdict()}"
        return html_table(title, HEADER, rows, strong=refuted, word_columns=(0, 1, 4, 5))

    def _verdict(self) -> str:
        if not self.ok:
            return f"Refuted: Assumption {', '.join(map(str, self.failed_assumptions))}."
        if any(check.claimed is not None for check in self.checks):
            return "No claim was refuted."
        return "There is no certificate, so these are only estimates."


@dataclass(frozen=True, repr=False)
class ReportOfPhases(Report):
    """A report for each phase, and the step at which each begins. `ok` speaks for them all."""

    phases: tuple[Report, ...]
    starts: tuple[int, ...]

    @classmethod
    def of(cls, by_start: dict[int, Report]) -> "ReportOfPhases":
        checks = tuple(check for report in by_start.values() for check in report.checks)
        return cls(checks, tuple(by_start.values()), tuple(by_start))

    def __getitem__(self, constant: str) -> Check:
        raise KeyError(f"Each phase has its own {constant}: write report.phases[0][{constant!r}].")

    def __repr__(self) -> str:
        tables = [f"{title}\n{report}" for title, report in self._titled()]
        return "\n\n".join([*tables, self._verdict()])

    def _repr_html_(self) -> str:
        tables = [report._html(title) for title, report in self._titled()]
        return "\n".join([*tables, f"<p>{self._verdict()}</p>"])

    def _titled(self) -> list[tuple[str, Report]]:
        return [
            (f"Phase {number}, from step {start:,}", report)
            for number, (start, report) in enumerate(zip(self.starts, self.phases, strict=True))
        ]

    def _verdict(self) -> str:
        refuted = [str(number) for number, report in enumerate(self.phases) if not report.ok]
        verdict = f"Refuted in phase {', '.join(refuted)}." if refuted else "No phase was refuted."
        return f"{verdict} The paper's theorems assume a single phase."


def _row(*cells: str) -> str:
    return "{:<12}  {:<8}  {:>9}  {:>9}  {:<8}  {}".format(*cells).rstrip()
