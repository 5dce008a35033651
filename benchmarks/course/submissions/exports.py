"""The students in a class's folder or zip file, as Canvas, Moodle or Gradescope exports it."""

import contextlib
import os
import re
import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import yaml

from ...reports.text.letters import utf8_safe
from .archives import Allowance, is_clutter, is_zip, unpack
from .hand_ins import ENDINGS, hand_in, without_version

MAX_CLASS_BYTES, MAX_CLASS_FILES = 10 * 2**30, 200_000
MAX_METADATA_BYTES = 256 * 2**20
FEEDBACK_ENDING = "-feedback"

# name_LATE_102_9003_work.py has the student's id, then the upload's. Anonymous marking has no name.
CANVAS = re.compile(
    r"(?:(?P<name>.+?)_)??(?P<late>(?i:late)_)?(?P<id>\d+|anon_[A-Za-z0-9]+)_"
    r"(?:(?P<upload>\d+)_(?P<file>.+)|(?:text|link)\.html)"
)
# "Name_102_assignsubmission_file" is a folder, or else the start of each file's name.
MOODLE = re.compile(r"(?P<name>.+?)(?:_(?P<id>\d+))?_assignsubmission_[a-z]+_?(?P<file>.*)")
GRADESCOPE, GRADESCOPE_METADATA = re.compile(r"submission_\d+"), "submission_metadata.yml"


@dataclass
class Student:
    """A row of the gradebook.

    Attributes:
        files: Each file or folder handed in, with the name that the student gave it. The name of
            a folder whose contents are the work is empty.
        id: What the exporting system knows the student by.
        late: None if the export does not say.
        submitted: The time of handing in, as the export writes it.
    """

    name: str
    files: list[tuple[Path, str]] = field(default_factory=list)
    id: str = ""
    email: str = ""
    late: bool | None = None
    submitted: str = ""


@contextlib.contextmanager
def opened_class(path: Path, outputs: list[Path]) -> Iterator[tuple[list[Student], list[str]]]:
    """The students, each with a different name, and notes for the instructor.

    A zip file stays unpacked until the block ends. `outputs` are the grader's own files.
    """
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        folder, notes = path, []
        if is_zip(path):
            folder = Path(scratch)
            notes = unpack(path, folder, Allowance(MAX_CLASS_BYTES, MAX_CLASS_FILES))
        entries = _inside_wrappers(folder, outputs, was_zipped=is_zip(path))
        students: list[Student] = []
        for system, read in SYSTEMS.items():
            found, entries = read(entries)
            students += found
            notes += [f"Read {len(found)} students from a {system} export."] if found else []
        found, entries = _plain(entries)
        notes += [
            f"Skipped {e.name}: not a .py file, a notebook, a zip or a folder." for e in entries
        ]
        yield _named_apart(students + found), notes


def decide_lateness(students: list[Student], due: datetime) -> None:
    """Compare each time of handing in with the deadline. A time without an offset is in UTC."""
    import pandas as pd  # It reads times with nanoseconds, as Gradescope writes them.

    timed = [student for student in students if student.submitted]
    if not timed:
        raise ValueError("Only an export from Gradescope has times of handing in: leave out --due.")
    for student in timed:
        student.late = bool(pd.to_datetime(student.submitted, utc=True) > due)


def _inside_wrappers(folder: Path, outputs: list[Path], was_zipped: bool) -> list[Path]:
    """The entries of the folder that holds the class, which may lie inside one that is alone."""
    entries = [
        path
        for path in sorted(folder.iterdir())
        if not (is_clutter(path.name) or path in outputs or _is_feedback(path))
    ]
    work = list(filter(_may_be_work, entries))
    if len(work) == 1 and work[0].is_dir() and not (_is_export(entries) or work[0].is_symlink()):
        inner = _inside_wrappers(work[0], outputs, was_zipped=False)
        if was_zipped or _is_export(inner):  # Otherwise it is the folder of the only student.
            return inner
    return entries


def _is_export(entries: list[Path]) -> bool:
    patterns = (CANVAS, MOODLE, GRADESCOPE)
    return any(pattern.fullmatch(entry.name) for entry in entries for pattern in patterns)


def _canvas(entries: list[Path]) -> tuple[list[Student], list[Path]]:
    found = {e: match for e in entries if e.is_file() and (match := CANVAS.fullmatch(e.name))}
    uploads = [match["upload"] for match in found.values() if match["upload"]]
    if len(set(uploads)) < len(uploads):  # Canvas never repeats one, so these names mean otherwise.
        return [], entries
    students: dict[tuple[str, str], Student] = {}
    for entry, match in sorted(found.items(), key=lambda item: int(item[1]["upload"] or 0)):
        name = match["name"] or match["id"]
        student = students.setdefault((name, match["id"]), Student(name, id=match["id"]))
        student.late = bool(student.late or match["late"])
        if given := match["file"]:
            student.files.append((entry, given))
            # Canvas renames a second helper.py to helper-1.py, which would break its import.
            if without_version(given) != given and not is_zip(entry):
                student.files.append((entry, without_version(given)))
    return list(students.values()), [entry for entry in entries if entry not in found]


def _moodle(entries: list[Path]) -> tuple[list[Student], list[Path]]:
    found = {entry: match for entry in entries if (match := MOODLE.fullmatch(entry.name))}
    students: dict[tuple[str, str], Student] = {}
    for entry, match in found.items():
        name, number = match["name"], match["id"] or ""
        student = students.setdefault((name, number), Student(name, id=number))
        student.files.append((entry, match["file"]))
    return list(students.values()), [entry for entry in entries if entry not in found]


def _gradescope(entries: list[Path]) -> tuple[list[Student], list[Path]]:
    folders = {e.name: e for e in entries if e.is_dir() and GRADESCOPE.fullmatch(e.name)}
    listings = [entry for entry in entries if entry.name == GRADESCOPE_METADATA]
    if not listings:  # Then the folders are read as any others are.
        return [], entries
    students = []
    try:
        listed = _read_metadata(listings[0])
        for key, details in listed.items():
            files = [(folders[key], "")] if key in folders else []
            for person in details.get(":submitters") or [{}]:  # A group has a row for each member.
                name, number, email = (person.get(k, "") for k in (":name", ":sid", ":email"))
                student = Student(name.strip() or key, files, (number or email).strip(), email)
                student.submitted = details.get(":created_at", "").strip()
                students.append(student)
    except (yaml.YAMLError, AttributeError, TypeError, RecursionError):
        raise ValueError(
            f"{GRADESCOPE_METADATA} is damaged. Export the submissions again, or delete it to mark "
            "the folders without their students' names."
        ) from None
    taken = [*listings, *(folder for key, folder in folders.items() if key in listed)]
    return students, [entry for entry in entries if entry not in taken]


def _read_metadata(path: Path) -> dict:
    if path.stat().st_size > MAX_METADATA_BYTES:
        raise ValueError(f"{path.name} is over {MAX_METADATA_BYTES >> 20} MB: mark fewer at once.")
    # This loader builds only text, lists and dicts, so the id 007 keeps its zeros.
    return yaml.load(path.read_bytes(), getattr(yaml, "CBaseLoader", yaml.BaseLoader))


SYSTEMS = {"Gradescope": _gradescope, "Moodle": _moodle, "Canvas": _canvas}


def _plain(entries: list[Path]) -> tuple[list[Student], list[Path]]:
    """A student for each file, zip or folder. A name keeps its ending only if two would clash."""
    stems = {e: e.name if e.is_dir() else e.stem for e in entries if _may_be_work(e)}
    uses = Counter(stems.values())
    students = [
        Student(entry.name if uses[stem] > 1 else stem, [hand_in(entry)])
        for entry, stem in stems.items()
    ]
    return students, [entry for entry in entries if entry not in stems]


def _named_apart(students: list[Student]) -> list[Student]:
    uses = Counter(student.name for student in students)
    taken = set()
    for student in students:
        if uses[student.name] > 1 and student.id:
            student.name += f" ({student.id})"
        student.name = utf8_safe(student.name)
        while student.name in taken:
            student.name += "_"
        taken.add(student.name)
    return sorted(students, key=lambda student: student.name)


def _may_be_work(entry: Path) -> bool:
    return entry.is_dir() or entry.suffix.lower() in ENDINGS


def _is_feedback(path: Path) -> bool:
    """Whether an earlier marking wrote this folder."""
    named = path.name.endswith(FEEDBACK_ENDING) and path.is_dir()
    return named and all(name.endswith(".txt") for name in os.listdir(path))
