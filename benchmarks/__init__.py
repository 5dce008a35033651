"""Run agents on environments, compare them, and keep the results."""

from .comparison import compare
from .results import Results
from .runner import RunResult, run
from .store import load_results

__all__ = ["Results", "RunResult", "compare", "load_results", "run"]
