"""A results folder: a JSON file per run, and an index that says which to report."""

import dataclasses
import os
import warnings
import zlib
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from filelock import FileLock

from ..records import Failure, Outcome, Records, RunRecord
from .archive import packed, unpacked
from .files import read_json, relative_path, when_free, write_atomically, write_json
from .listing import Listing, Versions, find_outdated, import_versions, named


class Store:
    """A results folder. Each run has a file of its own, so only the index needs the lock."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self._resolved = self.folder.resolve()
        self.lock = FileLock(self.folder / ".lock")
        self._index = self.folder / "index.json"
        self._runs = self.folder / "runs"
        self._failures = self.folder / "failures"
        self._leaderboard = self.folder / "leaderboard.json.gz"

    def create(self) -> None:
        if self.folder.exists() and not self.folder.is_dir():
            raise NotADirectoryError(f"{self.folder} is a file. Name a folder for the results.")
        if self._index.exists():
            self.listings()  # Refuses a foreign or newer index before anything is added beside it.
        self._runs.mkdir(parents=True, exist_ok=True)
        self.enter([])

    def stored_seeds(self) -> dict[str, list[int]]:
        """The seeds of the finished runs, in order, by fingerprint."""
        seeds = defaultdict(list)
        for path in self._runs.glob("*.json"):
            fingerprint, _, seed = path.stem.partition("-")
            if seed.isdecimal():
                seeds[fingerprint].append(int(seed))
        return {fingerprint: sorted(found) for fingerprint, found in seeds.items()}

    def find(self, fingerprint: str, seed: int) -> RunRecord | None:
        """The finished run. A failed one is not found, so it is tried again."""
        return _read(self._runs / _file_name(fingerprint, seed), RunRecord)

    def save(self, listing: Listing, outcome: Outcome) -> None:
        """Keep a run in place of any earlier failure of it."""
        name, failed = _file_name(listing.fingerprint, outcome.seed), isinstance(outcome, Failure)
        content = self._as_stored(listing) | vars(outcome)
        for key in ("fingerprint", "seeds", "entered", "outdated"):
            del content[key]
        if failed:
            self._failures.mkdir(exist_ok=True)
        write_json((self._failures if failed else self._runs) / name, content)
        if not failed:
            when_free(lambda: (self._failures / name).unlink(missing_ok=True))

    def save_leaderboard(self, runs: list[RunRecord], env_versions: dict[str, str]) -> None:
        """Keep stored runs beside those played here, in place of any earlier ones on their envs."""
        with self.lock:
            earlier, versions = self._read_leaderboard()
            kept = [run for run in earlier if run.env not in env_versions]
            facts = {"env_versions": versions | env_versions}
            write_atomically(self._leaderboard, packed(kept + runs, facts))

    def enter(self, listings: Iterable[Listing]) -> None:
        """Add to the index, as the latest."""
        with self.lock:
            earlier = self.listings()
            now = 1 + max((listing.entered for listing in earlier), default=0)
            self._write_index([*earlier, *(dataclasses.replace(n, entered=now) for n in listings)])

    def outdate(self, fingerprint: str, agent_changed: bool, env_changed: bool) -> None:
        """Mark runs whose replay differed, and all others of the agent or env that has changed."""
        with self.lock:
            listings = self.listings()
            # Those that are marked already tell of an earlier change, which has been dealt with.
            changed = [
                old for old in listings if old.fingerprint == fingerprint and not old.outdated
            ]
            agents = {old.agent_version for old in changed if agent_changed}
            envs = {old.env_version for old in changed if env_changed}
            if changed:
                self._write_index(
                    dataclasses.replace(old, outdated=True)
                    if old.agent_version in agents or old.env_version in envs
                    else old
                    for old in listings
                )

    def load(self) -> Records:
        """Every run that no later one has replaced, with the outdated ones marked."""
        if not self._runs.is_dir():
            raise FileNotFoundError(
                f"{self.folder} holds no results. Make some with: smooth-bandit compare --out DIR"
            )
        listings = self.listings()
        outcomes = self._unreplaced(listings)
        # Each listing and each run says which versions it takes to be current. The newest is right.
        claims: dict[tuple[int, int, int, int], Versions] = {}
        for position, listing in enumerate(listings):
            claims[listing.entered, 0, position, -1] = versions = listing.versions
            for written, outcome in outcomes[position]:
                claim = versions | import_versions(outcome)
                claims[listing.entered, written, position, outcome.seed] = claim
        newest_first = sorted(claims, reverse=True)
        flags = find_outdated(claims[when] for when in newest_first)
        outdated = {when[2:] for when, flag in zip(newest_first, flags, strict=True) if flag}
        marked = [
            dataclasses.replace(
                named(outcome, listing),
                outdated=listing.outdated or (position, outcome.seed) in outdated,
            )
            for position, listing in enumerate(listings)
            for _, outcome in outcomes[position]
        ]
        marked += self._stored_runs(listings, marked)
        return Records(
            tuple(outcome for outcome in marked if isinstance(outcome, RunRecord)),
            tuple(outcome for outcome in marked if isinstance(outcome, Failure)),
        )

    def _stored_runs(self, listings: list[Listing], own: list[Outcome]) -> list[RunRecord]:
        """The leaderboard's runs, on the seeds that were played here if any were.

        They are outdated once another env has been run under the same name.
        """
        runs, versions = self._read_leaderboard()
        played = {(outcome.env, outcome.horizon, outcome.seed) for outcome in own}
        paired = [run for run in runs if (run.env, run.horizon, run.seed) in played]
        oldest_first = sorted(listings, key=lambda listing: listing.entered)
        latest = {(n.env, n.horizon): n.env_version for n in oldest_first if not n.warm_start}
        changed = {key for key, version in latest.items() if version != versions.get(key[0])}
        return [
            dataclasses.replace(r, outdated=(r.env, r.horizon) in changed) for r in paired or runs
        ]

    def _read_leaderboard(self) -> tuple[list[RunRecord], dict[str, str]]:
        if not self._leaderboard.exists():
            return [], {}
        try:
            runs, facts = unpacked(when_free(self._leaderboard.read_bytes))
            return runs, dict(facts["env_versions"])
        except (OSError, EOFError, zlib.error, ValueError, LookupError, TypeError, AttributeError):
            cure = "Repeat the command that had --with-leaderboard."
            warnings.warn(f"{self._leaderboard} is damaged, and left out. {cure}", stacklevel=2)
            return [], {}

    def _unreplaced(self, listings: list[Listing]) -> dict[int, list[tuple[int, Outcome]]]:
        """By each listing's position, its outcomes to report, with the times they were written.

        A finished run gives way only to a later finished run of the same row and seed. A failure
        gives way to any later attempt. Of tuning's trials, only the failures are reported.
        """
        outcomes = defaultdict(list)
        finished, attempted = set(), set()
        for position, listing in sorted(enumerate(listings), key=lambda pair: -pair[1].entered):
            for seed in listing.seeds:
                name, cell = _file_name(listing.fingerprint, seed), (listing.name, seed)
                run = cell not in finished and self.find(listing.fingerprint, seed)
                failure = (
                    cell not in attempted and not run and _read(self._failures / name, Failure)
                )
                if run:
                    finished.add(cell)
                if outcome := run or failure:
                    attempted.add(cell)
                    if failure or not listing.tuning:
                        written = _written((self._runs if run else self._failures) / name)
                        outcomes[position].append((written, outcome))
        return outcomes

    def _write_index(self, listings: Iterable[Listing]) -> None:
        write_json(self._index, {"series": list(map(self._as_stored, _merged(listings)))})

    def _as_stored(self, listing: Listing) -> dict[str, Any]:
        files = {relative_path(path, self._resolved): d for path, d in listing.files.items()}
        return vars(listing) | {"files": files}

    def _from_stored(self, content: Any) -> Listing | None:
        if listing := _build(Listing, content):
            files = {os.path.normpath(self._resolved / p): d for p, d in listing.files.items()}
            return dataclasses.replace(listing, files=files)
        return None

    def listings(self) -> list[Listing]:
        """The index. If it is lost or damaged, it is rebuilt from the run files."""
        if self._index.exists():
            content = read_json(self._index)
            if content is not None and isinstance(content.get("series"), list):
                listings = list(map(self._from_stored, content["series"]))
                if all(listings):
                    return list(filter(None, listings))
            elif content is not None or not self._runs.is_dir():
                raise ValueError(f"{self._index} is not ours. Choose another folder for results.")
            warnings.warn(f"{self._index} is damaged: listing the run files instead.", stacklevel=2)
        return self._listings_from_files()

    def _listings_from_files(self) -> list[Listing]:
        listings = []
        paths = sorted([*self._runs.glob("*.json"), *self._failures.glob("*.json")], key=_written)
        for entered, path in enumerate(paths):
            if outcome := _read(path, RunRecord if path.parent == self._runs else Failure):
                fingerprint, seeds = path.stem.split("-")[0], [outcome.seed]
                given = {"fingerprint": fingerprint, "seeds": seeds, "entered": entered}
                listings.append(self._from_stored((read_json(path) or {}) | given))
        return _merged(filter(None, listings))


def _merged(oldest_first: Iterable[Listing]) -> list[Listing]:
    """One listing for each version of each row, with all its seeds, ordered by row."""
    rows: dict[Any, dict[str, Listing]] = defaultdict(dict)
    for listing in oldest_first:
        earlier = rows[listing.name].get(listing.fingerprint, listing)
        seeds = sorted({*earlier.seeds, *listing.seeds})
        rows[listing.name][listing.fingerprint] = dataclasses.replace(listing, seeds=seeds)
    return [listing for versions in rows.values() for listing in versions.values()]


def _file_name(fingerprint: str, seed: int) -> str:
    return f"{fingerprint}-{seed}.json"


def _written(path: Path) -> int:
    try:
        return when_free(path.stat).st_mtime_ns
    except FileNotFoundError:  # Another command has just finished a run that had failed.
        return 0


def _build(kind: Any, content: Any) -> Any:
    """A dataclass from the fields that it knows; None if one that it needs is missing."""
    try:
        known = {f.name: content[f.name] for f in dataclasses.fields(kind) if f.name in content}
        for name in ("batch", "change_steps"):  # JSON has turned these tuples into lists.
            if isinstance(known.get(name), list):
                known[name] = tuple(known[name])
        return kind(**known)
    except TypeError:
        return None


def _read(path: Path, kind: type[Outcome]) -> Any:
    """The outcome in a file, or None if the file is missing or damaged."""
    try:
        outcome = _build(kind, read_json(path) or {})
    except FileNotFoundError:
        return None
    if outcome is None:
        warnings.warn(f"{path} is damaged, so that run counts as missing.", stacklevel=2)
    return outcome
