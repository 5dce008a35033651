"""Public docstrings are complete, and their examples run."""

import doctest
import importlib
import inspect
import re

import pytest

import smooth_bandit_agents
import smooth_bandit_benchmarks
import smooth_bandit_env
from smooth_bandit_agents.core.sources import package_sources

PACKAGES = (smooth_bandit_env, smooth_bandit_agents, smooth_bandit_benchmarks)
WITH_EXAMPLES = [
    module
    for package in PACKAGES
    for module, source in package_sources(package.__name__).items()
    if b">>> " in source
]


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_examples_run(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testmod(importlib.import_module(module))
    assert attempted and not failed


PUBLIC = {name: package for package in PACKAGES for name in package.__all__}
ON_EVERY_AGENT = {"dim", "n_arms", "horizon", "seed"}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_documents_every_parameter_and_has_an_example(name):
    public = getattr(PUBLIC[name], name)
    words = set(re.findall(r"\w+", inspect.getdoc(public)))
    is_protocol = getattr(public, "_is_protocol", False)
    parameters = set() if is_protocol else set(inspect.signature(public).parameters)
    assert parameters - (ON_EVERY_AGENT if hasattr(public, "act") else set()) <= words
    assert ">>> " in public.__doc__
