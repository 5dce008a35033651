"""A table of text as HTML, for a notebook to show."""

from collections.abc import Collection, Iterable, Sequence
from html import escape

# No text or background gets a colour here, so that a table follows a light or a dark theme.
TABLE = "border-collapse: collapse; table-layout: auto; margin: 0.3em 0"
CELL = "padding: 0.25em 0.7em; white-space: pre; text-align: right"
WORDS = "padding: 0.25em 0.7em; white-space: pre-line; text-align: left"
NOTE = "font-size: 0.85em; opacity: 0.8; margin: 0.2em 0; max-width: 55em; text-align: left"
# These classes stop MathJax 2 and 3 from reading the dollars in a name as math.
NO_MATH = "tex2jax_ignore mathjax_ignore"


def html_table(
    title: str,
    header: Sequence[str],
    rows: Iterable[Sequence[str]],
    notes: Iterable[str] = (),
    *,
    strong: Collection[tuple[int, int]] = (),
    word_columns: Collection[int] = (0,),
) -> str:
    """A table between its title and its notes. All the text is escaped.

    Args:
        title: What the table is of.
        header: Each column's name.
        rows: The cells.
        notes: Paragraphs to stand under the table. Empty ones are left out.
        strong: The row and the column of each cell to set in bold.
        word_columns: The columns that hold words. The others hold figures, and align to the right.
    """

    def line(tag: str, texts: Sequence[str], row: int) -> str:
        cells = []
        for column, text in enumerate(texts):
            style = WORDS if column in word_columns else CELL
            content = f"<b>{escape(text)}</b>" if (row, column) in strong else escape(text)
            cells.append(f'<{tag} style="{style}">{content}</{tag}>')
        return f"<tr>{''.join(cells)}</tr>"

    parts = [
        f'<div class="{NO_MATH}" style="overflow-x: auto; margin-bottom: 0.8em">',
        f"<div><b>{escape(title)}</b></div>",
        # Colab and Sphinx give this class the look of a pandas table.
        f'<table class="dataframe" style="{TABLE}">',
        f"<thead>{line('th', header, -1)}</thead><tbody>",
        *(line("td", cells, row) for row, cells in enumerate(rows)),
        "</tbody></table>",
        *(f'<p style="{NOTE}">{escape(note)}</p>' for note in notes if note),
        "</div>",
    ]
    return "\n".join(parts)
