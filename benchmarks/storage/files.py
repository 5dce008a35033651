"""The files of a results folder: written whole or not at all, and marked with their format."""

import json
import os
import uuid
from pathlib import Path
from typing import Any

FORMAT = 2


class NewerFormat(ValueError):
    """The folder was written by a later release."""


def write_atomically(path: Path, content: bytes) -> None:
    """Leave either the old file or the whole new one, whenever the process dies."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise OSError(
            error.errno,
            f"Cannot write {path}: {error.strerror}. The runs stored so far are safe; make room "
            "or mend the permissions, and repeat the command to resume",
        ) from error
    finally:
        draft.unlink(missing_ok=True)


def write_json(path: Path, content: dict[str, Any]) -> None:
    write_atomically(path, json.dumps({"format": FORMAT, **content}, allow_nan=False).encode())


def read_json(path: Path) -> dict[str, Any] | None:
    """A file's object, or None if it is damaged."""
    try:
        content = json.loads(path.read_bytes())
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
    """The path as it is stored: relative, so that it names no user's folder and may move."""
    try:
        return os.path.relpath(path, start)
    except ValueError:  # On Windows, it lies on another drive.
        return path
