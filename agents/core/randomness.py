"""Agents' random streams, and the global generators that other people's code draws from."""

import random
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from .import_hook import AroundImport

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

        @contextmanager
        def then_seed_torch() -> Iterator[None]:
            yield
            seed_torch(sys.modules["torch"])

        if "torch" in sys.modules:
            seed_torch(sys.modules["torch"])
        else:
            sys.meta_path.insert(
                0, watcher := AroundImport(lambda name: name == "torch", then_seed_torch)
            )
            undo.callback(sys.meta_path.remove, watcher)
        yield
