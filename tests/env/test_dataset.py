"""SmoothBanditDataset-v0 from arrays and data frames."""

import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import smooth_bandit_env  # noqa: F401
from smooth_bandit_agents import make_agent
from smooth_bandit_benchmarks import run
from smooth_bandit_env.dataset.scaling import Scale

RNG = np.random.default_rng(0)
X = RNG.uniform(-5, 20, (300, 3))
Y = (X[:, 0] > 5).astype(int) + (X[:, 1] > 10)


def make(contexts=X, labels=Y, **keywords):
    return gym.make("SmoothBanditDataset-v0", contexts=contexts, labels=labels, **keywords)


def instance(*arguments, **keywords):
    return make(*arguments, **keywords).unwrapped.instance


def episode(env, seed):
    """The contexts served, and what arm 0 paid and cost."""
    x, _ = env.reset(seed=seed)
    steps, over = [], False
    while not over:
        following, reward, _, over, info = env.step(0)
        steps.append([*x, reward, info["regret"]])
        x = following
    return np.array(steps)


def test_one_pass_serves_each_row_once_with_its_label():
    steps = episode(make(), seed=1)
    scaled = (X - X.min(axis=0)) / np.ptp(X, axis=0)
    expected = np.column_stack([scaled, Y == 0, Y != 0])
    assert not np.allclose(steps, expected)
    np.testing.assert_allclose(steps[steps[:, 0].argsort()], expected[X[:, 0].argsort()])
    assert not np.array_equal(steps, episode(make(), seed=2))


def test_a_longer_horizon_resamples_after_the_same_first_pass():
    steps = episode(make(horizon=3_000), seed=1)
    np.testing.assert_array_equal(steps[:300], episode(make(), seed=1))
    assert len(set(steps[300:600, 0])) < 250
    assert set(steps[300:, 0]) <= set(steps[:300, 0])


def test_golden_stream():
    env = make(np.arange(11.0), np.arange(11) % 2, horizon=16)
    assert np.rint(10 * episode(env, seed=0)[:, 0]).tolist() == [
        1,
        5,
        6,
        4,
        3,
        9,
        8,
        2,
        0,
        7,
        10,
        5,
        5,
        10,
        0,
        5,
    ]


def test_regret_counts_errors_even_where_equal_rows_disagree():
    env = make([[0], [0], [0], [0], [1], [1]], ["a", "a", "a", "b", "b", "b"])
    assert episode(env, seed=0)[:, -1].sum() == 3
    means = env.unwrapped.instance.mean_rewards(np.array([[0.0], [0.9]]))
    assert means.tolist() == [[0.75, 0.25], [0, 1]]


def test_the_fast_path_and_a_pickle_serve_the_same_stream():
    env = make(horizon=1_000)
    agent = {"dim": 3, "n_arms": 3, "seed": 0}
    fast = run(make_agent("uniform", **agent), env, seed=4)
    copy = gym.Wrapper(pickle.loads(pickle.dumps(env)))
    assert run(make_agent("uniform", **agent), copy, seed=4).regret == fast.regret > 0
    check_env(env.unwrapped, skip_render_check=True)


def test_the_summary_says_what_regret_means():
    read = instance()
    assert read.certificate is None
    for fact in ("300 rows", "3 arms", "counts errors", "no certificate"):
        assert fact in read.summary


@pytest.mark.parametrize("convert", [np.ndarray.tolist, pd.DataFrame, sparse.csr_matrix])
def test_containers_agree(convert):
    np.testing.assert_array_equal(instance(convert(X), list(Y)).contexts, instance().contexts)


def test_later_edits_of_the_users_arrays_change_nothing():
    contexts, labels = X.copy(), Y.copy()
    read = instance(contexts, labels)
    contexts[:], labels[:] = 0, 0
    np.testing.assert_array_equal(read.contexts, instance().contexts)
    np.testing.assert_array_equal(read.arms, Y)


@pytest.mark.parametrize("share", [0.004, 0.08])
@pytest.mark.parametrize("outlier", [1e12, -1.7e308])
def test_outliers_leave_the_bulk_affine_and_wide(share, outlier):
    values = X[:, 0].copy()
    wild = int(share * len(values))
    values[:wild] = outlier * np.linspace(0.5, 1, wild)
    scale = Scale.fit(values)
    scaled = scale(values)
    assert scale.count_outliers(values) == wild
    assert np.ptp(scaled[wild:]) == pytest.approx(0.95)
    assert np.corrcoef(scaled[wild:], values[wild:])[0, 1] == pytest.approx(1, abs=1e-12)
    np.testing.assert_array_equal(scaled.argsort(), values.argsort())


def test_a_sparse_feature_keeps_its_scale_beside_an_outlier():
    values = np.array([0.0] * 200 + [*range(1, 11), 1e9])
    np.testing.assert_allclose(Scale.fit(values)(values)[-11:], [*np.arange(1, 11) * 0.095, 1])


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=30))
def test_scaling_keeps_order_and_stays_in_the_interval(values):
    scaled = Scale.fit(np.array(values))(np.sort(values))
    assert (np.diff(scaled, prepend=0, append=1) >= 0).all()


def test_projection_matches_a_singular_value_decomposition():
    wide = X @ RNG.normal(size=(3, 8))
    scaled = instance(wide).contexts
    components = np.linalg.svd(scaled - scaled.mean(axis=0), full_matrices=False)[0]
    projected = instance(wide, dim=2).contexts
    for axis in range(2):
        assert abs(np.corrcoef(projected[:, axis], components[:, axis])[0, 1]) > 1 - 1e-9
    with pytest.raises(ValueError, match="only 3 direction"):
        make(wide, dim=4)


def test_the_rules_for_a_messy_frame():
    frame = pd.DataFrame(
        {
            "customer_id": RNG.permutation(1000)[:30],
            "n": np.arange(30),
            "age": pd.array([None, *range(29)], dtype="Int64"),
            "colour": pd.Categorical(["red", "Red ", "green", "blue", "red", None] * 5),
            "smoker": ["no", "yes"] * 15,
            "remark": [f"remark {i}" for i in range(30)],
            "flat": 7,
            "plan": ["b", "a"] * 14 + ["b", None],
        }
    )
    read = instance(frame, None, label=" PLAN")
    names = ("age", "colour=blue", "colour=green", "colour=red", "smoker=yes", "flat")
    assert (read.features, read.classes) == (names, ("a", "b"))
    assert read.contexts[0].tolist() == [0.5, 0, 0, 1, 0, 0.5]
    assert read.contexts[5].tolist() == [4 / 27, 0, 0, 0, 1, 0.5]
    for rule in ("name: 'customer_id'", "rows: 'n'", "median: 'age' (row 0)", "values: 'remark'"):
        assert rule in read.summary
    assert "Dropped 1 row(s) without a label: 29" in read.summary
    assert instance(frame, frame["plan"]).features == names
    assert instance(frame, "plan", columns=["N", 2]).features == ("n", "age")
    assert instance(frame, "plan", columns="age").dim == 1


FRAME = pd.DataFrame(X, columns=["height", "weight", "age"]).assign(kind=Y)
TYPO = X.astype(object)
TYPO[7, 1] = "12..5"


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"labels": X[:, 0]}, "Row 0, .* continuous"),
        ({"labels": np.arange(300)}, "like an id"),
        ({"labels": np.zeros(300)}, "at least 2 arms"),
        ({"labels": Y[1:]}, "300 rows"),
        ({"labels": np.eye(3)[Y]}, "argmax"),
        ({"labels": None}, "Pass labels"),
        ({"contexts": None}, "Pass either"),
        ({"contexts": "table.csv"}, "path="),
        ({"contexts": X.reshape(300, 3, 1)}, "Flatten"),
        ({"contexts": X[:0], "labels": []}, "empty"),
        ({"contexts": [[1, 2], [3]], "labels": [0, 1]}, "differ in length"),
        ({"contexts": X + 1j}, "complex"),
        ({"contexts": TYPO}, "Row 7, column '1': '12..5' is not a number"),
        ({"contexts": np.where(X[4, 2] == X, np.inf, X)}, "Row 4, column '2'.*infinite"),
        ({"contexts": np.broadcast_to(0.0, (10**7 + 1, 2))}, "over the limit of 10,000,000"),
        ({"contexts": np.eye(300, 1001)}, "dim="),
        ({"dim": 4}, "3 features"),
        ({"columns": [3]}, "from 0 to 2"),
        ({"contexts": FRAME, "labels": "knd"}, "Did you mean 'kind'"),
        ({"contexts": FRAME, "labels": "kind", "columns": ["kind"]}, "is the label"),
        ({"contexts": FRAME[["kind"]], "labels": "kind"}, "No feature"),
        ({"contexts": FRAME, "labels": FRAME["kind"][::-1]}, "different orders"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises(ValueError, match=message):
        make(**keywords)
