"""The examples in the README and the manual run, and their links lead somewhere.

The examples are the `python` blocks, and the `smooth-bandit` lines of `bash` blocks. A block that
opens with `# name.py` or `# name.toml` is saved as that file. `console` blocks are slow, and are
not run.
"""

import re
import shlex
import sys
import types
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
FENCED_BLOCK = re.compile(r"^```(\S*)\n(.*?)^```", re.M | re.S)
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@every_page
def test_examples_run(page, cli, monkeypatch):
    module = types.ModuleType("example")
    monkeypatch.setitem(sys.modules, "example", module)
    for kind, code in FENCED_BLOCK.findall(page.read_text("utf-8")):
        if named := re.match(r"# ([\w-]+\.(?:py|toml))\n", code):
            Path(named[1]).write_text(code, "utf-8")
        if kind == "python":
            exec(compile(code, page.name, "exec"), vars(module))
        elif kind == "bash":
            for line in code.replace("\\\n", " ").splitlines():
                if line.startswith("smooth-bandit "):
                    result = cli(*shlex.split(line, comments=True)[1:])
                    assert result.exit_code == 0, f"{line}\n{result.output}"


def prose(page):
    return FENCED_BLOCK.sub("", page.read_text("utf-8"))


def links(page):
    """The file and the anchor, which may be empty, of each of a page's local links."""
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page))
    return [((page.parent / (path or page.name)).resolve(), anchor) for path, anchor in found]


def anchors(page):
    """The anchors that a Git host makes from a page's headings."""
    headings = re.findall(r"^#+ (.+)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@every_page
def test_links_lead_somewhere(page):
    for target, anchor in links(page):
        assert target.exists(), target
        if anchor and target.suffix == ".md":
            assert anchor in anchors(target), f"{target.name}#{anchor}"


def test_every_page_can_be_reached_from_the_index():
    reached, waiting = set(), [DOCS / "index.md"]
    while waiting:
        page = waiting.pop()
        if page not in reached and page.is_relative_to(DOCS) and page.exists():
            reached.add(page)
            if page.suffix == ".md":
                waiting += [target for target, _ in links(page)]
    assert {*DOCS.glob("*.md"), *DOCS.glob("tutorials/*.ipynb")} - reached == set()
