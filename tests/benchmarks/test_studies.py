import importlib.util
import sys

import numpy as np
import pytest

from smooth_bandit_benchmarks.studies import robustness, speed
from smooth_bandit_benchmarks.studies.random_problems import RandomProblem


def test_speed_command_measures_every_row(cli):
    rows = [line for line in cli("speed", "--scale", 1e-4).stdout.splitlines() if "≤" in line]
    assert len(rows) == (16 if importlib.util.find_spec("mabwiser") else 14)
    assert all(float(row.split("≤")[0].split()[-1]) > 0 for row in rows)


@pytest.mark.skipif(sys.platform == "darwin", reason="There a child's peak may be its parent's.")
def test_a_childs_peak_memory_leaves_out_its_parents():
    ballast = np.ones(600_000_000, np.uint8)
    (child,) = speed._in_new_python(f"from {speed.__name__} import *; print(peak_bytes())")
    assert 10_000_000 < child < ballast.nbytes < speed.peak_bytes()


def test_random_problems_are_repeatable_and_cover_the_stated_range():
    problems, rng = [RandomProblem.draw(seed) for seed in range(100)], np.random.default_rng(0)
    for problem in problems:
        x = rng.random((20, problem.dim))
        assert (problem.env(10).unwrapped.instance.mean_rewards(x) == problem(x)).all()
    assert {1, 10} <= {p.dim for p in problems} and {2, 10} <= {p.n_arms for p in problems}
    assert any(p.idle_arms for p in problems) and any(p.relevant < p.dim for p in problems)


def test_the_robustness_tables():
    shares = {row[0]: float(row[1]) for row in robustness.auto_smooth_table(1, 1_500).rows}
    assert len(shares) == 8 and 0 < shares["rewards × 1,000"] < 0.6
    for _, lost, _, late, _ in robustness.elimination_table(1, 20_000).rows:
        # The agent gives up the best arm on purpose where the arms nearly tie.
        assert float(lost.rstrip("%")) < 10 and 0 < float(late) < 0.5
