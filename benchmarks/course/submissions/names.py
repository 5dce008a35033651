"""Which global names a top-level statement reads, and which it sets or may change."""

import ast
import symtable
from collections.abc import Iterator

DEFINITION = ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef
# Stands for what any statement may depend on, such as `from x import *` or a change to sys.path.
EVERYTHING = "*"


def read(statement: ast.stmt) -> set[str]:
    """The global names that the statement, or any function inside it, reads."""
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


def imported(statement: ast.stmt) -> Iterator[str]:
    for node in _top_level(statement):
        if isinstance(node, ast.ImportFrom) and node.module == "__future__":
            yield EVERYTHING
        elif isinstance(node, ast.Import | ast.ImportFrom):
            yield from ((alias.asname or alias.name).split(".")[0] for alias in node.names)


def assigned(statement: ast.stmt) -> Iterator[str]:
    """The `a` of `a = ...`, `a.b = ...`, `a[b] = ...`, `for a in ...` and the like."""
    for node in _top_level(statement):
        if isinstance(getattr(node, "ctx", None), ast.Store):
            yield _root(node)


def changed(statement: ast.stmt, definitions: dict[str, ast.stmt], modules: set[str]) -> set[str]:
    """The names that the statement binds, or whose values it may change.

    Args:
        definitions: The program's functions and classes, whose bodies show what a call changes.
        modules: The names that the program imports.
    """
    names = {*imported(statement), *assigned(statement)}
    for node in _top_level(statement):
        if isinstance(node, DEFINITION):
            names.add(node.name)
        elif isinstance(node, ast.Expr) and isinstance(node.value, ast.Call):
            # A library's call on a line of its own may configure it. In a loop it is just work.
            unchanged = set() if node is statement else modules
            names |= _changed_by_call(node.value, definitions, modules) - unchanged
    return names


def _changed_by_call(call: ast.Call, definitions: dict[str, ast.stmt], modules: set[str]) -> set:
    name = _root(call.func)
    if ast.unparse(call.func).startswith("sys.path."):
        return {EVERYTHING}
    if isinstance(call.func, ast.Attribute):  # Such as table.append(...).
        return {name}
    if name == "setattr":
        return set(map(_root, call.args[:1]))
    if not isinstance(function := definitions.get(name), ast.FunctionDef):
        return set()
    inside = set().union(*(changed(line, {}, modules) for line in function.body)) - modules
    arguments = zip(function.args.args, call.args, strict=False)
    passed_in = {_root(value) for parameter, value in arguments if parameter.arg in inside}
    return (inside & read(function)) | passed_in


def _top_level(node: ast.AST) -> Iterator[ast.AST]:
    """A node and those inside it, but for the insides of definitions and comprehensions."""
    yield node
    if not isinstance(node, DEFINITION | ast.Lambda | ast.comprehension):
        for child in ast.iter_child_nodes(node):
            yield from _top_level(child)


def _root(node: ast.AST) -> str:
    """The `a` of `a.b[c]`."""
    while isinstance(node, ast.Attribute | ast.Subscript):
        node = node.value
    return node.id if isinstance(node, ast.Name) else ""
