"""An assignment: what students are asked to do, and the parts on which they are marked."""

from dataclasses import dataclass, replace

from ..marking.functions import Function
from ..marking.regret import Regret
from ..marking.ucbogram_rule import FollowsUCBogram

# The gradebook has a column for each part, between these.
FIRST_COLUMNS = ("submission", "mark")
LAST_COLUMNS = ("flag", "problem", "id", "email", "late", "submitted", "file")

Part = Function | FollowsUCBogram | Regret


@dataclass(frozen=True)
class Assignment:
    """An assignment, as read from the TOML file that docs/assignments.md describes.

    Attributes:
        name: That file's name without its ending. The handout and the starter share it.
        number: 1 to 4 for a built-in assignment; otherwise None.
        toml: The file's text.
        games: How many games each part plays, unless the seeds are given.
        seconds, megabytes: The limits of each game.
        mendable: The marked functions of which the grader has a correct form.
        install, task, questions: Sections of the handout, in Markdown.
        starter: The code that students begin with.
    """

    name: str
    number: int | None
    toml: str
    title: str
    parts: tuple[Part, ...]
    games: int
    seconds: int
    megabytes: int
    has_leaderboard: bool
    mendable: frozenset[str]
    install: str
    task: str
    questions: str
    starter: str

    @property
    def heading(self) -> str:
        return f"Assignment {self.number}: {self.title}" if self.number else self.title

    @property
    def reference(self) -> str:
        """How a starter's ASSIGNMENT line, or --assignment, names it."""
        return str(self.number or f"{self.name}.toml")

    @property
    def functions(self) -> set[str]:
        return {part.function for part in self.parts if isinstance(part, Function)}

    def with_limits(self, seconds: int | None, megabytes: int | None) -> "Assignment":
        return replace(self, seconds=seconds or self.seconds, megabytes=megabytes or self.megabytes)
