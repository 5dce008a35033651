"""What every public plot does with its `path` and its `ax`, in a script and in a notebook."""

import functools
import os
import sys
from collections.abc import Callable
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from .destination import Destination, users_axes
from .style import figure_bytes, save_figure


def plotted(
    draw: Callable[[Destination], Figure], path: str | os.PathLike[str] | None, ax: Any
) -> Figure:
    """Draw a plot and save it to any `path`. With neither `path` nor `ax`, pyplot will show it."""
    if path is not None and not isinstance(path, str | os.PathLike) and not hasattr(path, "write"):
        raise TypeError(f"path must name a file, not {path!r}. To draw on axes, write ax=.")
    figure = draw(Destination(users_axes(ax), in_pyplot=path is None))
    if path is not None:
        save_figure(figure, path)
    ipython = sys.modules.get("IPython")  # A script must not wait for this to be imported.
    if ipython and ipython.get_ipython():
        # IPython looks for these two methods on a cell's value. It needs the first for a figure
        # that was only saved, since it cannot draw figures until pyplot has made one.
        vars(figure)["_repr_png_"] = functools.partial(figure_bytes, figure, "png")
        vars(figure)["_repr_mimebundle_"] = functools.partial(_show_only_once, figure)
    return figure


def _show_only_once(figure: Figure, **formats: Any) -> None:
    """Close a figure that a notebook is showing as a cell's value.

    The notebook also shows each figure that is still open when the cell ends, which would make a
    second copy. Returns None, so that IPython draws the figure in its usual way.
    """
    pyplot = sys.modules.get("matplotlib.pyplot")
    if pyplot and "inline" in matplotlib.get_backend():
        pyplot.close(figure)
