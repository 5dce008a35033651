"""A file as people really save it gives the same bandit as a clean one, or a clear refusal."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import smooth_bandit_env  # noqa: F401
from smooth_bandit_env.dataset import limits

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:.*taken as the label")

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "Größe": RNG.normal(1.7, 0.1, 24).round(2),
        "income": RNG.integers(500, 9_000, 24),
        "balance": RNG.normal(0, 3_000, 24).round(2),
        "Plan": RNG.choice(["básico", "café plus", "pro"], 24),
    }
)
CLEAN = FRAME.to_csv(index=False, lineterminator="\n")
HEADER, BODY = CLEAN.split("\n", 1)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
GROUPED = FRAME.assign(
    income=FRAME.income.map("{:,}".format), balance=FRAME.balance.map("{:,.2f}".format)
)


def from_arrays(frame):
    env = gym.make("SmoothBanditDataset-v0", contexts=frame.iloc[:, :-1], labels=frame.iloc[:, -1])
    return env.unwrapped.instance


@pytest.fixture
def read(tmp_path):
    def read(content, **keywords):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return gym.make("SmoothBanditDataset-v0", path=path, **keywords).unwrapped.instance

    return read


SAME = {
    "clean": CLEAN,
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "semicolons": EUROPEAN,
    "excel": f"sep=;\n{EUROPEAN};;;\n".replace("\n", "\r\n").encode("cp1252"),
    "tabs": EUROPEAN.replace(";", "\t").encode("utf-16"),
    "bars": CLEAN.replace(",", "|"),
    "aligned": CLEAN.replace("café plus", '"café plus"').replace(",", " \t  "),
    "old mac": CLEAN.replace("\n", "\r"),
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "empty rows": "\n \n" + CLEAN.replace("\n", "\n\n,,,\n"),
    "title": f"Customers, May 2024\n\n{CLEAN}",
    "padded titles": f"Customers,,,\nExported:,2024-05-01,,\n,,,\n{CLEAN}",
    "title one cell short": f"Customers, north, draft\n{CLEAN}",
    "spaces": CLEAN.replace(",", " ,\u00a0").replace("\n", " \n"),
    "quoted": FRAME.to_csv(index=False, quoting=1),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators below the header": f"{HEADER}\n" + BODY.replace("\n", ",\n"),
    "pandas index": FRAME.to_csv(),
    "R row names": FRAME.to_csv(index_label=False),
    "grouped": GROUPED.to_csv(index=False),
    "grouped with points": GROUPED.to_csv(index=False, sep=";").translate({44: 46, 46: 44}),
    "one column with the other mark": FRAME.astype({"Größe": str}).to_csv(sep=";", decimal=","),
    "units": FRAME.assign(income=FRAME.income.map("{} kr".format)).to_csv(index=False),
    "currency and minus": FRAME.assign(
        balance=FRAME.balance.map("{} €".format).str.replace("-", "−")
    ).to_csv(index=False),
    "totals": CLEAN + "Total,99999,1234.5,\n",
    "a slip in one label": CLEAN.replace("pro\n", "PRO.\n", 1),
    "decomposed accents": CLEAN.replace("é", "e\u0301", 2),
}


@pytest.mark.parametrize("label", [None, "plan "])
@pytest.mark.parametrize("variant", SAME)
def test_variants_equal_the_frame(read, variant, label):
    found, expected = read(SAME[variant], label=label), from_arrays(FRAME)
    assert (found.features, found.classes) == (expected.features, expected.classes)
    np.testing.assert_array_equal(found.contexts, expected.contexts)
    np.testing.assert_array_equal(found.arms, expected.arms)


NUMBERS = pd.DataFrame(RNG.normal(size=(20, 3))).assign(y=np.arange(20) % 3)


@pytest.mark.parametrize(
    "header", ["", "A title\n", "0,1,2,3\n", "0,1,2,y\n", "# a,b,c,d\n", '"a\nin cm",b,c,d\n']
)
def test_the_first_row_of_numbers_is_never_lost_or_invented(read, header):
    found = read(header + NUMBERS.to_csv(index=False, header=False))
    np.testing.assert_array_equal(found.contexts, from_arrays(NUMBERS).contexts)


def test_headers_above_text_alone(read):
    body = "red,round,apple\nyellow,long,banana\n" * 3
    assert len(read(body).arms) == len(read("colour,shape,fruit\n" + body).arms) == 6
    assert len(read(body, header=True).arms) == 5


def test_choosing_the_label(read):
    text = FRAME.iloc[:, ::-1].to_csv(index=False)
    classes = from_arrays(FRAME).classes
    assert read(text, label="0").classes == read(text, label=-4).classes == classes
    assert read(text.replace("Plan", "Label")).classes == classes


@pytest.mark.parametrize(
    ("encoding", "name", "classes"),
    [("cp1251", "Решение", ("одобрено", "отказано")), ("cp1250", "Třída", ("dobrý", "špatný"))],
)
def test_other_code_pages(read, encoding, name, classes):
    text = f"x;{name}\n" + "".join(f"{i},5;{classes[i % 2]}\n" for i in range(8))
    with pytest.warns(UserWarning, match=f"read as {encoding}"):
        found = read(text.encode(encoding), label=name.lower())
    assert found.classes == classes
    assert f"read as {encoding}" in found.summary


def test_a_doubtful_mark_is_refused_until_it_is_given(read):
    text = "x;y\n500;a\n1.500;b\n2.500;a\n"
    with pytest.raises(ValueError, match=r"'1.500' could be.*decimal="):
        read(text)
    assert read(text, decimal="comma").contexts.ravel().tolist() == [0, 0.5, 1]
    assert read(text, decimal=".").contexts.argmax() == 0


def test_messages_count_rows_as_a_spreadsheet_does(read):
    found = read("Title\n\nx,y\n1,a\n\n?,b\n3,a\n4,\n")
    assert "median: 'x' (row 6)" in found.summary
    assert "without a label: 8" in found.summary
    assert found.contexts.ravel().tolist() == [0, 0.5, 1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "1.7,#DIV/0!,3,pro\n", "Row 26, column 'income': '#DIV/0!' is not a number"),
        (EUROPEAN + "1.7;600;3;pro\n", "Row 26, column 'Größe'.*decimal mark"),
        (CLEAN + "1.7,3,pro\n", "Row 26 has 3 cell"),
        (CLEAN + "1,7,600,3,pro\n", "Row 26 has 5 cell"),
        ("1.7,3,pro\n" + BODY, "Row 1 has 3 cell"),
        (CLEAN + CLEAN, "Row 26, column 'Größe'"),
        (CLEAN + '1.7,600,3,"pro\n1.7,600,3,pro\n', "quotation mark"),
        ("oops,2,0\n" + "1,2,0\n3,4,1\n" * 3, "Row 1 has text.*header=True"),
        (CLEAN.encode() + b"1.7,600,3,caf\xe9\n", "Line 26 .* not valid utf-8"),
        (b"PK\x03\x04\x14\x00", "workbook"),
        (HEADER, "no rows"),
        ("", "no table"),
        ("x\n1\n2\n", "no table"),
        ("0," * 6_000, "limit of 5,000"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 60 else "",
)
def test_refusals(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_too_many_rows_are_refused_before_parsing(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 20)
    with pytest.raises(ValueError, match="over the limit of 20"):
        read(CLEAN + '"never closed')


def test_a_missing_or_huge_file(tmp_path):
    path = tmp_path / "table.csv"
    with pytest.raises(FileNotFoundError, match=r"table\.csv"):
        gym.make("SmoothBanditDataset-v0", path=str(path))
    with path.open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(ValueError, match="limit of 1 GiB"):
        gym.make("SmoothBanditDataset-v0", path=str(path))


def test_a_separator_inside_every_row_of_text_is_not_taken(read):
    found = read("x,tags,y\n" + "".join(f"{i}.5,a;b{i % 3},{i % 2}\n" for i in range(12)))
    assert (found.features[0], found.classes) == ("x", (0, 1))


@pytest.mark.parametrize("seed", range(40))
def test_random_tables_in_random_dialects(read, seed):
    rng = np.random.default_rng(seed)
    rows = rng.choice([12, 40, 600])
    kinds = [
        lambda: rng.normal(0, 10 ** rng.uniform(-6, 6), rows),
        lambda: np.where(rng.random(rows) < 0.1, np.nan, rng.random(rows).round(2)),
        lambda: rng.integers(-3, 3, rows),
        lambda: rng.permutation(np.resize(['say "a"', "b, c", "d; e\nf"], rows)),
    ]
    frame = pd.DataFrame({f"c{i}": rng.choice(kinds)() for i in range(rng.integers(1, 6))})
    frame["y"] = np.resize([["no", "yes"], [0, 1, 2]][rng.integers(2)], rows)
    separator, decimal = rng.choice([",.", ";,", ";.", "\t.", "\t,", "|."])
    text = frame.to_csv(
        index=False,
        header=bool(rng.integers(2)),
        sep=separator,
        decimal=decimal,
        lineterminator=str(rng.choice(["\n", "\r\n", "\n\n"])),
    )
    found, expected = read(rng.choice(["", "Report for May\n"]) + text), from_arrays(frame)
    np.testing.assert_array_equal(found.contexts, expected.contexts)
    np.testing.assert_array_equal(found.arms, expected.arms)
