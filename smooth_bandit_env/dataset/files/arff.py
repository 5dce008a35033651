"""Weka's ARFF, and KEEL's dialect of it.

SciPy's reader takes neither sparse rows, string attributes nor KEEL. So lines are cut into values
here, and pandas types them exactly as it does those of a CSV file.
"""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..cells import is_gap, tidy
from ..limits import check_size
from ..table import Table
from .delimited import as_csv, typed_cells

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_CONTENT = re.compile(r"^[ \t]*[^%\s].*", re.MULTILINE)
_COMMENT = re.compile(rf"((?<!\w)(?:{_QUOTED}))|%.*")
_DECLARATION = re.compile(r"@\s*(\w+)\s*(.*)")
_ATTRIBUTE = re.compile(rf"({_QUOTED}|[^\s{{]+)\s*(.*)")
_VALUE = re.compile(rf"(?:^|,)\s*((?:\d+\s+)?(?:{_QUOTED})(?=\s*(?:,|$))|[^,]*)")
_WORD = re.compile(rf"{_QUOTED}|[^\s,]+")
_WEIGHT = re.compile(r"(?<=\S)[\s,]+\{[-+.\deE\s]+\}$")
_ESCAPES = {"n": "\n", "r": "\r", "t": "\t"}


@dataclass
class _Header:
    """What a file declares.

    Attributes:
        zeros: For each attribute, the value that a sparse row means by omitting it.
        textual: The positions of the attributes that are not numeric.
        nominal: The values that each nominal attribute lists, by its position.
        inputs, outputs: KEEL's names of the features and of the label.
    """

    names: list[str] = field(default_factory=list)
    zeros: list[str] = field(default_factory=list)
    textual: set[int] = field(default_factory=set)
    nominal: dict[int, list[str]] = field(default_factory=dict)
    inputs: list[str] = field(default_factory=list)
    outputs: list[str] = field(default_factory=list)


def is_arff(text: str) -> bool:
    first = _CONTENT.search(text)
    return bool(first and re.match(r"\s*@\s*(relation|attribute)(\s|$)", first[0], re.IGNORECASE))


def read_arff(text: str) -> Table:
    lines = _lines(text)
    header = _read_header(lines)
    width = len(header.names)
    check_size(0, width)
    # A short sparse row stands for a whole one, so the rows are counted before any is filled in.
    numbers = np.fromiter((number for number, _ in lines), np.int32)
    check_size(len(numbers), width)
    if not len(numbers):
        raise ValueError("There are no rows below @data.")
    rows = (_row(number, line, header) for number, line in _lines(text) if number >= numbers[0])
    cells = typed_cells(io.BytesIO(as_csv(rows).encode()), width).set_axis(numbers)
    for position, values in header.nominal.items():
        cells[position] = _as_declared(cells[position], values)

    table = Table(cells, header.names, textual=header.textual, notes=["ARFF; rows are its lines."])
    if any(_WEIGHT.search(line) for _, line in _lines(text) if line.endswith("}")):
        table.notes.append("The rows' weights were ignored.")
    _apply_roles(header, table)
    return table


def _as_declared(cells: pd.Series, values: list[str]) -> pd.Series:
    """A nominal column as a Categorical, in which a listed value such as NA is not missing."""
    if cells.dtype.kind != "O":
        return cells
    declared = cells.astype("category")
    listed = set(map(tidy, values))
    strays = [word for word in declared.cat.categories if tidy(word) not in listed]
    # A file that does not keep to its list may have slips, which are merged only in plain text.
    if strays and not any(map(is_gap, listed - {""})):
        return cells
    return declared.cat.remove_categories([word for word in strays if is_gap(tidy(word))])


def _apply_roles(header: _Header, table: Table) -> None:
    """Follow KEEL's @inputs and @outputs, each only if it names attributes that exist."""
    inputs, outputs = (
        [header.names.index(name) for name in names] if set(names) <= set(header.names) else []
        for names in (header.inputs, header.outputs)
    )
    table.declared_label = outputs[0] if outputs else None
    for position, name in enumerate(header.names):
        if position != table.declared_label and (
            position in outputs or (inputs and outputs and position not in inputs)
        ):
            table.unused.add(position)
            table.notes.append(f"Left out as none of the file's inputs: {name!r}.")


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that hold something, without their comments, by number from 1."""
    number, end = 1, 0
    for match in _CONTENT.finditer(text):
        number, end = number + text.count("\n", end, match.start()), match.end()
        line = _COMMENT.sub(r"\1", match[0]) if "%" in match[0] else match[0]
        yield number, line.strip()


def _read_header(lines: Iterator[tuple[int, str]]) -> _Header:
    header = _Header()
    declarations: list[tuple[int, str, str]] = []
    for number, line in lines:
        if declared := _DECLARATION.match(line):
            if declared[1].lower() == "data" and declarations:
                break
            declarations.append((number, declared[1].lower(), declared[2]))
        elif declarations and "{" in (rest := declarations[-1][2]) and "}" not in rest:
            declarations[-1] = (*declarations[-1][:2], f"{rest} {line}")  # A list goes on.
        else:
            raise ValueError(f"Line {number} is no declaration. Put a line @data above the rows.")
    for number, keyword, rest in declarations:
        if keyword == "attribute":
            _add_attribute(header, number, rest)
        elif keyword in ("input", "inputs"):
            header.inputs = [_unquoted(name) for name in _values(rest)]
        elif keyword in ("output", "outputs"):
            header.outputs = [_unquoted(name) for name in _values(rest)]
    return header


def _add_attribute(header: _Header, number: int, declaration: str) -> None:
    parts = _ATTRIBUTE.match(declaration)
    name, kind = parts.groups() if parts else ("", "")
    if kind.startswith("{"):
        header.textual.add(len(header.names))
        listed = kind[1:].rpartition("}")[0]
        values = [_unquoted(value) for value in _WORD.findall(listed)]
        # Some files leave a value with spaces unquoted.
        header.nominal[len(header.names)] = [*values, *map(_unquoted, _values(listed))]
        header.zeros.append(values[0] if values else "")
    elif kind.lower().startswith(("numeric", "real", "integer")):
        header.zeros.append("0")
    elif kind.lower().startswith(("string", "date")):
        header.textual.add(len(header.names))
        header.zeros.append("")
    else:
        raise ValueError(
            f"Line {number}: cannot read an attribute of type {kind[:40]!r}. Make it numeric, a "
            "list of {values}, a string or a date, and quote a name that holds spaces."
        )
    header.names.append(tidy(_unquoted(name)))


def _row(number: int, line: str, header: _Header) -> list[str]:
    width = len(header.names)
    if line.endswith("}"):
        line = _WEIGHT.sub("", line)
    if line.startswith("{"):
        return _sparse_row(number, line, header)
    values = _values(line)
    if len(values) != width:  # Spaces and tabs may separate values too.
        values = _WORD.findall(line)
    if len(values) != width:
        raise ValueError(
            f"Line {number} has {len(values)} value(s), but there are {width} attributes: "
            f"{line[:60]!r}. Complete or delete it, and quote any value that holds a comma."
        )
    return [_unquoted(value) for value in values]


def _sparse_row(number: int, line: str, header: _Header) -> list[str]:
    row = header.zeros.copy()
    for entry in filter(None, _values(line[1:].removesuffix("}"))):
        index, *value = entry.split(maxsplit=1)
        if not (line.endswith("}") and value and index.isdecimal() and int(index) < len(row)):
            raise ValueError(
                f"Line {number}: cannot read {entry[:40]!r}. A sparse row is "
                f"{{index value, index value}}, with indices from 0 to {len(row) - 1}."
            )
        row[int(index)] = _unquoted(value[0])
    return row


def _values(line: str) -> list[str]:
    """Cut a line at the commas that stand outside quotes."""
    values = _VALUE.findall(line) if "'" in line or '"' in line else line.split(",")
    return [value.strip() for value in values]


def _unquoted(value: str) -> str:
    if value in ("?", "<null>"):
        return ""
    if len(value) > 1 and value[0] == value[-1] and value[0] in "'\"":
        return re.sub(r"\\(.)", lambda escape: _ESCAPES.get(escape[1], escape[1]), value[1:-1])
    return value
