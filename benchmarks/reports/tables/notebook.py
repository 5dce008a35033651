"""Tables in a notebook."""

from collections.abc import Iterable

from smooth_bandit_env.html_table import html_table

from ..text.letters import utf8_safe
from .table import Table


def as_html(tables: Iterable[Table]) -> str:
    """The tables with their remarks and notes, as the value of a notebook's cell."""
    return utf8_safe("\n".join(map(_one_table, tables)))


def _one_table(table: Table) -> str:
    header, rows = table.header, table.rows
    if any(table.remarks):
        header = [*header, ""]
        rows = [[*row, remark] for row, remark in zip(rows, table.remarks, strict=True)]
    notes = [f"{table.note} {table.strong_note}".strip(), *table.details]
    words = (0, len(table.header))
    return html_table(table.title, header, rows, notes, strong=table.strong, word_columns=words)
