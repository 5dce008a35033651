"""A table's instance turns new raw rows into contexts."""

import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import smooth_bandit_env  # noqa: F401

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TABLE = pd.DataFrame(
    {
        "id": range(100, 106),
        "size": [10, 20, 15, 50, None, 40],
        "colour": ["red", "blue", "green", "red", "blue", "red"],
        "label": ["a", "b"] * 3,
        "smoker": ["no", "yes", "yes", "no", "no", "no"],
    }
)
NEW = pd.DataFrame({"size": [15.5, 40], "colour": ["green", "red"], "smoker": ["yes", "no"]})
EXPECTED = [[0.1375, 0, 1, 0, 1], [0.75, 0, 0, 1, 0]]
X = np.random.default_rng(0).standard_cauchy((200, 4))
Y = X[:, 0] > 0


def instance(**keywords):
    return gym.make("SmoothBanditDataset-v0", **keywords).unwrapped.instance


@pytest.fixture
def read():
    return instance(contexts=TABLE, label="label")


@pytest.mark.parametrize(
    "rows",
    [
        NEW,
        NEW.iloc[:, ::-1].assign(remark="unused").rename(columns=str.upper),
        NEW.astype({"colour": "category", "size": str}),
        NEW.to_dict("list"),
        NEW.to_dict("records"),
        NEW.iloc[:, ::-1].to_records(),
        list(NEW.iloc[:, ::-1].itertuples()),
        [row for _, row in NEW.iloc[:, ::-1].iterrows()],
        NEW.to_numpy(),
        [[0, 15.5, "green", "yes"], [1, 40, "red", "no"]],
        [[0, 15.5, " GREEN", None, "Yes"], [1, 40, "red", None, "no"]],
    ],
)
def test_forms_of_rows(read, rows):
    np.testing.assert_allclose(read.transform(rows), EXPECTED)


@pytest.mark.parametrize(
    "row", [NEW.iloc[1], next(NEW[1:].itertuples()), NEW.iloc[1].to_dict(), [40, "red", "no"]]
)
def test_one_row_gives_one_context(read, row):
    assert read.transform(row).tolist() == EXPECTED[1]


def test_no_rows_give_no_contexts(read):
    assert read.transform(NEW[:0]).shape == read.transform([]).shape == (0, 5)


def test_values_that_the_table_did_not_have(read):
    rows = {"size": [-7, 1e9, None], "colour": ["red", None, "?"], "smoker": ["no", "no", None]}
    expected = [[0, 0, 0, 1, 0], [1, 0, 0, 0, 0], [0.25, 0, 0, 0, 0.5]]
    assert read.transform(rows).tolist() == expected
    with pytest.warns(UserWarning, match=r"'colour' holds 'pink' \(first in row 1\)") as caught:
        assert read.transform(NEW.assign(colour=["red", "pink"]))[1].tolist() == [0.75, 0, 0, 0, 0]
    assert caught[0].filename == __file__


@pytest.mark.parametrize("dim", [None, 2])
def test_the_tables_own_rows_give_its_contexts(dim):
    read = pickle.loads(pickle.dumps(instance(contexts=X, labels=Y, dim=dim)))
    for rows in (X, sparse.csr_matrix(X), pd.DataFrame(X, columns=list("pqrs"))):
        np.testing.assert_array_equal(read.transform(rows), read.contexts)
    np.testing.assert_allclose([read.transform(row) for row in X[:9]], read.contexts[:9])


def test_rows_need_no_rewards():
    read = instance(contexts=X, rewards=[0, 2])
    for rows in (X, X[:, [1, 3]], pd.DataFrame(X[:, [1, 3]]), pd.DataFrame(X)[[3, 1]]):
        np.testing.assert_array_equal(read.transform(rows), read.contexts)


@pytest.mark.parametrize("dialect", [{}, {"sep": ";", "decimal": ","}, {"encoding": "utf-16"}])
def test_a_file_may_be_written_otherwise_than_the_table(read, tmp_path, dialect):
    NEW.to_csv(tmp_path / "new.csv", index=False, **dialect)
    np.testing.assert_allclose(read.transform(tmp_path / "new.csv"), EXPECTED)


@pytest.mark.parametrize(
    ("table", "new", "expected"),
    [
        ("x;w;label\n0,5;2 kg;a\n2.000,5;4 kg;b\n", "x;w\n1.000;3 kg\n", [999.5 / 2000, 0.5]),
        ("a,0,red\nb,4,blue\na,2,red\nb,2,red\n", "1,blue\n", [0.25, 0]),
        ("0,1,2\na,0.5,4\nb,2.5,8\na,0.5,4\nb,2.5,8\n", "0,1\n1.5,5\n", [0.5, 0.25]),
        ("0 1:2 3:4\n1 2:2\n0 1:4\n", "0 1:1\n", [0.25, 0, 0]),
        ("x,n,label\n0,01,a\n1,4+,b\n" + "1,02,b\n" * 4, "x,n\n1,02\n", [1, 0, 1, 0]),
        ("x,t,label\n0,TRUE,a\n1,FALSE,b\n1,?,b\n", "x,t\n1,TRUE\n", [1, 0, 1]),
    ],
    ids=["marks and units", "no header", "numbered", "libsvm", "categories as numbers", "booleans"],
)
def test_a_short_file_is_read_as_the_table_was(tmp_path, table, new, expected):
    (tmp_path / "table").write_text(table)
    (tmp_path / "new").write_text(new)
    read = instance(path=tmp_path / "table", label=None if "label" in table else 0)
    np.testing.assert_array_equal(read.transform(tmp_path / "table"), read.contexts)
    np.testing.assert_allclose(read.transform(str(tmp_path / "new")), [expected])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (NEW.drop(columns="size"), "no column 'size'.*need 'size', 'colour', 'smoker'"),
        (pd.concat([NEW, NEW["size"]], axis=1), "Several columns are named 'size'"),
        (NEW.assign(size=["1", "big"]), "Row 1, column 'size': 'big' is not a number"),
        (NEW.assign(size=[np.inf, 1]), "Row 0, column 'size'.*infinite"),
        ([[1, "red"]], "2 column.*not 5 or 4 or 3"),
        ([[1, "red", "no"], [1]], "differ in length"),
        (np.zeros((2, 3, 1)), "shape"),
        (sparse.coo_matrix((10**6, 10**3)), "over the limit"),
    ],
)
def test_refusals(read, rows, message):
    with pytest.raises(ValueError, match=message):
        read.transform(rows)


def test_an_instance_that_was_saved_without_its_rules_plays_but_cannot_transform(read):
    old = pickle.loads(pickle.dumps(read))
    del vars(old)["encoder"], vars(old)["rewards"]
    np.testing.assert_equal(old.draw_block(0, 0, 9), read.draw_block(0, 0, 9))
    with pytest.raises(ValueError, match="Make it again"):
        old.transform(NEW)
