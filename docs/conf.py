"""How Sphinx builds the manual: `sphinx-build -W --keep-going docs build/manual`.

Neither building the manual nor reading it needs the network.
"""

import inspect
import re
from importlib import metadata
from typing import Any

import click
from docutils import nodes
from pygments.lexers.shell import BashLexer
from sphinx.application import Sphinx

from smooth_bandit_benchmarks.cli import COMMANDS, main

project = "smooth-bandit"
release = metadata.version(project)

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_click",
    "sphinx_copybutton",
]
exclude_patterns = ["solutions", "**/.ipynb_checkpoints"]

myst_heading_anchors = 4
nb_execution_mode = "off"  # The notebooks store their outputs, and the tests execute them.
nb_merge_streams = True
smartquotes = False  # It would turn the two hyphens of an option into a dash.

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = False
copybutton_exclude = ".linenos, .gp, .go"  # Copy an example without its prompts and output.

default_role = "literal"  # Docstrings mark code with single backticks, as Markdown does.
autodoc_default_options = {"members": True, "inherited-members": True}
autodoc_typehints = "none"
# Sections are plain lists, so that an entry such as "beta, L: ..." stays one item.
napoleon_use_param = False
napoleon_custom_sections = [
    ("Attributes", "params_style"),
    ("Args of the theory schedule", "params_style"),
    ("Args of the practical schedule", "params_style"),
]

PACKAGES = ("smooth_bandit_env", "smooth_bandit_agents", "smooth_bandit_benchmarks")
# Every agent inherits from these classes. Their public methods are listed once, under BuiltInAgent.
SHARED_BASES = ("BaseAgent", "HasModel")
# The packages call these across the seam of the fast path. They are not public.
SEAM = (
    "draw_block",
    "draw_blocks",
    "episode_blocks",
    "keeps_built_in",
    "latest_phase",
    "note_pulls",
    "stepped_uniform_regret",
)


def skip_member(app: Sphinx, scope: str, name: str, member: Any, skip: bool, options: Any) -> bool:
    """Of a class's members, keep the public methods and properties that this project documents."""
    if skip or scope == "module":
        return skip
    function = member.fget if isinstance(member, property) else member
    return not (
        inspect.isfunction(function)
        and function.__doc__
        and function.__module__.startswith(PACKAGES)
        and function.__qualname__.partition(".")[0] not in SHARED_BASES
        and name not in SEAM
    )


def hide_signature(app: Sphinx, kind: str, name: str, public: Any, *_: Any) -> Any:
    """Show no parameters for a protocol, since nobody calls one."""
    return ("", None) if getattr(public, "_is_protocol", False) else None


def mark_numbers(app: Sphinx, page: nodes.document) -> None:
    """Mark table cells such as "1.04 [1.02, 1.07]" and "68 ± 7", to keep each on one line."""
    for cell in page.findall(nodes.entry):
        if re.fullmatch(r"[−\d][\d,.]* (± [\d,.]+|\[[\d,. ]+\])", cell.astext()):
            cell["classes"].append("numbers")


def load_the_commands() -> None:
    """Load each subcommand under the name that users type. Click would call them all "command"."""
    for name in COMMANDS:
        command = main.get_command(click.Context(main), name)
        command.name = name
        main.add_command(command)


def setup(app: Sphinx) -> None:
    load_the_commands()
    app.connect("autodoc-skip-member", skip_member)
    app.connect("autodoc-process-signature", hide_signature)
    app.connect("doctree-read", mark_numbers)
    # Our `console` blocks are commands with no prompt, which Pygments would take for output.
    app.add_lexer("console", BashLexer)
