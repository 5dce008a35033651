"""The files that students receive: the handout, the starter, and the assignment's own file."""

from importlib import metadata
from typing import Any

from ...specs.syntax import with_setting
from ..marking.regret import Regret
from .assignment import Assignment


def student_files(assignment: Assignment, grade_options: str = "") -> dict[str, str]:
    """Each file's text by its name. `grade_options` follow the command that students run."""
    command = f"smooth-bandit grade {assignment.name}.py{grade_options}"
    regrets = [part for part in assignment.parts if isinstance(part, Regret)]
    agent = f"{assignment.name}.py:Agent"
    for name, value in regrets[0].told.items() if regrets else ():
        agent = with_setting(agent, name, value)
    values = {"assignment": assignment, "command": command, "regrets": regrets, "agent": agent}
    files = {
        f"{assignment.name}.md": render(
            "handout.md", version=metadata.version("smooth-bandit"), **values
        ),
        f"{assignment.name}.py": render("starter.py", **values),
    }
    # Students mark themselves with it. The built-in ones come with the package.
    return files | ({} if assignment.number else {assignment.reference: assignment.toml})


def render(template: str, **values: Any) -> str:
    import jinja2  # Marking seldom needs it.

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"),
        undefined=jinja2.StrictUndefined,
        keep_trailing_newline=True,
        trim_blocks=True,
    )
    return templates.get_template(f"{template}.jinja").render(**values)
