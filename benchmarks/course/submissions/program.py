"""Reading a Python file, a notebook or a notebook's export as a list of plain Python statements."""

import ast
import importlib.util
import json
import re
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

MAX_BYTES = 100 * 2**20
# What parsing raises for text that is not Python, or is nested too deeply.
NOT_PYTHON = (SyntaxError, ValueError, RecursionError, MemoryError)
# Cell magics whose body is Python that may define things.
PYTHON_CELL = re.compile(r"(time|capture|prun) .*|(writefile|file) .*\.py\s*")
# IPython accepts these commands without their %, and exports copy them as they were typed.
BARE_COMMAND = re.compile(r"^(?=(pip|conda) install |(cd|ls)( [\w/.~-]|$))", re.MULTILINE)


class Statement(NamedTuple):
    """A top-level statement.

    Attributes:
        place: Where the student finds it, such as "code cell 3" or "line 40".
        filename: What a traceback calls its file or cell.
    """

    node: ast.stmt
    place: str
    filename: str


@dataclass
class Program:
    """A submission's code.

    Attributes:
        cells: The text of each cell of a notebook, by the name that tracebacks give it.
        is_interactive: Whether it is a notebook, or holds IPython's syntax as an export does.
        notes: Remarks on cells that could not be read.
    """

    statements: list[Statement] = field(default_factory=list)
    cells: dict[str, str] = field(default_factory=dict)
    is_interactive: bool = False
    notes: list[str] = field(default_factory=list)


def read_program(path: Path) -> Program:
    """Raises ValueError, with words for the student, if nothing of the file can be read."""
    if not is_notebook(path):
        return _read_script(path)
    program = Program(is_interactive=True)
    for number, text in enumerate(_code_cells(path), 1):
        place = f"code cell {number}"
        try:
            nodes = _WithoutIPython().parse(text)
        except NOT_PYTHON as error:
            program.notes.append(f"Passed over {place}, which has a {_syntax_problem(error)}")
        else:
            program.cells[place] = text
            program.statements += [Statement(node, place, place) for node in nodes]
    return program


def code_of(path: Path) -> str:
    """The text of a Python file or of a notebook's code, for searching; empty if unreadable."""
    try:
        if is_notebook(path):
            return "\n".join(_code_cells(path))
        return _content(path).decode("utf-8-sig", "replace")
    except (ValueError, OSError):
        return ""


def is_notebook(path: Path) -> bool:
    return path.suffix.lower() == ".ipynb"


def _read_script(path: Path) -> Program:
    content, reader = _content(path), _WithoutIPython()
    try:
        nodes = reader.parse(importlib.util.decode_source(content))
    except NOT_PYTHON as error:
        raise ValueError(f"{path.name} has a {_syntax_problem(error)}") from None
    statements = [Statement(node, f"line {node.lineno}", str(path)) for node in nodes]
    return Program(statements, is_interactive=reader.met_ipython)


def _code_cells(path: Path) -> list[str]:
    import nbformat  # It is slow to import, and a class of .py files does not need it.

    content = _content(path)
    try:
        # Notebooks that a script wrote often leave out these fields.
        stored = {"nbformat": 4, "metadata": {}} | json.loads(content)
        for cell in stored.get("cells", ()):
            cell.setdefault("metadata", {})
        notebook = nbformat.convert(nbformat.reader.reads(json.dumps(stored)), 4)
        return ["".join(cell.source) for cell in notebook.cells if cell.cell_type == "code"]
    except Exception:  # nbformat has no one kind of error for a damaged file.
        raise ValueError(
            f"{path.name} is damaged, or is not a Jupyter notebook. Save it again from Jupyter."
        ) from None


def _content(path: Path) -> bytes:
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(
            f"{path.name} is over {MAX_BYTES >> 20} MB. If it is a notebook, clear its outputs."
        )
    return path.read_bytes()


def _syntax_problem(error: BaseException) -> str:
    if isinstance(error, SyntaxError) and error.lineno:
        line = (error.text or "").strip()[:100]
        return f"SyntaxError at line {error.lineno} ({error.msg}): {line}"
    return f"{type(error).__name__}: {error}"


class _WithoutIPython(ast.NodeTransformer):
    """Drops magics and shell lines, but keeps the Python that magics such as %time wrap.

    IPython's own transformer turns each of them into a call on `get_ipython()`. An export by
    nbconvert already holds such calls.
    """

    def __init__(self) -> None:
        self.met_ipython = False

    def parse(self, text: str, lines_above: int = 0) -> list[ast.stmt]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Such as of the "\s" in a plot's label.
            try:
                tree = ast.parse(text)
            except SyntaxError:
                from IPython.core.inputtransformer2 import TransformerManager

                self.met_ipython = True
                tree = ast.parse(TransformerManager().transform_cell(BARE_COMMAND.sub("%", text)))
                # The transformer removes blank lines at the top.
                lines_above += text[: len(text) - len(text.lstrip())].count("\n")
        return self.visit(ast.increment_lineno(tree, lines_above)).body

    def visit_Expr(self, node: ast.Expr) -> Any:
        call = _ipython_call(node.value)
        if call is None:
            return node
        self.met_ipython = True
        wrapped = []
        match call:
            case ["run_line_magic", "time", code]:
                wrapped = self.parse(code, node.lineno - 1)
            case ["run_cell_magic", name, line, code] if PYTHON_CELL.fullmatch(f"{name} {line}"):
                wrapped = self.parse(code, node.lineno)
        return wrapped or ast.copy_location(ast.Pass(), node)

    def visit_Assign(self, node: ast.Assign) -> ast.Assign:
        match _ipython_call(node.value):
            case ["run_line_magic", "time", code]:
                timed = ast.parse(code.strip(), mode="eval").body
                node.value = ast.increment_lineno(timed, node.lineno - 1)
        return node


def _ipython_call(node: ast.expr) -> list[str] | None:
    """The method and the arguments of `get_ipython().method(...)`; None for any other node."""
    match node:
        case ast.Call(func=ast.Attribute(value=ast.Call(func=ast.Name(id="get_ipython")), attr=to)):
            return [to, *(str(getattr(argument, "value", "")) for argument in node.args)]
    return None
