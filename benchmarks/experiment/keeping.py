"""Keeping a command and a copy of its code in a results folder, and finding them again."""

import contextlib
import os
import warnings
from collections.abc import Iterator
from hashlib import sha256
from importlib import metadata
from pathlib import Path

from ..jobs.key import file_digest
from ..results import Results
from ..storage.files import write_atomically
from ..storage.store import Store
from .file import FILE_NAME, HEADER, Command, Convert, as_toml, read_commands, text_of
from .paths import named_paths, portable, seen_from, source_files
from .plan import Plan

CODE_FOLDER = "experiment-code"
DIGEST_LENGTH = 16
VERSION = metadata.version("smooth-bandit")


def keep(plan: Plan, results: Results, out: Path, convert: Convert) -> None:
    """Add the command to the folder's file, in place of any that it makes needless."""
    path = out / FILE_NAME
    with Store(out).lock:
        try:
            if path.exists() and not text_of(path).startswith(HEADER.partition("\n")[0]):
                raise ValueError("It was not written by this command.")
            earlier = read_commands(path, convert) if path.exists() else []
        except ValueError as error:
            warnings.warn(f"{path} is left as it is, without this command. {error}", stacklevel=1)
            return
        latest = _as_played(plan, results, out)
        earlier = [
            old
            for old in earlier
            if not (old.folder == latest.folder and latest.experiment.covers(old.experiment))
        ]
        write_atomically(path, as_toml([*earlier, latest]).encode())


def _as_played(plan: Plan, results: Results, out: Path) -> Command:
    experiment, sources = plan.experiment, source_files(plan, results)
    typed = [Path(path).expanduser() for path in named_paths(experiment)]
    if not (sources or typed):
        return Command(experiment, VERSION)
    # Only relative paths go on working when the folders move together.
    folder = Path.cwd().resolve()
    if typed and all(path.is_absolute() for path in typed) and not out.is_relative_to(folder):
        folder = _common_folder([out, *(path.resolve().parent for path in typed)]) or folder
    if any(path.is_absolute() for path in typed):
        experiment = seen_from(experiment, folder)
    digests = {path.resolve(): _digest(path) for path in typed if path.is_file()}
    digests |= {file: sha256(text).hexdigest()[:DIGEST_LENGTH] for file, text in sources.items()}
    files = {portable(file, folder): digests[file] for file in sorted(digests)}
    copy = _copy_code(sources, folder, out / CODE_FOLDER)
    in_copy = portable(copy, out) if copy else None
    return Command(experiment, VERSION, portable(folder, out), in_copy, files)


def _copy_code(sources: dict[Path, bytes], folder: Path, copies: Path) -> Path | None:
    """Copy the files with their folders, and return what stands for `folder` in the copy."""
    root = _common_folder([folder, *(file.parent for file in sources)])
    if not (sources and root) or folder.is_relative_to(copies):
        return None
    for file, text in sources.items():
        target = copies / file.relative_to(root)
        target.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(target, text)
    (copy := copies / folder.relative_to(root)).mkdir(parents=True, exist_ok=True)
    return copy


def folder_to_play_in(command: Command, file: Path) -> Path:
    """The command's own folder, or the copy if its code is not there. It warns of any change."""
    folder = (file.parent / command.folder).resolve()
    copy = (file.parent / command.copy).resolve() if command.copy else folder
    lost = [path for path in command.files if not (folder / path).is_file()]
    if moved := [path for path in lost if (copy / path).is_file()]:
        message = f"There is no {folder / moved[0]}, so the copy of the code in {copy} is played."
        warnings.warn(message, stacklevel=1)
        folder = copy
    if not folder.is_dir():
        raise NotADirectoryError(f"{file} plays in {folder}, which is not there. Mend its folder.")
    changes = [
        f"{path} has changed" + f" (the earlier one is in {copy})" * (copy / path).is_file()
        for path, digest in command.files.items()
        if (folder / path).is_file() and _digest(folder / path) != digest
    ]
    if command.version not in (None, VERSION):
        changes.append(f"smooth-bandit was {command.version} and is now {VERSION}")
    if changes:
        message = f"The figures may differ from those of {file}: {'; '.join(changes)}."
        warnings.warn(message, stacklevel=1)
    return folder


@contextlib.contextmanager
def inside(folder: Path) -> Iterator[None]:
    """`contextlib.chdir`, which Python 3.10 lacks."""
    before = os.getcwd()
    os.chdir(folder)
    try:
        yield
    finally:
        os.chdir(before)


def _digest(file: Path) -> str:
    return (file_digest(str(file)) or "unreadable")[:DIGEST_LENGTH]


def _common_folder(folders: list[Path]) -> Path | None:
    """None if they lie on different drives."""
    with contextlib.suppress(ValueError):
        return Path(os.path.commonpath(folders))
    return None
