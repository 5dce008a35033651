"""Excel's .xlsx. A sheet is read as the CSV file that Excel would save from it."""

import datetime
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

from ..limits import check_bytes
from ..table import Table
from ..wording import listing
from .delimited import as_csv, read_delimited

EXCEL_ROWS = 2**20
# What openpyxl lets through from a broken file. XML parsers raise kinds of SyntaxError.
DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, SyntaxError, LookupError, TypeError, OSError)
STRICT = b"purl.oclc.org/ooxml/spreadsheetml"

_FORMULA = re.compile(rb"[<:]f[ >/]")
_UNCOMPUTED = re.compile(rb'fullCalcOnLoad="(1|true)"')


def is_workbook(data: bytes) -> bool:
    if not data.startswith(b"PK\x03\x04"):
        return False
    return "xl/workbook.xml" in zipfile.ZipFile(io.BytesIO(data)).namelist()


def read_workbook(data: bytes, header: bool | None, decimal: str | None) -> Table:
    """The table on the first visible sheet that has one."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    check_bytes(sum(part.file_size for part in archive.infolist()))
    try:
        if STRICT in archive.read("xl/workbook.xml"):
            raise ValueError(
                "This is a Strict Open XML workbook, which cannot be read. In Excel, save it as "
                '"Excel Workbook (.xlsx)", or as CSV.'
            )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # Of styles that it skips.
            book = _load(data, formulas=False)
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            filled = [sheet for sheet in sheets if _has_table(sheet)]
            if not filled:
                raise ValueError("No visible sheet has a table: it needs a label and a feature.")
            text = as_csv(_rows(filled[0]))
            unsaved = _unsaved_formulas(data, archive, filled[0])
    except DAMAGE as error:
        raise ValueError(f"The workbook is damaged ({error}). Save it again, or as CSV.") from None
    table = read_delimited(text, header, decimal, separator=",")
    table.notes.insert(0, f"Read the sheet {filled[0].title!r}.")
    if others := [repr(sheet.title) for sheet in filled[1:]]:
        table.doubts.append(
            f"Read the sheet {filled[0].title!r}, and not {listing(others)}. "
            "To read another, move it to the front."
        )
    if unsaved:
        table.doubts.append(
            f"The formulas in {listing(unsaved)} have no saved result, so they were read as empty "
            "or as 0. Open the workbook in Excel or LibreOffice, recalculate it, and save it."
        )
    return table


def _load(data: bytes, formulas: bool) -> Any:
    """The workbook, whose cells hold either their formulas or the saved results."""
    import openpyxl

    return openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=not formulas, keep_links=False
    )


def _unsaved_formulas(data: bytes, archive: zipfile.ZipFile, sheet: Any) -> list[str]:
    """The addresses of the cells whose formulas no spreadsheet program has computed yet."""
    parts = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
    if not any(map(_FORMULA.search, parts)):  # This saves reading the sheet twice.
        return []
    # Some libraries save 0 as every result, and ask Excel to compute them all on opening.
    placeholders = [None, 0] if _UNCOMPUTED.search(archive.read("xl/workbook.xml")) else [None]
    formulas = _load(data, formulas=True)[sheet.title]
    formulas.reset_dimensions()
    return [
        cell.coordinate
        for row, results in zip(formulas.iter_rows(), sheet.iter_rows(), strict=True)
        for cell, result in zip(row, results, strict=True)
        # The type "str" marks a computed result that is empty text.
        if cell.data_type == "f" and result.value in placeholders and result.data_type != "str"
    ]


def _has_table(sheet: Any) -> bool:
    """Whether two rows have two cells each, which a cover with a title and remarks has not."""
    wide = (row for row in _rows(sheet) if sum(map(bool, row)) > 1)
    return bool(next(wide, None) and next(wide, None))


def _rows(sheet: Any) -> Iterator[list[str]]:
    # The size that a sheet declares counts empty formatted cells, and some writers get it wrong.
    sheet.reset_dimensions()
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > EXCEL_ROWS:
            raise ValueError(
                f"A sheet passes Excel's limit of {EXCEL_ROWS:,} rows. Save it as CSV."
            )
        row = [_text(value) for value in values]
        while row and not row[-1]:
            row.pop()
        yield row


def _text(value: object) -> str:
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return "" if value is None else str(value)
