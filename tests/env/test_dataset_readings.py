"""A reader keeps apart what differs, believes what a file declares, and says when it guesses."""

import io
import itertools
import json
import re
import zipfile

import gymnasium as gym
import numpy as np
import openpyxl
import pandas as pd
import pytest

import smooth_bandit_env  # noqa: F401
from smooth_bandit_env.dataset.cells import parse_column
from smooth_bandit_env.dataset.reader import read_table

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:.*taken as the label")

X = np.random.default_rng(0).random(60).round(3)


def make(**keywords):
    return gym.make("SmoothBanditDataset-v0", **keywords).unwrapped.instance


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        (tmp_path / "table").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "table"

    return saved


@pytest.fixture
def read(saved):
    return lambda content, **keywords: make(path=saved(content), **keywords)


def cycled(values):
    return list(itertools.islice(itertools.cycle(values), len(X)))


def pairs(labels):
    return zip(X.tolist(), cycled(labels), strict=True)


def as_csv(labels):
    return "x,label\n" + "".join(f"{x},{label}\n" for x, label in pairs(labels))


def as_arff(labels, declared=None):
    head = f"@relation r\n@attribute x real\n@attribute label {{{','.join(declared or labels)}}}\n"
    return f"{head}@data\n" + as_csv(labels).partition("\n")[2]


def as_lines(rows):
    return "".join(json.dumps(row) + "\n" for row in rows)


def as_parquet(labels):
    pyarrow = pytest.importorskip("pyarrow")
    buffer, table = io.BytesIO(), pyarrow.table({"x": X, "label": labels})
    pytest.importorskip("pyarrow.parquet").write_table(table, buffer)
    return buffer.getvalue()


LONG = [1_700_000_000_000_000_001, 1_700_000_000_000_000_002, 1_700_000_000_000_000_003]
ID_WRITERS = {
    "csv": lambda ids: as_csv(["" if i is None else i for i in ids]),
    "json": lambda ids: as_lines({"x": x, "label": i} for x, i in pairs(ids)),
    "parquet": lambda ids: as_parquet(cycled(ids)),
    "libsvm": lambda ids: "".join(f"{i} 1:{x}\n" for x, i in pairs(ids) if i),
}


@pytest.mark.parametrize("gap", [[], [None]])
@pytest.mark.parametrize("form", ID_WRITERS)
def test_long_ids_stay_exact(read, form, gap):
    found = read(ID_WRITERS[form](LONG[::-1] + gap))
    assert found.classes == tuple(LONG)
    assert found.arms[:4].tolist() == [2, 1, 0, 2]


@pytest.mark.parametrize("ids", [LONG, [-(2**62) - 1, -(2**62), 5], [9, 10**30, 10**30 + 1]])
def test_long_ids_of_any_size(read, ids):
    assert make(contexts=X, labels=cycled(ids)).classes == read(as_csv(ids)).classes == tuple(ids)


@pytest.mark.parametrize(
    "labels", [("3.1", "3.10", "3.9"), ("007", "07", "7"), ("1000", "10E2", "1E3"), ("$5", "5")]
)
def test_labels_that_are_equal_only_as_numbers_stay_apart(read, labels):
    for found in make(contexts=X, labels=cycled(labels)), read(as_csv(labels)):
        assert found.classes == labels
        assert "kept apart" in found.summary
    assert read(as_arff(labels)).classes == labels


def test_spellings_of_one_whole_number_are_one_label(read):
    found = read(as_csv(["1", "+1", "1.0", "-1", "-1.00", "1 "]))
    assert (found.classes, found.arms[:6].tolist()) == ((-1, 1), [1, 1, 1, 0, 0, 1])


def test_a_feature_may_spell_a_number_in_two_ways(read):
    found = read("x,label\n" + "0.5,a\n0.50,b\n0,a\n2.0,b\n")
    assert found.contexts.ravel().tolist() == [0.25, 0.25, 0, 1]


@pytest.mark.parametrize(
    "classes", [("AS", "EU", "NA"), ("1", "2", "none"), ("alt", "null"), ("AB", "Ab", "cd")]
)
def test_declared_classes_are_all_kept(read, classes):
    frame = pd.DataFrame({"x": X, "label": pd.Categorical(cycled(classes))})
    for found in read(as_arff(classes)), make(contexts=frame, label="label"):
        assert (found.classes, len(found.arms)) == (classes, 60)
    pytest.importorskip("pyarrow")
    assert read(frame.to_parquet()).classes == classes


def test_a_declared_category_of_a_feature_is_kept(read):
    text = as_arff(["NA", "EU", "AS"]).replace("@data", "@attribute y {0,1}\n@data")
    text = re.sub(r"(?m)^(0\.\d*(\d),\w+)$", lambda row: f"{row[1]},{int(row[2]) % 2}", text)
    assert read(text, label="y").features == ("x", "label=AS", "label=EU", "label=NA")


def test_what_is_not_declared_is_missing_and_the_summary_says_so(read):
    assert len(read(as_arff(["NA", "EU", "?", "null"], ["NA", "EU"])).arms) == 30
    for content in as_csv(["NA", "EU", "AS"]), as_parquet(cycled(["NA", "EU", "AS"])):
        found = read(content)
        assert (found.classes, len(found.arms)) == (("AS", "EU"), 40)
        assert "Read 'NA' as missing" in found.summary


@pytest.mark.parametrize("null", ["\\N", "(null)", "[NULL]", "<null>", "n.a.", "-nan"])
def test_a_databases_null_is_missing(read, null):
    found = read(f"x,label\n{null},p\n0,q\n1,{null}\n4,p\n1,q\n")
    assert (found.classes, found.contexts.ravel().tolist()) == (("p", "q"), [0.25, 0, 1, 0.25])


@pytest.mark.parametrize("joint", ["; ", "/", ", ", ",1,"])
def test_lists_of_codes_are_left_out(read, joint):
    lists = [f"{a}{joint}{b}" for a, b in itertools.combinations(range(1, 8), 2)]
    codes = ["2,5", *lists, *(str(i % 8) for i in range(38))]
    frame = pd.DataFrame({"x": X, "reason": codes, "label": cycled("ab")})
    found = read(frame.to_csv(index=False))
    assert (found.features, len(found.arms)) == (("x",), 60)


def test_a_few_commas_among_whole_numbers_are_a_guess():
    column = parse_column("reason", pd.Series(["1", "2,5", "3", "2"]), ".")
    assert column.values.tolist() == [1, 2.5, 3, 2]
    assert "'2,5' was read as a number with a decimal comma" in column.doubt
    assert not parse_column("size", pd.Series(["1,5", "2,5", "3"]), ".").doubt


CARS = [
    ",".join(row)
    for row in itertools.product(
        ["low", "high", ""], ["5more", "2", "3", "4"], ["more", "2", "4"], ["bad", "good"]
    )
]
TABLES = {
    "words among counts": CARS,
    "a rare category": [f"{x},{1 - x:.3f},{i % 2},a,{i % 3}" for i, x in enumerate(X)]
    + ["0.5,0.5,1,rare,2"],
    "a rare bound": [f"{i % 4},{x},{'ab'[i % 2]}" for i, x in enumerate(X)] + ["4+,0.5,a"],
    "codes": [f"{'A/' * (i % 5 == 0)}{900 + 7 * i},{x},{i % 2}" for i, x in enumerate(X)],
    "counts from 0": [f"{i},{1 + i % 3},{'ab'[i % 2]}" for i in range(30)],
    "truth and units": [f"{'TRUE' if i % 3 else 'FALSE'},{i % 7} kg,{i % 2}" for i in range(30)],
}


@pytest.mark.parametrize("table", TABLES)
def test_a_row_of_data_is_data_wherever_it_stands(saved, table):
    rows = TABLES[table]
    for top in range(len(rows)):
        path = saved("\n".join(rows[top:] + rows[:top]))
        found = read_table(path, None, None, None, None)
        assert (len(found.cells), found.doubts) == (len(rows), []), rows[top]


def test_the_whole_of_a_sorted_file_decides_its_header(read):
    rows = (
        ["more,a,yes"] + [f"{i % 3},b,no" for i in range(3_000)] + ["more,a,yes", "more,b,no"] * 99
    )
    assert len(read("\n".join(rows)).arms) == len(read("\n".join(["n,k,y", *rows])).arms) == 3_199


@pytest.mark.parametrize(
    ("content", "rows", "guess"),
    [
        (as_csv("ny").replace("label", "y"), 60, "the header"),
        (as_csv("ab").replace("x,label", "2020,label"), 60, "the header"),
        (as_csv("ab").replace("x,label", "0.5,c"), 61, "data"),
    ],
    ids=["a name is a value", "a year", "a class of one row"],
)
def test_a_close_call_on_the_header_warns(read, content, rows, guess):
    with pytest.warns(UserWarning, match=f"Row 1 was read as {guess}, but that is a guess"):
        assert len(read(content).arms) == rows
    assert len(read(content, header=guess != "data").arms) == rows


def test_a_header_that_is_repeated_often_is_still_refused(read):
    with pytest.raises(ValueError, match="Row 62, column 'x': 'x' is not a number"):
        read(as_csv("ab") * 5)


ROWS = [{"a": 0.0, "b": "u", "label": "no"}, {"label": "yes", "b": "v", "a": 4}] * 2 + [
    {"a": None, "b": "u", "label": "no"},
    {"b": "v", "a": 1.0, "label": "yes"},
    {"a": 3.0, "b": "v"},
]


@pytest.mark.parametrize(
    "text",
    [
        as_lines(ROWS),
        "\ufeff# An export\n" + as_lines(ROWS).replace("\n", ",\r\n\r\n"),
        json.dumps(ROWS),
        "// An export\n" + json.dumps(ROWS, indent=2),
        "\n".join(json.dumps(row, indent=2) for row in ROWS),
        as_lines([["a", "b", "label"], *([r["a"], r["b"], r.get("label")] for r in ROWS)]),
    ],
    ids=["lines", "untidy lines", "list", "indented list", "indented objects", "lists"],
)
def test_json(read, text):
    found = read(text)
    assert (found.features, found.classes) == (("a", "b=v"), ("no", "yes"))
    assert found.contexts.tolist() == [[0, 0], [1, 1], [0, 0], [1, 1], [0.25, 0], [0.25, 1]]


def test_nested_json_becomes_columns(saved):
    rows = [
        {"context": {"x": [0.1, 0.2], "user": {"age": 30}}, "arm": 1},
        {"context": None, "arm": 0},
        {"context": {"x": [0.3, 0.4], "user": {}}, "arm": 2, "late": 5},
    ]
    table = read_table(saved("\n" + as_lines(rows)), None, None, None, None)
    assert table.names == ["context.x.0", "context.x.1", "context.user.age", "arm", "late"]
    assert table.cells.index.tolist() == [2, 3, 4]
    expected = [[0.1, 0.2, 30, 1, -1], [-1, -1, -1, 0, -1], [0.3, 0.4, -1, 2, 5]]
    assert table.cells.fillna(-1).to_numpy().tolist() == expected


def test_lists_of_unequal_length_are_no_features(read):
    rows = ({"x": x, "seen": [7] * (1 + y), "label": y} for x, y in pairs([0, 1]))
    with pytest.warns(UserWarning, match="'seen' differ in length"):
        assert read(as_lines(rows)).features == ("x",)


@pytest.mark.parametrize(
    ("message", "text"),
    [
        ("Line 8 is not valid JSON", as_lines(ROWS) + '{"a": 1, "b'),
        ("Line 1 is not valid JSON", "\n".join(map(str, ROWS))),
        ("Row 8 is not a JSON object", as_lines([*ROWS, 3])),
        ("Row 2 is not a flat list", as_lines([[1, 2, 0], [1, 2]])),
        ("two fields 'a.b'", as_lines([{"a.b": 1, "a": {"b": 2}}] * 2)),
        ("not a list of rows", pd.DataFrame(ROWS).to_json()),
        ("not a list of rows", json.dumps({"data": ROWS}, indent=1)),
        ("nested too deeply", "[" * 10**5),
        ("limit of 5,000", as_lines({f"k{i}": 1} for i in range(6_000))),
        ("Vowpal Wabbit", "1 | u:0 v:0.5\n2 | u:1 v:2\n" * 3),
        ("Vowpal Wabbit", "1:0.5:0.25 |user age:3 tom |item sports\n" * 3),
        ("Vowpal Wabbit", "-1 2.0 'first|words a fine film\n1 |words dull\n" * 3),
        ("Vowpal Wabbit", "shared |User tom\n0:1:0.5 |Action a=x\n|Action a=y\n\n" * 3),
        ("Vowpal Wabbit", "1 | 1:0.5 2:0.25\n" * 3),
        ("Vowpal Wabbit", "cat | u:0 v:0.5\ndog | u:1 v:2\n" * 3),
        ("Vowpal Wabbit", "1:0:0.5 | a\n2:1:0.5 | b\n" * 3),
        ("Row 1 is not a flat list", "[[], []]"),
        ("fastText", "__label__a good film\n__label__b bad film\n"),
        ("LIBFFM", "1 0:1:0.5 1:7:1\n0 0:2:0.5 1:8:1\n"),
        ("name=value", "x=0.5 n=2 label=a\nx=0.25 n=3 label=b\n"),
        ("name:value", "x:0.5\tlabel:a\nx:0.25\tlabel:b\n"),
        ("web page", "<!DOCTYPE html>\n<html>\n<p>a, b</p>\n<p>c, d</p>\n"),
        ("XML", pd.DataFrame(ROWS).to_xml(parser="etree")),
        ("Git LFS", "version https://git-lfs.github.com/spec/v1\noid sha256:4d\nsize 12\n"),
        ("Matrix Market", "%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 5\n2 2 6\n"),
        ("SQL", "-- A dump\nINSERT INTO t VALUES (0.5,'a');\nINSERT INTO t VALUES (0.7,'b');\n"),
        ("Markdown", "| x | label |\n|---:|:---|\n| 0.5 | a |\n| 0.7 | b |\n"),
        ("drawn table", "  x  | label\n-----+-------\n 0.5 | a\n 0.7 | b\n(2 rows)\n"),
        ("YAML", "- x: 0.5\n  label: a\n- x: 0.7\n  label: b\n"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_name_the_cause(read, message, text):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize(
    "row",
    [
        "{x} | 10:30 | {y}",
        "{x}|New York|{y}",
        "{x}  |New York |{y}",
        "|{x}|{y}",
        "{{AB-12}},{x},{y}",
        "[1-5],{x},{y}",
        "<5,{x},{y}",
        "[1, 2]\t{x}\t{y}\t[3, 4]\t{y}",
        "soil=clay,side=north,{x},{y}",
        "insert into t values (1),{x},{y}",
    ],
)
def test_tables_that_resemble_other_formats_are_read(read, row):
    found = read("\n".join(row.format(x=x, y=y) for x, y in pairs("ab")))
    assert (found.classes, len(found.arms)) == (("a", "b"), 60)


def test_binary_labels_are_text(read):
    labels = cycled([b"no", "sí".encode(), b"\xff\x01"])
    assert make(contexts=X, labels=labels).classes == ("0xff01", "no", "sí")
    assert read(as_parquet(labels)).classes == ("0xff01", "no", "sí")


def workbook(part, old, new):
    """A workbook with a column of formulas, and with a replacement made in one of its parts."""
    book, plain, edited = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in [["x", "twice", "label"], *([x, "=2*A2", y] for x, y in pairs("ab"))]:
        book.active.append(row)
    book.save(plain)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(edited, "w") as target:
        for name in source.namelist():
            content = source.read(name)
            target.writestr(name, re.sub(old, new, content) if part in name else content)
    return edited.getvalue()


@pytest.mark.parametrize("result", [b"", b"<v>0</v>"])
def test_formulas_without_results_warn(read, result):
    with pytest.warns(UserWarning, match="formulas in B2, B3, .* and 52 more have no saved result"):
        read(workbook("sheet1", rb"<v ?/>|<v></v>", result))


def test_a_formula_whose_result_is_empty_text_does_not_warn(read):
    assert read(workbook("sheet1", rb"><f>", b' t="str"><f>')).features == ("x",)


def test_a_strict_workbook_is_refused_by_name(read):
    usual = rb"schemas.openxmlformats.org/spreadsheetml/2006"
    with pytest.raises(ValueError, match="Strict Open XML"):
        read(workbook("xl/", usual, b"purl.oclc.org/ooxml/spreadsheetml"))


@pytest.mark.parametrize("gap", ["", "NA"])
def test_floats_come_back_exactly(saved, gap):
    rng = np.random.default_rng(0)
    wide = rng.normal(size=3_000) * 10.0 ** rng.integers(-300, 300, 3_000)
    frame = pd.DataFrame(
        {"unit": rng.random(3_000), "wide": wide, "few": np.resize(wide[:3], 3_000)}
    )
    frame.iloc[5, :2] = np.nan
    for text in frame.to_csv(index=False, na_rep=gap), as_lines(frame.to_dict("records")):
        table = read_table(saved(text), None, None, None, None)
        for position, name in enumerate(table.names):
            column = parse_column(name, table.cells.iloc[:, position], table.decimal)
            np.testing.assert_array_equal(column.values, frame[name])
