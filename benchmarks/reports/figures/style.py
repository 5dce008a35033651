"""The look that every figure shares: colours, dashes, markers, panels and legends."""

import io
import math
import os
import textwrap
import warnings
from typing import IO, Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.text import Text

from ..text.math_spans import has_math, printed_length, split_math
from .destination import FOR_A_FILE, Destination

MAX_PANELS = 60
LABEL_WIDTH = 32
# In a figure narrower than this many inches, the legend goes below.
NARROW = 5.6
# Safe for the colour-blind: six of Okabe and Ito's colours, then two of Paul Tol's.
# Black is left for theory, and yellow is too faint for a line.
COLOURS = [
    to_rgb(f"#{code}")
    for code in ("0072B2", "D55E00", "009E73", "CC79A7", "332288", "E69F00", "56B4E9", "882255")
]
# The three lengths share no factor, so neighbours differ in all three ways, also in grey.
DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.2, 1, 1.2)), (0, (3, 1, 1, 1, 1, 1)))
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", "*")


def line_style(position: int) -> dict[str, Any]:
    """The colour and dashes of the line at this position, as keywords of `Axes.plot`."""
    return {"color": COLOURS[position % len(COLOURS)], "linestyle": DASHES[position % len(DASHES)]}


def marker(position: int) -> str:
    """The marker that goes with `line_style(position)`."""
    return MARKERS[position % len(MARKERS)]


def panel_figure(
    titles: list[str],
    labels: list[str],
    size: tuple[float, float] | None = None,
    destination: Destination = FOR_A_FILE,
) -> tuple[Figure, list[Axes]]:
    """A panel per title, with room for a legend.

    Args:
        titles: The panels' titles.
        labels: What the legend will hold.
        size: The figure's width and each row's height in inches; by default, what they need.
        destination: Where to draw.
    """
    if size and destination.axes:
        raise ValueError("The axes that you gave have a size already. Leave out size, or ax.")
    columns = 2 if len(titles) == 4 else min(len(titles), 3)
    if size:
        columns = max(1, min(columns, int(size[0] / 2.2)))
    rows = math.ceil(len(titles) / columns)
    if size:
        width, height = size[0], size[1] * rows
    else:
        longest = max(map(printed_length, labels), default=0)
        legend_lines = sum(1 + len(label) // LABEL_WIDTH for label in labels)
        height = max(3.8 * rows, 0.24 * legend_lines + 0.4)
        width = 4.8 * columns + 1 + 0.075 * min(LABEL_WIDTH, longest)
    meaning = "one for each env and setting"
    figure, panels = destination.panels(
        len(titles), columns, meaning, figsize=(width, min(height, 100)), dpi=110
    )
    inches = width / columns
    if destination.axes:  # About a quarter of a panel's width goes to its labels.
        inches = panels[0].bbox.width / figure.dpi / 0.75
    points = 10 if inches > 4 else 8
    for axes, title in zip(panels, titles, strict=True):
        set_words(axes.set_title("", fontsize=points), title, min(54, max(int(13 * inches), 10)))
        axes.tick_params(labelsize=points - 1)
        axes.xaxis.label.set_fontsize(points)
        axes.yaxis.label.set_fontsize(points)
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def legend_beside(
    figure: Figure, lines: dict[str, Any], destination: Destination = FOR_A_FILE
) -> None:
    """One legend for all panels: at the right, or below if the figure is narrow or crowded."""
    width = figure.get_figwidth()
    place: dict[str, Any] = {"loc": "outside right upper", "fontsize": 9}
    grid = figure.axes[0].get_gridspec()
    if width < NARROW or (grid and width / grid.ncols < 4):
        entry_inches = 0.55 + 0.055 * min(LABEL_WIDTH, max(map(printed_length, lines), default=0))
        columns = max(1, int(width / entry_inches))
        place = {"loc": "outside lower center", "fontsize": 7, "ncols": columns, "columnspacing": 1}
    # Labels are set afterwards, because a legend drops those that begin with an underscore.
    blanks = ["-"] * len(lines)
    legend = destination.legend(figure, [*lines.values()], blanks, handlelength=3.4, **place)
    for text, label in zip(legend.get_texts(), lines, strict=True):
        set_words(text, label, LABEL_WIDTH)


def set_words(text: Text, words: str, width: int) -> None:
    """Write a user's words, wrapped at `width` letters. Only valid `$...$` is set as math."""
    lines = words.split("\n")
    with_math = any(map(has_math, lines))

    def prepared(line: str) -> str:
        pieces = split_math(line) if has_math(line) else [(textwrap.fill(line, width), False)]
        dollar = r"\$" if with_math else "$"
        return "".join(f"${p}$" if is_math else p.replace("$", dollar) for p, is_math in pieces)

    text.set(text="\n".join(map(prepared, lines)), parse_math=with_math)


def save_figure(
    figure: Figure, file: str | os.PathLike[str] | IO[bytes], kind: str | None = None
) -> None:
    """Save a figure in the format `kind`, or else in the one that the file's name implies."""
    # Journals refuse Matplotlib's default Type 3 fonts.
    with matplotlib.rc_context({"pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(file, format=kind)


def figure_bytes(figure: Figure, kind: str) -> bytes:
    """The content of a figure's file, in a format such as "png" or "pdf"."""
    content = io.BytesIO()
    save_figure(figure, content, kind)
    return content.getvalue()
