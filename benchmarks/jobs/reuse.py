"""Which stored runs a comparison may reuse.

A stored run is reused if its key is unchanged and, where it ran a user's code, a replay of one
stored run still gives the same regret. The replay catches what no key can see, such as a data file
or an environment variable.
"""

import dataclasses
import itertools
import math
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..records import Outcome, RunRecord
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


def choose_listings(
    groups: list[JobGroup], store: Store, runner: Runner, settled: dict[str, str]
) -> dict[JobGroup, Listing]:
    """For each group, the listing under which it finds its stored runs and keeps its new ones.

    Args:
        settled: The fingerprint that was chosen for each first revision. This call adds to it, so
            that the winner of tuning is not checked a second time.
    """
    stored_seeds = store.stored_seeds()
    unsettled = [group for group in groups if group.fingerprint(0) not in settled]
    revisions = {group: dict(_revisions(group, store, stored_seeds)) for group in unsettled}
    # One replay serves all of a group's revisions that have its seed.
    replays = {
        (group, runs[0].seed): _replay_of(group.jobs[0], runs)
        for group, stored in revisions.items()
        for runs in stored.values()
    }
    played = dict(runner.play("Replaying stored runs", list(replays.values()), fleeting=True))
    replayed = {key: played[position] for position, key in enumerate(replays)}

    doubted = []
    for group, stored in revisions.items():
        job, fingerprint = group.jobs[0], group.fingerprint(len(stored))
        for candidate, runs in stored.items():
            if _agree(runs[0], replayed[group, runs[0].seed]) and _same_imports(runs, job):
                fingerprint = candidate
            else:
                store.outdate(candidate, job.agent.payload.is_users, job.problem.payload.is_users)
        if stored and fingerprint not in stored:
            doubted.append(job)
        settled[group.fingerprint(0)] = fingerprint
    if doubted:
        warnings.warn(
            f"The stored runs of {_named(doubted)} do not repeat, so they are run again. A file or "
            "an environment variable has changed, or some randomness does not come from `seed`.",
            NotReused,
            stacklevel=2,
        )
    return {group: group.listing(settled[group.fingerprint(0)]) for group in groups}


def check_cluster(outcomes: dict[Job, Outcome], runner: Runner) -> None:
    """Replay here the start of one run of each agent and env. A cluster has files of its own."""
    one_of_each = {
        (job.agent, job.problem): (_replay_of(job, [run]), run)
        for job, run in outcomes.items()
        if job.is_users and isinstance(run, RunRecord)
    }
    runs = dict(one_of_each.values())
    replays = list(runs)
    here = dataclasses.replace(runner, scheduler=None)
    differing = [
        replays[position]
        for position, replay in here.play("Checking the cluster", replays, fleeting=True)
        if isinstance(replay, RunRecord) and not _agree(runs[replays[position]], replay)
    ]
    if differing:
        warnings.warn(
            f"The cluster's runs of {_named(differing)} differ from a replay on this machine. Its "
            "workers have other files, environment variables, libraries or processors, or some "
            "randomness does not come from `seed`.",
            ClusterDiffers,
            stacklevel=2,
        )


def _revisions(
    group: JobGroup, store: Store, stored_seeds: dict[str, list[int]]
) -> Iterator[tuple[str, list[RunRecord]]]:
    """The fingerprint and the runs of each revision to check. Built-in code needs no check."""
    for revision in itertools.count() if group.jobs[0].is_users else ():
        fingerprint = group.fingerprint(revision)
        runs = [store.find(fingerprint, seed) for seed in stored_seeds.get(fingerprint, [])]
        if not any(runs):
            return
        yield fingerprint, list(filter(None, runs))


def _replay_of(job: Job, runs: list[RunRecord]) -> Job:
    """The job that plays the start of the first of these runs again."""
    least = LEAST_REPLAYED_STEPS + job.batch + job.delay  # The agent must get some rewards.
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


def _named(jobs: Iterable[Job]) -> str:
    first, *others = dict.fromkeys(f"{job.agent.label} on {job.problem.label}" for job in jobs)
    return f"{first} (and {len(others)} more)" if others else first
