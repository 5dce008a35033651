"""The source of a user's modules and of all that they import, read once before the first run."""

import contextlib
import dis
import hashlib
import importlib.util
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from importlib.machinery import PathFinder
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple

from .origins import OWN_PACKAGES, is_common, is_plain_file


class Source(NamedTuple):
    """A module's file, its folders if it is a package, and its text. A bare folder has no file."""

    file: str | None
    folders: tuple[str, ...] | None = None
    text: bytes = b""

    @classmethod
    def of(cls, module: Any) -> "Source":
        """Where an imported module came from. Asking does not make a lazy module load."""
        is_module = issubclass(type(module), ModuleType)
        namespace = object.__getattribute__(module, "__dict__") if is_module else {}
        return cls(namespace.get("__file__"), tuple(namespace.get("__path__") or ()) or None)

    @classmethod
    def search(cls, name: str, places: Sequence[str]) -> "Source":
        return cls.found_by(PathFinder.find_spec(name.rpartition(".")[2], places))

    @classmethod
    def found_by(cls, spec: Any) -> "Source":
        file = os.path.abspath(spec.origin) if spec and spec.has_location else None
        folders = map(os.path.abspath, getattr(spec, "submodule_search_locations", None) or ())
        return cls(file, tuple(folders) or None)

    @property
    def is_plain(self) -> bool:
        if self.file:
            return os.path.isfile(self.file) and is_plain_file(self.file)
        return {is_plain_file(f"{folder}/__init__.py") for folder in self.folders or ()} == {True}

    def read(self) -> "Source":
        return self._replace(text=Path(self.file).read_bytes()) if self.file else self


@dataclass
class UserCode:
    """The code that an agent or an env consists of, as far as its import statements tell.

    Attributes:
        folders: Where its imports are looked for first, if it was named by file or module.
        sources: The user's plain modules, by name.
        libraries: The less common libraries that it imports, by name.
        built_in: The names that it imports from this project.
        late: What the functions of a copied object will import when they are called.
    """

    folders: tuple[str, ...] = ()
    sources: dict[str, Source] = field(default_factory=dict)
    libraries: dict[str, Source] = field(default_factory=dict)
    built_in: set[str] = field(default_factory=set)
    late: set[str] = field(default_factory=set)

    def add(self, names: Iterable[str]) -> set[str]:
        """Read these modules and all that they import, and return every name that was reached."""
        waiting, reached = list(names), {"", "__main__"}
        while waiting:
            if (name := waiting.pop()) in reached:
                continue
            reached.add(name)
            if name.partition(".")[0] in OWN_PACKAGES:
                self.built_in.add(name)
            elif not is_common(name):
                waiting.append(parent := name.rpartition(".")[0])
                source = self.locate(name)
                if name not in self.sources and source.is_plain:
                    self.sources[name] = source.read()
                if name in self.sources:
                    text = self.sources[name].text
                    waiting += imported_names(compiled(text), name if source.folders else parent)
                elif not parent:
                    self.libraries[name] = source
        return reached

    def locate(self, name: str) -> Source:
        """Where this code would find a module. None of the module is run."""
        loaded = Source.of(sys.modules.get(name))
        if name in self.sources or (loaded.file and not self.folders):
            return self.sources.get(name, loaded)
        if parent := name.rpartition(".")[0]:
            return Source.search(name, self.locate(parent).folders or ())
        # The current folder is not on a command's path, so it is added as the last resort.
        on_path = Source.search(
            name, [*self.folders, *sys.path, *[os.getcwd()] * bool(self.folders)]
        )
        others = (Source.found_by(finder.find_spec(name, None)) for finder in sys.meta_path)
        return on_path if on_path.file else next((s for s in others if s.file), on_path)


def is_plain_module(name: str, module: Any) -> bool:
    """Whether an imported module is a user's plain source, or a folder of it."""
    return not (is_common(name) or name == "__main__") and Source.of(module).is_plain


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
