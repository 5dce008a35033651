"""One table gives the same bandit in every format, and no file unpacks past the limits."""

import bz2
import gzip
import io
import lzma
import re
import sys
import tarfile
import tracemalloc
import zipfile

import gymnasium as gym
import numpy as np
import openpyxl
import pandas as pd
import pytest
from sklearn.datasets import dump_svmlight_file

import smooth_bandit_env  # noqa: F401
from smooth_bandit_env.dataset import limits

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:.*taken as the label")

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "trunk girth": RNG.normal(size=24).round(3),
        "rings": np.where(np.arange(24) == 5, np.nan, RNG.integers(0, 4, 24)),
        "soil": np.resize(["clay, wet", "it's 50% sand", "lœss"], 24),
        "kind": RNG.choice(["oak", "red elm"], 24),
    }
)
CSV = FRAME.to_csv(index=False).encode()
ATTRIBUTES = r"""@attribute 'trunk girth' numeric
@ATTRIBUTE	rings	INTEGER % counted
@attribute soil {'clay, wet','it\'s 50\% sand',
   lœss}
@attribute kind {oak,'red elm'}
"""


def weka(value):
    if isinstance(value, float):
        return "?" if np.isnan(value) else f"{value:g}"
    escaped = value.replace("'", r"\'").replace("%", r"\%")
    return f"'{escaped}'" if " " in value else value


def arff(rows, attributes=ATTRIBUTES):
    head = f"% Smith's trees\n\n@relation 'a wood'\n{attributes}\n@data\n% 24 rows\n"
    return (head + "\n".join(rows) + "\n%\n%\n").encode()


def sparse(row):
    kept = [
        f"{i} {value}" for i, value in enumerate(row) if value not in ("0", "'clay, wet'", "oak")
    ]
    return "{" + ",".join(kept) + "}"


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(sheets, hidden=()):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def tarred(content):
    buffer, member = io.BytesIO(), tarfile.TarInfo("trees.csv")
    member.size = len(content)
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        archive.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


PREFIXED = {"use_dictionary": False, "column_encoding": {"soil": "DELTA_BYTE_ARRAY"}}
VALUES = [[weka(value) for value in row] for row in FRAME.to_numpy()]
DENSE = [",".join(row) for row in VALUES]
SHEET = [list(FRAME), *FRAME.astype(object).where(FRAME.notna(), None).to_numpy().tolist()]
SAME = {
    "gz": gzip.compress(CSV),
    "bz2": bz2.compress(CSV),
    "xz": lzma.compress(CSV),
    "zip": zipped({"d/": "", "__MACOSX/._t.csv": "?", "about.txt": "?", "t.names": "", "d/t": CSV}),
    "gz in zip": zipped({"README": "Trees", "trees.csv.gz": gzip.compress(CSV)}),
    "arff": arff(DENSE),
    "arff from Notepad, gz": gzip.compress(
        arff(DENSE).decode().replace("\n", "\r\n").encode("utf-16")
    ),
    "arff with tabs": arff("\t".join(row) for row in VALUES),
    "arff with remarks": arff(" , ".join(row) + " % it's checked" for row in VALUES),
    "arff with double quotes": arff(row.replace("'red elm'", '"red elm"') for row in DENSE),
    "arff with weights": arff(f"{row},{{2.5}}" for row in DENSE),
    "sparse arff": arff(map(sparse, VALUES)),
    "sparse arff with weights": arff(sparse(row) + ", {3}" for row in VALUES),
    "arff with a string and a date": arff(
        (f"'tree,\\n{i}','2020-01-{i + 1:02} 10:00',{row}" for i, row in enumerate(DENSE)),
        f"@attribute remark string\n@attribute seen date 'yyyy-MM-dd HH:mm'\n{ATTRIBUTES}",
    ),
    "keel": arff(
        (", ".join([*row, str(i % 2)]).replace("?", "<null>") for i, row in enumerate(VALUES)),
        ATTRIBUTES.replace("numeric", "real[-3.0, 3.0]").replace("kind {", "kind{")
        + "@attribute spare integer [0, 1]\n@inputs 'trunk girth', rings, soil\n@outputs kind",
    ),
    "xlsx": workbook({"trees": SHEET}),
    "xlsx in zip": zipped({"trees.xlsx": workbook({"trees": SHEET})}),
    "xlsx as people lay it out": workbook(
        {
            "cover": [["Survey"], ["Do not edit"]],
            "old": SHEET[:9],
            "trees": [[None, "Trees"], [], *([None, *row] for row in SHEET), [None, "Total", 31]],
        },
        hidden=["old"],
    ),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **keywords):
        (tmp_path / "table").write_bytes(content)
        env = gym.make("SmoothBanditDataset-v0", path=tmp_path / "table", **keywords)
        return env.unwrapped.instance

    return read


def assert_is(found, frame, label="kind"):
    expected = gym.make("SmoothBanditDataset-v0", contexts=frame, label=label).unwrapped.instance
    assert (found.features, found.classes) == (expected.features, expected.classes)
    np.testing.assert_array_equal(found.contexts, expected.contexts)
    np.testing.assert_array_equal(found.arms, expected.arms)


@pytest.mark.parametrize("form", SAME)
def test_formats_equal_the_frame(read, form):
    assert_is(read(SAME[form]), FRAME)


def test_parquet_equals_the_frame_whatever_its_index(read):
    pytest.importorskip("pyarrow")
    assert_is(read(FRAME.set_axis(RNG.permutation(24) * 7).to_parquet()), FRAME)
    assert_is(read(FRAME.set_index("trunk girth").to_parquet(**PREFIXED)), FRAME)
    with pytest.raises(ValueError, match="'rings' holds lists"):
        read(FRAME.assign(rings=[[1, 2]] * 24).to_parquet())
    with pytest.raises(ValueError, match="damaged"):
        read(FRAME.to_parquet()[:-50])


def test_parquet_without_pyarrow_says_what_to_install(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(ImportError, match="pip install pyarrow"):
        read(b"PAR1\0PAR1")


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("zeros", [0.0, 0.6])
def test_libsvm_equals_the_frame(read, first, zeros):
    rng = np.random.default_rng(1)
    x = rng.integers(1, 4, (30, 3)) * (rng.random((30, 3)) >= zeros)
    y, buffer = rng.choice([-1, 1], 30), io.BytesIO()
    dump_svmlight_file(x, y, buffer, zero_based=not first, comment="trees")
    frame = pd.DataFrame(x, columns=range(first, first + 3)).assign(y=y)
    assert_is(read(buffer.getvalue()), frame, "y")
    assert read(buffer.getvalue(), columns="2,1").features == ("2", "1")


def test_times_of_day_are_not_libsvm(read):
    found = read("".join(f"2020-01-01 10:{i:02},{i % 7},{i % 2}\n" for i in range(30)).encode())
    assert (found.dim, found.classes) == (1, (0, 1))


def test_a_rare_declared_value_is_no_slip(read):
    rows = [f"{i % 3},{i % 2}" for i in range(20)] + ["many,0"]
    found = read(arff(rows, "@attribute n {0,1,2,many}\n@attribute y {0,1}"))
    assert found.features == ("n=0", "n=1", "n=2", "n=many")
    with pytest.raises(ValueError, match="Row 28, column 'n': 'many' is not a number"):
        read(arff(rows, "@attribute n numeric\n@attribute y {0,1}"))


def test_a_second_table_in_a_workbook_is_warned_of(read):
    with pytest.warns(UserWarning, match="sheet 'train', and not 'test'"):
        assert_is(read(workbook({"train": SHEET, "test": SHEET[:9]})), FRAME)


REFUSED = {
    "damaged or cut short": gzip.compress(CSV)[:-20],
    "workbook is damaged": zipped({"xl/workbook.xml": "<a"}),
    "holds 'a.csv', 'b.csv'. Unpack it": zipped({"a.csv": CSV, "b.csv": CSV}),
    "not an .xlsx": zipped({"mimetype": "", "content.xml": ""}),
    "tar archive": tarred(CSV),
    "No visible sheet": workbook({"empty": []}),
    "Line 13 has 3 value": arff([DENSE[0], "1,2,oak"]),
    "Line 12: cannot read '4 1'": arff(["{0 1,4 1}"]),
    "type 'relational'": arff(["1"], "@attribute bag relational"),
    "no rows below @data": arff([]),
    "Put a line @data": b"@relation r\n@attribute a real\n1\n",
    "one numeric label": b"1,2 1:3 2:1\n2 1:1 2:4\n",
    "rising order": b"1 2:3 1:1\n2 1:1 2:4\n",
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals(read, message):
    with pytest.raises(ValueError, match=f"^table: .*{message}"):
        read(REFUSED[message])


def parquet(frame, **options):
    pytest.importorskip("pyarrow")
    return frame.to_parquet(**options)


def with_member(archive, name, content):
    source = zipfile.ZipFile(io.BytesIO(archive))
    return zipped({part: source.read(part) for part in source.namelist()} | {name: content})


WIDE = "".join(f"@attribute a{i} numeric\n" for i in range(4_000))
MEGABYTE = b"0" * 2**20
# Each would take tens of megabytes or far more, were it unpacked before it is measured.
BOMBS = {
    "gz bytes": (lambda: gzip.compress(MEGABYTE) * 60, "GiB"),
    "bz2 bytes": (lambda: bz2.compress(MEGABYTE) * 60, "GiB"),
    "gz rows": (lambda: gzip.compress(b"0,1\n" * 2**18) * 30, "rows"),
    "gz cells": (lambda: gzip.compress((b"0," * 999 + b"1\n") * 500) * 30, "cells"),
    "gz in zip": (lambda: zipped({"t": gzip.compress(MEGABYTE) * 60}), "GiB"),
    "zip": (lambda: zipped({"t": MEGABYTE * 33}), "GiB"),
    "xlsx strings": (
        lambda: with_member(SAME["xlsx"], "xl/sharedStrings.xml", MEGABYTE * 33),
        "GiB",
    ),
    "xlsx columns": (lambda: workbook({"s": [[1] * 5_001] * 2}), "columns"),
    "parquet rows": (lambda: parquet(pd.DataFrame({"x": np.zeros(3 * 10**6)})), "rows"),
    "parquet prefixes": (
        lambda: parquet(pd.DataFrame({"soil": ["a" * 10**4] * 4_000}), **PREFIXED),
        "GiB",
    ),
    "libsvm index": (lambda: b"1 1:1 2000000000:1\n0 1:2\n", "columns"),
    "libsvm overflow": (lambda: b"1 1:1 99999999999999999999:1\n0 1:2\n", "columns"),
    "libsvm cells": (lambda: b"1 4000:1\n" * 3_000, "cells"),
    "sparse arff cells": (lambda: arff(["{1 1}"] * 3_000, WIDE), "cells"),
}


@pytest.mark.parametrize("bomb", BOMBS)
def test_limits_hold_for_what_a_file_unpacks_to(read, monkeypatch, bomb):
    make, unit = BOMBS[bomb]
    content = make()
    for name, limit in {"MAX_FILE_BYTES": 2**25, "MAX_ROWS": 10**6, "MAX_CELLS": 10**7}.items():
        monkeypatch.setattr(limits, name, limit)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=f"{unit} or more, over|limit of .* {unit}"):
            read(content)
        assert tracemalloc.get_traced_memory()[1] < 12e6
    finally:
        tracemalloc.stop()


def test_a_long_text_that_parquet_stores_once_stays_stored_once(read):
    pyarrow = pytest.importorskip("pyarrow")
    writer = pytest.importorskip("pyarrow.parquet")

    texts = pyarrow.DictionaryArray.from_arrays(np.arange(2_000) % 2, ["a" * 10**5, "b" * 10**5])
    buffer = io.BytesIO()
    table = pyarrow.table({"text": texts, "y": np.arange(2_000) % 2})
    writer.write_table(table, buffer, store_schema=False)
    pool = pyarrow.default_memory_pool()
    before = pool.max_memory()
    assert read(buffer.getvalue()).dim == 1
    assert pool.max_memory() - before < 50e6  # Spelt out, it is 200 MB.


def test_a_formula_gives_its_saved_value(read):
    book = workbook({"s": [["x", "y"], [0, "a"], ["=1+2", "b"], [4, "a"], [2, "b"]]})
    part = "xl/worksheets/sheet1.xml"
    sheet = re.sub(
        rb"</f><v ?(/>|></v>)", b"</f><v>3</v>", zipfile.ZipFile(io.BytesIO(book)).read(part)
    )
    assert read(with_member(book, part, sheet)).contexts.ravel().tolist() == [0, 0.75, 1, 0.5]
