"""Where a comparison's jobs are played: in this process, in workers, or on a Dask cluster."""

import warnings
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

from ..records import Outcome
from .cluster import on_cluster
from .job import Job
from .pool import in_workers
from .progress import Progress, Work, showing
from .worker import Reply, Task, WorkerConfig


@dataclass(frozen=True)
class Runner:
    """Does tasks and shows their progress. It knows nothing of the results folder.

    Attributes:
        n_workers: How many worker processes to use; 0 to stay in this process.
        scheduler: The address of a Dask cluster that plays the jobs in their place.
        config: What workers are told.
        show_progress: Whether to show progress on standard error.
    """

    n_workers: int
    scheduler: str | None
    config: WorkerConfig
    show_progress: bool
    _warned: set[Any] = field(default_factory=set)

    def play(
        self, title: str, jobs: Sequence[Job], fleeting: bool = False
    ) -> Generator[tuple[Job, Outcome], None, None]:
        """Yield each job and its outcome as it ends."""
        progress = Progress(title, list(map(_work, jobs)))
        with closing(self.do(jobs, progress, fleeting)) as replies:
            for position, reply in replies:
                job = jobs[position]
                yield job, job.failure(reply.error) if reply.error else reply.value

    def do(
        self, tasks: Sequence[Any], progress: Progress, fleeting: bool
    ) -> Generator[tuple[int, Reply], None, None]:
        """Yield each task's position and reply. If `fleeting`, quick work leaves no trace."""
        if not (tasks and self.n_workers):
            replies = _in_this_process(tasks, progress.report)
        elif self.scheduler:
            replies = on_cluster(tasks, self.scheduler, self.config, progress.report)
        else:
            replies = in_workers(tasks, self.n_workers, self.config, progress.report)
        shown = self.show_progress and (bool(tasks) or not fleeting)
        with showing(progress, shown, fleeting=fleeting), closing(replies):
            for position, reply in replies:
                for warning in reply.warnings:
                    if warning not in self._warned:  # Every run of an agent may repeat it.
                        self._warned.add(warning)
                        warnings.warn_explicit(*warning)
                progress.finish(position)
                yield position, reply


def _in_this_process(
    tasks: Sequence[Task], report: Callable[[int, int], None]
) -> Generator[tuple[int, Reply], None, None]:
    position = steps = 0

    def advance(more: int) -> None:
        nonlocal steps
        steps += more
        report(position, steps)

    for position, task in enumerate(tasks):
        steps = 0
        report(position, steps)
        yield position, Reply(task(advance))


def _work(job: Job) -> Work:
    name = f"{job.agent.label} on {job.problem.label}, seed {job.seed}"
    return Work(name, job.agent.label, job.stop_after or job.problem.horizon)
