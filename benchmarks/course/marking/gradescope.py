"""Gradescope's autograder bundle, and the results.json that it must leave.

The formats are those of https://gradescope-autograders.readthedocs.io/en/latest/specs/.
"""

import importlib
import io
import zipfile
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

from ..assignments.assignment import Assignment
from ..assignments.handouts import render
from .functions import Function
from .report import GradeReport
from .seeds import new_seeds_text

PACKAGES = ("smooth_bandit_env", "smooth_bandit_agents", "smooth_bandit_benchmarks")
VISIBILITIES = ("visible", "after_due_date", "after_published", "hidden")
GRADER_MEGABYTES = 500
# The sizes with a whole core, by their megabytes. The default has half a core and 768.
CONTAINERS = {1_536: "1 CPU and 1.5 GB", 3_072: "2 CPUs and 3 GB", 6_144: "4 CPUs and 6 GB"}
TIMEOUT_MINUTES = (10, 20, 30, 40)


@dataclass(frozen=True)
class Settings:
    """What to choose on Gradescope's site, which a bundle cannot set."""

    container: str
    megabytes: int
    minutes: int

    def __str__(self) -> str:
        return f"a container with {self.container}, and a timeout of {self.minutes} minutes"


def settings(assignment: Assignment) -> Settings:
    """The least that lets a submission use the handout's limits in every game."""
    # The agent may play again with its wrong functions put right, and as its own rival.
    games = assignment.games * (2 if assignment.mendable else 1)
    processes = 1  # The game that is played twice.
    for part in assignment.parts:
        agents = 2 if getattr(part, "rival", None) == "itself" else 1
        processes += 1 if isinstance(part, Function) else agents * games
    # A quarter more, for the grader's own work.
    minutes = 1.25 * processes * (assignment.seconds + 1) / 60
    needed = assignment.megabytes + GRADER_MEGABYTES
    if needed > max(CONTAINERS):
        most = max(CONTAINERS) - GRADER_MEGABYTES
        raise ValueError(f"No Gradescope container is so large: use --memory-limit {most} or less.")
    if minutes > max(TIMEOUT_MINUTES):
        raise ValueError(
            f"{assignment.name} could take {minutes:.0f} minutes, and Gradescope allows "
            f"{max(TIMEOUT_MINUTES)}. Lower --time-limit."
        )
    size = min(size for size in CONTAINERS if size >= needed)
    return Settings(CONTAINERS[size], needed, min(m for m in TIMEOUT_MINUTES if m >= minutes))


def bundle(assignment: Assignment, refuse_builtin: bool, visibility: str) -> bytes:
    """The zip file to upload: two scripts, the assignment, new secret seeds, and these packages."""
    values = {
        "assignment": assignment,
        "refuse_builtin": refuse_builtin,
        "visibility": visibility,
        "settings": settings(assignment),
    }
    required = [line for line in metadata.requires("smooth-bandit") or () if "extra ==" not in line]
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for script in ("setup.sh", "run_autograder"):
            entry = zipfile.ZipInfo(script)
            entry.create_system, entry.external_attr = 3, 0o100755 << 16  # An executable of Unix.
            archive.writestr(entry, render(script, **values))
        archive.writestr(f"assignment/{assignment.name}.toml", assignment.toml)
        archive.writestr("seeds.txt", new_seeds_text(assignment.games))
        archive.writestr("requirements.txt", "\n".join([*required, ""]))
        for package in PACKAGES:
            root = Path(importlib.import_module(package).__path__[0])
            for path in sorted(root.rglob("*")):
                if path.is_file() and "__pycache__" not in path.parts:
                    name = f"packages/{package}/{path.relative_to(root).as_posix()}"
                    archive.writestr(name, path.read_bytes())
    return content.getvalue()


def results(report: GradeReport, visibility: str) -> dict[str, Any]:
    """Gradescope's results. All is marked as plain text, since feedback quotes the student."""
    tests: list[dict[str, Any]] = [
        {
            "name": mark.name,
            "score": mark.score,
            "max_score": mark.points,
            "status": "passed" if mark.passed else "failed",
            "output": mark.feedback,
        }
        for mark in report.marks
    ]
    output = report.closing_words
    if visibility != "visible" and tests:
        # Visibility governs the tests, so whatever tells of the marks must be one of them.
        receipt = {
            "name": "Your file",
            "status": "failed" if report.problem else "passed",
            "output": report.problem or f"{report.file} was read.",
            "visibility": "visible",
        }
        tests = [receipt, *tests, {"name": "Summary", "output": output}]
        output = "Your instructor has chosen not to show the marks yet."
    content = {
        "score": report.total,
        "output": output,
        "visibility": visibility,
        **dict.fromkeys(("output_format", "test_output_format", "test_name_format"), "text"),
        "tests": tests,
    }
    if report.standing is not None:
        name = "Regret, % of the rival's"
        content["leaderboard"] = [{"name": name, "value": report.standing, "order": "asc"}]
    return content
