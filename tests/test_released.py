"""What earlier releases pickled goes on playing, and their public names are still there."""

import importlib
import json
import pickle
import zipfile
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest

RELEASED = Path(__file__).with_name("released")
EXPECTED = {path.stem: json.loads(path.read_text()) for path in sorted(RELEASED.glob("*.json"))}
REGRETS = {version: facts["regret_of_next_400_steps"] for version, facts in EXPECTED.items()}
# Their methods have been improved, so they keep what they learnt but pull other arms.
IMPROVED = {
    "0.1.0": ("auto-smooth", "smooth-bandit", "sacb"),  # SACB hands over to SmoothBandit.
    "0.2.0": ("auto-smooth", "smooth-bandit"),
    "0.3.0": ("auto-smooth", "smooth-bandit"),
    "0.4.0": (),
    "0.5.0": (),
    "0.6.0": (),
    "0.7.0": (),
}


def unpickled(version, name):
    with zipfile.ZipFile(RELEASED / f"{version}.zip") as archive:
        return pickle.loads(archive.read(f"{name}.pickle"))


@pytest.mark.parametrize(("version", "name"), [(v, name) for v in REGRETS for name in REGRETS[v]])
def test_an_agent_and_env_saved_midway_play_on(version, name):
    (agent, env, x), regret, expected = unpickled(version, name), 0.0, REGRETS[version]
    for _ in range(400):
        arm = agent.act(x)
        following, reward, _, _, info = env.step(arm)
        agent.update(x, arm, reward)
        x, regret = following, regret + info["regret"]
    if name in IMPROVED[version]:
        assert regret < expected[name] + expected["uniform"] / 10
    else:
        assert regret == pytest.approx(expected[name], abs=1e-5)


def test_results_and_a_frozen_policy_open():
    result, results, policy = unpickled("0.1.0", "results")
    assert result.curve[-1] == result.regret and result.horizon == 100
    assert results.to_frame()["regret"][0] == pytest.approx(result.regret)
    assert "uniform" in repr(results)
    assert policy.predict([[0.5, 0.5]] * 40)[0].tolist().count(0) in range(10, 31)


@pytest.mark.parametrize("version", EXPECTED)
def test_public_names_remain(version):
    for package, names in EXPECTED[version]["names"].items():
        module = importlib.import_module(package)
        for name in names:
            assert name in module.__all__ and callable(getattr(module, name))


def test_the_version_is_later_than_every_earlier_release():
    def numbers(version):
        return tuple(map(int, version.split(".")))

    assert numbers(metadata.version("smooth-bandit")) > max(map(numbers, EXPECTED))


def test_results_tuned_before_the_defaults_were_a_candidate_open():
    results = unpickled("0.6.0", "results")
    assert "Tuning chose exploration=" in repr(results) and "Stored" not in repr(results)
    assert results.curves().regret.iloc[-1] == results.runs[-1].regret


def test_envs_that_had_drawn_frames_without_pulls_draw_again():
    _, env, _ = unpickled("0.7.0", "ucbogram")
    before = env.render()
    env.step(0)
    assert not np.array_equal(env.render(), before)

    vector = unpickled("0.7.0", "vector")
    vector.step([0, 1])
    assert vector.step([0, 1])[4]["regret"] == pytest.approx([0.399448, 0.067270], abs=1e-6)
    assert [frame.shape for frame in vector.render()] == [before.shape] * 2
    assert vector.get_attr("horizon") == (10, 10)


def test_an_sb3_env_that_kept_no_returns_logs_only_whole_episodes():
    pytest.importorskip("stable_baselines3")
    envs = unpickled("0.7.0", "sb3")  # It was saved after 4 of its 10 steps.
    steps = [envs.step(np.array([0, 1])) for _ in range(16)]
    _, _, ended, infos = steps[5]
    assert ended.all() and not any("episode" in info for info in infos)
    assert [info["episode"]["r"] for info in steps[15][3]] == [5, 3]
