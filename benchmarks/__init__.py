"""Run agents on environments, compare them, and keep the results."""

from .runner import RunResult, run

__all__ = ["RunResult", "run"]
