"""Which modules are a user's own work, and which belong to a library."""

import enum
import functools
import os
import site
import sys
import sysconfig
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import Any

OWN_PACKAGES = ("smooth_bandit_env", "smooth_bandit_agents", "smooth_bandit_benchmarks")
# These are libraries however they were installed, even as a checkout on PYTHONPATH.
COMMON_LIBRARIES = frozenset(
    {*OWN_PACKAGES, "cloudpickle", "gymnasium", "joblib", "llvmlite", "mabwiser", "matplotlib"}
    | {"numba", "numpy", "pandas", "scipy", "sklearn", "stable_baselines3", "torch", "vowpalwabbit"}
)


class Origin(enum.Enum):
    LIBRARY = "from a package index"
    INSTALLED = "the user's, but installed or partly compiled, so Python must import it as it is"
    PLAIN = "the user's plain source, which can be imported afresh and sent to a worker"


def is_common(module_name: str) -> bool:
    """Whether the module is Python's, ours or a common library's. No user's file takes its name."""
    top = module_name.partition(".")[0]
    return top in sys.stdlib_module_names or top in COMMON_LIBRARIES


def file_of(module: Any) -> str | None:
    """The file that a module came from. Asking does not make a lazy module load."""
    try:
        file = object.__getattribute__(module, "__dict__").get("__file__")
    except AttributeError:
        return None
    return os.path.abspath(file) if isinstance(file, str) and os.path.isfile(file) else None


def is_plain_source(name: str, module: Any) -> bool:
    """Whether an imported module is a user's plain source, or a folder of it."""
    if is_common(name) or name == "__main__":
        return False
    if file := file_of(module):
        return origin_of(file) is Origin.PLAIN
    return are_plain_folders(getattr(module, "__dict__", {}).get("__path__", ()))


def are_plain_folders(folders: Any) -> bool:
    """Whether the folders of a package without an __init__.py are all the user's."""
    return {origin_of(os.path.join(folder, "__init__.py")) for folder in folders} == {Origin.PLAIN}


@functools.cache
def origin_of(file: str) -> Origin:
    if record := installation_record(file):
        # Installers note a folder or a repository as the source (PEP 610). So do conda's builds.
        is_users = (record / "direct_url.json").exists() and "conda" not in _read(
            record / "INSTALLER"
        )
        return Origin.INSTALLED if is_users else Origin.LIBRARY
    path = Path(file).resolve()
    pythons = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    if any(path.is_relative_to(Path(folder).resolve()) for folder in pythons):
        return Origin.INSTALLED
    package = path
    while package != package.parent and (package.parent / "__init__.py").is_file():
        package = package.parent
    return Origin.PLAIN if path.suffix == ".py" and not _is_compiled(package) else Origin.INSTALLED


def installation_record(file: str) -> Path | None:
    """The folder, such as name-1.0.dist-info, in which an installer recorded this file."""
    for member in (Path(file), *Path(file).parents):
        if record := _records_in(member.parent).get(member.name.partition(".")[0]):
            return record
    return None


def release_of(record: Path) -> str:
    """A library's name and version, and the digests that its installer noted of its modules."""
    modules = [line for line in _read(record / "RECORD").splitlines() if ".py,sha" in line]
    return "\n".join([record.name, *sorted(line for line in modules if not line.startswith(".."))])


@functools.cache
def _records_in(folder: Path) -> dict[str, Path]:
    """The record of each top-level name. An egg-info with no version only marks a checkout."""
    records: dict[str, Path] = {}
    for record in [*folder.glob("*.dist-info"), *folder.glob("*-[0-9]*.egg-info")]:
        lines = _read(record / "RECORD").splitlines() or _read(record / "top_level.txt").split()
        tops = {line.partition("/")[0].partition(".")[0] for line in lines}
        records |= dict.fromkeys(tops - {""} or [record.name.partition("-")[0]], record)
    return records


@functools.cache
def _is_compiled(package: Path) -> bool:
    """Whether the package holds an extension module, which no process can import twice."""
    for _, folders, files in os.walk(package):
        folders[:] = [name for name in folders if name.isidentifier() and "venv" not in name]
        if any(name.endswith(tuple(EXTENSION_SUFFIXES)) for name in files):
            return True
    return False


def _read(path: Path) -> str:
    return path.read_text("utf-8", "replace") if os.path.isfile(path) else ""
