"""The value of a MATLAB expression that is plain arithmetic. Nothing is executed."""

import ast
import math
import operator
import re
import warnings
from collections.abc import Callable, Mapping

from gms.inputs.network.matpower.matrices import Matrix

_MOST_CHARACTERS = 300
_OPERATORS: dict[type, Callable[[float, float], float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
}


def value_of(text: str, names: Mapping[str, float], matrices: Mapping[str, Matrix]) -> float:
    """NaN for anything else. `matrices` are by their full names, such as `mpc.bus`."""
    text = " ".join(re.sub(r"\.(?=[*/^])", "", text).split())
    if len(text) > _MOST_CHARACTERS or "**" in text:
        return math.nan

    def value(node: ast.expr) -> float:
        match node:
            case ast.Constant(int() | float() as number):
                return float(number)
            case ast.Name() | ast.Attribute():
                return names[ast.unparse(node)]
            case ast.UnaryOp(ast.USub(), operand):
                return -value(operand)
            case ast.BinOp(_, ast.Pow(), ast.BinOp(op=ast.Pow())):
                return math.nan  # MATLAB groups a^b^c from the left, and Python from the right.
            case ast.BinOp(left, sign, right):
                return _OPERATORS[type(sign)](value(left), value(right))
            case ast.Call(ast.Name("sqrt"), [square]):
                return math.sqrt(value(square))
            case ast.Call(matrix, [row, column]) if min(value(row), value(column)) >= 1:
                cells = matrices[ast.unparse(matrix)].values
                return float(cells[int(value(row)) - 1, int(value(column)) - 1])
        return math.nan

    try:
        with warnings.catch_warnings(action="ignore"):
            return value(ast.parse(text.replace("^", "**"), mode="eval").body)
    except (SyntaxError, ValueError, LookupError, ArithmeticError):
        return math.nan
