"""The script that runs a submission: a JSON request per line in, and a JSON reply per line out.

It imports nothing of this project, so that it starts quickly and holds no instance.
"""

import contextlib
import faulthandler
import functools
import inspect
import json
import linecache
import marshal
import math
import operator
import os
import pickle
import random
import signal
import sys
import time
import traceback
from types import FrameType, ModuleType
from typing import Any

MODULE = "submission"
# Tracing slows code down, so only some steps are watched. A prime keeps out of step with epochs.
WATCH_EVERY = 17


class Fault(Exception):
    """A broken rule, which needs no traceback."""


class Watch:
    """Notices when the project's own agents run, under whatever name they were imported."""

    def __init__(self) -> None:
        self.paths: tuple[str, ...] = ()
        self.seen: str | None = None

    def trace(self, frame: FrameType, event: str, argument: Any) -> None:
        files, name = [frame.f_code.co_filename], frame.f_code.co_name
        if name in ("__init__", "act", "fit") and "self" in frame.f_locals:
            kind = type(frame.f_locals["self"])  # Our agents inherit these from a common base.
            modules = [sys.modules.get(base.__module__) for base in kind.__mro__]
            files += [getattr(module, "__file__", None) or "" for module in modules]
            name = kind.__name__
        if any(real_path(file).startswith(self.paths) for file in files) and not importing(frame):
            self.seen = name
            sys.settrace(None)


real_path = functools.cache(os.path.realpath)


def importing(frame: FrameType) -> bool:
    """Whether a module's top level is running, other than this script's."""
    return any(
        outer.f_code.co_name == "<module>" and outer.f_code.co_filename != __file__
        for outer, _ in traceback.walk_stack(frame)
    )


class Host:
    def __init__(self) -> None:
        self.watch = Watch()
        self.steps = 0

    def answer(self, method: str, arguments: list[Any]) -> Any:
        if method == "step":
            ours_loaded = "smooth_bandit_agents" in sys.modules or "agents" in sys.modules
            watched = ours_loaded and self.steps % WATCH_EVERY == 0
            self.steps += 1
        else:
            watched = method in ("build", "call")
        if not watched or self.watch.seen:
            return getattr(self, method)(*arguments)
        sys.settrace(self.watch.trace)
        try:
            return getattr(self, method)(*arguments)
        finally:
            sys.settrace(None)

    def prepare(self, megabytes: int, watched_paths: list[str]) -> None:
        """Set this process up, before it sees any of the submission."""
        set_limit("RLIMIT_CORE", 0, 0)
        if sys.platform == "linux":
            set_limit("RLIMIT_DATA", megabytes << 20, megabytes << 20)
        import numpy as np

        self.array = np.array
        # So that marking twice gives one mark. The last line seeds default_rng() and its like.
        random.seed(0)
        np.random.seed(0)
        vars(np.random.bit_generator)["randbits"] = random.Random(0).getrandbits
        sys.path[:] = [entry for entry in sys.path if entry != os.path.dirname(real_path(__file__))]
        self.watch.paths = tuple(watched_paths)
        self.module = sys.modules[MODULE] = ModuleType(MODULE)

    def allow(self, seconds: int) -> None:
        """Have the system end this process after so much more processor time."""
        set_limit("RLIMIT_CPU", math.ceil(time.process_time()) + seconds)

    def locate(self, path: str, cells: dict[str, str]) -> None:
        """Let the submission import the files beside it, and let tracebacks quote its cells."""
        self.module.__file__ = path
        sys.path.insert(0, os.path.dirname(path))
        for label, text in cells.items():
            linecache.cache[label] = (len(text), None, text.splitlines(keepends=True), label)

    def run(self, compiled: str) -> str | None:
        """Run one top-level statement, and return its error if it has one."""
        try:
            exec(marshal.loads(bytes.fromhex(compiled)), vars(self.module))
        except (Exception, SystemExit) as error:
            return describe(error)
        return None

    def unpickle(self, search_path: list[str], pickled: str) -> None:
        """Take the answers from the objects of another Python session, in place of a file."""
        sys.path[:] = search_path
        vars(self.module).update(pickle.loads(bytes.fromhex(pickled)))

    def defines_any(self, names: list[str]) -> bool:
        return any(hasattr(self.module, name) for name in names) or bool(self._own_agents())

    def mend(self, source: str, names: list[str]) -> None:
        """Put correct functions in place of the submission's, even those that it imported."""
        correct: dict[str, Any] = {}
        exec(compile(source, "<the grader's functions>", "exec"), correct)
        for name in names:
            home = getattr(getattr(self.module, name, None), "__globals__", {})
            home[name] = vars(self.module)[name] = correct[name]

    def call(self, name: str, arguments: list[Any], arrays: list[int], described: bool) -> Any:
        if not callable(function := getattr(self.module, name, None)):
            raise Fault(f"The file defines no function {name}: keep the starter's names.")
        answer = function(*(self.array(a) if i in arrays else a for i, a in enumerate(arguments)))
        return f"{answer!r:.80}, of type {type(answer).__name__}" if described else answer

    def build(self, name: str | None, basics: dict[str, Any]) -> None:
        factory = self._agent_class(name)
        asked = inspect.signature(factory).parameters
        if all(parameter.kind is not parameter.VAR_KEYWORD for parameter in asked.values()):
            basics = {key: value for key, value in basics.items() if key in asked}
        self.agent = factory(**basics)

    def step(self, reward: float | None, x: list[float] | None) -> int | None:
        """Learn the last pull's reward, then choose for the next context."""
        if reward is not None:
            self.agent.update(self.array(self.x), self.arm, reward)
        if x is None:
            return None
        chosen = self.agent.act(self.array(x))
        try:
            self.arm: int = operator.index(chosen)
        except TypeError:
            raise Fault(f"act must return an integer arm, but returned {chosen!r}.") from None
        self.x: list[float] = x
        return self.arm

    def _own_agents(self) -> list[type]:
        classes = [value for value in vars(self.module).values() if isinstance(value, type)]
        return [kind for kind in classes if kind.__module__ == MODULE and hasattr(kind, "act")]

    def _agent_class(self, name: str | None) -> Any:
        agents = self._own_agents()
        if name is None and len(agents) == 1:  # Even beside an imported base class named Agent.
            return agents[0]
        if not callable(found := getattr(self.module, name or "Agent", None)):
            raise Fault(f"The file defines no class {name or 'Agent'}, with act and update.")
        return found


def describe(error: BaseException) -> str:
    if isinstance(error, Fault):
        return str(error)
    if isinstance(error, NotImplementedError):
        return f"Not written yet: {error}."
    frames = traceback.extract_tb(error.__traceback__)
    own = [f for f in frames if f.filename != __file__ and not f.filename.startswith("<frozen")]
    text = "".join(traceback.format_list(own[-6:]) + traceback.format_exception_only(error))
    if isinstance(error, MemoryError):
        return f"Your code went over the memory limit. Keep sums rather than large arrays.\n{text}"
    if isinstance(error, SystemExit | EOFError):
        return f"The grader cannot answer exit() or input().\n{text}"
    return f"Your code raised an exception:\n{text}"


def plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    return list(value) if isinstance(value, set | range) else repr(value)


def set_limit(name: str, soft: int, hard: int | None = None) -> None:
    """Limit a resource, where the system can. Without `hard`, the limit can be raised again."""
    if sys.platform != "win32":
        import resource

        kind = getattr(resource, name)
        with contextlib.suppress(ValueError):  # A stricter limit already holds.
            resource.setrlimit(kind, (soft, resource.getrlimit(kind)[1] if hard is None else hard))


def main() -> None:
    # The submission's print() and input() must not touch the channel.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    faulthandler.enable()
    if sys.platform != "win32":
        for stop in (signal.SIGXCPU, signal.SIGTERM):
            faulthandler.register(stop, chain=True)  # Shows where a slow agent was.
    host, encode = Host(), json.JSONEncoder(default=plain).encode
    for line in requests:
        method, *arguments = json.loads(line.decode())
        try:
            reply = encode([True, host.answer(method, arguments), host.watch.seen])
        except BaseException as error:
            reply = encode([False, describe(error), host.watch.seen])
        replies.write(reply.encode() + b"\n")
        replies.flush()


if __name__ == "__main__":
    main()
