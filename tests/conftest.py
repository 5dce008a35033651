import importlib.util
import os
import sys

import pytest
from hypothesis import settings

# Tests run in several processes at once, where BLAS threads only get in each other's way.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
# On a desktop, pyplot would make a window for each figure, and `show` would wait for it to close.
os.environ["MPLBACKEND"] = "Agg"

settings.register_profile("quick", max_examples=25, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")

# The libraries of the extras. An Intel Mac, for example, cannot install the first two.
OPTIONAL = ("torch", "stable_baselines3", "mabwiser", "vowpalwabbit", "pyarrow", "distributed")


def _skip_if_a_library_is_absent(report, error):
    """Turn a failure into a skip if its cause is an optional library that is not installed."""
    while report.failed and error is not None:
        name = error.name if isinstance(error, ModuleNotFoundError) else None
        if name in OPTIONAL and name not in sys.modules and not importlib.util.find_spec(name):
            report.outcome = "skipped"
            report.longrepr = report.fspath, 0, f"Skipped: {name} is not installed."
        error = error.__cause__
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(call):
    return _skip_if_a_library_is_absent((yield), call.excinfo and call.excinfo.value)


@pytest.fixture(autouse=True)
def close_figures():
    """A plot without a path stays open in pyplot."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs `smooth-bandit ...` in this process, in an empty folder."""
    from click.testing import CliRunner

    from smooth_bandit_benchmarks.cli import main

    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
