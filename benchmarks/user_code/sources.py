"""The source of a user's modules and of all that they import, read once before the first run."""

import contextlib
import dis
import hashlib
import importlib.util
import os
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import CodeType
from typing import NamedTuple

from .origins import (
    OWN_PACKAGES,
    Origin,
    are_plain_folders,
    file_of,
    installation_record,
    is_common,
    origin_of,
    release_of,
)


class Source(NamedTuple):
    """A module's file, its folders if it is a package, and its text. A bare folder has no file."""

    file: str | None
    folders: tuple[str, ...] | None = None
    text: bytes = b""

    @classmethod
    def found_by(cls, spec: ModuleSpec | None) -> "Source | None":
        if spec is None:
            return None
        file = os.path.abspath(spec.origin) if spec.has_location and spec.origin else None
        folders = spec.submodule_search_locations
        return cls(file, None if folders is None else tuple(map(os.path.abspath, folders)))

    def read(self) -> "Source":
        return self._replace(text=Path(self.file).read_bytes()) if self.file else self


@dataclass
class UserCode:
    """The code that an agent or an env consists of, as far as its import statements tell.

    Attributes:
        folders: Where its imports are looked for first, if it was named by file or module.
        sources: The user's plain modules, by name. These travel with a job.
        installed: The user's other modules, by name. Python imports these as it finds them.
        libraries: The digest of the release of each less common library that it imports.
        built_in: The names that it imports from this project.
    """

    folders: tuple[str, ...] = ()
    sources: dict[str, Source] = field(default_factory=dict)
    installed: dict[str, Source] = field(default_factory=dict)
    libraries: set[str] = field(default_factory=set)
    built_in: set[str] = field(default_factory=set)

    def add(self, names: Iterable[str]) -> set[str]:
        """Read these modules and all that they import, and return every name that was reached."""
        waiting, reached = list(names), {"", "__main__"}
        while waiting:
            if (name := waiting.pop()) in reached:
                continue
            reached.add(name)
            parent = name.rpartition(".")[0]
            if name.partition(".")[0] in OWN_PACKAGES:
                self.built_in.add(name)
            elif not is_common(name):
                waiting.append(parent)
                if source := self._read(name):
                    package = name if source.folders else parent
                    waiting += imported_names(compiled(source.text), package)
        return reached

    def locate(self, name: str) -> Source | None:
        """Where this code would find a module. None of the module is run."""
        if name in self.sources:
            return self.sources[name]
        loaded = sys.modules.get(name)
        if not self.folders and (file := file_of(loaded)):
            return Source(file, tuple(getattr(loaded, "__path__", ())) or None)
        parent, _, last = name.rpartition(".")
        if parent:
            folders = getattr(self.locate(parent), "folders", None)
            return Source.found_by(PathFinder.find_spec(last, folders)) if folders else None
        specs = [PathFinder.find_spec(name, self.folders)]
        specs += [finder.find_spec(name, None) for finder in sys.meta_path]
        if self.folders:  # The current folder is not on a command's path.
            specs.append(PathFinder.find_spec(name, [os.getcwd()]))
        found = list(filter(None, map(Source.found_by, specs)))
        bare = tuple(dict.fromkeys(folder for source in found for folder in source.folders or ()))
        return next((s for s in found if s.file), Source(None, bare) if bare else None)

    def _read(self, name: str) -> Source | None:
        """Keep a module's text if it is the user's, and its release if it is a library's."""
        source = self.locate(name)
        if source is None or name in self.sources:
            return source
        if source.file is None:
            is_plain = are_plain_folders(source.folders or ())
            return self.sources.setdefault(name, source) if is_plain else None
        origin = origin_of(source.file)
        if origin is Origin.LIBRARY:
            if record := installation_record(source.file):
                self.libraries.add(text_digest(release_of(record).encode()))
            return None
        kept = self.sources if origin is Origin.PLAIN else self.installed
        return kept.setdefault(name, source.read())


def text_digest(text: bytes) -> str:
    return hashlib.sha256(text).hexdigest()[:24]


def compiled(text: bytes) -> CodeType:
    """A module's bytecode. Text with a syntax error counts as empty: importing it will say why."""
    try:
        return compile(text, "<source>", "exec", dont_inherit=True)
    except (SyntaxError, ValueError):
        return compile("", "<source>", "exec")


def import_statements(code: CodeType) -> Iterator[tuple[int, str, tuple[str, ...]]]:
    """Each import's number of leading dots, its module, and the names that it takes from it.

    They are read from bytecode, since a notebook's function has no file to parse.
    """
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for dots, members, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            yield dots.argval, step.argval, members.argval or ()
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from import_statements(constant)


def imported_names(code: CodeType, package: str) -> Iterator[str]:
    """The full name of each module, or member of a module, that this code of `package` imports."""
    for dots, module, members in import_statements(code):
        with contextlib.suppress(ImportError):
            module = importlib.util.resolve_name("." * dots + module, package)
            yield from [f"{module}.{member}" for member in members] or [module]
