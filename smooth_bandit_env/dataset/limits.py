"""The largest table that is accepted."""

MAX_ROWS = 10**7
MAX_COLUMNS = 5_000
MAX_CELLS = 2 * 10**8
MAX_FILE_BYTES = 2**30


def check_size(rows: int, columns: int) -> None:
    for found, limit, what, cure in (
        (rows, MAX_ROWS, "rows", "Use a sample of the rows."),
        (columns, MAX_COLUMNS, "columns", "Keep fewer columns."),
        (rows * columns, MAX_CELLS, "cells", "Use a sample of the rows, or fewer columns."),
    ):
        if found > limit:
            raise ValueError(f"The table has {found:,} {what}, over the limit of {limit:,}. {cure}")
