"""Compiled code kept between runs, in the user's cache folder.

Numba's own cache lies inside the installed package and watches only a function's own file, so it
outlives both an uninstall and an edited helper. Here a file's name is a digest of all that its
code was built from, which leaves nothing to go stale and no index for processes to race on.

Numba has no public way to do this. Its private names are therefore used only where an error is
caught, so that a release which changes them costs the cache and never a run.
"""

import contextlib
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
import platformdirs

from .sources import imported_modules, is_unedited, source_digest

# Numba's other settings can change the code that it generates.
HARMLESS_SETTINGS = ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS")


def cache_folder() -> Path:
    """The cache's folder: under NUMBA_CACHE_DIR if that is set, or else the platform's own."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    return (
        Path(chosen, "smooth-bandit") if chosen else platformdirs.user_cache_path("smooth-bandit")
    )


class CodeCache:
    """One function's compiled versions. Whatever cannot be read or written is compiled anew.

    It takes the place of the dispatcher's `usual` cache, which answers any other request.
    """

    def __init__(self, function: Callable[..., Any], usual: Any) -> None:
        self._module, self._name, self._usual = function.__module__, function.__qualname__, usual

    def __getattr__(self, name: str) -> Any:
        return getattr(self._usual, name)

    def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
        with contextlib.suppress(Exception):  # A damaged pickle can raise anything.
            from numba.core.compiler import CompileResult

            signature, context = arguments
            context.refresh()
            if path := self._path(signature, context.codegen()):
                content = path.read_bytes()
                if hashlib.sha256(content[32:]).digest() == content[:32]:
                    return CompileResult._rebuild(context, *pickle.loads(content[32:]))
        return None

    def save_overload(self, *arguments: Any, **keywords: Any) -> None:
        with contextlib.suppress(Exception):
            from numba.core.serialize import dumps

            signature, compiled = arguments
            if compiled.library.has_dynamic_globals:  # It holds addresses of this process.
                return
            if path := self._path(signature, compiled.codegen):
                path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                content, draft = dumps(compiled._reduce()), path.with_name(uuid.uuid4().hex)
                try:
                    draft.write_bytes(hashlib.sha256(content).digest() + content)
                    draft.replace(path)
                finally:
                    draft.unlink(missing_ok=True)

    def _path(self, signature: Any, codegen: Any) -> Path | None:
        """The file for this compiled version, or None if the source was edited after its import."""
        if not is_unedited(self._module):
            return None
        settings = {
            name: value
            for name, value in sorted(os.environ.items())
            if name.startswith("NUMBA_") and name not in HARMLESS_SETTINGS
        }
        toolchain = sys.version, numba.__version__, np.__version__, codegen.magic_tuple(), settings
        code = source_digest(self._module), _constants(self._module)
        key = repr([toolchain, code, self._module, [_describe(kind) for kind in signature]])
        return cache_folder() / f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:40]}"


def _constants(module: str) -> list[tuple[str, Any]]:
    """Numba freezes a module's numbers into the code, also those that were set from outside."""
    return [
        (name, value)
        for imported in imported_modules(module)
        for name, value in vars(sys.modules[imported]).items()
        if name.isupper() and isinstance(value, int | float)
    ]


def _describe(kind: Any) -> Any:
    """A Numba type. Its own name leaves out a named tuple's module and fields."""
    if not isinstance(kind, numba.types.BaseTuple):
        return str(kind)
    members = [_describe(member) for member in kind]
    return str(getattr(kind, "instance_class", "")), getattr(kind, "fields", ()), members
