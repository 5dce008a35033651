"""Progress says what is running and how long is left."""

import re
from pathlib import Path

from smooth_bandit_benchmarks.jobs import progress
from smooth_bandit_benchmarks.jobs.progress import Progress, Work

SLOW = "import time\nclass A:\n act = lambda *_: time.sleep(0.02) or 0\n update = lambda *_: 0"


def test_the_time_left_goes_by_each_agents_own_speed_and_the_runs_under_way():
    now = [0.0]
    work = [Work(f"{kind} {seed}", kind, 100) for kind in ("fast", "slow") for seed in range(3)]
    shown = Progress("Runs", work, lambda: now[0])
    shown.report(0, 0)
    assert shown.line() == "Runs: 0% after 0:00:00. Running fast 0 (0:00:00)"
    now[0] = 2
    shown.finish(0)
    shown.report(0, 90)  # A cluster's news can come late.
    shown.report(3, 0)
    now[0] = 12
    shown.report(3, 50)
    # Two fast runs of 2 s, and two and a half slow ones of 20 s.
    assert shown.line() == "Runs: 25% after 0:00:12, about 0:00:54 left. Running slow 0 (0:00:10)"
    shown.report(4, 0)
    assert "about 0:00:27 left" in shown.line()


def test_a_run_that_is_still_compiling_does_not_set_the_time_left():
    now = [0.0]
    shown = Progress("Runs", [Work("a", "a", 1_000), Work("b", "b", 1_000)], lambda: now[0])
    shown.report(0, 0)
    now[0] = 2
    shown.finish(0)
    shown.report(1, 1)
    now[0] = 5
    assert "about 0:00:02 left" in shown.line()


def test_a_log_gets_lines_from_within_a_workers_first_run(cli, monkeypatch):
    monkeypatch.setattr(progress, "FIRST_LINE_SECONDS", 0.05)
    monkeypatch.setattr(progress, "MAX_SECONDS_BETWEEN_LINES", 0.05)
    Path("slow.py").write_text(SLOW)
    log = cli("compare", "--agent=[bold]=slow.py:A", "--horizon=80", "--seeds=1").stderr
    assert re.search(r" [1-9]\d?% .* left. Running \[bold\] on SmoothBandit-v0, seed 0", log)
