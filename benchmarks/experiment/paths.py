"""The files that an experiment names, and its paths as seen from another folder."""

import dataclasses
import os
import re
from pathlib import Path
from typing import Any

from ..results import Results
from ..specs.syntax import expand, parse, split_name
from ..storage.files import relative_path
from .plan import Plan
from .settings import Experiment

PATH_OPTIONS = ("data", "data_dir", "warm_start")


def portable(path: str | Path, start: Path) -> str:
    """The path from `start`, with the slashes that every system reads."""
    return Path(relative_path(str(Path(path).expanduser().resolve()), start.resolve())).as_posix()


def named_paths(experiment: Experiment) -> list[str]:
    """The files and folders in its options and specs, as the user wrote them."""
    paths = [getattr(experiment, name) for name in PATH_OPTIONS]
    paths += [path for spec in experiment.agents + experiment.envs for path in _paths_in(spec)]
    return list(filter(None, paths))


def seen_from(experiment: Experiment, folder: Path) -> Experiment:
    """The experiment with its paths written from `folder`, and not from the current folder."""

    def moved(spec: str) -> str:
        name, rest = split_name(spec)
        if paths := sorted(_paths_in(spec), key=len, reverse=True):  # One may begin another.
            pattern = "|".join(map(re.escape, paths))
            rest = re.sub(pattern, lambda path: portable(path[0], folder), rest)
        return rest if name is None else f"{name}={rest}"

    changes: dict[str, Any] = {
        name: portable(path, folder) for name in PATH_OPTIONS if (path := getattr(experiment, name))
    }
    agents, envs = tuple(map(moved, experiment.agents)), tuple(map(moved, experiment.envs))
    return dataclasses.replace(experiment, agents=agents, envs=envs, **changes)


def source_files(plan: Plan, results: Results) -> dict[Path, bytes]:
    """The user's code as the runs imported it, even if a file has been edited since they began."""
    codes = [r.payload.code for r in plan.recipes] + [p.payload.code for p in plan.problems]
    # A module that was imported by a computed name has its path from the folder of its importer.
    computed = {entry["path"] for run in results.runs for entry in run.imports}
    late = {Path(code.folders[0], path) for code in codes if code.folders for path in computed}
    files = {file.resolve(): file.read_bytes() for file in late if file.is_file()}
    sources = [source for code in codes for source in code.sources.values()]
    return files | {Path(source.file).resolve(): source.text for source in sources if source.file}


def _paths_in(spec: str) -> list[str]:
    """The file that holds its class or function, and each parameter that names a file or folder."""
    texts = []
    for name, parameters in map(parse, expand(split_name(spec)[1])):
        texts += [name.rpartition(":")[0], *parameters.values()]
    # A plain word is taken for a parameter's value even if a folder happens to have that name.
    paths = [t for t in texts if isinstance(t, str) and ("." in t or "/" in t or os.sep in t)]
    return [path for path in dict.fromkeys(paths) if os.path.exists(os.path.expanduser(path))]
