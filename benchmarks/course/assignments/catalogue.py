"""The four assignments: what each is marked on, and its files."""

from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2

from ..marking.parts import HORIZON, BeatsBinning, Function, Regret
from ..marking.ucbogram_rule import FollowsUCBogram, UCBogramRegret
from . import cases

SECONDS = 30
MEGABYTES = 2_048

Part = Function | FollowsUCBogram | Regret


@dataclass(frozen=True)
class Assignment:
    """Functions come first in `parts`, since the later parts allow for their mistakes."""

    title: str
    parts: tuple[Part, ...]
    has_leaderboard: bool = False

    @property
    def functions(self) -> set[str]:
        return {part.function for part in self.parts if isinstance(part, Function)}


_QUIET_BUMPS = "SmoothBanditBumps-v0:beta=1,alpha=0,noise=bounded,noise_scale=0.03"
_QUIET_FIELD = "SmoothBanditField-v0:noise=bounded,noise_scale=0.1"

# Each `full` lies well above the reference solution's worst single game: see docs/course.md.
ASSIGNMENTS = {
    1: Assignment(
        "UCBogram",
        (
            Function("The grid", 10, "bins_per_axis", cases.bins_per_axis),
            Function("Bins", 10, "bin_of", cases.bin_of),
            FollowsUCBogram("The rule on a line", 20, "SmoothBandit-v0:dim=1", 2_000),
            FollowsUCBogram("The rule in a square", 20, "SmoothBandit-v0:dim=2,n_arms=3", 2_000),
            UCBogramRegret("Regret on a line", 20, "SmoothBandit-v0:dim=1", 0.4),
            UCBogramRegret("Regret in a square", 20, "SmoothBandit-v0:dim=2", 0.62, 0.85),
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
    4: Assignment(
        "What smoothness buys",
        (
            Function("The theorem", 10, "rate_exponent", cases.rate_exponent),
            Function("Regret curves", 10, "regret_curve", cases.regret_curve),
            Function("Growth", 10, "growth_exponent", cases.growth_exponent),
            Function("Monomials", 10, "monomials", cases.monomials),
            BeatsBinning("A rough field", 10, _QUIET_FIELD, 0.85, 1.5, beta=1),
            BeatsBinning("A smoother field", 25, _QUIET_FIELD, 0.55, 0.9, beta=2),
            BeatsBinning("A smooth field", 25, _QUIET_FIELD, 0.45, 0.9, beta=3),
        ),
    ),
}


def starter(number: int) -> str:
    return resources.files(__package__).joinpath(f"templates/starter{number}.py").read_text("utf-8")


def render(template: str, **values: Any) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"),
        undefined=jinja2.StrictUndefined,
        keep_trailing_newline=True,
    )
    return templates.get_template(f"{template}.jinja").render(**values)


def write_assignments(
    numbers: list[int], folder: Path, seconds: int = SECONDS, megabytes: int = MEGABYTES
) -> dict[Path, bool]:
    """Write handouts and starters, and say which were written: a student's work is never lost."""
    folder.mkdir(parents=True, exist_ok=True)
    written = {}
    for number in numbers:
        handout = render(
            f"handout{number}.md",
            number=number,
            assignment=ASSIGNMENTS[number],
            horizon=f"{HORIZON:,}",
            seconds=seconds,
            megabytes=megabytes,
            usual_limits=(seconds, megabytes) == (SECONDS, MEGABYTES),
        )
        for suffix, text in (("md", handout), ("py", starter(number))):
            path = folder / f"assignment{number}.{suffix}"
            written[path] = not path.exists()
            if written[path]:
                path.write_text(text, encoding="utf-8")
    return written
