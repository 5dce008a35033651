"""Gathering the outcomes of groups of jobs: from the results folder, or by playing them."""

from contextlib import closing

from ..records import Outcome
from ..storage.listing import named
from .group import JobGroup
from .job import Job
from .reuse import Reuse, check_cluster
from .runner import Runner


def gather(
    title: str, groups: list[JobGroup], runner: Runner, reuse: Reuse | None
) -> dict[JobGroup, list[Outcome]]:
    """Reuse the stored runs that still hold, play the other jobs, and store each as it ends."""
    group_of = {job: group for group in groups for job in group.jobs}
    outcomes: dict[Job, Outcome] = {}
    if reuse:
        listings = reuse.listings(groups)
        reuse.store.enter(listings.values())
        for job, group in group_of.items():
            if run := reuse.store.find(listings[group].fingerprint, job.seed):
                outcomes[job] = named(run, group)
    to_do = [job for job in group_of if job not in outcomes]
    title += f": {len(to_do)} runs" + (f", {len(outcomes)} already stored" if outcomes else "")
    with closing(runner.play(title, to_do)) as played:
        for job, outcome in played:
            outcomes[job] = named(outcome, group_of[job])
            if reuse:
                reuse.store.save(listings[group_of[job]], outcomes[job])
    if runner.scheduler:
        check_cluster({job: outcomes[job] for job in to_do}, runner)
    return {group: [outcomes[job] for job in group.jobs] for group in groups}
