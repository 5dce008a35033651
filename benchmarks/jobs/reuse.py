"""Which stored runs a comparison may reuse.

A stored run is reused if its key is unchanged and, where it ran a user's code, a replay of one
stored run still gives the same regret. The replay catches what no key can see, such as a data file
or an environment variable.
"""

import dataclasses
import itertools
import math
import warnings
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from pathlib import Path

from ..records import Outcome, RunRecord
from ..running.schedule import feedback_for
from ..storage.listing import Listing
from ..storage.store import Store
from ..user_code.sources import text_digest
from .group import JobGroup
from .job import Job
from .runner import Runner

# A replay takes this share of the stored steps. So with twenty seeds, it is a whole run.
REPLAYED_SHARE = 0.05
LEAST_REPLAYED_STEPS = 2_000


class NotReused(UserWarning):
    """Stored runs could not be trusted, so they were run again."""


class ClusterDiffers(UserWarning):
    """A run on the cluster did not repeat on this machine."""


class Reuse:
    """Chooses the fingerprint under which each group finds its stored runs and keeps its new ones.

    One key can have several revisions, each with its own fingerprint. A group takes the revision
    whose stored run it repeats, or else a new one.
    """

    def __init__(self, store: Store, runner: Runner) -> None:
        self.store, self._runner = store, runner
        self._owners: dict[str, list[Listing]] = defaultdict(list)
        for listing in store.listings():
            self._owners[listing.fingerprint].append(listing)
        # Kept so that the winner of tuning is not replayed a second time.
        self._chosen: dict[Hashable, str] = {}

    def listings(self, groups: list[JobGroup]) -> dict[JobGroup, Listing]:
        seeds = self.store.stored_seeds()
        stored = {g: self._stored(g, seeds) for g in groups if _identity(g) not in self._chosen}
        # One replay serves all of a group's revisions that have its seed.
        replays = {
            (group, runs[0].seed): _replay_of(group.jobs[0], runs)
            for group, revisions in stored.items()
            for runs in revisions.values()
        }
        played = dict(self._runner.play("Replaying", list(replays.values()), fleeting=True))

        doubted = []
        for group, revisions in stored.items():
            job = group.jobs[0]
            chosen = next(new for new in self._fingerprints(group) if new not in revisions)
            for fingerprint, runs in revisions.items():
                replay = played[replays[group, runs[0].seed]]
                if _agree(runs[0], replay) and _same_imports(runs, job):
                    chosen = fingerprint
                else:
                    suspects = job.agent.payload.is_users, job.problem.payload.is_users
                    self.store.outdate(fingerprint, *suspects)
            if revisions and chosen not in revisions:
                doubted.append(job)
            self._chosen[_identity(group)] = chosen
            self._owners[chosen].append(group.listing(chosen))
        if doubted:
            warnings.warn(
                f"The stored runs of {_in_words(doubted)} do not repeat, so they are run again. A "
                "file or an environment variable changed, or some randomness is not from `seed`.",
                NotReused,
                stacklevel=2,
            )
        return {group: group.listing(self._chosen[_identity(group)]) for group in groups}

    def _fingerprints(self, group: JobGroup) -> Iterator[str]:
        """The group's revisions, oldest first.

        Equal code in two folders may read different data. So a revision is left to its owners if
        they have both other names and other paths.
        """
        for revision in itertools.count():
            owners = self._owners[fingerprint := group.fingerprint(revision)]
            if not owners or any(
                (owner.env, owner.agent) == (group.env, group.agent)
                or owner.files.keys() == group.files.keys()
                for owner in owners
            ):
                yield fingerprint

    def _stored(self, group: JobGroup, seeds: dict[str, list[int]]) -> dict[str, list[RunRecord]]:
        """The finished runs of each revision that needs a replay. Built-in code needs none."""
        stored = {}
        for fingerprint in self._fingerprints(group) if group.jobs[0].is_users else ():
            found = (self.store.find(fingerprint, seed) for seed in seeds.get(fingerprint, []))
            if not (runs := list(filter(None, found))):
                break
            stored[fingerprint] = runs
        return stored


def check_cluster(outcomes: dict[Job, Outcome], runner: Runner) -> None:
    """Replay here the start of one run of each agent and env. A cluster has files of its own."""
    one_of_each = {
        (job.agent, job.problem): (_replay_of(job, [run]), run)
        for job, run in outcomes.items()
        if job.is_users and isinstance(run, RunRecord)
    }
    runs = dict(one_of_each.values())
    here = dataclasses.replace(runner, scheduler=None)
    differing = [
        job
        for job, replay in here.play("Checking the cluster", list(runs), fleeting=True)
        if isinstance(replay, RunRecord) and not _agree(runs[job], replay)
    ]
    if differing:
        warnings.warn(
            f"The cluster's runs of {_in_words(differing)} differ from a replay on this machine. "
            "Its workers have other files, environment variables, libraries or processors, or "
            "some randomness does not come from `seed`.",
            ClusterDiffers,
            stacklevel=2,
        )


def _identity(group: JobGroup) -> Hashable:
    return group.fingerprint(0), frozenset(group.files)


def _replay_of(job: Job, runs: list[RunRecord]) -> Job:
    """The job that plays the start of the first of these runs again."""
    waiting = feedback_for(job.batch, job.delay, job.problem.sizes).most_waiting
    least = LEAST_REPLAYED_STEPS + waiting  # The agent must get some rewards.
    steps = max(least, math.ceil(REPLAYED_SHARE * len(runs) * job.problem.horizon))
    return dataclasses.replace(job, seed=runs[0].seed, stop_after=min(steps, job.problem.horizon))


def _agree(stored: RunRecord, replay: Outcome) -> bool:
    """Whether the replay has the stored regret at every checkpoint that it reached."""
    if not isinstance(replay, RunRecord):
        return False
    curve = dict(zip(stored.checkpoints, stored.curve, strict=True))
    reached = zip(replay.checkpoints, replay.curve, strict=True)
    # Processors round the means differently in their last bits.
    return all(math.isclose(curve.get(step, regret), regret) for step, regret in reached)


def _same_imports(runs: list[RunRecord], job: Job) -> bool:
    """Whether the modules that these runs imported by a computed name are unedited."""
    used = {(Path(job.home, i["path"]), i["digest"]) for run in runs for i in run.imports}
    return all(text_digest(path.read_bytes()) == digest for path, digest in used if path.is_file())


def _in_words(jobs: Iterable[Job]) -> str:
    first, *others = dict.fromkeys(f"{job.agent.label} on {job.problem.label}" for job in jobs)
    return f"{first} (and {len(others)} more)" if others else first
