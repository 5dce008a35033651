"""The three assignments: what each is marked on, and its files."""

from dataclasses import dataclass
from importlib import resources
from pathlib import Path

import jinja2

from . import cases
from .parts import HORIZON, FollowsUCBogram, Function, Regret

SECONDS = 30
MEGABYTES = 2_048

Part = Function | FollowsUCBogram | Regret


@dataclass(frozen=True)
class Assignment:
    """Functions come first in `parts`, since an agent that hangs ends the marking."""

    title: str
    parts: tuple[Part, ...]
    has_leaderboard: bool = False


_QUIET_BUMPS = "SmoothBanditBumps-v0:beta=1,alpha=0,noise=bounded,noise_scale=0.03"

# Each `full` lies well above the reference solution's worst single game: see docs/course.md.
ASSIGNMENTS = {
    1: Assignment(
        "UCBogram",
        (
            Function("The grid", 10, "bins_per_axis", cases.bins_per_axis),
            Function("Bins", 10, "bin_of", cases.bin_of),
            FollowsUCBogram("The rule on a line", 20, "SmoothBandit-v0:dim=1", 2_000),
            FollowsUCBogram("The rule in a square", 20, "SmoothBandit-v0:dim=2,n_arms=3", 2_000),
            Regret("Regret on a line", 20, "SmoothBandit-v0:dim=1", 0.4),
            Regret("Regret in a square", 20, "SmoothBandit-v0:dim=2", 0.62, 0.85),
        ),
    ),
    2: Assignment(
        "Local polynomials and elimination",
        (
            Function("Local averages", 10, "local_polynomial", cases.local_average),
            Function("Local polynomials", 20, "local_polynomial", cases.local_fit),
            Function("Singular fits", 10, "local_polynomial", cases.singular_fit),
            Function("Elimination", 15, "surviving_arms", cases.surviving_arms),
            Regret("Two arms on a line", 15, "SmoothBandit-v0:dim=1", 0.22, 0.6),
            Regret("Three arms on a line", 15, "SmoothBandit-v0:dim=1,n_arms=3", 0.3, 0.7),
            Regret("Two arms in a square", 15, "SmoothBandit-v0:dim=2", 0.5),
        ),
    ),
    3: Assignment(
        "The contest",
        (
            Regret("Kinks", 20, "SmoothBandit-v0:dim=1,beta=1", 0.15, 0.5),
            Regret("Four arms", 20, "SmoothBandit-v0:dim=2,n_arms=4", 0.42),
            Regret("Three dimensions", 20, "SmoothBandit-v0:dim=3", 0.45),
            Regret("Quiet bumps on a line", 20, f"{_QUIET_BUMPS},dim=1", 0.15, 0.6),
            Regret("Quiet bumps in a square", 20, f"{_QUIET_BUMPS},dim=2", 0.2, 0.7),
            Regret("The lower bound", 0, "SmoothBanditBumps-v0:beta=1,alpha=0,dim=2"),
        ),
        has_leaderboard=True,
    ),
}


def write_assignments(numbers: list[int], folder: Path) -> dict[Path, bool]:
    """Write handouts and starters, and say which were written: a student's work is never lost."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, ""),
        undefined=jinja2.StrictUndefined,
        keep_trailing_newline=True,
    )
    folder.mkdir(parents=True, exist_ok=True)
    written = {}
    for number in numbers:
        handout = templates.get_template(f"handout{number}.md.jinja").render(
            number=number,
            assignment=ASSIGNMENTS[number],
            horizon=f"{HORIZON:,}",
            seconds=SECONDS,
            megabytes=f"{MEGABYTES:,}",
        )
        starter = resources.files(__package__).joinpath(f"starter{number}.py").read_text("utf-8")
        for suffix, text in (("md", handout), ("py", starter)):
            path = folder / f"assignment{number}.{suffix}"
            written[path] = not path.exists()
            if written[path]:
                path.write_text(text, encoding="utf-8")
    return written
