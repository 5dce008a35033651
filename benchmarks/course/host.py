"""The script that runs a submission: a JSON request per line in, and a JSON reply per line out.

It imports nothing of this project, so that it starts quickly and holds no instance.
"""

import contextlib
import faulthandler
import importlib.util
import inspect
import json
import operator
import os
import random
import signal
import sys
import traceback
from typing import Any

MODULE = "submission"


class Fault(Exception):
    """A broken rule, which needs no traceback."""


class Host:
    def load(self, path: str) -> None:
        import numpy as np

        self.array = np.array
        random.seed(0)  # So that marking twice gives one mark.
        np.random.seed(0)
        sys.path[0] = os.path.dirname(path)
        spec = importlib.util.spec_from_file_location(MODULE, path)
        assert spec and spec.loader
        self.module = sys.modules[MODULE] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(self.module)

    def call(self, name: str, arguments: list[Any], arrays: list[int]) -> Any:
        if not callable(function := getattr(self.module, name, None)):
            raise Fault(f"The file defines no function {name}: keep the starter's names.")
        return function(*(self.array(a) if i in arrays else a for i, a in enumerate(arguments)))

    def build(self, name: str | None, basics: dict[str, int]) -> None:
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

    def _agent_class(self, name: str | None) -> Any:
        names = vars(self.module)
        own = [v for v in names.values() if isinstance(v, type) and v.__module__ == MODULE]
        agents = [candidate for candidate in own if hasattr(candidate, "act")]
        if name is None and len(agents) == 1:  # Even beside an imported base class named Agent.
            return agents[0]
        if not callable(found := names.get(name or "Agent")):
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
        return f"Your code must not call exit() or input().\n{text}"
    return f"Your code raised an exception:\n{text}"


def plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    return list(value) if isinstance(value, set | range) else repr(value)


def limit(seconds: int, megabytes: int) -> None:
    faulthandler.enable()
    if sys.platform == "win32":
        return
    import resource

    limits = {resource.RLIMIT_CPU: (seconds, seconds + 1), resource.RLIMIT_CORE: (0, 0)}
    if sys.platform == "linux":
        limits[resource.RLIMIT_DATA] = (megabytes << 20,) * 2
    for kind, bounds in limits.items():
        with contextlib.suppress(ValueError):  # A stricter limit already holds.
            resource.setrlimit(kind, bounds)
    for stop in (signal.SIGXCPU, signal.SIGTERM):
        faulthandler.register(stop, chain=True)  # Shows where a slow agent was.


def main() -> None:
    # The submission's print() and input() must not touch the channel.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    limit(int(sys.argv[1]), int(sys.argv[2]))
    host, encode = Host(), json.JSONEncoder(default=plain).encode
    for line in requests:
        method, *arguments = json.loads(line.decode())
        try:
            reply = encode([True, getattr(host, method)(*arguments)])
        except BaseException as error:
            reply = encode([False, describe(error)])
        replies.write(reply.encode() + b"\n")
        replies.flush()


if __name__ == "__main__":
    main()
