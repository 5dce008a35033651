"""Modules and attributes that have been renamed. Old pickles use the old names, and must load."""

import importlib
import importlib.abc
import importlib.util
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED_AGENT_MODULES = {
    "adapters.frozen_policy": "core.frozen_policy",
    "auto_smooth.basis": "auto_smooth.migration",
    "auto_smooth.detail": "auto_smooth.migration",
    "auto_smooth.evidence": "auto_smooth.migration",
    "auto_smooth.model": "auto_smooth.migration",
    "auto_smooth.prior": "auto_smooth.migration",
    "auto_smooth.regression": "auto_smooth.migration",
    "auto_smooth.rules": "auto_smooth.migration",
    "auto_smooth.tallies": "auto_smooth.migration",
    "base": "core.base",
    "baselines.abse": "baselines.nonparametric.abse",
    "baselines.ball_tree": "spatial.kd_tree",
    "baselines.bins": "spatial.bins",
    "baselines.bse": "baselines.nonparametric.bse",
    "baselines.constants": "core.presets",
    "baselines.elimination": "baselines.nonparametric.elimination",
    "baselines.forced_sampling": "baselines.linear.forced_sampling",
    "baselines.greedy_first": "baselines.linear.greedy_first",
    "baselines.greedy_linear": "baselines.linear.greedy_linear",
    "baselines.kernel_ucb": "baselines.nonparametric.kernel_ucb",
    "baselines.knn_ucb": "baselines.nonparametric.knn_ucb",
    "baselines.lasso": "estimators.lasso",
    "baselines.lasso_bandit": "baselines.linear.lasso_bandit",
    "baselines.least_squares": "estimators.least_squares",
    "baselines.lints": "baselines.linear.lints",
    "baselines.linucb": "baselines.linear.linucb",
    "baselines.ols_bandit": "baselines.linear.ols_bandit",
    "baselines.pull_grid": "spatial.pull_grid",
    "baselines.sacb": "baselines.nonparametric.sacb",
    "baselines.smoothness_estimator": "baselines.nonparametric.smoothness_estimator",
    "baselines.staged": "core.staged",
    "baselines.storage": "core.storage",
    "baselines.ucbogram": "baselines.nonparametric.ucbogram",
    "baselines.zooming": "baselines.nonparametric.zooming",
    "checks": "core.checks",
    "compiled": "core.compiled",
    "jit": "core.jit",
    "local_polynomial": "estimators.local_polynomial",
    "moment_sums": "estimators.moment_sums",
    "monomials": "estimators.monomials",
    "neighbours": "smooth_bandit.simplified",
    "simplified_smooth_bandit": "smooth_bandit.simplified",
    "spatial.ball_tree": "spatial.kd_tree",
}


def with_names(state: dict[str, Any], **new_names: str) -> dict[str, Any]:
    """A pickled object's attributes, with each old name replaced by its new one."""
    return {new_names.get(name, name): value for name, value in state.items()}


class MovedModules(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Imports each of a package's old module names as the module that it now is."""

    def __init__(self, package: str, moved: dict[str, str]) -> None:
        self._moved = {f"{package}.{old}": f"{package}.{new}" for old, new in moved.items()}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return importlib.util.spec_from_loader(name, self) if name in self._moved else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(self._moved[module.__name__])
