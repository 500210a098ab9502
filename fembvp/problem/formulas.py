"""Users' data written out as formulas. No function is called to find its formula."""

import ast
import functools
import inspect
import linecache
from collections.abc import Mapping
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from fembvp.base.checks import is_number
from fembvp.mesh.selection import OnLine

LONGEST = 300  # characters; a longer function is only named
USUAL_PARAMETERS = {"x", "y", "u", "du", "t"}


def formula_of(data: Any) -> str:
    """Write out a number, a dict by region, a pair or a function.

    A function that is too long, has loops, or whose source Python has not kept is only named.

    >>> k = 3
    >>> formula_of({"steel": 50, "air": lambda x: 1 + k * x})
    '50 in steel; 1 + k * x (with k = 3) in air'
    """
    if isinstance(data, Mapping):
        return "; ".join(f"{formula_of(part)} in {region}" for region, part in data.items())
    if isinstance(data, tuple):
        return f"({', '.join(map(formula_of, data))})"
    if isinstance(data, OnLine):
        return f"{'xy'[data.axis]} = {data.position:.12g}"
    if isinstance(data, np.vectorize):
        return formula_of(data.pyfunc)
    if isinstance(data, functools.partial):
        given = [formula_of(value) for value in data.args]
        given += [f"{name} = {formula_of(value)}" for name, value in data.keywords.items()]
        return f"{formula_of(data.func)} (given {', '.join(given)})"
    if callable(data):
        formula = _written_out(data) if isinstance(data, FunctionType) else None
        return formula if formula and len(formula) <= LONGEST else _named(data)
    return _number(float(data)) if is_number(data) else f"<{type(data).__name__}>"


def _number(value: float) -> str:
    """Write a number that was typed in full, and one that was computed to six digits.

    >>> _number(101325.25), _number(1 / 3)
    ('101325.25', '0.333333')
    """
    typed = f"{value:.12g}"
    return typed if float(typed) == value else f"{value:.6g}"


def _named(function: Any) -> str:
    name = getattr(function, "__name__", None)
    if not isinstance(name, str):
        return f"the given {type(function).__name__}"
    if name == "<lambda>":
        return f"a function of {', '.join(inspect.signature(function).parameters)}"
    return f"the function {name}"


def _written_out(function: FunctionType) -> str | None:
    """Return the result's expression, then the local names and the outside numbers in it."""
    body = _source_body(function)
    steps: list[str] = []
    result = _result_of(body, steps)
    if result is None:
        return None
    formula = ast.unparse(result)
    parameters = inspect.signature(function, follow_wrapped=False).parameters.values()
    required = [each.name for each in parameters if each.default is each.empty]
    names = _names_in(body)
    if names.intersection(required) - USUAL_PARAMETERS:
        formula = f"{', '.join(required)} ↦ {formula}"
    for name, value in _outside_values(function).items():
        if name in names and name != "pi" and is_number(value):
            steps.append(f"{name} = {formula_of(value)}")
    return f"{formula} (with {', '.join(steps)})" if steps else formula


def _source_body(function: FunctionType) -> list[ast.stmt]:
    """Find the function in its file or notebook cell. Return no statement if it is not there."""
    code = function.__code__
    source = "".join(linecache.getlines(code.co_filename, function.__globals__))
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return []
    for node in ast.walk(tree):
        if isinstance(node, ast.Lambda) and _is_compiled_in(node.body, code):
            if node.lineno == code.co_firstlineno and code.co_name == "<lambda>":
                return [ast.Return(node.body)]
        elif isinstance(node, ast.FunctionDef) and node.name == code.co_name:
            returns = [each.value for each in ast.walk(node) if isinstance(each, ast.Return)]
            if returns and all(value and _is_compiled_in(value, code) for value in returns):
                return node.body
    return []


def _is_compiled_in(expression: ast.expr, code: CodeType) -> bool:
    """Compare positions, which tells apart lambdas on one line and notices an edited file."""
    span = expression.lineno, expression.end_lineno
    columns = expression.col_offset, expression.end_col_offset
    return (*span, *columns) in code.co_positions()


def _result_of(body: list[ast.stmt], steps: list[str] | None) -> ast.expr | None:
    """Reduce assignments, ifs and returns to one expression; add the assignments to ``steps``.

    Return None for any other statement, or an assignment that holds in one branch only.
    """
    assigned: set[str] = set()
    for index, statement in enumerate(body):
        match statement:
            case ast.Expr(ast.Constant()):  # the docstring
                pass
            case ast.Return(value):
                return value
            case ast.Assign([target], value) if steps is not None:
                names = _names_in([target])
                if names & (assigned | _names_in([value])):  # a name would have two meanings
                    return None
                assigned |= names | _names_in([value])
                steps.append(f"{ast.unparse(target)} = {ast.unparse(value)}")
            case ast.If(test, then, otherwise):
                if_true = _result_of(then, None)
                if_false = _result_of(otherwise + body[index + 1 :], None)
                return ast.IfExp(test, if_true, if_false) if if_true and if_false else None
            case _:
                return None
    return None


def _names_in(trees: list[Any]) -> set[str]:
    return {node.id for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Name)}


def _outside_values(function: FunctionType) -> dict[str, Any]:
    """Return the globals, closure variables and defaults that the function can see."""
    code = function.__code__
    values = {name: function.__globals__.get(name) for name in code.co_names}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        try:
            values[name] = cell.cell_contents
        except ValueError:  # not assigned yet
            continue
    for name, parameter in inspect.signature(function, follow_wrapped=False).parameters.items():
        values[name] = parameter.default
    return values
