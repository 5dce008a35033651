"""Pickling a user's classes, functions and modules, so that they load as independent copies."""

import contextlib
import functools
import importlib.util
import pkgutil
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from .importing import IMPORT_LOCK
from .origins import is_common
from .sources import imported_names, is_plain_module

CACHED_FUNCTION = type(functools.cache(print))
# The attributes that say where a module lies, rather than what it does.
LOCATION = ("__name__", "__package__", "__file__", "__path__")
IMPORT_MACHINERY = ("__builtins__", "__loader__", "__spec__", "__cached__")
# Each run seeds these generators, so a copy must go on using the real ones.
GLOBAL_GENERATORS = ("random:random.__self__", "numpy.random:rand.__self__")


class CopyingPickler(cloudpickle.Pickler):
    """Pickles a user's code by value, so that a copy shares no class, global or module with it.

    Attributes:
        modules: The modules of all the classes and functions that were met.
        imports: The names that the user's functions import when they are called.
        definitions: The user's classes and functions that were met, and that a module names.
        collections: The lists and dicts that the user's code holds in its variables, by their ids.
    """

    def __init__(self, file: Any) -> None:
        super().__init__(file, protocol=5)
        self.modules, self.imports, self.definitions = set[str](), set[str](), list[Any]()
        self.collections: dict[int, Any] = {}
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
            self._note_collections(vars(part))
        else:
            self._note_collections(_closure_of(part))
            self._note_collections(state[0][1]["__globals__"])
            self.imports.update(imported_names(part.__code__, part.__globals__.get("__package__")))
        return create, arguments, *state

    def _reduce_module(self, module: ModuleType) -> Any:
        name = module.__name__
        self.modules.add(name)
        if name in sys.modules and not is_plain_module(name, module):
            return NotImplemented
        left_out = LOCATION + IMPORT_MACHINERY
        state = {key: value for key, value in vars(module).items() if key not in left_out}
        self._note_collections(state)
        return _same, (self._module_copy(vars(module)),), state

    def _note_collections(self, variables: Mapping[str, Any]) -> None:
        for name, value in variables.items():
            if isinstance(value, list | dict) and not (name.startswith("_") and name.endswith("_")):
                self.collections[id(value)] = value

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


def _closure_of(function: FunctionType) -> dict[str, Any]:
    variables = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # The variable has no value yet.
            variables[name] = cell.cell_contents
    return variables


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
