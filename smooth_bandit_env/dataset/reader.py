"""A table from a file. Its content tells its format, whatever its name."""

import os
from pathlib import Path
from typing import Any

from .files.arff import is_arff, read_arff
from .files.decoding import decode
from .files.delimited import read_delimited
from .files.foreign import refuse_foreign
from .files.json_rows import is_json, read_json
from .files.libsvm import is_libsvm, read_libsvm
from .files.parquet import is_parquet, read_parquet
from .files.unpacking import unpack
from .files.workbook import is_workbook, read_workbook
from .table import Table
from .wording import setting

# Names that survive a command line, where a comma separates parameters.
DECIMAL_MARKS = {".": ".", "point": ".", ",": ",", "comma": ","}


def read_table(path: Any, label: Any, header: Any, decimal: Any, encoding: Any) -> Table:
    """Read a file, detecting whichever of `header`, `decimal` and `encoding` is None."""
    if not isinstance(path, str | os.PathLike):
        raise ValueError(
            f"path must name a file, not {type(path).__name__}. For data, use contexts=."
        )
    if not isinstance(header, bool | None):
        raise ValueError(f"header must be True or False, not {header!r}.")
    if decimal not in (None, *DECIMAL_MARKS):
        raise ValueError(f"decimal must be '.' (or 'point') or ',' (or 'comma'), not {decimal!r}.")
    path = Path(path).expanduser()
    if not path.exists():
        raise FileNotFoundError(f"There is no file {str(path)!r}: check the path.")
    if path.is_dir():
        raise IsADirectoryError(f"{str(path)!r} is a folder: name a file in it.")
    try:
        table = _read(
            path, str(label), header, DECIMAL_MARKS.get(decimal), encoding and str(encoding)
        )
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from None
    table.source = path.name
    return table


def _read(
    path: Path, label: str, header: bool | None, decimal: str | None, encoding: str | None
) -> Table:
    data, notes = unpack(path)
    if is_parquet(data):
        table = read_parquet(data, decimal)
    elif is_workbook(data):
        table = read_workbook(data, header, decimal)
    else:
        text, guess = decode(data, encoding, label)
        del data  # It may be a gigabyte.
        if is_arff(text):
            table = read_arff(text)
        elif is_json(text):
            table = read_json(text, header, decimal)
        elif is_libsvm(text):
            table = read_libsvm(text)
        else:
            refuse_foreign(text, header)
            table = read_delimited(text, header, decimal)
        if guess:
            # Other pages than the commonest are easily taken for one another.
            (notes if guess == "cp1252" else table.doubts).append(
                f"The file is not UTF-8, and was read as {guess}. If names look wrong, save it as "
                f"UTF-8, or name its encoding, as in {setting('encoding', guess)}."
            )
    table.notes[:0] = notes
    return table
