"""Which modules are a user's plain source, and which are installed libraries.

Plain source is imported afresh for each run, and travels to workers. A library is neither.
"""

import functools
import os
import re
import sys
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

OWN_PACKAGES = ("smooth_bandit_env", "smooth_bandit_agents", "smooth_bandit_benchmarks")
# These are libraries however they were installed, even as a checkout on PYTHONPATH.
COMMON_LIBRARIES = frozenset(
    {*OWN_PACKAGES, "cloudpickle", "gymnasium", "joblib", "llvmlite", "mabwiser", "matplotlib"}
    | {"numba", "numpy", "pandas", "scipy", "sklearn", "stable_baselines3", "torch", "vowpalwabbit"}
)


def is_common(module_name: str) -> bool:
    """Whether the module is Python's, ours or a common library's. No user's file takes its name."""
    top = module_name.partition(".")[0]
    return top in sys.stdlib_module_names or top in COMMON_LIBRARIES


@functools.cache
def is_plain_file(file: str) -> bool:
    """Whether it is Python source that was not installed, in a package with no compiled part."""
    package = Path(file)
    if package.suffix != ".py" or {"site-packages", "dist-packages"} & {*package.parts}:
        return False
    while package != package.parent and os.path.isfile(package.parent / "__init__.py"):
        package = package.parent
    return package.parent != Path(os.__file__).parent and _is_plain_package(package)


@functools.cache
def _is_plain_package(package: Path) -> bool:
    for record in package.parent.glob("*.dist-info/RECORD"):  # As `pip install --target` leaves.
        if re.search(rf"^{re.escape(package.name)}[/,]", record.read_text("utf-8"), re.MULTILINE):
            return False
    for _, folders, files in os.walk(package):
        folders[:] = [name for name in folders if name.isidentifier() and "venv" not in name]
        if any(name.endswith(tuple(EXTENSION_SUFFIXES)) for name in files):
            return False  # No process can import an extension module twice.
    return True
