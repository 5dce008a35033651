"""Run agents on environments, compare them, and keep the results."""

import sys

from smooth_bandit_agents.core.moved import MovedModules
from smooth_bandit_agents.core.sources import package_sources

from .comparison import compare
from .course.python_call import grade
from .logs.evaluation import PolicyValue, evaluate
from .logs.log import Log
from .logs.reading import read_log
from .reports.figures.env_picture import plot_env
from .reports.figures.epoch_picture import plot_epochs
from .reports.figures.policy_picture import plot_policy
from .results import Results, load_results
from .running.episode import RunResult, run
from .running.scoring import policy_regret
from .studies.rates import rates

__all__ = [
    "Log",
    "PolicyValue",
    "Results",
    "RunResult",
    "compare",
    "evaluate",
    "grade",
    "load_results",
    "plot_env",
    "plot_epochs",
    "plot_policy",
    "policy_regret",
    "rates",
    "read_log",
    "run",
]

# Read now, so that a later edit is not taken for the code in memory.
package_sources(__name__)
package_sources("smooth_bandit_env")
# A pickled RunResult names the module that it was made in.
sys.meta_path.append(MovedModules(__name__, {"runner": "running.episode"}))
