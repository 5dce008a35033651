"""Reading a Jupyter notebook, and choosing the statements that the marked names depend on."""

import ast
import json
import re
import symtable
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

MAX_BYTES = 100 * 2**20
# Cell magics whose body is Python that defines things.
PYTHON_CELL = re.compile(r"%%(time|capture|prun)\b|%%(writefile|file) .*\.py\s*$")
TIMED_LINE = re.compile(r"^(\s*)%time\s+")
IPYTHON_LINE = re.compile(r"(\s*)([\w, ]+=\s*)?[%!?]|(\s*)[\w.]+\?\??\s*$|(\s*)(pip|conda|cd|ls)\b")
DEFINITION = ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef


class Cell(NamedTuple):
    label: str
    source: str
    statements: list[int]  # Which of its top-level statements to run.


def code_cells(path: Path) -> list[str]:
    """The text of each code cell. Raises ValueError, with words for the student, if it has none."""
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"{path.name} is over {MAX_BYTES >> 20} MB. Clear its outputs.")
    try:
        cells = json.loads(path.read_bytes())["cells"]
        return ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    except (ValueError, LookupError, TypeError, RecursionError):
        raise ValueError(
            f"{path.name} is damaged, or is not a Jupyter notebook. Save it again from Jupyter."
        ) from None


def cells_to_run(path: Path, agent: str, functions: set[str]) -> tuple[list[Cell], list[str]]:
    """What defines the class `agent` and the `functions`, and notes on cells that do not parse.

    Anything else only demonstrates, and may be slow, or need a screen or the student's own files.
    """
    cells, bodies, notes = [], [], []
    for number, text in enumerate(code_cells(path), 1):
        label = f"code cell {number}"
        try:
            source, body = _parsed(text)
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            notes.append(f"Passed over {label}, which has a {type(error).__name__}: {error}.")
        else:
            cells.append(Cell(label, source, []))
            bodies.append(body)
    needed = _needed([statement for body in bodies for statement in body], agent, functions)
    for cell, body in zip(cells, bodies, strict=True):
        cell.statements.extend(i for i, statement in enumerate(body) if statement in needed)
    return [cell for cell in cells if cell.statements], notes


def _parsed(text: str) -> tuple[str, list[ast.stmt]]:
    """A cell as plain Python. Only lines that do not parse change, so `% 2` in brackets is safe."""
    lines = text.replace("\r\n", "\n").split("\n")
    first = next((i for i, line in enumerate(lines) if line.strip()), 0)
    if lines[first].startswith("%%"):
        if not PYTHON_CELL.match(lines[first]):
            return "", []
        lines[first] = ""
    while True:
        try:
            return "\n".join(lines), ast.parse("\n".join(lines), "the cell").body
        except SyntaxError as error:
            # An apostrophe in a shell line can move the error down, so look at the lines above too.
            wrong = min(error.lineno or 0, len(lines))
            at = next((i for i in reversed(range(wrong)) if IPYTHON_LINE.match(lines[i])), None)
            if at is None:
                raise
        if TIMED_LINE.match(lines[at]):
            lines[at] = TIMED_LINE.sub(r"\1", lines[at])
            continue
        indent = lines[at][: len(lines[at]) - len(lines[at].lstrip())]
        last = at
        while lines[last].endswith("\\") and last + 1 < len(lines):
            last += 1
        lines[at : last + 1] = [f"{indent}pass"] + [""] * (last - at)


def _needed(statements: list[ast.stmt], agent: str, functions: set[str]) -> set[ast.stmt]:
    """The statements that set a wanted name, and those that they in turn depend on."""
    definitions = {s.name: s for s in statements if isinstance(s, DEFINITION)}
    imported = {name for s in statements for node in _top_level(s) for name in _imports(node)}
    sets = {s: set(_names_set(s, definitions, imported)) for s in statements}
    wanted = {agent, *functions, "*"}
    if not any(agent in names for names in sets.values()):
        wanted |= {name for name, s in definitions.items() if isinstance(s, ast.ClassDef)}
    uses = {s: _globals_used(s) for s in statements}
    # An experiment may well set a constant of the agent's, as in `for WIDTH in ...: try_it()`.
    players = {agent}
    while callers := {name for name, s in definitions.items() if uses[s] & players} - players:
        players |= callers
    experiments = {s for s in statements if uses[s] & players and not sets[s] & (players | wanted)}
    needed: set[ast.stmt] = set()
    while more := {s for s in statements if sets[s] & wanted} - needed - experiments:
        needed |= more
        wanted.update(*(uses[s] for s in more))
    return needed


def _top_level(node: ast.AST) -> Iterator[ast.AST]:
    """A node and those inside it, but for the insides of definitions and comprehensions."""
    yield node
    if not isinstance(node, DEFINITION | ast.Lambda | ast.comprehension):
        for child in ast.iter_child_nodes(node):
            yield from _top_level(child)


def _imports(node: ast.AST) -> list[str]:
    """The names that an import binds. "*" stands for what any statement may depend on."""
    if isinstance(node, ast.ImportFrom) and node.module == "__future__":
        return ["*"]
    if isinstance(node, ast.Import | ast.ImportFrom):
        return [(alias.asname or alias.name).split(".")[0] for alias in node.names]
    return []


def _names_set(statement: ast.stmt, definitions: dict, imported: set[str]) -> Iterator[str]:
    """The global names that a statement binds, or whose values it may change."""
    for node in _top_level(statement):
        yield from _imports(node)
        if isinstance(node, DEFINITION):
            yield node.name
        elif isinstance(getattr(node, "ctx", None), ast.Store):
            yield _root(node)
        elif isinstance(node, ast.Expr) and isinstance(call := node.value, ast.Call):
            name = _root(call.func)
            if ast.unparse(call.func).startswith("sys.path."):
                yield "*"
            elif name == "setattr" and call.args:
                yield _root(call.args[0])
            elif isinstance(call.func, ast.Attribute) and name not in imported:
                yield name  # Such as table.append(...).
            elif isinstance(function := definitions.get(name), ast.FunctionDef):
                inside = (n for s in function.body for n in _names_set(s, {}, imported))
                yield from _globals_used(function).intersection(inside)


def _root(node: ast.AST) -> str:
    """The `a` of `a.b[c]`."""
    while isinstance(node, ast.Attribute | ast.Subscript):
        node = node.value
    return node.id if isinstance(node, ast.Name) else ""


def _globals_used(statement: ast.stmt) -> set[str]:
    try:
        top = symtable.symtable(ast.unparse(statement), "the cell", "exec")
    except SyntaxError:  # Running the statement reports it.
        return set()
    names = {symbol.get_name() for symbol in top.get_symbols() if symbol.is_referenced()}
    tables = top.get_children()
    while tables:
        table = tables.pop()
        tables += table.get_children()
        in_class = isinstance(table, symtable.Class)  # There `A = A` reads a global.
        symbols = table.get_symbols()
        names.update(
            s.get_name() for s in symbols if s.is_global() or (in_class and s.is_referenced())
        )
    return names
