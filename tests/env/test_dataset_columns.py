"""Which column is the label, which are features, and whether the advice about them works."""

import re
import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import smooth_bandit_env  # noqa: F401
from smooth_bandit_benchmarks.real_tables import table_envs

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

N = 60
RNG = np.random.default_rng(0)
SIZE = RNG.random(N).round(3)
TREE = RNG.choice(["ash", "fir"], N)
COLOUR = RNG.choice(["red", "green", "blue"], N)
COUNT = RNG.integers(0, 4, N)
FLAG = RNG.integers(0, 2, N)
YEAR = RNG.integers(2001, 2004, N)
VOTES = {f"vote{i}": RNG.choice(["n", "y"], N) for i in range(4)}


@pytest.fixture
def read(tmp_path):
    def read(table, names=True, **keywords):
        pd.DataFrame(table).to_csv(tmp_path / "t.csv", index=False, header=names)
        env = gym.make("SmoothBanditDataset-v0", path=tmp_path / "t.csv", **keywords)
        return env.unwrapped.instance

    return read


@pytest.mark.parametrize(
    "table",
    [
        *({name: TREE, "size": SIZE, "n": COUNT} for name in ("class", "CLASS:", "classLabel")),
        {"size": SIZE, "Labels": TREE, "year": YEAR},
        {"class": TREE, "size": SIZE, "colour": COLOUR},
        {"class": TREE, "x": SIZE, "y": COUNT},
        {"class": TREE, "n": COUNT, "response": SIZE},
        {"class": COLOUR, "target": TREE, "size": SIZE},
    ],
    ids=",".join,
)
def test_a_column_named_as_the_label_is_taken_without_a_warning(read, table):
    assert read(table).classes == ("ash", "fir")


@pytest.mark.parametrize(
    ("table", "names", "taken"),
    [
        ({"colour": COLOUR, "size": SIZE, "tree": TREE}, True, "tree"),
        ({"type": COLOUR, "size": SIZE, "outcome": TREE}, True, "outcome"),
        ({"size": SIZE, "y": FLAG}, True, "y"),
        ({"class": COLOUR, "size": SIZE, "survived": FLAG}, True, "survived"),
        ({"class": SIZE, "n": COUNT, "tree": TREE}, True, "tree"),
        ({"class": TREE, "labels": COLOUR, "size": SIZE}, True, "class"),
        ({"size": SIZE, "class_0": FLAG, "class_1": 1 - FLAG}, True, "class_1"),
        ({"size": SIZE, "arm": COUNT, "reward": FLAG, "p": 0.25 + FLAG / 2}, True, "p"),
        ({"a": SIZE, "b": TREE}, False, "1"),
    ],
)
def test_any_other_label_is_a_guess_that_warns_until_it_is_given(read, table, names, taken):
    advice = rf"'{taken}' was taken .* guess.*--label.*--rewards.*smooth-bandit evaluate.*read_log"
    with pytest.warns(UserWarning, match=advice) as caught:
        guessed = read(table, names)
    assert [warning.filename for warning in caught] == [__file__]
    assert f"The label is column '{taken}' (a guess)." in guessed.summary
    np.testing.assert_array_equal(read(table, names, label=taken).arms, guessed.arms)


def test_a_refused_label_says_that_it_was_a_guess(read):
    with pytest.raises(ValueError, match=r"continuous.*a guess.*--rewards"):
        read({"tree": TREE, "size": SIZE})


def test_the_command_warns_of_a_guess_once(cli, tmp_path):
    pd.DataFrame({"size": SIZE, "tree": TREE}).to_csv(tmp_path / "t.csv", index=False)
    quick = ("--agent", "uniform", "--seeds", 1, "--horizon", 10, "--horizon", 20)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        result = cli("compare", "--data", "t.csv", *quick)
    assert result.exit_code == 0 and "--rewards" not in result.stdout
    assert sum("--rewards" in str(warning.message) for warning in caught) == 1


def test_a_suite_takes_a_guessed_label_only_if_it_has_the_published_classes(tmp_path):
    table = pd.DataFrame({"size": SIZE, "income": np.where(FLAG, ">50K", "<=50K")})
    table.to_csv(tmp_path / "adult.data", index=False, header=False)
    with pytest.warns(UserWarning, match="adult.data.*a guess"):
        env = table_envs(("adult",), N, tmp_path)["adult"]
    np.testing.assert_array_equal(env.instance.arms, FLAG)
    table.assign(tree=TREE).to_csv(tmp_path / "adult.data", index=False, header=False)
    with pytest.raises(ValueError, match="name its label column `label`"):
        table_envs(("adult",), N, tmp_path)


def with_words(numbers, words):
    return [*words, *map(str, numbers[len(words) :])]


@pytest.mark.parametrize("words", [["more"] * 15, ["several"] * 2, ["4+"]])
def test_counts_with_a_word_are_categories(read, words):
    found = read({"n": with_words(COUNT, words), "label": TREE})
    assert found.features == ("n=0", "n=1", "n=2", "n=3", f"n={words[0]}")
    assert found.contexts[:, -1].sum() == len(words)


def test_codes_are_left_out_with_a_note(read):
    codes = with_words(1_000 + 7 * np.arange(N), [f"A/{i}" for i in range(6)])
    found = read({"size": SIZE, "ticket": codes, "label": TREE})
    assert found.features == ("size",)
    assert "Left out as a mix of whole numbers and text: 'ticket'" in found.summary


def test_losing_a_measurement_warns(read):
    with pytest.warns(UserWarning, match="'size' is left out"):
        found = read({"size": with_words(SIZE, ["trace"] * 9), "n": COUNT, "label": TREE})
    assert found.features == ("n",)


@pytest.mark.parametrize(
    ("numbers", "words"),
    [
        (COUNT, ["2o"]),
        (COUNT, ["2o", "l"]),
        (COUNT, ["#REF!"] * 20),
        (COUNT, ["n"] * 4),
        (SIZE, ["oops"] * 2),
        (7 * np.arange(600), ["1o", "2o", "3o", "4o"]),
        (SIZE, ["0..1", "O.2", "0.3x", "0.4.", "l.5"]),
        (SIZE, [f"0,{i}" for i in range(20)]),
    ],
)
def test_slips_among_numbers_are_refused(read, numbers, words):
    with pytest.raises(ValueError, match=f"Row 2, column 'n': '{re.escape(words[0])}' is not a"):
        read({"n": with_words(numbers, words), "label": np.resize(TREE, len(numbers))})


GAPPED = np.delete(np.arange(1, N + 4), [5, 20, 21])


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("row.names", 9 * GAPPED),
        ("Sr. No.", 9 * GAPPED),
        ("X", GAPPED),
        ("entry", 500 + GAPPED),
        ("sample", RNG.permutation(80)[:N]),
    ],
)
def test_row_counters_are_left_out_unless_chosen(read, name, values):
    table = {name: values, "size": SIZE, "label": TREE}
    assert read(table).features == ("size",)
    assert read(table, columns=[name]).features == (name,)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("year", 1950 + GAPPED),
        ("dose", 5 * GAPPED),
        ("score", np.sort(RNG.integers(0, N, N))),
        ("weight", 200 + RNG.permutation(80)[:N]),
    ],
)
def test_features_that_resemble_counters_stay(read, name, values):
    assert read({name: values, "size": SIZE, "label": TREE}).features == (name, "size")


def test_a_lone_feature_with_gaps_is_no_counter(read):
    assert read({"x": GAPPED, "label": TREE}).features == ("x",)


def test_columns_as_one_string(read):
    table = {"a": SIZE, "b, c": COUNT, "d": FLAG, "label": TREE}
    assert read(table, columns="D, a").features == read(table, columns="2,0").features == ("d", "a")
    assert read(table, columns="b, c").features == ("b, c",)
    assert read(table, columns='a,"b, c"').features == ("a", "b, c")


def test_a_class_called_total_is_no_row_of_totals(read):
    found = read({"class": ["partial", "total"] * (N // 2), "size": SIZE})
    assert len(found.arms) == N
    found = read({"class": [*TREE[1:], "Total"], "size": SIZE})
    assert (len(found.arms), found.classes) == (N - 1, ("ash", "fir"))


def test_other_spellings_of_numbers(read):
    found = read({"x": ["2.50-", "０．００", "2.50", "7.50"], "label": ["ash", "fir"] * 2})
    assert found.contexts.ravel().tolist() == [0, 0.25, 0.5, 1]


@pytest.mark.parametrize(
    "content",
    [
        "x;label\n500;a\n1.500;b\n2.500;a\n",
        "x,2020,label\n" + "1,2,0\n3,4,1\n" * 3,
        pd.DataFrame(np.random.default_rng(0).random((24, 1_001)).round(1))
        .add_prefix("x")
        .assign(label=TREE[:24])
        .to_csv(index=False),
    ],
    ids=["decimal", "header", "dim"],
)
def test_advice_works_on_the_command_line(cli, tmp_path, content):
    (tmp_path / "t.csv").write_text(content)
    quick = ("compare", "--agent", "uniform", "--seeds", 1)
    refused = cli(*quick, "--data", "t.csv")
    advice = re.search(r"--env (\S+)", refused.output)[1].replace("FILE", "t.csv")
    assert (refused.exit_code, cli(*quick, "--env", advice).exit_code) == (1, 0)
