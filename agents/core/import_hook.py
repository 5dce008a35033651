"""Doing something around the import of chosen modules."""

import importlib.abc
import importlib.util
from collections.abc import Callable
from importlib.machinery import ModuleSpec, SourceFileLoader
from typing import Any


class AroundImport(importlib.abc.MetaPathFinder):
    """While this is first in `sys.meta_path`, it wraps the running of each chosen module.

    Args:
        is_chosen: Whether to wrap the module with this name.
        around: A function made by `contextlib.contextmanager`, inside which the module runs.
    """

    def __init__(self, is_chosen: Callable[[str], bool], around: Callable[[], Any]) -> None:
        self._is_chosen, self._around, self._searching = is_chosen, around, False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if self._searching or target or not self._is_chosen(name):
            return None
        self._searching = True  # The search below asks this finder again, which must then pass.
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self._searching = False
        if spec and isinstance(spec.loader, SourceFileLoader):
            loader: Any = spec.loader
            loader.exec_module = self._around()(loader.exec_module)
        return spec
