"""Problems made of phases, and the field that drifts."""

import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

from smooth_bandit_env import BanditEnv, BanditVectorEnv, Instance, Phases, verify

DRIFT = "SmoothBanditDrift-v0"


class Level(Instance):
    noise = "gaussian"

    def __init__(self, *means, dim=1):
        self.means, self.dim, self.n_arms = means, dim, len(means)

    def mean_rewards(self, contexts):
        return np.tile(self.means, (len(contexts), 1))


def instance_of(env_id=DRIFT, **keywords):
    return gym.make(env_id, **keywords).unwrapped.instance


def test_regret_follows_the_phase_of_each_step():
    # One phase is a single step, and one begins where a block does.
    phases = [Level(0, 1), Level(5, 3), Level(0, 4), Level(0, 8)]
    env = BanditEnv(Phases(phases, [10, 11, 256]), horizon=300)
    for _ in range(2):
        env.reset(seed=0)
        steps = [env.step(0) for _ in range(300)]
        assert [info["regret"] for *_, info in steps] == [1] * 10 + [0] + [4] * 245 + [8] * 44
        assert [round(step[1]) for step in steps] == [0] * 10 + [5] + [0] * 289
        assert len({step[0].item() for step in steps[:-1]}) == 299  # No phase repeats another.


def test_agents_are_told_nothing_of_the_changes():
    env = gym.make(DRIFT, horizon=9)
    assert env.reset(seed=0)[1] == {}
    assert all(set(env.step(0)[4]) == {"regret"} for _ in range(9))
    assert not {"change_steps", "phases"} & set(env.unwrapped.instance.declared_constants())


@pytest.mark.parametrize(
    ("phases", "steps", "error", "cause"),
    [
        ([Level(0, 1), Level(0, 1, 2)], [5], ValueError, "Phase 1 has dim=1 and n_arms=3"),
        ([Level(0, 1), Level(0, 1, dim=2)], [5], ValueError, "Phase 1 has dim=2"),
        ([Level(0, 1)] * 3, [9, 9], ValueError, "must increase, but 9 follows 9"),
        ([Level(0, 1)] * 2, [0], ValueError, "from 1"),
        ([Level(0, 1)] * 2, [3, 5], ValueError, "one step for each phase after the first"),
        ([], [], ValueError, "one step for each phase after the first"),
        ([Level(0, 1)] * 2, 5, ValueError, "list of steps"),
        ([Level(0, 1), BanditEnv(Level(0, 1))], [5], TypeError, "env.unwrapped.instance"),
        ([Phases([Level(0, 1)], [])], [], TypeError, "phases of its own"),
    ],
)
def test_phases_that_do_not_fit_are_refused(phases, steps, error, cause):
    with pytest.raises(error, match=cause):
        Phases(phases, steps)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"change": "mean"}, "Did you mean 'means'"),
        ({"amount": 1.5}, "amount"),
        ({"n_changes": 201}, "n_changes"),
        ({"n_changes": 5, "horizon": 5}, "horizon of at least 6"),
        ({"n_changes": 1, "change_steps": [4, 8]}, "Leave n_changes out"),
        ({"change_steps": [20_000]}, "would never come"),
    ],
)
def test_the_drift_env_refuses_with_the_cause(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        gym.make(DRIFT, **keywords)


def test_the_whole_has_no_means_of_its_own():
    with pytest.raises(TypeError, match=r"phase_at\(step\).mean_rewards"):
        instance_of().mean_rewards(np.zeros((1, 2)))


def test_declared_constants_hold_in_every_phase():
    smooth, rough = (instance_of("SmoothBanditField-v0", beta=beta) for beta in (2, 1))
    other = instance_of("SmoothBanditField-v0", beta=2, instance_seed=1)
    alike = Phases([smooth, other], [5]).declared_constants()
    assert alike["L"] == max(smooth.certificate.L, other.certificate.L) > 0
    unlike = Phases([smooth, rough], [5]).declared_constants()
    assert unlike["beta"] == 1 and "L" not in unlike
    assert Phases([smooth, Level(0, 1, dim=2)], [5]).declared_constants() == {}


@pytest.mark.parametrize(("amount", "n_arms"), [(0, 2), (0.25, 2), (0.6, 2), (0.6, 4), (1, 2)])
def test_amount_is_about_the_share_of_best_arms_that_change(amount, n_arms):
    phases = instance_of(amount=amount, n_arms=n_arms).phases
    contexts = np.random.default_rng(0).random((20_000, 2))
    field = instance_of("SmoothBanditField-v0", n_arms=n_arms)
    assert np.array_equal(phases[0].mean_rewards(contexts), field.mean_rewards(contexts))
    best = np.array([phase.mean_rewards(contexts).argmax(axis=1) for phase in phases])
    assert (best[1:] != best[:-1]).mean(axis=1) == pytest.approx([amount] * 2, abs=0.1)


def test_a_change_of_contexts_crowds_a_box_and_keeps_the_means():
    first, later, _ = instance_of(change="contexts", amount=0.5).phases
    contexts = later.sample_contexts(40_000, np.random.default_rng(0))
    offsets = contexts - later.density.corner
    inside = ((offsets >= 0) & (offsets <= 0.1**0.5)).all(axis=1)
    assert inside.mean() == pytest.approx(0.5 + 0.5 * 0.1, abs=0.01)
    assert (later.certificate.mu_min, later.certificate.mu_max) == pytest.approx((0.5, 5.5))
    assert np.array_equal(first.mean_rewards(contexts), later.mean_rewards(contexts))


@pytest.mark.parametrize(
    "keywords",
    [{}, {"amount": 0.5, "dim": 1, "beta": 0.5}, {"change": "contexts", "amount": 1, "n_arms": 3}],
)
def test_every_phase_of_the_drift_meets_its_certificate(keywords):
    report = verify(gym.make(DRIFT, n_changes=1, **keywords), samples=20_000)
    assert report.ok and len(report.phases) == 2, str(report)


def test_verify_names_the_phase_that_breaks_its_certificate():
    class Boastful(Instance):
        honest = instance_of("SmoothBanditLinear-v0", dim=2)
        dim, n_arms, mean_rewards = 2, 2, staticmethod(honest.mean_rewards)
        certificate = replace(honest.certificate, L1=1e-3)

    report = verify(Phases([Boastful.honest, Boastful()], [40]), samples=5_000)
    assert not report.ok and [phase.ok for phase in report.phases] == [True, False]
    assert "Phase 1, from step 40" in str(report) and "Refuted in phase 1." in str(report)


def test_vector_envs_change_when_single_ones_do_and_draw_their_own_phase():
    keywords = {"horizon": 300, "change_steps": [7, 260], "render_mode": "rgb_array"}
    ours = BanditVectorEnv(DRIFT, 2, **keywords)
    theirs = gym.make_vec(DRIFT, 2, "sync", **keywords)
    assert np.array_equal(ours.reset(seed=4)[0], theirs.reset(seed=4)[0])
    for step in range(320):
        found, expected = (envs.step(np.array([0, 1])) for envs in (ours, theirs))
        assert all(map(np.array_equal, found[:4], expected[:4]))
        assert step == 300 or np.array_equal(found[4]["regret"], expected[4]["regret"])
        if step in (5, 6, 299, 300):
            assert np.array_equal(ours.render(), theirs.render())


def test_a_frame_shows_the_phase_of_the_waiting_context():
    env = gym.make(DRIFT, change_steps=[2], render_mode="rgb_array")
    env.reset(seed=0)
    frames = [env.render(), *(env.step(0) and env.render() for _ in range(2))]
    changed = (np.diff(frames, axis=0) != 0).any(axis=3).mean(axis=(1, 2))
    assert changed[0] < 0.02 and changed[1] > 0.3


def test_a_pickle_holds_recipes_and_not_splines():
    instance, contexts = instance_of(), np.random.default_rng(0).random((50, 2))
    saved = pickle.dumps(instance)
    assert len(saved) < 2_000
    for phase, copy in zip(instance.phases, pickle.loads(saved).phases, strict=True):
        assert np.array_equal(phase.mean_rewards(contexts), copy.mean_rewards(contexts))
