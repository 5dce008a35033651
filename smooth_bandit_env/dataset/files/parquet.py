"""Parquet, through pyarrow."""

import io
from typing import Any

import pandas as pd

from ..cells import tidy
from ..limits import check_bytes, check_size
from ..table import Table

BATCH_ROWS = 256


def is_parquet(data: bytes) -> bool:
    # A CSV file's first column may be named PAR1, but then the line goes on as text.
    return data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data[:1_000])


def read_parquet(data: bytes, decimal: str | None) -> Table:
    try:
        import pyarrow.parquet
    except ImportError:
        raise ImportError(
            "Reading Parquet needs the extra `parquet`: run pip install pyarrow."
        ) from None
    try:
        metadata = pyarrow.parquet.read_metadata(io.BytesIO(data))
        _check_declared_size(metadata)
        repeating, prefixed = _packed_texts(metadata)
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data), read_dictionary=repeating)
        size = 0
        for batch in file.iter_batches(BATCH_ROWS, columns=prefixed) if prefixed else ():
            check_bytes(size := size + batch.nbytes)
        # Beside a null, pandas would otherwise round long ids to floats.
        exact = {pyarrow.int64(): pd.Int64Dtype(), pyarrow.uint64(): pd.UInt64Dtype()}
        cells = file.read().to_pandas(types_mapper=exact.get)
        schema = pyarrow.parquet.read_schema(io.BytesIO(data))
        declared = {field.name for field in schema if pyarrow.types.is_dictionary(field.type)}
    except (pyarrow.ArrowException, OSError) as error:
        raise ValueError(f"The Parquet file is damaged ({error}). Get a new copy.") from None
    if cells.empty:
        raise ValueError("There are no rows.")
    if any(cells.index.names):
        cells = cells.reset_index(allow_duplicates=True)
    # A Categorical means declared categories, and not text that was only stored compactly.
    for position, (name, dtype) in enumerate(cells.dtypes.items()):
        if isinstance(dtype, pd.CategoricalDtype) and str(name) not in declared:
            cells.isetitem(position, cells.iloc[:, position].astype(object))
    cells.index = pd.RangeIndex(1, len(cells) + 1)
    names = [tidy(name) for name in cells.columns]
    return Table(cells, names, decimal=decimal or ".", notes=["Parquet; rows count from 1."])


def _chunks(metadata: Any) -> list[Any]:
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    return [group.column(i) for group in groups for i in range(group.num_columns)]


def _check_declared_size(metadata: Any) -> None:
    check_size(metadata.num_rows, metadata.num_columns)
    check_bytes(sum(chunk.total_uncompressed_size for chunk in _chunks(metadata)))
    for column in metadata.schema:
        if column.max_repetition_level:
            name = column.path.partition(".")[0]
            raise ValueError(f"Column {name!r} holds lists: give each number a column.")
        check_bytes(metadata.num_rows * column.length)  # Of fixed-length binary; else 0.


def _packed_texts(metadata: Any) -> tuple[list[str], list[str]]:
    """The columns whose texts, spelt out in every row, could far exceed the declared size.

    The first kind stores each text once, and is kept so. The second stores what each text adds to
    the one before, and must be measured.
    """
    chunks = _chunks(metadata)
    prefixed = {chunk.path_in_schema for chunk in chunks if "DELTA_BYTE_ARRAY" in chunk.encodings}
    repeating = {chunk.path_in_schema for chunk in chunks if chunk.has_dictionary_page}
    return list(repeating - prefixed), list(prefixed)
