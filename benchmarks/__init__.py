"""Run agents on environments, compare them, and keep the results."""

from .comparison import compare
from .reports.epoch_picture import plot_epochs
from .results import Results
from .runner import RunResult, run
from .store import load_results

__all__ = ["Results", "RunResult", "compare", "load_results", "plot_epochs", "run"]
