"""What a user passed, frozen as bytes from which each run loads a copy of its own."""

import contextlib
import copy
import io
import pickle
import sys
import warnings
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

from .importing import importing
from .origins import is_common
from .pickling import CopyingPickler
from .sources import UserCode, is_plain_module


@dataclass(frozen=True, eq=False)
class Payload:
    """A value, with the user's classes, functions and modules that it reaches, as they are now.

    Attributes:
        content: Pickles of the value, of the modules that its functions will import, and of a list
            of its definitions. It is empty if the value cannot be pickled.
        code: The source of the user's modules that the value comes from or imports.
        is_users: Whether it holds any code beyond ours and the common libraries'.
        error: Why the value cannot be pickled, if so. It is then kept as `original`.
        collections: The original lists and dicts that the user's code holds in its variables.
    """

    content: bytes
    code: UserCode
    is_users: bool = True
    error: str = ""
    original: Any = None
    collections: list[Any] = field(default_factory=list)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"collections": []}  # A worker cannot add to this process's lists.

    @classmethod
    def of(cls, value: Any, code: UserCode | None = None) -> "Payload":
        """Freeze a value. `code` is given if the value comes from a named file or module."""
        code, file = code or UserCode(), io.BytesIO()
        pickler = CopyingPickler(file)
        try:
            pickler.dump(value)
            while pickler.imports - code.late:  # What functions will import is copied as well.
                new = sorted(code.add(pickler.imports) - code.late)
                code.late.update(new)
                loaded = [name for name in new if is_plain_module(name, sys.modules.get(name))]
                pickler.dump({name: sys.modules[name] for name in loaded})
            pickler.dump(None)
            new_modules = [call.argument for call in pickler.globals_ref.values()]
            # The user holds no object of a file that we imported.
            collections = [] if code.folders else list(pickler.collections.values())
            pickler.dump([pickler.definitions, new_modules, collections])
            code.add(pickler.modules)
            is_users = bool(code.folders) or not all(map(is_common, pickler.modules))
            payload = cls(file.getvalue(), code, is_users, collections=collections)
            if is_users:  # Some objects can be pickled, but then fail to load.
                with importing(code):
                    payload.load()
            return payload
        except Exception as error:
            kept = code if code.folders else UserCode()
            return cls(b"", kept, error=str(error) or repr(error), original=value)

    def load(self, run: contextlib.ExitStack | None = None) -> Any:
        """A new copy of the value. Call this inside `importing`.

        Args:
            run: If the copy is to be played, a stack that is closed when its run ends.
        """
        if self.error:
            return _copy_where_possible(self.original)
        unpickler = pickle.Unpickler(io.BytesIO(self.content))
        value = unpickler.load()
        for modules in iter(unpickler.load, None):
            sys.modules.update(modules)
        if run:
            definitions, new_modules, copies = unpickler.load()
            _stand_in_for_originals(definitions, new_modules, run)
            for original, its_copy in zip(self.collections, copies, strict=False):
                run.callback(_hand_back, original, its_copy, len(its_copy))
        return value


def _stand_in_for_originals(
    definitions: list[Any], modules: list[ModuleType], run: contextlib.ExitStack
) -> None:
    """Keep code working that finds things by name, in the process that has the originals."""
    for definition in definitions:  # Pickle looks classes up, as when an agent saves itself.
        home, name = sys.modules.get(definition.__module__), definition.__qualname__
        if hasattr(home, name):
            run.callback(setattr, home, name, getattr(home, name))
            setattr(home, name, definition)
    for module in modules:  # `eval` and `globals()` reach names that no function spells out.
        for name, value in getattr(sys.modules.get(module.__name__), "__dict__", {}).items():
            vars(module).setdefault(name, value)


def _hand_back(original: Any, its_copy: Any, size: int) -> None:
    """Pass on what a run added to a list or dict, since that is how users collect their agents."""
    if len(its_copy) <= size:
        return
    if isinstance(original, list):
        original.extend(its_copy[size:])
    else:
        for key in list(its_copy)[size:]:
            original[key] = its_copy[key]
    warnings.warn(
        "A run added to a list or dict of yours. The other runs of this comparison do not see "
        "that, but a later comparison will: empty it first if your agent learns from it.",
        stacklevel=1,
    )


def _copy_where_possible(value: Any) -> Any:
    """A deep copy. Failing that, each item of a dict or tuple is tried, and the rest is shared."""
    with contextlib.suppress(Exception):
        return copy.deepcopy(value)
    if type(value) is dict:
        return {key: _copy_where_possible(item) for key, item in value.items()}
    return tuple(map(_copy_where_possible, value)) if type(value) is tuple else value
