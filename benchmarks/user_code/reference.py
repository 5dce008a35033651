"""A class or function that a user names by its file or module, as in my_agent.py:MyAgent."""

import importlib
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from smooth_bandit_env.checks import unknown

from .origins import is_common
from .sources import Source, UserCode, compiled, import_statements

MODULE_AND_NAME = re.compile(r"[^\W\d]\w*(\.[^\W\d]\w*)*:[^\W\d]\w*")
EXAMPLES = {
    "agent": "my_agent.py:MyAgent",
    "env": "my_env.py:make",
    "regressor": "sklearn.linear_model:Ridge",
}


class MissingName(ValueError):
    """The module imports, but does not define what was named."""


class Reference(NamedTuple):
    module: str
    name: str

    def load(self) -> Callable[..., Any]:
        """The class or function. Call this inside `importing`."""
        module = importlib.import_module(self.module)
        if not callable(getattr(module, self.name, None)):
            own = [
                name
                for name, value in vars(module).items()
                if callable(value) and getattr(value, "__module__", "") == module.__name__
            ]
            place = getattr(module, "__file__", None) or self.module
            raise MissingName(f"In {place}: {unknown('class or function', self.name, own)}")
        return getattr(module, self.name)


def read_reference(spec: str, kind: str) -> tuple[Reference, UserCode]:
    """Read `file.py:name` or `package.module:name`, for a kind in `EXAMPLES`, with its code."""
    importlib.invalidate_caches()
    where, _, name = spec.rpartition(":")
    if where.endswith(".py") and name.isidentifier():
        module, code = _read_file(where, kind)
    elif MODULE_AND_NAME.fullmatch(spec):
        module, code = where, _find_module(where, kind)
    else:
        raise ValueError(
            f"Name a file and its class or function, as in {EXAMPLES[kind]}, not {spec!r}."
        )
    code.add([f"{module}.{name}"])
    return Reference(module, name), code


def _find_module(module: str, kind: str) -> UserCode:
    code = UserCode() if any(UserCode().locate(module)) else UserCode((os.getcwd(),))
    if not (module in sys.modules or any(code.locate(module))):
        raise ModuleNotFoundError(
            f"There is no module {module} in this folder or on Python's path. Install it, set "
            f"PYTHONPATH, or name its file, as in {EXAMPLES[kind]}."
        )
    file, folders, _ = code.locate(module.partition(".")[0])
    place = folders[0] if folders else file
    return UserCode((os.path.dirname(place) if place else os.getcwd(),))


def _read_file(where: str, kind: str) -> tuple[str, UserCode]:
    """The name under which to import the file, and its code."""
    file = Path(where).expanduser().resolve()
    if not file.is_file():
        raise FileNotFoundError(f"There is no {kind} file {where} (looked for {file}).")
    source = _source_of(file)
    imports = list(import_statements(compiled(source.text)))
    levels_up = max((dots for dots, _, _ in imports), default=0)
    root = file.parents[min(levels_up, len(file.parents) - 1)]  # A package needs no __init__.py.
    while root != root.parent and (root / "__init__.py").is_file():
        root = root.parent
    code = UserCode(tuple(dict.fromkeys(map(str, (file.parent, root)))))

    # The file's own name might shadow a real module, as a student's random.py would.
    module = f"_smooth_bandit_user_{kind}"
    top, *inner = file.relative_to(root).with_suffix("").parts
    names_top = any(name.partition(".")[0] == top for _, name, _ in imports)
    # A file that imports nothing from the package around it runs without that package.
    if inner and (levels_up or (names_top and not (file.parent / f"{top}.py").exists())):
        package = module if is_common(top) or "." in top else top
        code.sources[package] = _source_of(root / top / "__init__.py")
        module = ".".join([package, *inner]).removesuffix(".__init__")
    code.sources[module] = source
    return module, code


def _source_of(file: Path) -> Source:
    folders = (str(file.parent),) if file.name == "__init__.py" else None
    return Source(str(file) if file.is_file() else None, folders).read()
