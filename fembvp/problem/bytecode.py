"""A simple function's statements, recovered from its bytecode.

Before Python 3.13, the plain prompt keeps no source. Arithmetic, calls, assignments and branches
are read back here by running the instructions on a stack of syntax trees. Any other instruction
ends the attempt.
"""

import ast
import dis
from types import CodeType
from typing import Any

MAX_INSTRUCTIONS = 200  # a longer function would not fit on a line
MAX_BRANCHES = 6  # each may double the work
WITHOUT_EFFECT = {"RESUME", "PRECALL", "PUSH_NULL", "COPY_FREE_VARS", "NOP", "TO_BOOL", "NOT_TAKEN"}
UNARY = {"UNARY_NEGATIVE": ast.USub, "UNARY_INVERT": ast.Invert, "UNARY_NOT": ast.Not}


def decompile(code: CodeType) -> list[ast.stmt]:
    """Return the statements, or none if the function is not that simple.

    >>> ast.unparse(decompile(eval("lambda x: 2 * abs(x - 1)").__code__)[0])
    'return 2 * abs(x - 1)'
    """
    instructions = list(dis.get_instructions(code))
    branches = sum("JUMP" in instruction.opname for instruction in instructions)
    if len(instructions) > MAX_INSTRUCTIONS or branches > MAX_BRANCHES:
        return []
    try:
        return _run(code, instructions, 0, [])
    except (NotImplementedError, IndexError, SyntaxError):
        return []


def _run(
    code: CodeType, instructions: list[dis.Instruction], offset: int, stack: list[Any]
) -> list[ast.stmt]:
    """Follow the instructions from this offset to a return, down both sides of each branch."""
    body: list[ast.stmt] = []
    keywords: tuple[str, ...] = ()
    for instruction in instructions:
        name, argument = instruction.opname, instruction.argval
        if instruction.offset < offset or name in WITHOUT_EFFECT:
            continue
        if name == "RETURN_VALUE":
            return [*body, ast.Return(stack.pop())]
        if name == "RETURN_CONST":
            return [*body, ast.Return(_constant(argument))]
        if name.startswith("POP_JUMP") and name.endswith(("TRUE", "FALSE")):
            if argument <= instruction.offset:
                raise NotImplementedError("a loop")
            test = stack.pop()
            jumped = _run(code, instructions, argument, stack.copy())
            stayed = _run(code, instructions, instruction.offset + 1, stack)
            then, otherwise = (jumped, stayed) if name.endswith("TRUE") else (stayed, jumped)
            return [*body, ast.If(test, then, otherwise)]
        if name.endswith("_OR_POP"):  # "and" or "or", read only where it gives the result
            operator, first = ast.Or() if "TRUE" in name else ast.And(), stack.pop()
            match _run(code, instructions, instruction.offset + 1, []):
                case [ast.Return(second)] if second and _returns_at(instructions, argument):
                    return [*body, ast.Return(ast.BoolOp(operator, [first, second]))]
            raise NotImplementedError(name)
        if name == "JUMP_FORWARD":
            offset = argument
        elif name == "STORE_FAST":
            body.append(ast.Assign([ast.Name(argument)], stack.pop(), lineno=0))
        elif name == "KW_NAMES":
            keywords = code.co_consts[instruction.arg or 0]
        elif name == "CALL":
            stack.append(_call(_pop(stack, argument + 1), keywords))
            keywords = ()
        else:
            stack.append(_expression(instruction, stack))
    raise NotImplementedError("no return")


def _returns_at(instructions: list[dis.Instruction], offset: int) -> bool:
    return any(each.offset == offset and each.opname == "RETURN_VALUE" for each in instructions)


def _expression(instruction: dis.Instruction, stack: list[Any]) -> ast.expr:
    """Take the instruction's operands from the stack, and return its result."""
    name, argument = instruction.opname, instruction.argval
    if name in ("LOAD_FAST", "LOAD_FAST_BORROW", "LOAD_GLOBAL", "LOAD_DEREF"):
        return ast.Name(argument)
    if name in ("LOAD_CONST", "LOAD_SMALL_INT"):
        return _constant(argument)
    if name in ("LOAD_ATTR", "LOAD_METHOD"):
        return ast.Attribute(stack.pop(), argument)
    if name in UNARY:
        return ast.UnaryOp(UNARY[name](), stack.pop())
    if name == "BUILD_TUPLE":
        return ast.Tuple(_pop(stack, argument))
    if name == "BUILD_LIST":
        return ast.List(_pop(stack, argument))
    if name == "BINARY_SUBSCR":
        array, index = _pop(stack, 2)
        return ast.Subscript(array, index)
    if name in ("BINARY_OP", "COMPARE_OP"):
        left, right = map(ast.unparse, _pop(stack, 2))
        operator = instruction.argrepr if name == "BINARY_OP" else argument
        return _parse(f"({left}) {operator} ({right})")
    raise NotImplementedError(name)


def _call(operands: list[Any], keywords: tuple[str, ...]) -> ast.expr:
    first_keyword = len(operands) - len(keywords)
    named = list(map(ast.keyword, keywords, operands[first_keyword:]))
    return ast.Call(operands[0], operands[1:first_keyword], named)


def _constant(value: Any) -> ast.expr:
    return _parse(repr(value))  # so that a negative number gets its brackets


def _parse(text: str) -> ast.expr:
    return ast.parse(text, mode="eval").body


def _pop(stack: list[Any], count: int) -> list[Any]:
    return [stack.pop() for _ in range(count)][::-1]
