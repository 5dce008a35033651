"""Importing a user's modules from the text that was read, afresh for each run."""

import importlib.abc
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, SourceFileLoader
from typing import Any

from .origins import is_common
from .sources import Source, UserCode, is_plain_module

# Python has one table of modules for all threads, so threads take turns.
IMPORT_LOCK = threading.RLock()


class _Loader(SourceFileLoader):
    """Runs exactly the text that was read. Python's .pyc files can miss a quick edit."""

    def __init__(self, name: str, file: str, text: bytes) -> None:
        super().__init__(name, file)
        self.text = text

    def get_code(self, name: str) -> Any:
        return compile(self.text, self.path, "exec", dont_inherit=True)


class _Finder(importlib.abc.MetaPathFinder):
    """Finds a user's plain modules among `sources`, or else in `folders` or on Python's path."""

    def __init__(self, sources: dict[str, Source], folders: list[str] | None) -> None:
        self.sources, self.folders = sources, folders

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        source = self.sources.get(name) or self._from_disk(name, path)
        if source is None:
            return None
        loader = _Loader(name, source.file, source.text) if source.file else None
        spec = ModuleSpec(name, loader, origin=source.file)
        spec.submodule_search_locations = None if source.folders is None else list(source.folders)
        spec.has_location = bool(source.file)
        return spec

    def _from_disk(self, name: str, path: Any) -> Source | None:
        """A module that no import statement names, such as one whose name is computed."""
        if self.folders is None or is_common(name):
            return None
        source = Source.search(name, [*self.folders, *sys.path] if path is None else path)
        return source.read() if source.file and source.is_plain else None


@contextmanager
def importing(*codes: UserCode) -> Iterator[dict[str, Any]]:
    """Import the user's modules afresh while inside, and forget them afterwards.

    So no module carries state from one run to the next. The first of `codes` has priority. The
    dictionary that is yielded holds, afterwards, the user's modules that were imported.
    """
    sources = {name: source for code in reversed(codes) for name, source in code.sources.items()}
    folders = [folder for code in codes for folder in code.folders]
    afresh = [name for code in codes for name in code.sources if code.folders or name in code.late]
    packages = {name.partition(".")[0] for name in afresh}
    imported: dict[str, Any] = {}
    with IMPORT_LOCK:
        hidden = _forget([name for name in sys.modules if name.partition(".")[0] in packages])
        before, path = set(sys.modules), list(sys.path)
        sys.meta_path.insert(0, finder := _Finder(sources, folders))
        sys.path += [*folders, os.getcwd()] if folders else []
        try:
            yield imported
        finally:
            sys.meta_path.remove(finder)
            for name in set(sys.modules) - before:
                if name in sources or is_plain_module(name, sys.modules[name]):
                    imported[name] = sys.modules.pop(name)
                    _unbind(name, before)
            sys.path[:] = path
            sys.modules.update(hidden)


def keep_importable(code: UserCode) -> None:
    """Let the last env that was made from a file import its modules whenever it is stepped."""
    for finder in [f for f in sys.meta_path if isinstance(f, _Finder) and f.folders is None]:
        sys.meta_path.remove(finder)
        loaders = {name: getattr(sys.modules.get(name), "__loader__", 0) for name in finder.sources}
        _forget([name for name, loader in loaders.items() if isinstance(loader, _Loader)])
    sys.meta_path.append(_Finder(code.sources, None))


def _forget(names: list[str]) -> dict[str, Any]:
    return {name: sys.modules.pop(name) for name in names}


def _unbind(name: str, lasting: set[str]) -> None:
    """Importing a module also made it an attribute of its package, which may stay imported."""
    package, _, last = name.rpartition(".")
    if package in lasting and package in sys.modules:
        vars(sys.modules[package]).pop(last, None)
