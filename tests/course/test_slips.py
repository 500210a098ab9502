"""Slips of the pen, drawn at random in a sound pair of modules: each must be found and placed."""

import ast
import random
import sys
from pathlib import Path
from types import ModuleType
from unittest.mock import patch

import numpy as np
import pytest

SOUND = {path.stem: path.read_text() for path in sorted(Path(__file__).parent.glob("student/*.py"))}
OTHER_OPERATOR = {ast.Add: "-", ast.Sub: "+", ast.Mult: "/", ast.Div: "*"}
OTHER_NAME = {"a_Degree": "a_GaussOrder", "a_GaussOrder": "a_Degree", "i": "j", "j": "i", "q": "0"}


def miswritten(node):
    """Return what may be typed for a piece of code, or None."""
    match node:
        case ast.AugAssign(target, _, value):
            return f"{ast.unparse(target)} = {ast.unparse(value)}"
        case ast.BinOp(left, operator, right) if type(operator) in OTHER_OPERATOR:
            return (
                f"(({ast.unparse(left)}) {OTHER_OPERATOR[type(operator)]} ({ast.unparse(right)}))"
            )
        case ast.Name(name, ast.Load()):
            return OTHER_NAME.get(name)


def slips_in(module, function):
    """Yield the module's text with one slip in the function."""
    for node in ast.walk(function):
        if (text := miswritten(node)) and node.lineno == node.end_lineno:
            lines = SOUND[module].splitlines()
            line = lines[node.lineno - 1]
            lines[node.lineno - 1] = line[: node.col_offset] + text + line[node.end_col_offset :]
            yield "\n".join(lines)


def solution(sources):
    """Solve a problem that uses every function, on unequal elements; nan if that fails."""
    fem, bvp = modules = [ModuleType(name) for name in sources]
    try:
        with patch.dict(sys.modules, {fem.__name__: fem}), np.errstate(all="ignore"):
            for module, source in zip(modules, sources.values(), strict=True):
                exec(source, vars(module))
            count, _, nodes = fem.generateMeshNodes([1, 2.5], 2, 0.5)
            nodes[-2:] += [0.25, 0.5]
            mesh = nodes, fem.generateMeshConnectivity(count, 2), 3, 2
            K, F = bvp.assembleGlobalStiffness(*mesh), bvp.assembleGlobalLoading(np.exp, *mesh)
            return np.linalg.solve(*bvp.applyDirichlet(K, F, [0, 6], [3.0, 5.0]))
    except (Exception, SystemExit):
        return np.nan


FUNCTIONS = [
    (module, function)
    for module, source in SOUND.items()
    for function in ast.parse(source).body
    if isinstance(function, ast.FunctionDef) and any(slips_in(module, function))
]


@pytest.mark.parametrize(("module", "function"), FUNCTIONS, ids=[f.name for _, f in FUNCTIONS])
def test_a_slip_that_changes_a_solution_is_found_and_placed(student, module, function):
    slips, right = list(slips_in(module, function)), solution(SOUND)
    random.Random(function.name).shuffle(slips)
    harmful = (text for text in slips if not np.allclose(solution(SOUND | {module: text}), right))
    part = 1 if "Mesh" in function.name else 4 if function.name[0] == "a" else 3
    for _, text in zip(range(2), harmful, strict=False):
        Path(f"{module}.py").write_text(text)
        result = student.run(f"project_part_{part}.py")
        assert result.status == 1 and result.out.endswith(f"Look at {function.name}.\n"), text
    assert Path(f"{module}.py").read_text() != SOUND[module]
