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
            if sys.platform == "win32":  # A symbolic link would need an administrator there.
                import _winapi

                _winapi.CreateJunction(str(Path(self.root, folder)), str(links / package))
            else:
                (links / package).symlink_to(Path("..", folder))
