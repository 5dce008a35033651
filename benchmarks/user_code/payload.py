"""What a user passed, frozen as bytes from which each run loads a copy of its own."""

import contextlib
import copy
import functools
import importlib.util
import io
import pickle
import pkgutil
import sys
from collections.abc import Callable
from dataclasses import dataclass
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from .importing import IMPORT_LOCK, importing
from .origins import is_common
from .sources import UserCode, imported_names, is_plain_module

CACHED_FUNCTION = type(functools.cache(print))
# The attributes that say where a module lies, rather than what it does.
LOCATION = ("__name__", "__package__", "__file__", "__path__")
IMPORT_MACHINERY = ("__builtins__", "__loader__", "__spec__", "__cached__")
# Each run seeds these generators, so a copy must go on using the real ones.
GLOBAL_GENERATORS = ("random:random.__self__", "numpy.random:rand.__self__")


@dataclass(frozen=True, eq=False)
class Payload:
    """A value, with the user's classes, functions and modules that it reaches, as they are now.

    Attributes:
        content: Pickles of the value, of the modules that its functions will import, and of a list
            of its definitions. It is empty if the value cannot be pickled.
        code: The source of the user's modules that the value comes from or imports.
        is_users: Whether it holds any code beyond ours and the common libraries'.
        error: Why the value cannot be pickled, if so. It is then kept as `original`.
    """

    content: bytes
    code: UserCode
    is_users: bool = True
    error: str = ""
    original: Any = None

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
            pickler.dump([pickler.definitions, new_modules])
            code.add(pickler.modules)
            is_users = bool(code.folders) or not all(map(is_common, pickler.modules))
            payload = cls(file.getvalue(), code, is_users)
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
            definitions, new_modules = unpickler.load()
            _stand_in_for_originals(definitions, new_modules, run)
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


class CopyingPickler(cloudpickle.Pickler):
    """Pickles a user's code by value, so that a copy shares no class, global or module with it.

    Attributes:
        modules: The modules of all the classes and functions that were met.
        imports: The names that the user's functions import when they are called.
        definitions: The user's classes and functions that were met, and that a module names.
    """

    def __init__(self, file: Any) -> None:
        super().__init__(file, protocol=5)
        self.modules, self.imports, self.definitions = set[str](), set[str](), list[Any]()
        self._generators = {id(pkgutil.resolve_name(name)): name for name in GLOBAL_GENERATORS}

    def reducer_override(self, part: Any) -> Any:
        if id(part) in self._generators:
            return pkgutil.resolve_name, (self._generators[id(part)],)
        if isinstance(part, ModuleType):
            return self._reduce_module(part)
        if isinstance(part, FunctionType | type):
            return self._reduce_code(part)
        # Pickle would only name a cached function, and refuses the lock in a cached property.
        if type(part) is CACHED_FUNCTION and not is_common(part.__module__):
            return _with_cache, (part.__wrapped__, part.cache_parameters())
        if type(part) is functools.cached_property:
            return functools.cached_property, (part.func,), {"attrname": part.attrname}
        return NotImplemented

    def _reduce_code(self, part: Any) -> Any:
        name = part.__module__ or "__main__"
        self.modules.add(name)
        if isinstance(part, FunctionType):
            self._module_copy(part.__globals__)
        with IMPORT_LOCK, contextlib.ExitStack() as undo:
            module = sys.modules.get(name)
            registered = cloudpickle.list_registry_pickle_by_value()
            if is_plain_module(name, module) and name not in registered:
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
            reduced = super().reducer_override(part)
        if reduced is NotImplemented or len(reduced) == 2:  # It is only named.
            return reduced
        if getattr(module, "__dict__", {}).get(part.__qualname__) is part:
            self.definitions.append(part)
        create, arguments, *state = reduced
        if isinstance(part, type):
            # Given the class's id, cloudpickle would load it as the original class itself.
            arguments = (*arguments[:-2], None, arguments[-1])
        else:
            self.imports.update(imported_names(part.__code__, part.__globals__.get("__package__")))
        return create, arguments, *state

    def _reduce_module(self, module: ModuleType) -> Any:
        name = module.__name__
        self.modules.add(name)
        if name in sys.modules and not is_plain_module(name, module):
            return NotImplemented
        left_out = LOCATION + IMPORT_MACHINERY
        state = {key: value for key, value in vars(module).items() if key not in left_out}
        return _same, (self._module_copy(vars(module)),), state

    def _module_copy(self, namespace: dict[str, Any]) -> "_Call":
        """The new module for a namespace. Copies of its functions take it as their globals."""
        if id(namespace) not in self.globals_ref:
            location = {key: namespace[key] for key in LOCATION if key in namespace}
            if "__path__" in location:
                location["__path__"] = list(location["__path__"])
            self.globals_ref[id(namespace)] = _Call(vars, _Call(_new_module, location))
        return self.globals_ref[id(namespace)].argument


@dataclass(eq=False)
class _Call:
    """Unpickles as the result of a call."""

    function: Callable[[Any], Any]
    argument: Any

    def __reduce__(self) -> tuple[Any, ...]:
        return self.function, (self.argument,)


def _new_module(location: dict[str, Any]) -> ModuleType:
    module = ModuleType(location.get("__name__", "__main__"))
    vars(module).update(location)
    if "__file__" in location:  # So that `importlib.resources` finds its data files.
        module.__spec__ = importlib.util.spec_from_file_location(module.__name__, module.__file__)
    return module


def _same(module: ModuleType) -> ModuleType:
    return module


def _with_cache(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _copy_where_possible(value: Any) -> Any:
    """A deep copy. Failing that, each item of a dict or tuple is tried, and the rest is shared."""
    with contextlib.suppress(Exception):
        return copy.deepcopy(value)
    if type(value) is dict:
        return {key: _copy_where_possible(item) for key, item in value.items()}
    return tuple(map(_copy_where_possible, value)) if type(value) is tuple else value
