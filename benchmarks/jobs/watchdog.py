"""A script that ends a worker, and any processes that it started, once it or its owner has gone.

It is a process of its own, because a thread in the worker could not interrupt a compiled loop.
"""

import os
import shutil
import signal
import sys
import time

import psutil


def is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def watch(worker_id: int, owner_id: int, folder: str) -> None:
    try:
        worker, owner = psutil.Process(worker_id), psutil.Process(owner_id)
        while is_alive(worker) and is_alive(owner):
            time.sleep(0.2)
        if not is_alive(owner):
            shutil.rmtree(folder, ignore_errors=True)
    finally:
        if sys.platform == "win32":
            worker.kill()
        else:
            os.killpg(worker_id, signal.SIGKILL)  # The worker leads a group of processes.


if __name__ == "__main__":
    watch(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3])
