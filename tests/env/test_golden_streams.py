"""Released streams never change. If one of these fails, the change needs a new -v1 id."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from smooth_bandit_env.registry import ENTRY_POINTS

GOLDEN = json.loads(Path(__file__).with_name("golden_streams.json").read_text())
# Either side of the first block's end, and inside the first block of the largest size.
STEPS = (0, 255, 256, 8_300)


def summary(env_id, keywords):
    if env_id == "SmoothBanditCustom-v0":
        keywords = {**keywords, "mean_rewards": np.square}
    env = gym.make(env_id, **keywords).unwrapped
    env.reset(seed=12)
    n_arms = int(env.action_space.n)
    steps = [env.step(step % n_arms) for step in range(STEPS[-1] + 1)]
    rewards, regrets = np.array([(step[1], step[4]["regret"]) for step in steps]).T
    floats = [rewards.mean(), regrets.mean()]
    for step in STEPS:
        context = steps[step][0]
        floats += [context[0], context[-1], env.latest_phase().mean_rewards([context])[0, -1]]
    # Weighting by the step makes any one changed reward change the number.
    paid = int(np.flatnonzero(rewards == 1).sum())
    return {"paid": paid, "floats": [round(float(value), 14) for value in floats]}


@pytest.mark.parametrize("case", GOLDEN, ids=lambda case: f"{case['id']}{list(case['keywords'])}")
def test_the_stream_is_as_released(case):
    found = summary(case["id"], case["keywords"])
    assert found["paid"] == case["paid"]
    # A Matérn mean sums waves of up to 10⁶ cycles, which magnify a context's last bit.
    # A field's angle is a running sum over up to 10⁴ laps.
    tolerance = {
        "SmoothBanditMatern-v0": 1e-10,
        "SmoothBanditField-v0": 1e-9,
        "SmoothBanditIndex-v0": 1e-9,
        "SmoothBanditDrift-v0": 1e-9,
    }.get(case["id"], 2e-12)
    assert found["floats"] == pytest.approx(case["floats"], abs=tolerance, rel=0)


def test_every_id_is_pinned():
    assert {case["id"] for case in GOLDEN} == set(ENTRY_POINTS)
