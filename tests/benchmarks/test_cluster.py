"""A real Dask cluster on loopback, whose workers cannot see the user's files."""

import contextlib
import json
import os
import shlex
import signal
import socket
import subprocess
import sys
import time

import pytest

from smooth_bandit_benchmarks import compare, load_results

AGENT = """
import os, random, signal
class Mine:
    def __init__(self, seed):
        if seed == 7: os.abort()
        if seed == 8: signal.pause()
        if seed == 1 and "DOOMED" in os.environ:
            os.kill(os.getppid(), signal.SIGKILL)  # The worker that started this run.
    def act(self, x):
        import bias
        return int(random.random() < bias.SHARE)
    def update(self, x, arm, reward): pass
"""


@pytest.fixture
def cluster(tmp_path_factory):
    """The worker is killed in the middle of the work, and only then is a second one started."""
    if sys.platform == "win32":
        pytest.skip("This cluster is run by a POSIX shell, and stopped by signals.")
    pytest.importorskip("distributed")
    folder = tmp_path_factory.mktemp("cluster")
    python = shlex.quote(sys.executable)
    dask = f"{python} -m dask {{}} --host 127.0.0.1 --no-dashboard --scheduler-file at.json"
    local = " --dashboard-address 127.0.0.1:0"
    worker = dask.format("worker") + local + " --no-nanny --nthreads 2"
    script = f"{dask.format('scheduler')}{local} --port 0 & DOOMED=1 {worker}; touch died; {worker}"
    cluster = subprocess.Popen(["sh", "-c", script], cwd=folder, start_new_session=True)
    try:
        for _ in range(1_200):
            if (folder / "at.json").exists() and (text := (folder / "at.json").read_text()):
                break
            time.sleep(0.1)
        yield json.loads(text)["address"], cluster.pid
        assert (folder / "died").exists()
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(cluster.pid, signal.SIGKILL)
        cluster.wait()


def test_a_cluster_may_lose_a_worker_a_run_and_its_scheduler(cluster, cli, tmp_path, caplog):
    scheduler, group = cluster
    (tmp_path / "mine.py").write_text(AGENT)
    (tmp_path / "bias.py").write_text("SHARE = 0.3")
    (tmp_path / "t.csv").write_text(
        "u,y\n" + "".join(f"{i / 7},{'ab'[i < 30]}\n" for i in range(90))
    )
    request = ["mine.py:Mine", "ucbogram"], "SmoothBanditDataset-v0:path=t.csv"
    remote = compare(*request, seeds=3, scheduler=scheduler, out="o")
    assert remote == compare(*request, seeds=3) == load_results("o") and len(remote.runs) == 6

    with pytest.warns(UserWarning, match="2 runs failed"):
        mixed = compare(
            "mine.py:Mine", request[1], seeds=[2, 7, 8], scheduler=scheduler, time_limit=3
        )
    assert mixed.runs == remote.runs[2:3]
    assert "SIGABRT" in mixed.failures[0].error and "time limit" in mixed.failures[1].error

    (tmp_path / "fatal.py").write_text(
        f"import os\ndef make(): os.killpg({group}, {signal.SIGKILL.value})"
    )
    result = cli("compare", "--agent=fatal.py:make", f"--scheduler={scheduler}", "--out=o")
    assert result.exit_code == 1 and not caplog.records
    assert result.stderr.splitlines()[-1] == (
        f"Error: The Dask scheduler at {scheduler} is gone. Finished runs are in o: repeat the "
        "command to resume."
    )


def test_an_absent_scheduler_is_reported(monkeypatch):
    monkeypatch.setattr("smooth_bandit_benchmarks.jobs.cluster.CONNECT_SECONDS", 0.2)
    with socket.socket() as unused, pytest.raises(ConnectionError, match="dask scheduler"):
        unused.bind(("127.0.0.1", 0))
        compare("uniform", horizon=10, scheduler=f"tcp://127.0.0.1:{unused.getsockname()[1]}")


READS = """
import glob, os
class A:
    def __init__(self, path):
        self.arm = int(open(glob.glob(f"{path}*")[0] if path != "w" else "w/arm.txt").read())
    def act(self, x): return self.arm
    def update(self, x, arm, reward): pass
class Unnamed(A):
    def __init__(self): super().__init__("w")
"""


def test_a_workers_own_copy_of_a_file_never_passes_for_ours(tmp_path, monkeypatch):
    from distributed import LocalCluster

    for machine, arm in (("node", 0), ("laptop", 1)):
        (tmp_path / machine / "w").mkdir(parents=True)
        (tmp_path / machine / "w/arm.txt").write_text(str(arm))
        (tmp_path / machine / "same.txt").write_text("1")
    (tmp_path / "laptop/a.py").write_text(READS)
    monkeypatch.chdir(tmp_path / "node")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:  # With a nanny.
        monkeypatch.chdir(tmp_path / "laptop")
        options = {"horizon": 20, "seeds": 1, "scheduler": cluster.scheduler_address}
        with pytest.warns(UserWarning, match="3 runs failed"):
            results = compare("a.py:A:path=w/arm.txt|w/arm|w|same.txt", **options)
        with pytest.warns(UserWarning, match="differ from a replay on this machine"):
            compare("a.py:Unnamed", **options)
    assert [run.agent for run in results.runs] == ["a.py:A:path=same.txt"]
    assert all("arm.txt differs" in failure.error for failure in results.failures)
