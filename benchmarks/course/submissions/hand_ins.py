"""Finding each student's work in a folder, and the file to mark in a student's own folder."""

import os
import re
from collections import Counter
from pathlib import Path

from ..assignments.catalogue import ASSIGNMENTS, starter
from .notebooks import MAX_BYTES, cells_to_run, code_cells
from .submission import NotLoaded, Submission, printable

SUFFIXES = (".py", ".ipynb")
CLUTTER = ("__pycache__", "__MACOSX", "site-packages")
FEEDBACK_ENDING = "-feedback"


def class_list(folder: Path, outputs: list[Path]) -> tuple[dict[str, Path], list[Path]]:
    """Each student's file or folder by name, and the files that are neither work nor `outputs`."""
    entries = [
        path
        for path in sorted(folder.iterdir())
        if not (_is_clutter(path.name) or path in outputs or _is_feedback(path))
    ]
    stems = {
        path: path.name if path.is_dir() else path.stem
        for path in entries
        if path.is_dir() or path.suffix.lower() in SUFFIXES
    }
    uses = Counter(stems.values())
    uses.update(path.name for path, stem in stems.items() if path.name != stem)
    names = {path.name if uses[stem] > 1 else stem: path for path, stem in stems.items()}
    return names, [path for path in entries if path not in stems]


def prepare(submission: Submission, number: int) -> None:
    """Find the file of a submission that is a folder, and read a notebook. Raises NotLoaded."""
    try:
        if submission.path.is_dir():
            submission.path = _file_in(submission.path, number, submission.notes)
        if not submission.path.is_file():
            raise ValueError(f"{submission.path.name} is not a file that can be read.")
        if submission.path.suffix.lower() == ".ipynb":
            wanted = submission.class_name or "Agent", ASSIGNMENTS[number].functions
            submission.cells, notes = cells_to_run(submission.path, *wanted)
            submission.notes += map(printable, notes)
    except (ValueError, OSError) as error:
        raise NotLoaded(printable(str(error))) from None


def code_of(path: Path) -> str:
    """The text of a Python file or of a notebook's code, for searching; empty if unreadable."""
    try:
        if path.suffix.lower() == ".ipynb":
            return "\n".join(code_cells(path))
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            return file.read(MAX_BYTES)
    except (ValueError, OSError):
        return ""


def _file_in(folder: Path, number: int, notes: list[str]) -> Path:
    found = []
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not _is_clutter(name))
        found += [Path(parent, name) for name in sorted(names) if not _is_clutter(name)]
    code = {p: code_of(p) for p in found if p.suffix.lower() in SUFFIXES and p.is_file()}
    if not code:
        raise ValueError("The folder holds no .py file and no notebook.")
    starters = {starter(other).strip() for other in ASSIGNMENTS}
    files = list(code)
    for preferred in (
        lambda path: code[path].strip() not in starters,
        lambda path: path.stem.lower() == f"assignment{number}",
        lambda path: re.search(r"(?m)^\s*(def act\b|class Agent\b)", code[path]),
        lambda path: re.search(rf"(?m)^ASSIGNMENT *= *{number}\b", code[path]),
    ):
        files = list(filter(preferred, files)) or files
    if len({path.with_suffix("") for path in files}) > 1:
        listed = ", ".join(str(path.relative_to(folder)) for path in files)
        raise ValueError(
            f"The folder is ambiguous: any of {listed} could be the submission. "
            f"Name exactly one of them assignment{number}.py or assignment{number}.ipynb."
        )
    chosen = files[-1]  # Of a notebook and its export, the .py file.
    if len(code) > 1:
        notes.append(f"Marked {printable(str(chosen.relative_to(folder)))}.")
    return chosen


def _is_clutter(name: str) -> bool:
    return name.startswith(".") or name in CLUTTER


def _is_feedback(path: Path) -> bool:
    """Whether an earlier marking wrote this folder."""
    named = path.name.endswith(FEEDBACK_ENDING) and path.is_dir()
    return named and all(name.endswith(".txt") for name in os.listdir(path))
