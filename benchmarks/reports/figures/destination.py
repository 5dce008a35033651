"""Where a plot is drawn: on a figure for a file, on one that pyplot shows, or on a user's axes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend


@dataclass(frozen=True)
class Destination:
    """By default, a new figure that pyplot does not know, and that so can open no window.

    Attributes:
        axes: The user's axes, if the plot goes on those. The rest of their figure is left alone.
        in_pyplot: Whether a new figure is made by pyplot, which then shows it.
    """

    axes: tuple[Axes, ...] = ()
    in_pyplot: bool = False

    def panels(
        self, count: int, columns: int, meaning: str, **settings: Any
    ) -> tuple[Figure, list[Axes]]:
        """The figure and its panels.

        Args:
            count: How many panels the plot has.
            columns: How many of them stand in a row of a new figure.
            meaning: What the panels are, for a user who gave another number of axes.
            settings: Keywords of a new figure, such as `figsize`.
        """
        if self.axes:
            if len(self.axes) != count:
                raise ValueError(
                    f"This plot needs {count} axes ({meaning}), but ax has {len(self.axes)}. Make "
                    f"them with plt.subplots(1, {count}), or leave ax out."
                )
            # The axes may lie in a subfigure, whose own `figure` is the whole.
            whole: Any = self.axes[0].figure
            return whole.figure, list(self.axes)
        settings = {"layout": "constrained", **settings}
        if self.in_pyplot:
            import matplotlib.pyplot as plt  # The command line must never load a window system.

            figure = plt.figure(**settings)
        else:
            figure = Figure(**settings)
        rows = math.ceil(count / columns)
        return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]

    def legend(
        self, figure: Figure, handles: Sequence[Any], labels: Sequence[str] = (), **place: Any
    ) -> Legend:
        """One legend for all panels: at `place` in a new figure, or in the user's first axes."""
        labels = labels or [handle.get_label() for handle in handles]
        if self.axes:
            length = place.get("handlelength")
            return self.axes[0].legend(handles, labels, fontsize=8, handlelength=length)
        return figure.legend(handles, labels, frameon=False, **place)

    def note(self, figure: Figure, words: str) -> None:
        """Write a line about the whole plot under it."""
        if self.axes:
            self.axes[0].set_xlabel(f"{self.axes[0].get_xlabel()}\n{words}")
        else:
            figure.supxlabel(words, size=9)


FOR_A_FILE = Destination()


def users_axes(ax: Any) -> tuple[Axes, ...]:
    """What a user passed as `ax`, in reading order. None gives no axes."""
    if ax is None:
        return ()
    axes = tuple(np.ravel(np.array(ax, dtype=object)))
    if not axes or not all(isinstance(one, Axes) for one in axes):
        raise TypeError(
            f"ax must be a Matplotlib Axes, or a list or an array of them, not {ax!r}. It is the "
            "second thing that plt.subplots returns."
        )
    return axes
