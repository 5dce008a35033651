"""A script that ends a worker, and any processes that it started, once it or its owner has gone.

It is a process of its own, because a thread in the worker could not interrupt a compiled loop.
"""

import contextlib
import os
import shutil
import signal
import sys
import time

import psutil

# On POSIX, the worker leads a group that holds all that it starts. Windows has no such groups.
HAS_GROUPS = hasattr(os, "killpg")


def find(process_id: int) -> psutil.Process | None:
    with contextlib.suppress(psutil.Error):
        return psutil.Process(process_id)
    return None


def is_alive(process: psutil.Process | None) -> bool:
    with contextlib.suppress(psutil.Error):
        return bool(process and process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    return False


def family_of(worker: psutil.Process | None) -> set[psutil.Process]:
    """The worker and its descendants, without this process and any launcher that started it."""
    if worker is None:
        return set()
    with contextlib.suppress(psutil.Error):
        own = os.getpid(), os.getppid()
        return {worker, *(p for p in worker.children(recursive=True) if p.pid not in own)}
    return {worker}


def watch(worker_id: int, owner_id: int, folder: str) -> None:
    worker, owner = find(worker_id), find(owner_id)
    family = family_of(worker)
    while is_alive(worker) and is_alive(owner):
        time.sleep(0.2 if HAS_GROUPS else 1)  # On Windows, each look lists every process.
        if not HAS_GROUPS:  # Once the worker has gone, its children can no longer be found.
            family = set(filter(is_alive, family)) | family_of(worker)
    for process in family:
        with contextlib.suppress(psutil.Error):
            process.kill()
    if not is_alive(owner):
        if not HAS_GROUPS:  # Windows cannot remove the files until the worker has closed them.
            psutil.wait_procs(family, timeout=5)
        shutil.rmtree(folder, ignore_errors=True)
    if HAS_GROUPS:
        os.killpg(worker_id, signal.SIGKILL)


if __name__ == "__main__":
    watch(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3])
