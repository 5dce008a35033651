"""The examples in the README and docs run: `python` blocks, and `smooth-bandit` lines of `bash`
blocks. A block that opens with `# name.py` is saved as that file. `console` blocks are slow."""

import re
import shlex
import sys
import types
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@every_page
def test_examples_run(page, cli, monkeypatch):
    module = types.ModuleType("example")
    monkeypatch.setitem(sys.modules, "example", module)
    for kind, code in re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S):
        if kind == "python":
            if named := re.match(r"# (\w+\.py)\n", code):
                Path(named[1]).write_text(code)
            exec(compile(code, page.name, "exec"), vars(module))
        elif kind == "bash":
            for line in code.replace("\\\n", " ").splitlines():
                if line.startswith("smooth-bandit "):
                    result = cli(*shlex.split(line, comments=True)[1:])
                    assert result.exit_code == 0, f"{line}\n{result.output}"


@every_page
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target
    assert page == PAGES[0] or f"docs/{page.name}" in PAGES[0].read_text("utf-8")
