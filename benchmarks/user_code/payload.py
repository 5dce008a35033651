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
from dataclasses import dataclass, field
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
        content: The pickle. It is empty if the value cannot be pickled.
        code: The source of the user's modules that the value comes from or imports.
        late_imports: The modules that its functions import when they are called.
        is_users: Whether it holds any code beyond ours and the common libraries'.
        error: Why the value cannot be pickled, if so. It is then kept as `original`.
    """

    content: bytes
    code: UserCode
    late_imports: set[str] = field(default_factory=set)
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
            late, copied = set[str](), set[str]()
            while pickler.imports - late:  # What functions will import is copied from memory too.
                late = code.add(pickler.imports)
                loaded = [
                    n for n in sorted(late - copied) if is_plain_module(n, sys.modules.get(n))
                ]
                pickler.dump({name: sys.modules[name] for name in loaded})
                copied.update(loaded)
            pickler.dump(None)
            code.add(pickler.modules)
            is_users = bool(code.folders) or not all(map(is_common, pickler.modules))
            payload = cls(file.getvalue(), code, late, is_users)
            if is_users:  # Some objects can be pickled, but then fail to load.
                with importing(code):
                    payload.load()
            return payload
        except Exception as error:
            kept = code if code.folders else UserCode()
            return cls(b"", kept, error=str(error) or repr(error), original=value)

    def load(self) -> Any:
        """A new copy of the value. Call this inside `importing`."""
        if self.error:
            return _copy_where_possible(self.original)
        unpickler = pickle.Unpickler(io.BytesIO(self.content))
        value = unpickler.load()
        for modules in iter(unpickler.load, None):
            sys.modules.update(modules)
        return value


class CopyingPickler(cloudpickle.Pickler):
    """Pickles a user's code by value, so that a copy shares no class, global or module with it.

    Attributes:
        modules: The modules of all the classes and functions that were met.
        imports: The names that the user's functions import when they are called.
    """

    def __init__(self, file: Any) -> None:
        super().__init__(file, protocol=5)
        self.modules, self.imports = set[str](), set[str]()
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
