"""experiment.toml: the commands that made a results folder, in a form that can be played again."""

import codecs
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from smooth_bandit_env.checks import unknown

from ..reports.text.letters import utf8_safe
from .settings import DEFAULTS, LISTS, Experiment

FILE_NAME = "experiment.toml"
HEADER = (
    "# Written by smooth-bandit compare --out, which rewrites it. To play it again:\n"
    f"#   smooth-bandit compare --config {FILE_NAME} --out NEW_FOLDER\n"
)
MAX_BYTES = 2**20
PLACE_KEYS = ("version", "folder", "copy", "files")

# Checks one setting as the command line would, and returns it in the form that `Experiment` holds.
Convert = Callable[[str, Any], Any]


@dataclass(frozen=True)
class Command:
    """An experiment, and where it was played.

    Attributes:
        experiment: Its settings.
        version: The release that wrote it; None if a user did.
        folder: Where its paths start, as seen from the file's own folder.
        copy: Where the copy of that folder's code lies, likewise.
        files: The digest of each file that it read, by the path from `folder`.
    """

    experiment: Experiment
    version: str | None = None
    folder: str = "."
    copy: str | None = None
    files: dict[str, str] = field(default_factory=dict)


def as_toml(commands: list[Command]) -> str:
    """The latest command at the top, where it is easy to edit, and the others as `[[earlier]]`."""
    *earlier, latest = map(_as_table, commands)
    return utf8_safe(HEADER + tomlkit.dumps(latest | ({"earlier": earlier} if earlier else {})))


def read_commands(path: Path, convert: Convert) -> list[Command]:
    """The file's commands, oldest first."""
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}. compare --out DIR writes {FILE_NAME}.")
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"{path} has over {MAX_BYTES:,} bytes, so it is no {FILE_NAME}.")
    try:
        latest = tomlkit.parse(text_of(path)).unwrap()
        earlier = latest.pop("earlier", [])
        if not (isinstance(earlier, list) and all(isinstance(table, dict) for table in earlier)):
            raise ValueError("Each earlier command must stand under its own [[earlier]].")
        return [_command(table, convert) for table in [*earlier, latest]]
    except (TOMLKitError, ValueError, RecursionError) as error:
        raise ValueError(f"In {path}: {error}") from error


def text_of(path: Path) -> str:
    """Editors on Windows may put a byte order mark first, or save as UTF-16."""
    content = path.read_bytes()
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        raise ValueError("It is not UTF-8 text, as TOML must be. Save it as UTF-8.") from None


def _as_table(command: Command) -> dict[str, Any]:
    place = {key: getattr(command, key) for key in PLACE_KEYS}
    return command.experiment.given() | {k: v for k, v in place.items() if v and v != "."}


def _command(table: dict[str, Any], convert: Convert) -> Command:
    place = {key: table.pop(key) for key in PLACE_KEYS if key in table}
    files = place.get("files", {})
    if not isinstance(files, dict):
        raise ValueError("files must be a table of paths and their digests. It may be left out.")
    for key in ("version", "folder", "copy"):
        if not isinstance(place.get(key, ""), str):
            raise ValueError(f"{key} must be text in quotes.")
    # TOML puts every line after a heading under it, where a setting would be lost in silence.
    if misplaced := [
        key for key, value in files.items() if key in DEFAULTS or not _is_digest(value)
    ]:
        raise ValueError(f"{misplaced[0]} stands under [files]. Move it above that heading.")
    if not table:
        raise ValueError('It has no settings. Write some, such as agents = ["ucbogram"].')
    settings = {}
    for key, value in table.items():
        if key not in DEFAULTS:
            raise ValueError(unknown("setting", key, DEFAULTS))
        is_lone = key in LISTS and not isinstance(value, list)
        settings[key] = convert(key, [value] if is_lone else value)
    return Command(Experiment(**settings), **place)


def _is_digest(value: Any) -> bool:
    return isinstance(value, str) and value.isalnum()
