"""Write docs/api.md from the docstrings of the public names: `python docs/write_api.py`."""

import dataclasses
import importlib
import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from smooth_bandit_benchmarks.records import Failure, RunRecord

PACKAGES = ("smooth_bandit_env", "smooth_bandit_agents", "smooth_bandit_benchmarks")
INTRODUCTION = """# API reference

Every public name, generated from its docstring by `python docs/write_api.py`. The keywords of the
env ids are under [Environments](environments.md). Every built-in agent has the methods of
[`BuiltInAgent`](#builtinagent)."""
# Listed once, under BuiltInAgent; or the seam of the fast path, which is not public.
LEFT_OUT = (
    "BaseAgent",
    "HasModel",
    "draw_block",
    "draw_blocks",
    "episode_blocks",
    "latest_phase",
    "stepped_uniform_regret",
)


def page() -> str:
    parts = [INTRODUCTION]
    for package in map(importlib.import_module, PACKAGES):
        names = sorted(package.__all__, key=str.lower)
        links = " · ".join(f"[`{name}`](#{name.lower()})" for name in names)
        parts += [f"## `{package.__name__}`", links]
        for name in names:
            parts += _section(name, getattr(package, name))
    parts.append("## What `Results` holds")
    for record in (RunRecord, Failure):
        parts += [f"### `{record.__name__}`", _markdown(inspect.getdoc(record) or "")]
    return "\n\n".join(parts) + "\n"


def _section(name: str, public: Any) -> Iterator[str]:
    yield f"### `{name}`"
    if not (getattr(public, "_is_protocol", False) or inspect.isabstract(public)):
        call = textwrap.fill(name + _parameters(public), 100, subsequent_indent="    ")
        yield f"```text\n{call}\n```"
    yield _markdown(inspect.getdoc(public) or "")
    for member_name, member in _members(public):
        call = member_name + (_parameters(member) if inspect.isfunction(member) else "")
        yield f"**`{call}`**: {_markdown(inspect.getdoc(member) or '')}"


def _members(public: Any) -> list[tuple[str, Any]]:
    """A class's documented methods and properties, as far as this project defines them."""
    members: dict[str, Any] = {}
    for owner in getattr(public, "__mro__", ()):
        if owner.__module__.startswith(PACKAGES) and owner.__name__ not in LEFT_OUT:
            members = members | {n: m for n, m in vars(owner).items() if n not in members}
    return [
        (name, member)
        for name, member in members.items()
        if not name.startswith("_") and name not in LEFT_OUT
        if (inspect.isfunction(member) or isinstance(member, property)) and member.__doc__
    ]


def _parameters(function: Any) -> str:
    """Without annotations, whose spelling depends on the versions of Python and NumPy."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    text = str(inspect.Signature(parameters))
    return text.replace("<factory>", "...") if dataclasses.is_dataclass(function) else text


def _markdown(docstring: str) -> str:
    """Google-style sections as lists, and examples as code."""
    text, *sections = re.split(r"^(\w+):\n(?=    )", docstring, flags=re.MULTILINE)
    parts = [text.strip()]
    for title, indented in zip(sections[::2], sections[1::2], strict=True):
        body, *after = re.split(r"\n(?=\S)", indented, maxsplit=1)
        body = textwrap.dedent(body).strip()
        if title.startswith("Example"):
            parts.append(f"```pycon\n{body}\n```")
        else:
            items = re.sub(r"^(\S[^:\n]*): ", r"- `\1`: ", body, flags=re.MULTILINE)
            parts += [f"*{title}*", items]
        parts += [paragraph.strip() for paragraph in after]
    return "\n\n".join(parts)


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(page(), "utf-8")
