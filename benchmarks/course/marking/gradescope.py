"""Gradescope's autograder bundle, and the results.json that it must leave.

The formats are those of https://gradescope-autograders.readthedocs.io/en/latest/specs/.
"""

import importlib
import io
import secrets
import zipfile
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

from ..assignments.catalogue import ASSIGNMENTS, render
from .grading import Mark, standing, total
from .parts import Function

PACKAGES = ("smooth_bandit_env", "smooth_bandit_agents", "smooth_bandit_benchmarks")
GAMES = 3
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


def settings(number: int, seconds: int, megabytes: int) -> Settings:
    """The least that lets a submission use the handout's limits in every game."""
    assignment = ASSIGNMENTS[number]
    games = 2 * GAMES if assignment.functions else GAMES  # Again, with wrong functions put right.
    processes = sum(1 if isinstance(part, Function) else games for part in assignment.parts)
    minutes = 1.25 * processes * (seconds + 1) / 60  # A quarter more, for the grader's own work.
    needed = megabytes + GRADER_MEGABYTES
    if needed > max(CONTAINERS):
        most = max(CONTAINERS) - GRADER_MEGABYTES
        raise ValueError(f"No Gradescope container is so large: use --memory-limit {most} or less.")
    if minutes > max(TIMEOUT_MINUTES):
        raise ValueError(
            f"Assignment {number} could take {minutes:.0f} minutes, and Gradescope allows "
            f"{max(TIMEOUT_MINUTES)}. Lower --time-limit."
        )
    size = min(size for size in CONTAINERS if size >= needed)
    return Settings(CONTAINERS[size], needed, min(m for m in TIMEOUT_MINUTES if m >= minutes))


def bundle(number: int, seconds: int, megabytes: int, refuse_builtin: bool) -> bytes:
    """The zip file to upload: two scripts, this installation's packages, and new secret seeds."""
    values = {
        "number": number,
        "seconds": seconds,
        "megabytes": megabytes,
        "refuse_builtin": refuse_builtin,
        "seeds": [secrets.randbelow(2**32) for _ in range(GAMES)],
        "settings": settings(number, seconds, megabytes),
    }
    required = [line for line in metadata.requires("smooth-bandit") or () if "extra ==" not in line]
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for script in ("setup.sh", "run_autograder"):
            entry = zipfile.ZipInfo(script)
            entry.create_system, entry.external_attr = 3, 0o100755 << 16  # An executable of Unix.
            archive.writestr(entry, render(script, **values))
        archive.writestr("requirements.txt", "\n".join([*required, ""]))
        for package in PACKAGES:
            root = Path(importlib.import_module(package).__path__[0])
            for path in sorted(root.rglob("*")):
                if path.is_file() and "__pycache__" not in path.parts:
                    name = f"packages/{package}/{path.relative_to(root).as_posix()}"
                    archive.writestr(name, path.read_bytes())
    return content.getvalue()


def results(given: list[Mark], output: str, has_leaderboard: bool) -> dict[str, Any]:
    """Gradescope's results. All is marked as plain text, since feedback quotes the student."""
    content = {
        "score": total(given),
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
        content["leaderboard"] = [{"name": name, "value": standing(given), "order": "asc"}]
    return content
