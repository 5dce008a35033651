"""SmoothBanditIndex-v0: its means depend on as many directions as it says, and on no others."""

import math
import pickle

import gymnasium as gym
import numpy as np
import pytest

from smooth_bandit_env import verify


def instance_of(**keywords):
    return gym.make("SmoothBanditIndex-v0", **keywords).unwrapped.instance


def contexts_of(instance, n):
    return instance.sample_contexts(n, np.random.default_rng(0))


@pytest.mark.parametrize("axis_aligned", [False, True])
@pytest.mark.parametrize("n_directions", [1, 2, 3])
@pytest.mark.parametrize(("beta", "n_arms", "seed"), [(1, 2, 0), (2, 2, 1), (3, 3, 2), (5, 8, 3)])
def test_the_gaps_gradients_span_just_the_directions(
    axis_aligned, n_directions, beta, n_arms, seed
):
    keywords = {"beta": beta, "n_arms": n_arms, "instance_seed": seed}
    instance = instance_of(n_directions=n_directions, axis_aligned=axis_aligned, **keywords)
    x = 0.001 + 0.998 * contexts_of(instance, 2_000)
    changes = [
        instance.mean_rewards(x + step) - instance.mean_rewards(x - step)
        for step in 1e-6 * np.eye(10)
    ]
    gradients = np.column_stack([change[:, 1] - change[:, 0] for change in changes])
    values, vectors = np.linalg.eigh(gradients.T @ gradients)
    assert values[-n_directions] > 0.025 * values[-1]
    assert values[-n_directions - 1] < 1e-4 * values[-1]
    span, directions = vectors[:, -n_directions:], instance.directions
    np.testing.assert_allclose(span @ span.T, directions.T @ directions, atol=0.01)
    assert np.count_nonzero(directions) == n_directions * (1 if axis_aligned else 10)


@pytest.mark.parametrize(("dim", "n_directions"), [(10, 1), (20, 2), (100, 3)])
def test_the_indices_fill_the_fields_cube_evenly(dim, n_directions):
    instance = instance_of(dim=dim, n_directions=n_directions)
    indices = instance.project(contexts_of(instance, 20_000))
    shares = np.histogramdd(indices, 4, [(0, 1)] * n_directions)[0] / 20_000
    np.testing.assert_allclose(shares, 4.0**-n_directions, rtol=0.25)


@pytest.mark.parametrize(("dim", "n_directions"), [(1, 1), (2, 2), (3, 3), (100, 1), (100, 3)])
@pytest.mark.parametrize(("n_arms", "beta"), [(2, 0.5), (3, 2), (8, 1), (8, 5)])
def test_every_arm_is_best_on_a_fair_share(dim, n_directions, n_arms, beta):
    instance = instance_of(dim=dim, n_directions=n_directions, n_arms=n_arms, beta=beta)
    means = instance.mean_rewards(contexts_of(instance, 4_000))
    assert np.bincount(means.argmax(axis=1), minlength=n_arms).min() > 4_000 / n_arms / 4
    assert np.abs(means - 0.5).max() < 0.351


@pytest.mark.parametrize("beta", [1, 2, 3])
def test_the_means_are_as_smooth_as_asked_and_no_smoother(beta):
    report = verify(instance_of(n_directions=2, beta=beta), samples=4_000)
    assert report["beta"].measured == pytest.approx(beta, abs=0.3)


@pytest.mark.parametrize(
    ("dim", "n_directions", "n_arms", "beta"),
    [(1, 1, 2, 2), (2, 1, 3, 0.5), (2, 2, 2, 1), (3, 2, 8, 3), (4, 3, 2, 5), (100, 3, 4, 1.5)],
)
def test_with_coordinates_the_certificate_holds(dim, n_directions, n_arms, beta):
    keywords = {"n_directions": n_directions, "n_arms": n_arms, "beta": beta}
    instance = instance_of(dim=dim, axis_aligned=True, **keywords)
    assert (instance.certificate.beta, instance.certificate.alpha) == (beta, 1)
    assert instance.certificate.c0 > 0 and verify(instance, samples=8_000).ok


def test_each_idle_coordinate_halves_c0_and_the_fields_own_would_be_false():
    line, cube = (instance_of(dim=dim, axis_aligned=True) for dim in (1, 3))
    assert (line.certificate.c0, cube.certificate.c0) == (0.5, 0.125)
    assert verify(cube, c0=0.5, samples=8_000).failed_assumptions == (2,)


def test_agents_are_told_numbers_only_and_nothing_of_the_directions():
    mixed, aligned = instance_of(beta=3), instance_of(axis_aligned=True)
    assert mixed.certificate is None and mixed.declared_constants() == {"beta": 3}
    assert mixed.support is None and aligned.support is None
    assert all(math.isfinite(value) for value in aligned.declared_constants().values())


def test_a_contexts_means_do_not_depend_on_its_block():
    instance = instance_of(dim=99, n_directions=3)
    x = contexts_of(instance, 9_000)
    whole = instance.mean_rewards(np.asfortranarray(x))
    for rows in (slice(1), slice(7, 10), slice(8_191, 8_194)):
        np.testing.assert_allclose(instance.mean_rewards(x[rows]), whole[rows], rtol=0, atol=1e-15)


@pytest.mark.parametrize("axis_aligned", [False, True])
def test_a_pickle_is_small_and_keeps_every_keyword(axis_aligned):
    keywords = {"dim": 30, "n_directions": 3, "n_arms": 3, "beta": 1.5, "noise": "gaussian"}
    instance = instance_of(axis_aligned=axis_aligned, instance_seed=4, **keywords)
    other = instance_of(axis_aligned=axis_aligned, instance_seed=5, **keywords)
    pickled = pickle.dumps(instance)
    assert len(pickled) < 1_000
    copied, own, others = (i.draw_block(0, 0, 50) for i in (pickle.loads(pickled), instance, other))
    np.testing.assert_array_equal(copied.outcomes, own.outcomes)
    assert not np.allclose(others.means, own.means)
    assert not np.allclose(other.directions, instance.directions)
