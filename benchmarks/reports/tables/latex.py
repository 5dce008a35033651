"""Tables as LaTeX that needs only booktabs, and fits an article's page."""

import math
import re
import string
import textwrap
from collections import Counter
from collections.abc import Iterable

from ..text.letters import encodable
from ..text.math_spans import has_math, printed_length
from .latex_text import definitions, escape
from .table import Table

# Widths are estimated in digits. A line of the standard article safely holds this many.
LINE_WIDTHS = {r"\small": 71, r"\footnotesize": 77}
GAP = 1.4
BOLD_WIDTH = 1.15
# Longer names wrap, if the table would not fit otherwise.
NAME_WIDTH = 18
LONG_SPEC = 48
ROWS_PER_TABLE = 30


def latex_tables(tables: list[Table], prefix: str) -> str:
    """The tables, each with the label `tab:PREFIX:TITLE` in lower-case letters and hyphens."""
    uses: Counter[str] = Counter()
    floats = []
    for table in tables:
        stem = f"tab:{_slug(prefix) or 'results'}:{_slug(table.title) or 'table'}"
        for part in _parts(table):
            uses[stem] += 1
            floats.append(_float(part, stem if uses[stem] == 1 else f"{stem}:{uses[stem]}"))
    return "% Needs \\usepackage{booktabs}.\n" + "\n".join(floats)


def _slug(text: str) -> str:
    plain = re.sub(r"(?<=\d),(?=\d{3})", "", encodable(text, "ascii").lower())
    return "-".join(re.findall(r"[a-z0-9]+(?:\.[0-9]+)?", plain))


def _text_width(text: str) -> float:
    narrow = len(re.findall(r"[,.: ()\[\]ilfjt]", text))
    wide = len(re.findall(r"[A-Zmw=%$\\]|[^\x00-\x7f]", text))
    code_points = escape(text).count(r"\unicodechar")
    return printed_length(text) - 0.4 * narrow + 0.6 * wide + 7.5 * code_points


def _width(table: Table, column: int) -> float:
    cells = [
        _text_width(row[column]) * (BOLD_WIDTH if (number, column) in table.strong else 1)
        for number, row in enumerate(table.rows)
    ]
    return max([*map(_text_width, _lines(table.header[column])), *cells])


def _figures_width(table: Table, columns: Iterable[int]) -> float:
    return sum(_width(table, column) + GAP for column in columns)


def _column_blocks(table: Table) -> list[list[int]]:
    """The columns after the first, in as few even blocks as fit beside the names."""
    room = max(LINE_WIDTHS.values()) - min(_width(table, 0), NAME_WIDTH)
    columns = list(range(1, len(table.header)))
    for count in range(1, len(columns)):
        size = math.ceil(len(columns) / count)
        blocks = [columns[start : start + size] for start in range(0, len(columns), size)]
        if all(_figures_width(table, block) <= room for block in blocks):
            return blocks
    return [[column] for column in columns]


def _parts(table: Table) -> list[Table]:
    """The table cut into pieces that fit a page, each with the rows' names."""
    blocks = _column_blocks(table)
    parts: list[Table] = []
    for start in range(0, max(len(table.rows), 1), ROWS_PER_TABLE):
        rows = slice(start, start + ROWS_PER_TABLE)
        for block in blocks:
            header, *cells = ([row[c] for c in [0, *block]] for row in [table.header, *table.rows])
            title = table.title + " (continued)" * bool(parts)
            note = "" if parts else f"{table.note} {table.strong_note}".strip()
            details = [] if parts else table.details
            strong = frozenset(
                (r - start, 1 + block.index(c)) for r, c in table.strong if c in block
            )
            parts.append(
                Table(title, header, cells[rows], note, table.remarks[rows], details, strong)
            )
    return parts


def _float(table: Table, label: str) -> str:
    # A remark becomes a footnote to its row's name.
    remarks = list(dict.fromkeys(filter(None, table.remarks)))
    marks = {r: rf"\textsuperscript{{{_letters(i)}}}" for i, r in enumerate(remarks)}
    figures = _figures_width(table, range(1, len(table.header)))
    needed = _width(table, 0) + bool(remarks)
    size = r"\small" if needed + figures <= LINE_WIDTHS[r"\small"] else r"\footnotesize"
    room = LINE_WIDTHS[size] - figures
    wraps = needed > room
    rows = []
    for row, (name, *cells) in enumerate(table.rows):
        mark = marks.get(table.remarks[row], "") if table.remarks else ""
        numbers = [_number(cell, (row, i) in table.strong) for i, cell in enumerate(cells, 1)]
        first = (r"\raggedright " + _breakable(name, room)) if wraps else escape(name)
        rows.append(" & ".join([first + mark, *numbers]) + r" \\")
    names = f"p{{{max(room, NAME_WIDTH) / 2:.1f}em}}" if wraps else "l"
    footnotes = [" ".join(f"{marks[remark]}{escape(remark)}." for remark in remarks)]
    notes = filter(None, [escape(table.note), *footnotes, *map(_breakable, table.details)])
    lines = [
        rf"\centering{size}\setlength{{\tabcolsep}}{{3pt}}",
        rf"\caption{{{_breakable(table.title)}}}",
        rf"\label{{{label}}}",
        rf"\begin{{tabular}}{{@{{}}{names}{'r' * (len(table.header) - 1)}@{{}}}}",
        r"\toprule",
        " & ".join(map(_heading, table.header)) + r" \\",
        r"\midrule",
        *rows,
        r"\bottomrule",
        r"\end{tabular}",
        r"\par\smallskip\footnotesize\raggedright",
        *(note + r"\par" for note in notes),
        r"\end{table}",
    ]
    body = "\n".join(lines)
    return "\n".join([r"\begin{table}[htbp]", *definitions(body), body, ""])


def _letters(position: int) -> str:
    repeats, letter = divmod(position, len(string.ascii_lowercase))
    return string.ascii_lowercase[letter] * (repeats + 1)


def _lines(heading: str) -> list[str]:
    if has_math(heading):
        return heading.split("\n")
    return [line for part in heading.split("\n") for line in textwrap.wrap(part, NAME_WIDTH)] or [
        ""
    ]


def _heading(name: str) -> str:
    lines = [escape(line) for line in _lines(name)]
    return lines[0] if len(lines) == 1 else r"\shortstack[r]{" + r"\\".join(lines) + "}"


def _number(cell: str, is_bold: bool) -> str:
    """A figure with a true minus sign, and its star hung outside the column."""
    signed = escape(re.sub(r"^-", "−", cell.removesuffix("*")))
    if is_bold:
        signed = rf"\textbf{{{signed}}}"
    return signed + r"\rlap{*}" * cell.endswith("*")


def _breakable(text: str, width: float = LONG_SPEC) -> str:
    """Text in which a spec wider than `width` may break after its commas and colons."""
    if has_math(text) or all(_text_width(word) <= width for word in text.split()):
        return escape(text)
    return r"\hspace{0pt plus 1em}".join(map(escape, re.split(r"(?<=[,:/|])(?=[A-Za-z])", text)))
