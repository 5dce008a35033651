"""SmoothBanditDataset-v0 with a reward for each arm."""

import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env
from scipy import sparse

from smooth_bandit_agents import make_agent
from smooth_bandit_benchmarks import compare, load_results, run
from smooth_bandit_benchmarks.specs.envs import check_instance
from smooth_bandit_env import BanditEnv, BanditVectorEnv

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

N = 300
RNG = np.random.default_rng(0)
X = RNG.uniform(-5, 20, (N, 2))
R = RNG.random((N, 3)).round(3)
FRAME = pd.DataFrame(np.hstack([X, R]), columns=["u", "v", "a", "b", "c"])
GAPS = R.max(axis=1, keepdims=True) - R


def make(contexts=X, rewards=R, **keywords):
    return gym.make("SmoothBanditDataset-v0", contexts=contexts, rewards=rewards, **keywords)


def instance(*arguments, **keywords):
    return make(*arguments, **keywords).unwrapped.instance


def rows_of(contexts):
    """The row of X that each context came from."""
    scaled = (X[:, 0] - X[:, 0].min()) / np.ptp(X[:, 0])
    return np.abs(contexts[..., :1] - scaled).argmin(axis=-1)


class Always:
    def __init__(self, arm=1):
        self.arm = arm

    def act(self, context):
        return self.arm

    def update(self, context, arm, reward):
        pass


def test_a_step_pays_its_rows_reward_and_regrets_its_rows_best():
    env = make(horizon=2 * N)
    context, seen = env.reset(seed=0)[0], []
    for step in range(2 * N):
        row = rows_of(context)
        context, reward, _, _, info = env.step(step % 3)
        assert (reward, info["regret"]) == (R[row, step % 3], GAPS[row, step % 3])
        seen.append(row)
    assert sorted(seen[:N]) == list(range(N))
    check_env(env.unwrapped, skip_render_check=True)


def test_a_run_has_the_tables_regret_and_yardstick_on_every_path():
    env = make()
    for played in (env, gym.Wrapper(pickle.loads(pickle.dumps(env)))):
        result = run(Always(), played, seed=1)
        assert result.regret == pytest.approx(GAPS[:, 1].sum())
        assert result.uniform_regret == pytest.approx(GAPS.sum() / 3)
        assert result.inferior_pulls == np.count_nonzero(GAPS[:, 1])
    fast, stepped = (
        run(make_agent("linucb", dim=2, n_arms=3, seed=0), played, seed=1).regret
        for played in (env, gym.Wrapper(env))
    )
    assert fast == stepped


def test_a_vector_env_pays_each_rows_reward():
    envs, arms = BanditVectorEnv(make(), 3), np.arange(3)
    contexts, _ = envs.reset(seed=0)
    for _ in range(N - 1):
        rows = rows_of(contexts)
        contexts, rewards, _, _, info = envs.step(arms)
        np.testing.assert_array_equal(rewards, R[rows, arms])
        np.testing.assert_array_equal(info["regret"], GAPS[rows, arms])


def test_any_of_a_rows_labels_is_right_and_a_row_may_have_none():
    env = make([[0], [1], [2], [3]], [[1, 1, 0], [0, 1, 1], [0, 0, 0], [1, 0, 0]])
    results = [run(Always(arm), env, seed=0) for arm in range(3)]
    assert [(r.regret, r.inferior_pulls) for r in results] == [(1, 1), (1, 1), (2, 2)]
    assert results[0].uniform_regret == pytest.approx(4 / 3)


def test_one_hot_rewards_are_the_bandit_of_their_labels():
    labels = R.argmax(axis=1)
    blocks = [
        read.draw_block(7, 0, 2 * N)
        for read in (instance(X, np.eye(3)[labels]), instance(X, None, labels=labels))
    ]
    np.testing.assert_equal(*blocks)


def test_means_average_the_rows_of_one_context():
    read = instance([[0], [0], [1]], [[1, 4], [3, 0], [5, 6]])
    assert read.mean_rewards(np.array([[0.1], [0.9]])).tolist() == [[2, 2], [5, 6]]


@pytest.mark.parametrize(
    ("contexts", "rewards", "classes"),
    [
        (X, R.tolist(), (0, 1, 2)),
        (X, np.asfortranarray(R), (0, 1, 2)),
        (X, sparse.csr_matrix(R), (0, 1, 2)),
        (pd.DataFrame(X), pd.DataFrame(R).astype("Sparse[float]"), (0, 1, 2)),
        (X, FRAME[["a", "b", "c"]].astype("Float64"), ("a", "b", "c")),
        (X, {"a": R[:, 0], "b": R[:, 1], "c": R[:, 2]}, ("a", "b", "c")),
        (FRAME, FRAME[["a", "b", "c"]], ("a", "b", "c")),
        (FRAME, "A, b,c", ("a", "b", "c")),
        (FRAME, ["a", 3, -1], ("a", "b", "c")),
        (FRAME, FRAME.columns[2:], ("a", "b", "c")),
        (FRAME.to_numpy(), range(2, 5), ("2", "3", "4")),
    ],
)
def test_forms_agree(contexts, rewards, classes):
    read = instance(contexts, rewards)
    assert read.classes == classes
    np.testing.assert_allclose(read.contexts, (X - X.min(axis=0)) / np.ptp(X, axis=0))
    np.testing.assert_array_equal(read.rewards, R)
    assert read.draw_block(0, 0, 5).means.flags.c_contiguous


def test_a_feature_may_equal_a_reward_and_later_edits_change_nothing():
    rewards = R.copy()
    read = instance(pd.DataFrame(R), pd.DataFrame(rewards, copy=False))
    rewards[:] = 0
    assert read.dim == 3 and (read.rewards == R).all()


def test_cells_as_people_write_them(tmp_path):
    (tmp_path / "t.csv").write_text(
        "x;a;b;c;d\n1,5;TRUE;yes;50%;-1,5 kg\n2,5;FALSE;No;7%;2 kg\n3,5;TRUE;1;0%;0,25 kg\n"
    )
    with pytest.warns(UserWarning, match="'d' was read without the unit"):
        read = instance(None, "d,a,b,c", path=tmp_path / "t.csv")
    assert read.rewards.tolist() == [[-1.5, 1, 1, 0.5], [2, 0, 0, 0.07], [0.25, 1, 1, 0]]
    assert (read.features, read.classes) == (("x",), ("d", "a", "b", "c"))
    np.testing.assert_array_equal(instance(X, R > 0.5).rewards, R > 0.5)


def test_rewards_outside_the_unit_interval_keep_their_units_and_declare_their_range():
    unit = R.copy()
    unit[0] = 0, 1, 0
    assert instance(X, unit).declared_constants() == {}
    wide = make(X, 64 * unit - 16)
    assert wide.unwrapped.instance.declared_constants() == {"reward_range": (-16, 48)}
    assert "from -16 to 48" in wide.unwrapped.instance.summary
    check_instance(BanditEnv(wide.unwrapped.instance))
    runs = compare("linucb", {"unit": make(X, unit), "wide": wide}, seeds=1).runs
    assert runs[1].regret == pytest.approx(64 * runs[0].regret)
    assert runs[1].filled == ["reward_range"]
    rescaled = gym.wrappers.TransformReward(wide, lambda reward: (reward + 16) / 64)
    assert compare("linucb", rescaled, seeds=1).runs[0].regret == pytest.approx(runs[1].regret)


def test_a_reward_with_the_other_decimal_mark_warns(tmp_path):
    (tmp_path / "t.csv").write_text("x,a,b\n" + "0.5,1,2\n1.5,3,1\n" * 20 + '2.5,"2,5",0\n')
    with pytest.warns(UserWarning, match="2,5"):
        assert instance(None, "a,b", path=tmp_path / "t.csv").rewards[-1, 0] == 2.5


def test_a_label_left_among_the_features_warns():
    frame = FRAME.assign(label=R.argmax(axis=1))
    with pytest.warns(UserWarning, match="'label' is named as a label"):
        make(frame, "a,b,c")
    assert instance(frame, "a,b,c", columns="u,label").features == ("u", "label")


def test_the_commands(cli):
    FRAME.to_csv("t.csv", index=False)
    Path("one.py").write_text(
        "class One:\n def act(self, x): return 1\n def update(self, x, arm, reward): pass"
    )
    command = "compare", "--agent", "one.py:One", "--seeds", 1, "--out", "o"
    result = cli(*command, "--data", "t.csv", "--rewards", "a,b,c")
    assert result.exit_code == 0 and f"1 = 'b' (mean {R[:, 1].mean():.4g})" in result.stdout
    (stored,) = load_results("o").runs
    assert stored.regret == pytest.approx(GAPS[:, 1].sum())
    assert stored.uniform_regret == pytest.approx(GAPS.sum() / 3)

    assert cli(*command, "--data", "t.csv", "--rewards", "b,a,c").exit_code == 0
    assert load_results("o").runs[0].regret == pytest.approx(GAPS[:, 0].sum())
    assert cli("report", "o").exit_code == 0
    assert cli("show", "SmoothBanditDataset-v0:path=t.csv,rewards=[a,b,c]").exit_code == 0
    assert "--data FILE" in cli("compare", "--rewards", "a,b").output


def spoilt(value):
    cells = R.astype(object)
    cells[7, 1] = value
    return cells


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"rewards": spoilt(np.nan)}, "Row 7, column '1'.* missing.*smooth-bandit evaluate"),
        ({"rewards": spoilt("n/a")}, "Row 7, column '1'.* missing"),
        ({"rewards": np.ma.masked_where(GAPS > 0, R)}, "Row 0.*300 incomplete.*read_log"),
        ({"rewards": spoilt("0..5")}, "Row 7, column '1': the reward '0..5' is not a number"),
        ({"rewards": spoilt(np.inf)}, "Row 7, column '1'.*finite"),
        ({"rewards": spoilt(-1e200)}, "Row 7, column '1'.*at most"),
        ({"rewards": R + 1j}, "complex"),
        ({"rewards": R[:, 0]}, r"shape is \(300,\).*evaluate"),
        ({"rewards": [0, 1] * 150}, r"shape is \(300,\).*evaluate"),
        ({"rewards": R[:, :1]}, "1 column.*evaluate"),
        ({"rewards": R[1:]}, "300 rows"),
        ({"rewards": R.T}, r"shape is \(3, 300\)"),
        ({"rewards": [[0, 1], [1]]}, "differ in length"),
        ({"rewards": []}, "0 column"),
        ({"rewards": sparse.csr_matrix((N, 10**6))}, "2 to 1,000 arms"),
        ({"rewards": sparse.coo_matrix((10**6, 10**3))}, "over the limit"),
        ({"labels": R.argmax(axis=1)}, "not both"),
        ({"contexts": FRAME, "rewards": "a,b", "label": "c"}, "not both"),
        ({"contexts": FRAME, "rewards": "a"}, "1 column.*evaluate"),
        ({"contexts": FRAME, "rewards": ["a", "b", "a"]}, "names 'a' twice"),
        ({"contexts": FRAME, "rewards": "a,bb"}, "Unknown column 'bb'"),
        ({"contexts": FRAME, "rewards": "a,b", "columns": "u,a"}, "cannot be a feature"),
        ({"contexts": FRAME, "rewards": range(5)}, "No feature is left beside the rewards"),
        ({"contexts": FRAME, "rewards": FRAME[["a", "b"]][::-1]}, "different orders"),
        ({"contexts": FRAME, "rewards": dict(FRAME[["a", "b"]][::-1])}, "different orders"),
        ({"contexts": FRAME.set_axis([*"uv", 0, 1, 2], axis=1), "rewards": [0, 1]}, "strings"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises(ValueError, match=message):
        make(**keywords)


def test_a_file_takes_names_and_counts_rows_as_a_spreadsheet_does(tmp_path):
    (tmp_path / "t.csv").write_text("x,a,b\n0.1,1,0\n0.2,,1\n0.3,1,0\n")
    with pytest.raises(ValueError, match=r"Row 3, column 'a'.*missing"):
        make(None, "a,b", path=tmp_path / "t.csv")
    with pytest.raises(ValueError, match="names the file's columns"):
        make(None, R[:3], path=tmp_path / "t.csv")
