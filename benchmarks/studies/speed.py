"""Speed and memory, each as a ratio to a yardstick that is timed in the same run."""

import importlib.util
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import gymnasium as gym
import numpy as np
import psutil
from threadpoolctl import threadpool_limits

from smooth_bandit_env import BanditVectorEnv

from ..comparison import compare
from ..logs.evaluation import evaluate
from ..logs.log import Log
from ..running.episode import run
from ..running.loops import teach
from ..specs.envs import make_env
from ..specs.recipes import build_agent
from ..specs.wrappers import bandit_of

WAVE2 = "SmoothBanditReference-v0:problem=wave2"
WIDEST = "SmoothBanditLinear-v0:dim=256,n_arms=100"
RBF_LINUCB = "mabwiser:rbf_gamma=2"
N_ENVS = 256
REPEATS = 3
# Windows counts processor time in ticks of 16 ms, so short work would seem to take none.
CLOCK = time.perf_counter if sys.platform == "win32" else time.process_time


class Row(NamedTuple):
    work: str
    cost: str
    against: str
    ratio: float
    target: float


Work = Callable[[], object]


def _least_seconds(*works: Work, repeats: int = REPEATS) -> list[float]:
    """Each work's best time on one core. They take turns, so that a busy spell on the
    machine falls on all alike."""
    best = [float("inf")] * len(works)
    with threadpool_limits(1):
        for _ in range(repeats):
            for position, work in enumerate(works):
                started = CLOCK()
                work()
                best[position] = min(best[position], CLOCK() - started)
    return best


def _per_step(seconds: float, steps: int) -> str:
    return f"{1e6 * seconds / steps:.3g} µs/step"


class _IdleAgent:
    """A user's agent with the batch methods, which costs nothing but what the harness adds."""

    def act(self, x: np.ndarray) -> int:
        return 0

    def update(self, x: np.ndarray, arm: int, reward: float) -> None:
        pass

    def act_batch(self, contexts: np.ndarray) -> np.ndarray:
        return np.zeros(len(contexts), np.int64)

    def update_batch(self, contexts: np.ndarray, arms: np.ndarray, rewards: np.ndarray) -> None:
        pass


def _running(agent: str | type, horizon: int, spec: str = WAVE2, batch: int = 1) -> Work:
    def on(env: gym.Env) -> Work:
        return lambda: run(build_agent(agent, env, 0), env, batch=batch)

    on(make_env(spec, min(horizon, 5_000)))()  # Compiles.
    return on(make_env(spec, horizon))


def _stepping(env_id: str, steps: int, **options: int) -> Work:
    env = gym.make(env_id, **options)  # type: ignore[arg-type]

    def play() -> None:
        env.reset(seed=0)
        for step in range(steps):
            if any(env.step(step & 1)[2:4]):
                env.reset()

    return play


def _stepping_together(envs: gym.vector.VectorEnv, steps: int) -> Work:
    arms = np.arange(envs.num_envs) % 2

    def play() -> None:
        envs.reset(seed=0)
        for _ in range(steps):
            envs.step(arms)

    return play


def _in_new_python(code: str) -> list[float]:
    """The numbers that `code` prints."""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    return [float(word) for word in done.stdout.split()]


def env_rows(scale: float) -> Iterator[Row]:
    steps = max(1_000, int(100_000 * scale))
    ours, cart_pole = _least_seconds(
        _stepping("SmoothBandit-v0", steps), _stepping("CartPole-v1", steps)
    )
    yield Row("step", _per_step(ours, steps), "CartPole-v1", ours / cart_pole, 0.35)

    steps = max(10, int(2_000 * scale))
    ours, sync = _least_seconds(
        _stepping_together(BanditVectorEnv("SmoothBandit-v0", N_ENVS), steps),
        _stepping_together(gym.make_vec("SmoothBandit-v0", N_ENVS, "sync"), steps),
    )
    work, cost = f"BanditVectorEnv, {N_ENVS} envs", _per_step(ours, N_ENVS * steps)
    yield Row(work, cost, "make_vec, sync", ours / sync, 0.06)

    # Ours imports Gymnasium, so one process times both, and the machine's load cancels out.
    timer = (
        f"from time import {CLOCK.__name__} as now; start = now(); import gymnasium; "
        "theirs = now(); import smooth_bandit_env; print(now() - start, theirs - start)"
    )
    ours, gymnasium = min(_in_new_python(timer) for _ in range(REPEATS))
    yield Row("import smooth_bandit_env", f"{ours:.2f} s", "gymnasium", ours / gymnasium, 1.5)


def run_rows(scale: float) -> Iterator[Row]:
    steps, instance = max(1_000, int(1e7 * scale)), bandit_of(make_env(WAVE2)).instance

    def plain_numpy() -> None:
        rng = np.random.default_rng(0)
        for start in range(0, steps, 2**13):
            means = instance.mean_rewards(rng.random((min(2**13, steps - start), 2)))
            np.less(rng.random(means.shape), means)

    names = ("ucbogram", "abse", "greedy-linear", "smooth-bandit")
    agents = [_running(agent, steps) for agent in ("uniform", *names)]
    batched = _running(_IdleAgent, steps, batch=1_000)
    numpy, idle, floor, *others = _least_seconds(plain_numpy, batched, *agents)
    yield Row("run uniform: the floor", _per_step(floor, steps), "plain NumPy", floor / numpy, 1.5)
    for agent, seconds in zip(names, others, strict=True):
        yield Row(f"run {agent}", _per_step(seconds, steps), "the floor", seconds / floor, 2.5)
    yield Row("run an idle agent, batch=1000", _per_step(idle, steps), "the floor", idle / floor, 2)

    changes = ("means", "contexts")
    envs = ["SmoothBanditField-v0", "SmoothBandit-v0"]
    envs += [f"SmoothBanditDrift-v0:change={change}" for change in changes]
    field, stripes, *drifts = _least_seconds(*(_running("uniform", steps, env) for env in envs))
    work = "run uniform on SmoothBanditField-v0"
    yield Row(work, _per_step(field, steps), "SmoothBandit-v0", field / stripes, 2)
    for change, drift in zip(changes, drifts, strict=True):
        work = f"run uniform on drifting {change}"
        yield Row(work, _per_step(drift, steps), "the field", drift / field, 2)

    def extra_coordinates() -> None:
        rng = np.random.default_rng(0)
        for start in range(0, steps, 2**13):
            rng.random((min(2**13, steps - start), 19))

    index, field, drawing = _least_seconds(
        _running("uniform", steps, "SmoothBanditIndex-v0:dim=20,n_directions=1"),
        _running("uniform", steps, "SmoothBanditField-v0:dim=1"),
        extra_coordinates,
    )
    work, against = "run uniform on SmoothBanditIndex-v0", "the field, net of 19 draws"
    yield Row(work, _per_step(index, steps), against, (index - drawing) / field, 2)


def log_rows(scale: float) -> Iterator[Row]:
    n, rng = max(1_000, int(1e6 * scale)), np.random.default_rng(0)
    arms, policy = rng.integers(4, size=n), rng.dirichlet(np.ones(4), n)
    rewards, propensities = rng.random(n), np.full(n, 0.25)
    log = Log(rng.random((n, 2)), arms, rewards, propensities)
    ours, numpy = _least_seconds(
        lambda: evaluate(policy, log, "ips"),
        lambda: np.mean(policy[np.arange(n), arms] / propensities * rewards),
        repeats=10,
    )
    yield Row(
        f"evaluate by IPS, {n:,} rows", f"{1e3 * ours:.3g} ms", "plain NumPy", ours / numpy, 3
    )


def peer_rows(scale: float) -> Iterator[Row]:
    """Needs the `peers` extra. The peer's cost per step does not depend on the horizon."""
    if importlib.util.find_spec("mabwiser") is None:
        return
    short, long = max(1_000, int(20_000 * scale)), max(1_000, int(1e6 * scale))
    peer, early, late = _least_seconds(
        _running(RBF_LINUCB, short), _running("auto-smooth", short), _running("auto-smooth", long)
    )
    for seconds, steps, target in ((early, short, 0.5), (late, long, 0.1)):
        cost, ratio = _per_step(seconds, steps), seconds / steps / (peer / short)
        yield Row(f"auto-smooth, T={steps:,}", cost, "MABWiser on RBF", ratio, target)


def peak_bytes() -> int:
    """The most memory that this process has held."""
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    if sys.platform == "linux":  # There getrusage would include the peak of the parent.
        status = Path("/proc/self/status").read_text("utf-8").split()
        return 1024 * int(status[status.index("VmHWM:") + 1])
    import resource  # Windows has no such module.

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # macOS gives it in bytes.


def _alone(env: str, steps: int) -> list[float]:
    """SmoothBandit's seconds and peak bytes, in a process of its own."""
    return _in_new_python(
        f"from {__name__} import CLOCK, compare, peak_bytes; "
        f"compare('smooth-bandit', {env!r}, horizon=5_000, seeds=1); start = CLOCK(); "
        f"done = compare('smooth-bandit', {env!r}, horizon={steps}, seeds=1); assert done.runs; "
        "print(CLOCK() - start, peak_bytes())"
    )


def judge_long_log(n_rows: int) -> int:
    """Log uniform play, judge a greedy agent on it by "dr", and return the log's size in bytes."""
    env = make_env(WAVE2, n_rows)
    log = run(build_agent("uniform", env, 0), env, log=True).log
    assert log is not None
    agent = build_agent("linucb", env, 0)
    teach(agent, log[:100])
    evaluate(agent, log[100:], "dr")
    return 8 * n_rows * (log.dim + 3)


def long_rows(scale: float) -> Iterator[Row]:
    """The longest run, peak memory, the widest problem, and the gain from a second process."""
    short, long, wide = (int(steps * scale) for steps in (1e7, 1e9, 1e6))
    (early, _), (late, peak) = _alone(WAVE2, short), _alone(WAVE2, long)
    work, ratio = f"smooth-bandit, T={long:,}", (late / long) / (early / short)
    yield Row(work, _per_step(late, long), f"T={short:,}", ratio, 1)
    yield Row(work, f"{peak / 1e9:.2f} GB", "0.5 GB", peak / 0.5e9, 1)
    _, peak = _alone("SmoothBandit-v0:dim=5", wide)
    yield Row(f"smooth-bandit, d=5, T={wide:,}", f"{peak / 1e9:.2f} GB", "2 GB", peak / 2e9, 1)

    n_rows = max(1_000, short)
    size, peak = _in_new_python(
        f"from {__name__} import *; print(judge_long_log({n_rows}), peak_bytes())"
    )
    yield Row(f"log and judge {n_rows:,} rows", f"{peak / 1e9:.2f} GB", "the log", peak / size, 4)

    steps = max(10, int(1_000 * scale))
    (taken,) = _least_seconds(_running("auto-smooth", steps, WIDEST), repeats=1)
    yield Row(f"auto-smooth, d=256, 100 arms, T={steps:,}", f"{taken:.2f} s", "5 s", taken / 5, 1)

    seconds = []
    for jobs in (1, 2):
        started = time.perf_counter()
        compare("ucbogram", WAVE2, horizon=int(5e7 * scale), seeds=6, jobs=jobs)
        seconds.append(time.perf_counter() - started)
    yield Row("compare --jobs 2", f"{seconds[1]:.1f} s", "--jobs 1", seconds[1] / seconds[0], 0.6)
