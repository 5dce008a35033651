"""The runs of a comparison, as users get them: printed as tables, and plotted."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .records import Failure, Records, RunRecord
from .reports.figures.options import FigureOptions
from .storage.store import Store

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Pickled results name their classes in this module.
__all__ = ["Failure", "Results", "Run", "RunRecord", "load_results"]
Run = RunRecord


@dataclass(frozen=True, repr=False)
class Results(Records):
    """What `compare` and `load_results` return; printing it gives the table.

    Attributes:
        runs: The finished runs, by env, then agent, then seed.
        failures: The runs that did not finish, each with its traceback.

    Example:
        >>> from smooth_bandit_benchmarks import compare
        >>> results = compare("uniform", horizon=100, seeds=2)
        >>> results.to_frame()["seed"].tolist(), results.failures
        ([0, 1], ())
    """

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        size: tuple[float, float] | None = None,
        scale: str = "auto",
        bands: str = "se",
        pool: bool = False,
        ax: Any = None,
    ) -> "Figure":
        """Draw mean regret against the step, a panel per env.

        Args:
            path: Where to save the figure. Its ending picks the format. Without it, the figure
                shows in a notebook, or at `plt.show()`.
            size: The figure's width, and the height of each row of panels, in inches.
            scale: "linear", "log" for both axes, or "logy". "auto" picks "log" if the agents
                end far apart.
            bands: "se" for one standard error, "ci" for a 95% interval, "range" or "none".
            pool: Whether envs that differ only in `instance_seed` share a panel.
            ax: Matplotlib axes to draw on, one for each panel.

        Returns:
            The Matplotlib figure.
        """
        from .reports.figures.curves import results_figure  # Matplotlib is slow to import.
        from .reports.figures.showing import plotted

        options = FigureOptions(size, scale, bands)
        return plotted(lambda where: results_figure(self, options, where, pool=pool), path, ax)

    def __repr__(self) -> str:
        from .reports.tables.building import result_tables
        from .reports.tables.terminal import as_text

        return "\n".join(filter(None, [as_text(result_tables(self)), self._last_line()]))

    def _repr_html_(self) -> str:
        from .reports.tables.building import result_tables
        from .reports.tables.notebook import as_html

        last_line = self._last_line()
        return as_html(result_tables(self)) + (f"<p>{last_line}</p>" if last_line else "")

    def _last_line(self) -> str:
        if self.failures:
            return f"{len(self.failures)} runs failed: see .failures."
        return "" if self.runs else "No runs."


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Read the finished and the failed runs that `compare` stored.

    Runs that later ones have replaced are left out. Those of an agent or env that has since been
    run in another version are included, with `outdated` set.

    Args:
        folder: What `compare` was given as `out`, by this release or an earlier one.

    Example:
        >>> from smooth_bandit_benchmarks import compare
        >>> compare("uniform", horizon=100, seeds=2, out="study") == load_results("study")
        True
    """
    records = Store(folder).load()
    return Results(records.runs, records.failures)
