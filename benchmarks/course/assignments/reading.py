"""Reading an assignment from its TOML file, with an error for whatever would mark wrongly."""

import ast
import functools
import re
from pathlib import Path

import tomlkit
from tomlkit.exceptions import TOMLKitError

from smooth_bandit_env.checks import whole_number

from ...experiment.file import text_of
from ..marking.functions import Function
from ..marking.regret import Regret
from ..marking.seeds import MOST_GAMES
from . import definitions
from .assignment import FIRST_COLUMNS, LAST_COLUMNS, Assignment, Part
from .handouts import render
from .keys import DEFAULTS, filled
from .parts import MAX_HORIZON, ListedCases, read_part, try_the_env

BUILT_IN = Path(__file__).with_name("built_in")
NUMBERS = (1, 2, 3, 4)
MAX_BYTES, MAX_PARTS = 2**20, 50
SECONDS, MEGABYTES = (1, 86_400), (256, 2**20)


def load_assignment(reference: int | str | Path) -> Assignment:
    """A built-in assignment by its number, or the one in a TOML file."""
    if str(reference) in map(str, NUMBERS):
        return _built_in(int(str(reference)))
    path = Path(str(reference)).expanduser()
    if not (path.suffix.lower() == ".toml" and path.is_file()):
        raise ValueError(
            f"There is no assignment {reference}. Give a number from 1 to {max(NUMBERS)}, or the "
            "path of a .toml file."
        )
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"{path} has over {MAX_BYTES:,} bytes, so it is no assignment.")
    if not re.fullmatch(r"\w[\w-]*", path.stem, re.ASCII):
        raise ValueError(
            f"Rename {path.name} with only A to Z, digits, - and _: students' files take its name."
        )
    try:
        assignment = _assignment(text_of(path), path.stem, None)
        for part in assignment.parts:
            try_the_env(part)
    except (TOMLKitError, ValueError, RecursionError) as error:
        raise ValueError(f"In {path}: {error}") from error
    return assignment


@functools.cache
def _built_in(number: int) -> Assignment:
    name = f"assignment{number}"
    return _assignment(text_of(BUILT_IN / f"{name}.toml"), name, number)


def _assignment(text: str, name: str, number: int | None) -> Assignment:
    text = text.replace("\r\n", "\n")
    given = filled(tomlkit.parse(text).unwrap(), DEFAULTS)
    tables = given["part"]
    if not (isinstance(tables, list) and 1 <= len(tables) <= MAX_PARTS):
        raise ValueError(f"It needs 1 to {MAX_PARTS} parts, each under its own [[part]].")
    horizon = whole_number("horizon", given["horizon"], 3, MAX_HORIZON)
    parts = tuple(read_part(table, place, horizon) for place, table in enumerate(tables, 1))
    columns = [*FIRST_COLUMNS, *LAST_COLUMNS, *(part.name for part in parts)]
    if repeated := [column for column in columns if columns.count(column) > 1]:
        raise ValueError(f"The gradebook would have two columns {repeated[0]!r}. Rename a part.")
    if not isinstance(given["leaderboard"], bool):
        raise ValueError("leaderboard must be true or false, without quotes.")
    if given["leaderboard"] and not any(isinstance(part, Regret) for part in parts):
        raise ValueError("A leaderboard needs a part that marks regret.")
    functions = [part for part in parts if isinstance(part, Function)]
    ours = {part.function for part in functions if not isinstance(part.cases, ListedCases)}
    return Assignment(
        name=name,
        number=number,
        toml=text,
        parts=parts,
        games=whole_number("games", given["games"], 1, MOST_GAMES),
        seconds=whole_number("time_limit", given["time_limit"], *SECONDS),
        megabytes=whole_number("memory_limit", given["memory_limit"], *MEGABYTES),
        has_leaderboard=given["leaderboard"],
        mendable=frozenset(ours).intersection(definitions.__all__),
        starter=_starter(given["starter"], parts),
        **{key: given[key].strip() for key in ("title", "install", "task", "questions")},
    )


def _starter(given: str, parts: tuple[Part, ...]) -> str:
    """The file's own starter, or else an agent that plays at random."""
    if not given.strip():
        if any(isinstance(part, Function) for part in parts):
            raise ValueError("An assignment that marks functions needs a starter to name them.")
        told = [name for p in parts if isinstance(p, Regret) for name in p.told | p.rival_told]
        return render("random_agent.py", told=dict.fromkeys(told))
    try:
        ast.parse(given)
    except SyntaxError as error:
        raise ValueError(f"Line {error.lineno} of starter is not Python: {error.msg}.") from None
    return given.strip() + "\n"
