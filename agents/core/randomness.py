"""Agents' random streams, and the global generators that other people's code draws from."""

import importlib.abc
import importlib.util
import random
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib.machinery import ModuleSpec
from typing import Any

import numpy as np

# Keeps an agent's random stream apart from an env's, or a user's, that has the same seed.
AGENT_STREAM = 0xA6E27


@contextmanager
def global_randomness(seed: int, numpy_seed: int | None = None) -> Iterator[None]:
    """Seed the global generators, and put them back afterwards.

    They are those of `random`, `np.random` and PyTorch's CPU. PyTorch is never imported for this:
    it is seeded at once if it is loaded, or else as soon as the code inside imports it.

    Args:
        seed: From 0 to 2^32 - 1, or larger if `numpy_seed` is given.
        numpy_seed: Replaces `seed` for `np.random`.

    Example:
        >>> with global_randomness(7):
        ...     first = random.random()
        >>> with global_randomness(7):
        ...     random.random() == first
        True
    """
    with ExitStack() as undo:
        undo.callback(random.setstate, random.getstate())
        undo.callback(np.random.set_state, np.random.get_state())
        random.seed(seed)
        np.random.seed(seed if numpy_seed is None else numpy_seed)

        def seed_torch(torch: Any) -> None:
            if generator := getattr(torch, "default_generator", None):
                undo.callback(generator.set_state, generator.get_state())
                generator.manual_seed(seed % 2**64)

        if "torch" in sys.modules:
            seed_torch(sys.modules["torch"])
        else:
            sys.meta_path.insert(0, watcher := _AfterImport("torch", seed_torch))
            undo.callback(sys.meta_path.remove, watcher)
        yield


class _AfterImport(importlib.abc.MetaPathFinder):
    """Calls a function on a module once the usual machinery has imported it."""

    def __init__(self, name: str, then: Callable[[Any], None]) -> None:
        self._name, self._then, self._searching = name, then, False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != self._name or self._searching:
            return None
        self._searching = True  # The search below asks this finder again, which must then pass.
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self._searching = False
        if spec is not None and spec.loader is not None:
            loader: Any = spec.loader
            execute = loader.exec_module

            def execute_then_call(module: Any) -> None:
                loader.exec_module = execute
                execute(module)
                self._then(module)

            loader.exec_module = execute_then_call
        return spec
