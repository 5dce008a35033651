"""The real tables on which the field compares bandits, from OpenML or from a folder."""

import os
import socket
import warnings
from http.client import HTTPException
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym

from smooth_bandit_env import BanditEnv, Instance

TIMEOUT_SECONDS = 10
# What the UCI repository publishes beside a table, under the table's own name.
COMPANIONS = (".names", ".info", ".test", ".md", ".pdf", ".html", ".json")


class OpenMLTable(NamedTuple):
    name: str
    version: int
    classes: tuple[str, ...]


SHUTTLE_CLASSES = ("rad.flow", "fpv.close", "fpv.open", "high", "bypass", "bpv.close", "bpv.open")
TABLES = {
    "adult": OpenMLTable("adult", 2, ("<=50k", ">50k")),
    "covertype": OpenMLTable("covertype", 3, tuple("1234567")),
    "magic": OpenMLTable("MagicTelescope", 1, ("g", "h")),
    "mushroom": OpenMLTable("mushroom", 1, ("e", "p")),
    "shuttle": OpenMLTable("shuttle", 1, SHUTTLE_CLASSES),
}


def table_envs(
    names: tuple[str, ...], most_rows: int, data_dir: str | os.PathLike[str] | None
) -> dict[str, gym.Env]:
    """Each table as one shuffled pass over at most `most_rows` of its rows."""
    if data_dir is None:
        instances = {name: _instance(**_download(name)) for name in names}
    else:
        files = _files(names, Path(data_dir).expanduser())
        instances = {name: _read(name, file) for name, file in files.items()}
    return {
        name: BanditEnv(instance, min(most_rows, rows))
        for name, (instance, rows) in instances.items()
    }


def _instance(**keywords: Any) -> tuple[Instance, int]:
    """A table's instance and its number of rows."""
    env: Any = gym.make("SmoothBanditDataset-v0", **keywords).unwrapped
    return env.instance, env.horizon


def _download(name: str) -> dict[str, Any]:
    from sklearn.datasets import fetch_openml

    from smooth_bandit_env.dataset.files.delimited import EXACT_FLOATS

    table = TABLES[name]
    # scikit-learn sets no timeout, so a network that drops packets would hang it.
    timeout = socket.getdefaulttimeout()
    socket.setdefaulttimeout(timeout or TIMEOUT_SECONDS)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "A network error occurred|Invalid cache")
            found = fetch_openml(
                table.name,
                version=table.version,
                as_frame=True,
                n_retries=1,
                delay=0.5,
                # Under pandas 3.1, scikit-learn 1.9 fails on categories that are numbers.
                read_csv_kwargs={"dtype": None, **EXACT_FLOATS},
            )
    except (OSError, HTTPException, ValueError, EOFError, LookupError) as error:
        raise ConnectionError(
            f"Could not get {table.name!r}, version {table.version}, from OpenML ({error}). "
            f"To work offline, put a file for each of {', '.join(TABLES)} (such as adult.csv or "
            "adult.arff) in a folder, and pass --data-dir FOLDER (in Python, data_dir=)."
        ) from error
    finally:
        socket.setdefaulttimeout(timeout)
    return {"contexts": found.data.apply(_unquoted), "labels": _unquoted(found.target)}


def _unquoted(column: Any) -> Any:
    """Without ARFF's single quotes, which scikit-learn strips only from categories."""
    if column.dtype.kind in "biuf":
        return column
    return column.astype(object).replace(r"^'(.*)'$", r"\1", regex=True)


def _files(names: tuple[str, ...], folder: Path) -> dict[str, Path]:
    """Each table's file: the one with its name or OpenML's, in any case and with any ending."""
    if not folder.is_dir():
        raise NotADirectoryError(
            f"There is no folder {str(folder)!r}: --data-dir (data_dir=) names the folder that "
            f"holds {', '.join(names)}."
        )
    files = [
        file
        for file in sorted(folder.iterdir())
        if file.is_file() and not any(suffix.lower() in COMPANIONS for suffix in file.suffixes)
    ]
    found: dict[str, list[Path]] = {}
    for name in names:
        stems = (name, TABLES[name].name.lower())
        found[name] = [file for file in files if file.name.lower().partition(".")[0] in stems]
        if len(found[name]) > 1:
            several = " and ".join(file.name for file in found[name])
            raise ValueError(f"{folder} holds {several}: keep one file for {name}.")
    if missing := [name for name in names if not found[name]]:
        raise FileNotFoundError(
            f"{folder} has no file for {', '.join(missing)}. Name each after its table, as "
            f"{missing[0]}.csv, {missing[0]}.csv.gz or {missing[0]}.arff."
        )
    return {name: matches[0] for name, matches in found.items()}


def _read(name: str, file: Path) -> tuple[Instance, int]:
    """Read a table's file. One that is in doubt is refused: it would pass for the published one."""
    from smooth_bandit_env.dataset.labels import GuessedLabel

    # A suite takes no options for one table, so the reader's advice on them gains a caveat.
    cure = "A suite takes no such options: mend the file, and name its label column `label`."
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("error", UserWarning)
            warnings.simplefilter("always", GuessedLabel)
            instance, rows = _instance(path=file)
        for warning in caught:
            if warning.category is GuessedLabel and not _has_classes_of(name, instance):
                raise ValueError(str(warning.message))
    except (ValueError, UserWarning) as error:
        message = str(error) if file.name in str(error) else f"{file.name}: {error}"
        raise ValueError(f"{message} {cure}" if "--" in message else message) from None
    if any(warning.category is GuessedLabel for warning in caught):
        warnings.warn(
            f"In {file.name}: the label's column is a guess, whose classes fit the published "
            "table's. Name it `label` to confirm it.",
            GuessedLabel,
            stacklevel=2,
        )
    return instance, rows


def _has_classes_of(name: str, instance: Any) -> bool:
    """Whether the instance's classes are the table's published ones, or numbers for them."""
    found = {str(label).casefold().rstrip(".") for label in instance.classes}
    published = TABLES[name].classes
    numbers = set(map(str, range(-1, len(published) + 1)))
    return len(found) <= len(published) and (found <= set(published) or found <= numbers)
