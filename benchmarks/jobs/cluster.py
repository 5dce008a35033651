"""Jobs played on a Dask cluster. Each Dask worker hands its jobs to a pool of its own."""

import dataclasses
import glob
import itertools
import logging
import multiprocessing
import os
import pickle
import sys
import time
import uuid
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack
from typing import Any

from smooth_bandit_agents.adapters.common import library

from .job import Job
from .key import file_digest
from .pool import in_workers
from .worker import Reply, WorkerConfig

CONNECT_SECONDS = 10
REPORT_SECONDS = 1.0
MAX_CHECKED_FILES = 1_000


class SchedulerLost(ConnectionError):
    """The scheduler stopped answering while it had runs to do."""


def on_cluster(
    jobs: Sequence[Job], scheduler: str, config: WorkerConfig, report: Callable[[int, int], None]
) -> Generator[tuple[int, Reply], None, None]:
    """As `in_workers`, on the cluster at this address."""
    dask = library("distributed", "dask", needed_by="A scheduler")
    try:
        client = dask.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except OSError as error:
        raise ConnectionError(
            f"No Dask scheduler answers at {scheduler}. Start one with `dask scheduler`, and "
            "pass the address that it prints."
        ) from error
    with ExitStack() as undo, client:
        # Dask logs pages of tracebacks for a lost connection, which we report in a line.
        for logger in map(logging.getLogger, ("distributed", "distributed.client", "tornado")):
            undo.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        try:
            if not client.nthreads():
                print(f"Waiting for a worker: start `dask worker {scheduler}`.", file=sys.stderr)
            client.subscribe_topic(topic := uuid.uuid4().hex, lambda stamped: report(*stamped[1]))
            positions = _submit(client, jobs, config, topic)
            for future in dask.as_completed(positions, loop=client.loop):
                try:
                    reply = pickle.loads(future.result())
                except dask.KilledWorker as error:
                    reply = Reply(error=f"Crash: {error}")
                yield positions[future], reply
        except ChildProcessError:
            raise
        except Exception as error:
            if isinstance(error, CancelledError | OSError) or client.status != "running":
                raise SchedulerLost(f"The Dask scheduler at {scheduler} is gone.") from error
            raise


def _submit(client: Any, jobs: Sequence[Job], config: WorkerConfig, topic: str) -> dict[Any, int]:
    """Each job's future, with its position."""

    def send(part: Any) -> Any:
        # As a task's result, unlike scattered data, it outlives the worker that it is on.
        return client.submit(bytes, pickle.dumps(part), pure=False)

    # Many jobs share each agent and each env, which may be large, so these are sent once.
    agents = {a: send((a, _named_files(a.texts))) for a in {job.agent for job in jobs}}
    problems = {problem: send(problem) for problem in {job.problem for job in jobs}}
    futures = {}
    for position, job in enumerate(jobs):
        rest = pickle.dumps((dataclasses.replace(job, agent=None, problem=None), config))  # type: ignore[arg-type]
        parts = rest, agents[job.agent], problems[job.problem]
        futures[client.submit(_play, position, topic, *parts, pure=False)] = position
    return futures


def _named_files(texts: list[str]) -> dict[str, str | None]:
    """The digest of each file that a text names: in full, without its suffix, or by its folder."""
    files: list[str] = []
    for text in texts:
        if text.strip("./") and "\0" not in text:
            inside = glob.iglob(f"{glob.escape(text)}/**", recursive=True)
            files += [text, *glob.glob(f"{glob.escape(text)}.*")]
            files += itertools.islice(inside, MAX_CHECKED_FILES)
    return {file: file_digest(file) for file in files if os.path.isfile(file)}


def _play(position: int, topic: str, *parts: bytes) -> bytes:
    """On a Dask worker: play a job, publish its steps as they come, and return its reply."""
    from distributed import get_worker

    (job, config), (agent, files), problem = map(pickle.loads, parts)
    for file, expected in files.items():
        if file_digest(file) not in (None, expected):
            cause = f"ValueError: {file} differs between this worker and the command's machine."
            return pickle.dumps(Reply(error=f"{cause} Copy it to the workers."))
    dask_worker, reported = get_worker(), 0.0
    key = dask_worker.get_current_task()

    def report(_: int, steps: int) -> None:
        nonlocal reported
        if getattr(dask_worker.state.tasks.get(key), "state", "cancelled") == "cancelled":
            raise CancelledError  # The comparison has gone, and Dask cannot stop a thread.
        if time.monotonic() - reported >= REPORT_SECONDS:
            reported = time.monotonic()
            dask_worker.log_event(topic, (position, steps))

    multiprocessing.current_process().daemon = False  # A daemon may not start processes.
    job = dataclasses.replace(job, agent=agent, problem=problem)
    ((_, reply),) = in_workers([job], 1, config, report)
    return pickle.dumps(reply)
