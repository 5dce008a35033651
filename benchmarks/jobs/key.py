"""The key of an agent or an env: a digest of its code, and of the copy that a run would load."""

import hashlib
import os
import sys
import typing
from collections.abc import Iterable
from pathlib import Path
from types import CodeType, SimpleNamespace
from typing import Any

import gymnasium as gym
from numba.extending import is_jitted

from smooth_bandit_agents.core.sources import imported_modules, package_sources
from smooth_bandit_env import BanditEnv
from smooth_bandit_env.env import is_plain

from ..user_code.importing import importing
from ..user_code.payload import Payload
from ..user_code.pickling import CopyingPickler
from ..user_code.sources import Source, text_digest

# These attributes say where code lies, or are caches. They cannot change what it does.
INCIDENTAL = {"__file__", "__path__", "__firstlineno__", "__doc__", "__slotnames__"}
INCIDENTAL |= {"__annotations__", "_cloudpickle_submodules", "_cached_spec"}
# Whatever the agent and the env are, these modules decide a run's figures too.
EPISODE_MODULES = (
    "smooth_bandit_agents.core.feedback",
    *(
        f"smooth_bandit_benchmarks.running.{name}"
        for name in ("episode", "ledger", "loops", "schedule")
    ),
)
# These may build any agent by name.
BUILD_ANY_AGENT = tuple(f"smooth_bandit_agents{m}" for m in ("", ".registry", ".restarting.agent"))


def key_of(payload: Payload, *extras: Any) -> str | None:
    """The key of a payload together with any `extras`, or None if nothing trustworthy serves."""
    if payload.error:
        return None
    code = payload.code
    texts = sorted((name, source.text) for name, source in code.sources.items())
    libraries = [_installed_files(code.libraries[name]) for name in sorted(code.libraries)]
    files = texts, libraries, _built_in_sources(code.built_in)
    try:
        with importing(code):
            value = payload.load()
            modules = [sys.modules.get(name) for name in sorted(code.late & {*code.sources})]
            return digest([value, modules, files, extras])
    except Exception:
        return None


def digest(value: Any) -> str:
    """A digest of the value's pickle, which is the same in every process."""
    content = hashlib.sha256()
    _StablePickler(SimpleNamespace(write=content.update)).dump(value)
    return content.hexdigest()[:24]


def texts_in(value: Any) -> list[str]:
    """Every string within a value, since any of them may name a file."""
    pickler = _StablePickler(SimpleNamespace(write=lambda _: None))
    pickler.dump(value)
    return sorted(pickler.texts)


def file_digest(path: str) -> str | None:
    """The digest of a file's content, or None if there is no such file."""
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return None
    content = hashlib.sha256()
    with open(path, "rb") as file:
        while chunk := file.read(2**20):
            content.update(chunk)
    return content.hexdigest()


class _StablePickler(CopyingPickler):
    """Leaves out of a pickle what differs between processes: paths, addresses and set order."""

    def __init__(self, file: Any) -> None:
        super().__init__(file)
        self.texts = set[str]()

    def persistent_id(self, part: Any) -> Any:
        """What to pickle in the place of `part`, or None to pickle it as it is."""
        if isinstance(part, str | os.PathLike):
            self.texts.add(part if isinstance(part, str) else os.fsdecode(part))
        if type(part) is str:  # Pickle would note whether two equal strings are one object.
            return part.encode(errors="surrogatepass")
        if type(part) in (set, frozenset):
            return sorted(map(digest, part))
        if type(part) is dict and not INCIDENTAL.isdisjoint(part):
            return [item for item in part.items() if item[0] not in INCIDENTAL]
        if isinstance(part, CodeType):
            signature = part.co_argcount, part.co_kwonlyargcount, part.co_flags, part.co_varnames
            handlers = getattr(part, "co_exceptiontable", None)
            return [part.co_code, part.co_names, part.co_consts, signature, handlers]
        if isinstance(part, typing.TypeVar):
            return part.__name__
        if is_jitted(part):
            return [part.py_func, part.targetoptions]
        if isinstance(part, gym.Env) and type(part.unwrapped) is BanditEnv and is_plain(part):
            return [part.unwrapped.instance, part.unwrapped.horizon]  # A reset clears the rest.
        if (torch := sys.modules.get("torch")) and isinstance(part, torch.TypedStorage):
            return [str(part.dtype), torch.ByteTensor().set_(part._untyped_storage.cpu()).numpy()]
        return None


def _installed_files(library: Source) -> list[str | None]:
    """A library counts by its files, so it makes no difference where it was installed from."""
    members = [str(path) for folder in library.folders or () for path in Path(folder).rglob("*.py")]
    return list(map(file_digest, sorted(members) or [library.file or ""]))


def _built_in_sources(names: Iterable[str]) -> list[str]:
    """The digests of this project's modules that these imported names need, and of no others."""
    modules = set(EPISODE_MODULES)
    for name in names:
        package, _, member = name.partition(".")
        sources = package_sources(package)
        if name not in sources:  # A class or function, which the package may only pass on.
            name = getattr(getattr(sys.modules[package], member, None), "__module__", name)
        if name.removesuffix(".*") in BUILD_ANY_AGENT:
            modules.update(sources)
        else:
            module = name if name in sources else name.rpartition(".")[0]
            needed = imported_modules(module, within_functions=True)
            modules.update(m for m in needed if not m.endswith(".registry"))  # Only lists of names.
    texts = (package_sources(name.partition(".")[0]).get(name, b"") for name in sorted(modules))
    return list(map(text_digest, texts))
