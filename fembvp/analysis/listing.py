"""The statements of SolverMain.py that define one of its names, as Python text."""

import ast
import inspect
from types import ModuleType


def statements_behind(module: ModuleType, name: str) -> list[ast.stmt]:
    """Return the statement that defines the name and those that it relies on, in their order."""
    body = ast.parse(inspect.getsource(module)).body
    chosen: set[int] = set()
    wanted = [(name, len(body))]  # a name, and the place in the file from which it is looked up
    while wanted:
        name, place = wanted.pop()
        index = max((i for i in range(place) if name in _names_defined(body[i])), default=None)
        if index is not None and index not in chosen:
            chosen.add(index)
            # A function looks its names up when it is called, after the whole file has run.
            place = len(body) if _is_function(body[index]) else index
            wanted += [(each, place) for each in _names_read(body[index])]
    return [body[index] for index in sorted(chosen)]


def computed_from(statements: list[ast.stmt], name: str) -> list[str]:
    """Return the constants that are computed from the name once, and so do not follow it."""
    constants = []
    for statement in statements:
        if not _is_function(statement) and name in _names_read(statement):
            constants += sorted(_names_defined(statement))
    return constants


def as_listing(statements: list[ast.stmt], without: str | None = None) -> str:
    """Write the statements without docstrings and annotations, and leave one name's out."""
    lines = []
    for statement in statements:
        if isinstance(statement, ast.FunctionDef):
            statement.returns = None
            for argument in statement.args.args:
                argument.annotation = None
            if ast.get_docstring(statement) and len(statement.body) > 1:
                del statement.body[0]
        if _names_defined(statement) != {without}:
            lines.append(ast.unparse(statement))
    return "\n".join(lines)


def _is_function(statement: ast.stmt) -> bool:
    return any(isinstance(node, ast.FunctionDef | ast.Lambda) for node in ast.walk(statement))


def _names_defined(statement: ast.stmt) -> set[str]:
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return {statement.name}
    functions = {node.name for node in ast.walk(statement) if isinstance(node, ast.FunctionDef)}
    return functions | _names(statement, ast.Store)


def _names_read(statement: ast.stmt) -> set[str]:
    """Return the names that the statement takes from the module."""
    names = _names(statement, ast.Load)
    if isinstance(statement, ast.AugAssign):
        return names | _names(statement, ast.Store)
    local = {node.arg for node in ast.walk(statement) if isinstance(node, ast.arg)}
    if isinstance(statement, ast.FunctionDef):
        local |= _names(statement, ast.Store)
    in_defaults: set[str] = set()
    for node in ast.walk(statement):
        if isinstance(node, ast.arguments):
            in_defaults = in_defaults.union(*(_names(each, ast.Load) for each in node.defaults))
    return (names - local) | in_defaults


def _names(tree: ast.AST, use: type) -> set[str]:
    names = [node for node in ast.walk(tree) if isinstance(node, ast.Name)]
    return {node.id for node in names if isinstance(node.ctx, use)}
