"""The build hook of an editable install: links to the packages, under their import names.

The folder of links goes on the path. Editors and mypy can follow that, unlike an import hook, and
it wins over any empty folders that an earlier install left in site-packages.
"""

import shutil
import sys
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

FOLDERS = {
    "smooth_bandit_env": "smooth_bandit_env",
    "smooth_bandit_agents": "agents",
    "smooth_bandit_benchmarks": "benchmarks",
}
# A module that puts the real package in its own place. Python can follow it, but mypy cannot.
STAND_IN = """\
import importlib.util
import pathlib
import sys

source = pathlib.Path(__file__).parents[1] / "{folder}" / "__init__.py"
spec = importlib.util.spec_from_file_location(__name__, source)
sys.modules[__name__] = package = importlib.util.module_from_spec(spec)
spec.loader.exec_module(package)
"""


class LinkPackages(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version != "editable":
            return
        links = Path(self.root, ".editable")
        # The links of a checkout that was moved or copied may lead to its old code.
        if links.exists():
            shutil.rmtree(links)  # This removes a link, and never what it leads to.
        links.mkdir()
        for package, folder in FOLDERS.items():
            try:
                link(links / package, Path(self.root, folder))
            except OSError:  # Some disks hold no links, such as a network share or a memory stick.
                (links / f"{package}.py").write_text(STAND_IN.format(folder=folder), "utf-8")


def link(name: Path, folder: Path) -> None:
    if sys.platform == "win32":  # A symbolic link would need an administrator there.
        import _winapi

        _winapi.CreateJunction(str(folder), str(name))
    else:
        name.symlink_to(Path("..", folder.name))
