"""The files of a results folder: written whole or not at all, and marked with their format."""

import contextlib
import json
import os
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

FORMAT = 2
# The waits before each further try at a file that is in use. They add up to four seconds.
PAUSES = (0.01,) * 20 + (0.1,) * 38

T = TypeVar("T")


class NewerFormat(ValueError):
    """The folder was written by a later release."""


def when_free(action: Callable[[], T]) -> T:
    """Call `action`, and try again for a while if its file is in use.

    Windows refuses to replace or delete a file that any process has open, and to open a file that
    is being replaced. The other process may be a second command, a virus scanner or a backup.
    """
    for pause in PAUSES:
        try:
            return action()
        except PermissionError:
            time.sleep(pause)
    return action()


def write_atomically(path: Path, content: bytes) -> None:
    """Leave either the old file or the whole new one, whenever the process dies."""
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")  # Short, since Windows limits a path.
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        when_free(lambda: draft.replace(path))
    except OSError as error:
        refused = isinstance(error, PermissionError)
        cure = "close any program that has it open" if refused else "make room"
        raise OSError(
            error.errno,
            f"Cannot write {path}: {error.strerror}. The runs stored so far are safe; {cure} "
            "or mend the permissions, and repeat the command to resume",
        ) from error
    finally:
        draft.unlink(missing_ok=True)


def write_json(path: Path, content: dict[str, Any]) -> None:
    write_atomically(path, json.dumps({"format": FORMAT, **content}, allow_nan=False).encode())


def read_json(path: Path) -> dict[str, Any] | None:
    """A file's object, or None if it is damaged."""
    try:
        content = json.loads(when_free(path.read_bytes))
    except ValueError:
        return None
    if not isinstance(content, dict):
        return None
    if isinstance(version := content.get("format"), int) and version > FORMAT:
        raise NewerFormat(
            f"{path} has format {version}, and this release reads up to {FORMAT}. "
            "Upgrade smooth-bandit."
        )
    return content


def relative_path(path: str, start: str | Path) -> str:
    """The path as it is stored, which names no user's folder and can be read on any system."""
    with contextlib.suppress(ValueError):  # On Windows, the path may lie on another drive.
        path = os.path.relpath(path, start)
    return path.replace(os.sep, "/")
