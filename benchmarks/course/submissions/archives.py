"""Unpacking and copying what students hand in, within limits and never outside its folder."""

import os
import re
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ...reports.text.letters import utf8_safe

CLUTTER = ("__pycache__", "__MACOSX", "site-packages", "node_modules")
# Windows forbids these in a name. A colon would also name a drive.
FORBIDDEN = re.compile(r'[<>:"|?*/\\\x00-\x1f]')
UTF8_FLAG = 0x800
# Python reads the other methods without any bound on memory.
SAFE_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)


@dataclass
class Allowance:
    """How many more bytes and files may be written."""

    size: int
    files: int

    def spend(self, name: str, size: int, files: int) -> None:
        """Take an amount before it is written. Raises ValueError if too little is left."""
        if size > self.size or files > self.files:
            raise ValueError(
                f"{name} holds {size >> 20:,} MB in {files:,} files, but there is room for only "
                f"{self.size >> 20:,} MB in {self.files:,}. Leave out what is not the work itself."
            )
        self.size -= size
        self.files -= files


def unpack(archive: Path, folder: Path, allowance: Allowance) -> list[str]:
    """Unpack a zip file, and return a note on each entry that was left out.

    Every entry becomes an ordinary file, so none can be a link to somewhere else. Raises
    ValueError if the archive is damaged or too large.
    """
    try:
        with zipfile.ZipFile(archive) as opened:
            entries = [e for e in opened.infolist() if not any(map(is_clutter, _parts(e)))]
            size = sum(entry.file_size for entry in entries)  # zipfile reads no more than this.
            allowance.spend(utf8_safe(archive.name), size, len(entries))
            folder.mkdir(parents=True, exist_ok=True)
            problems = [(entry, _extract(opened, entry, folder)) for entry in entries]
    except (zipfile.BadZipFile, NotImplementedError, UnicodeDecodeError):
        raise ValueError(f"{utf8_safe(archive.name)} is damaged, or is not a zip file.") from None
    return [f"Left out {_name(entry)}: {problem}." for entry, problem in problems if problem]


def files_in(folder: Path) -> Iterator[Path]:
    """The files at any depth, without clutter and without links that lead out of the folder."""
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not is_clutter(name))
        for path in (Path(parent, name) for name in sorted(names) if not is_clutter(name)):
            if path.is_file() and path.resolve().is_relative_to(folder.resolve()):
                yield path


def is_clutter(name: str) -> bool:
    return (name.startswith(".") and name != "..") or name in CLUTTER


def is_zip(path: Path) -> bool:
    return path.suffix.lower() == ".zip" and path.is_file()


def file_name(text: str) -> str:
    """The text as a name that any file system takes, even under a locale that knows only ASCII."""
    return os.fsdecode(FORBIDDEN.sub("_", utf8_safe(text)).encode())


def _extract(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, folder: Path) -> str | None:
    """Write one entry, or say why not."""
    parts = _parts(entry)
    # Windows ignores dots and spaces at the end of a name.
    if any(not part.strip(". ") for part in parts) or re.match(r"[/\\]|\w:[/\\]", _name(entry)):
        return "its path leads outside the archive"
    if entry.compress_type not in SAFE_METHODS:
        return "it is compressed in an unusual way"
    target = folder.joinpath(*map(file_name, parts))
    try:
        if _name(entry).endswith(("/", "\\")):
            target.mkdir(parents=True, exist_ok=True)
            return None
        target.parent.mkdir(parents=True, exist_ok=True)
        with archive.open(entry) as source, target.open("wb") as copy:
            shutil.copyfileobj(source, copy)
    except OSError as error:
        return error.strerror
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
        target.unlink(missing_ok=True)
        return "it is damaged, or needs a password"
    return None


def _parts(entry: zipfile.ZipInfo) -> list[str]:
    return [part for part in re.split(r"[/\\]", _name(entry)) if part not in ("", ".")]


def _name(entry: zipfile.ZipInfo) -> str:
    """Many programs write names in UTF-8 without setting the flag that says so."""
    try:
        is_flagged = entry.flag_bits & UTF8_FLAG
        return entry.filename if is_flagged else entry.filename.encode("cp437").decode()
    except UnicodeError:
        return entry.filename
