"""What makes an agent safe to share between threads, to copy and to save."""

import _thread
import copy
import functools
from typing import Any, SupportsIndex

import numpy as np

from .snapshot import RestoredState, Snapshot


class _Lock(_thread.RLock):  # type: ignore[misc]
    """A re-entrant lock that is saved as a new one, for subclasses that save all of `vars`."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _Lock, ()


class SafeToShare:
    """Has a lock, and is copied or saved under it. A copy shares no private state."""

    @functools.cached_property
    def _lock(self) -> _Lock:
        # Made on first use, since a subclass's `__setstate__` may skip ours. Of two threads that
        # get here at once, both get the first one's.
        return vars(self).setdefault("_lock", _Lock())

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[Any, ...]:
        with self._lock:
            create, arguments, state = tuple(super().__reduce_ex__(2))[:3]  # Calls `__getstate__`.
            return create, arguments, self._snapshot(state)

    def __setstate__(self, state: Any) -> None:
        if not isinstance(state, RestoredState):
            state = self._snapshot(state).restored()
        vars(self).update(state)

    def __copy__(self) -> Any:
        # A shallow copy would share the arrays that both go on to change.
        return copy.deepcopy(self)

    def _snapshot(self, state: Any) -> Snapshot:
        if not isinstance(state, dict):
            return Snapshot(state, [self])
        # What a subclass shows in public, such as a log or an env, may belong to someone else too.
        public = [value for name, value in state.items() if name[0] != "_" and name != "model"]
        shared = [value for value in public if not isinstance(value, np.ndarray | int | None)]
        return Snapshot({n: value for n, value in state.items() if n != "_lock"}, [self, *shared])
