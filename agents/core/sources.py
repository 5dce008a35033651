"""The source that this process runs, for keys that must change whenever the code does."""

import ast
import functools
import hashlib
import importlib.util
import sys
from pathlib import Path


@functools.cache
def package_sources(package: str) -> dict[str, bytes]:
    """Each module's source by name, as it was when first asked for.

    A package asks as it is imported, so that a later edit is not taken for the code in memory.
    """
    folder = Path(sys.modules[package].__path__[0])
    sources = {}
    for path in sorted(folder.rglob("*.py")):
        name = ".".join([package, *path.relative_to(folder).with_suffix("").parts])
        if path.is_file():  # An editor's lock file is a link to nowhere.
            sources[name.removesuffix(".__init__")] = path.read_bytes()
    return sources


def imported_modules(module: str, within_functions: bool = False) -> list[str]:
    """The module, and all of this project's modules that importing it imports, at any depth.

    With `within_functions`, the imports that happen only when a function is called count too.
    """
    found, waiting = {module}, [module]
    while waiting:
        new = _direct_imports(waiting.pop(), within_functions) - found
        found |= new
        waiting += new
    return sorted(found)


def source_digest(module: str) -> str:
    """A digest of the source of `imported_modules`."""
    digest = hashlib.sha256()
    for name in imported_modules(module):
        digest.update(name.encode() + hashlib.sha256(_source(name) or b"").digest())
    return digest.hexdigest()


def is_unedited(module: str) -> bool:
    """Whether the files of `imported_modules` still hold what `package_sources` read."""
    try:
        return all(
            Path(sys.modules[name].__file__ or "").read_bytes() == _source(name)
            for name in imported_modules(module)
        )
    except (KeyError, OSError):
        return False


def _source(module: str) -> bytes | None:
    package = module.partition(".")[0]
    ours = package.startswith("smooth_bandit_") and hasattr(sys.modules.get(package), "__path__")
    return package_sources(package).get(module) if ours else None


@functools.cache
def _direct_imports(module: str, within_functions: bool) -> set[str]:
    names = set()
    package = getattr(sys.modules.get(module), "__package__", None) or module.rpartition(".")[0]
    tree = ast.parse(_source(module) or b"")
    for node in ast.walk(tree) if within_functions else tree.body:
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            origin = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            names |= {origin, *(f"{origin}.{alias.name}" for alias in node.names)}
    return {name for name in names if _source(name) is not None}
