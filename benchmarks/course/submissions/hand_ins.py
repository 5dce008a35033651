"""Gathering one student's files in a folder of their own, and finding the file to mark there."""

import ast
import re
import shutil
from pathlib import Path

from ...reports.text.letters import utf8_safe
from ..assignments.assignment import Assignment
from . import names
from .archives import Allowance, file_name, files_in, is_zip, unpack
from .program import NOT_PYTHON, code_of, is_notebook, read_program

SUFFIXES = (".py", ".ipynb")
ENDINGS = (*SUFFIXES, ".zip")
MAX_STUDENT_BYTES, MAX_STUDENT_FILES = 2**30, 20_000
MAX_ZIP_DEPTH = 3
# Canvas calls a second upload work-1.py, and a browser calls a second download "work (1).py".
VERSION = r"(?:-\d+| ?\(\d+\))*"


def hand_in(path: Path) -> tuple[Path, str]:
    """A file or a folder in the form that `gather` takes."""
    return path, "" if path.is_dir() else path.name


def gather(files: list[tuple[Path, str]], folder: Path) -> list[str]:
    """Copy each file or folder into `folder` under its given name, and unpack the zip files.

    Returns notes on what was left out. Raises ValueError if the files are too large.
    """
    copies: dict[Path, Path] = {}
    for source, name in files:
        target = folder / file_name(name if name.strip(". ") else "")
        if source.is_dir():
            copies |= {target / path.relative_to(source): path for path in files_in(source)}
        elif source.is_file() and target != folder:
            copies[target] = source
    allowance = Allowance(MAX_STUDENT_BYTES, MAX_STUDENT_FILES)
    allowance.spend("The work", sum(path.stat().st_size for path in copies.values()), len(copies))
    for target, source in copies.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, target)
    notes = []
    for _ in range(MAX_ZIP_DEPTH):
        for archive in list(filter(is_zip, files_in(folder))):
            notes += _unpack_in_place(archive, allowance)
    return list(dict.fromkeys(notes))


def _unpack_in_place(archive: Path, allowance: Allowance) -> list[str]:
    """Replace work.zip by a folder of that name, so that a path shows where a file came from."""
    unpacked = archive.with_name(".unpacking")
    try:
        notes = unpack(archive, unpacked, allowance)
    except ValueError as error:
        return [str(error)]
    archive.unlink()
    unpacked.rename(archive)
    return notes


def file_to_mark(folder: Path, assignment: Assignment) -> tuple[Path, bool]:
    """The file, and whether there were others. Raises ValueError if no one file stands out."""
    code = {path: code_of(path) for path in files_in(folder) if path.suffix.lower() in SUFFIXES}
    if not code:
        raise ValueError("No .py file and no notebook was handed in, by itself or in a .zip file.")
    name = re.compile(re.escape(assignment.name) + VERSION, re.IGNORECASE)
    files = list(code)
    for preferred in (
        lambda path: not _is_untouched(code[path], assignment.starter),
        lambda path: name.fullmatch(utf8_safe(path.stem)),
        lambda path: re.search(r"(?m)^\s*(def act\b|class Agent\b)", code[path]),
        lambda path: declared_assignment(code[path]) == assignment.reference,
    ):
        files = list(filter(preferred, files)) or files
    paths = {path: path.relative_to(folder) for path in files}
    if len({Path(*map(without_version, p.parts)).with_suffix("") for p in paths.values()}) > 1:
        listed = ", ".join(path.as_posix() for path in paths.values())
        raise ValueError(
            f"The work is ambiguous: any of {listed} could be the submission. "
            f"Name exactly one of them {assignment.name}.py or {assignment.name}.ipynb."
        )
    # What remains are versions of one file. Of a notebook and its export, take the .py file.
    chosen = max(files, key=lambda p: (_version(paths[p]), _is_readable(p), not is_notebook(p)))
    return chosen, len(code) > 1


def declared_assignment(code: str) -> str | None:
    """The number or the file's name in the code's `ASSIGNMENT = ...` line."""
    found = re.search(r"""(?m)^ASSIGNMENT *= *(?:(\d+)|(["'])(.+?\.toml)\2)""", code)
    return (found[1] or found[3]) if found else None


def without_version(name: str) -> str:
    return re.sub(rf"(?<=.){VERSION}(?=\.\w+$)", "", name)


def _version(path: Path) -> list[list[int]]:
    """The numbers that were added to each part of the path. A later version has larger ones."""
    endings = (re.search(rf"({VERSION})\.\w+$", part) for part in path.parts)
    return [[int(n) for n in re.findall(r"\d+", end[1])] if end else [] for end in endings]


def _is_untouched(code: str, starter: str) -> bool:
    """Whether the code defines just what the starter does, whatever its comments and imports."""
    try:
        ours, theirs = (
            [ast.dump(node) for node in ast.parse(text).body if isinstance(node, names.DEFINITION)]
            for text in (starter, code)
        )
    except NOT_PYTHON:
        return False
    return ours == theirs


def _is_readable(path: Path) -> bool:
    try:
        return bool(read_program(path).statements)
    except ValueError:
        return False
