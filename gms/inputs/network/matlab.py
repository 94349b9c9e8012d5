"""The matrices of a MATPOWER case, from its .m or .mat file. Nothing is executed.

Every statement is either understood or refused, as one that was passed over could change the data.
"""

import ast
import io
import math
import operator
import re
import warnings
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from gms.errors import InputError, refusal
from gms.inputs.reader import Log
from gms.model.arrays import Floats
from gms.notices import quoted

# fmt: off
COLUMNS = {
    "bus": (
        "BUS_I", "BUS_TYPE", "PD", "QD", "GS", "BS", "BUS_AREA", "VM", "VA", "BASE_KV", "ZONE",
        "VMAX", "VMIN",
    ),
    "gen": ("GEN_BUS", "PG", "QG", "QMAX", "QMIN", "VG", "MBASE", "GEN_STATUS", "PMAX", "PMIN"),
    "branch": (
        "F_BUS", "T_BUS", "BR_R", "BR_X", "BR_B", "RATE_A", "RATE_B", "RATE_C", "TAP", "SHIFT",
        "BR_STATUS", "ANGMIN", "ANGMAX",
    ),
    "dcline": (
        "F_BUS", "T_BUS", "BR_STATUS", "PF", "PT", "QF", "QT", "VF", "VT", "PMIN", "PMAX",
        "QMINF", "QMAXF", "QMINT", "QMAXT", "LOSS0", "LOSS1",
    ),
}
# fmt: on
READ = {
    "bus": ("BUS_I", "BUS_TYPE", "PD", "GS", "BUS_AREA"),
    "gen": ("GEN_BUS", "GEN_STATUS", "PMAX", "PMIN"),
    "branch": ("F_BUS", "T_BUS", "BR_X", "RATE_A", "TAP", "SHIFT", "BR_STATUS", "ANGMIN", "ANGMAX"),
    "dcline": ("F_BUS", "T_BUS", "BR_STATUS", "PMIN", "PMAX", "LOSS0", "LOSS1"),
}
COSTS = "gencost"
LABELS = ("genfuel", "gentype")

_MOST_CHARACTERS = 300
_OPERATORS: dict[type, Callable[[float, float], float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
}
CONTINUED = "\v"  # Stands for `...` and its line break: a space, but one that counts as a line.
# After a name, a number or a closing bracket, an apostrophe transposes and opens no text.
_SIGN = re.compile(
    r"""(?P<text>(?<![\w\])}.'])'(?:[^'\n]|'')*'|"[^"\n]*")|(?P<comment>[%#][^\n]*)"""
    r"|(?P<continued>\.\.\.[^\n]*\n?)|(?P<opens>[\[({])|(?P<closes>[\])}])|(?P<ends>[;,\n])"
)
_HEADER = re.compile(r"function\s*(?:\[?\s*(\w+)\s*\]?\s*=)?")
_IDLE = re.compile(r"define_constants|clc|(\[[\w\s,~]*\]\s*=\s*idx_\w+)")
_LAST = ("return", "end", "endfunction")
_OPENS_BLOCK = re.compile(r"(if|for|while|switch|try)\b")
_ASSIGNMENT = re.compile(r"([A-Za-z][\w.]*)\s*([({][^=]*)?=(?!=)(.*)", re.DOTALL)
_WHOLE_COLUMNS = r"\(\s*:\s*,\s*(\w+|\[[\w\s,]+\])\s*\)"
_QUOTED = r"""['"]([^'"]*)['"]"""
_ROW = re.compile(r"[^;\n]+")
_NUMBER_OF_COLUMN = {
    name: float(number)
    for matrix in ("bus", "gen", "branch")
    for number, name in enumerate(COLUMNS[matrix], 1)
}


class Matrix(NamedTuple):
    """`rows` has the line of the file on which each row stands."""

    values: Floats
    rows: list[int]


class CaseData(NamedTuple):
    """`fields` names everything that the case sets, whether or not it is read.

    `labels` has those of `LABELS` that it sets, and `base_mva` is NaN if its value is not known.
    """

    matrices: dict[str, Matrix]
    labels: dict[str, list[str]]
    base_mva: float
    fields: list[str]


class Statement(NamedTuple):
    line: int
    text: str


def read_script(text: str, source: str, log: Log) -> CaseData:
    if not re.search(r"\bbus\s*=", text):
        hint = "Give a MATPOWER case (.m or .mat), or a folder of CSV files that PyPSA wrote."
        raise refusal(source, "This is not a MATPOWER case: it does not set mpc.bus.", hint)
    script, waiting = _Script(source, log), statements(text, source)
    for at, statement in enumerate(waiting):
        if (header := _HEADER.match(statement.text)) and not at:
            # Version 1 of the format returns each matrix on its own.
            script.prefix = f"{header[1]}." if header[1] else ""
        elif statement.text in _LAST:
            break
        elif re.match(r"if\b", statement.text) and script.value(statement.text[2:]) == 0:
            script.skip_block(waiting)
        elif not _IDLE.fullmatch(statement.text):
            script.take(statement)
    matrices = {name.removeprefix(script.prefix): each for name, each in script.matrices.items()}
    base_mva = script.names.get(f"{script.prefix}baseMVA", math.nan)
    return CaseData(matrices, script.labels, base_mva, list(dict.fromkeys(script.fields)))


def read_saved(content: bytes, source: str) -> CaseData:
    """A row's number is its place in its matrix."""
    from scipy.io import loadmat
    from scipy.io.matlab import MatReadError

    try:
        variables = loadmat(io.BytesIO(content), simplify_cells=True)
        structs = [each for each in variables.values() if isinstance(each, dict) and "bus" in each]
        fields = structs[0] if structs else variables
        arrays = {
            name: np.array(fields[name], float, ndmin=2) for name in COLUMNS if name in fields
        }
        labels = {
            name: [str(text).strip() for text in np.ravel(fields.get(name, []))] for name in LABELS
        }
        with suppress(LookupError, ValueError, TypeError):
            arrays[COSTS] = np.array(fields[COSTS], float, ndmin=2)
        base_mva = float(fields.get("baseMVA", np.nan))
    except (
        *(MatReadError, NotImplementedError, zlib.error),
        *(OSError, ValueError, TypeError, LookupError),
    ) as error:
        hint = "Save the case again with savecase, as a .m file or a .mat file of version 7."
        raise refusal(source, f"This is not a readable .mat file ({error}).", hint) from None
    if len(structs) > 1:
        raise refusal(source, f"The file holds {len(structs)} cases.", "Save one on its own.")
    matrices = {
        name: Matrix(values, list(range(1, len(values) + 1)))
        for name, values in arrays.items()
        if values.size
    }
    names = [name for name in fields if not name.startswith("_")]
    return CaseData(matrices, labels, base_mva, names)


class _Script:
    """What the statements so far have set."""

    def __init__(self, source: str, log: Log) -> None:
        self.source, self.log, self.prefix = source, log, "mpc."
        self.names = _NUMBER_OF_COLUMN | {"Inf": math.inf, "pi": math.pi}
        self.matrices: dict[str, Matrix] = {}
        self.labels: dict[str, list[str]] = {}
        self.fields: list[str] = []

    def value(self, text: str) -> float:
        return value_of(text, self.names, self.matrices)

    def skip_block(self, waiting: Iterator[Statement]) -> None:
        depth = 1
        for statement in waiting:
            if depth == 1 and statement.text.startswith("else"):
                raise self._is_code(statement)
            depth += bool(_OPENS_BLOCK.match(statement.text))
            depth -= bool(re.fullmatch("end(if|for|while|switch)?", statement.text))
            if not depth:
                return

    def take(self, statement: Statement) -> None:
        parts = _ASSIGNMENT.fullmatch(statement.text)
        if parts is None or f"{parts[1]}." == self.prefix or _OPENS_BLOCK.match(statement.text):
            raise self._is_code(statement)
        target, index, right = parts[1], parts[2], parts[3].strip()
        field = target.removeprefix(self.prefix) if target.startswith(self.prefix) else ""
        self.fields.append(field.partition(".")[0])
        if field in COLUMNS and index:
            self._scale(statement, field, index.strip(), right)
        elif field in COLUMNS:
            self.matrices[target] = self._matrix(statement, target)
        elif field == COSTS:  # Most plans need no costs, so these are only dropped if in doubt.
            self.matrices.pop(target, None)
            with suppress(InputError):
                if not index:
                    self.matrices[target] = self._matrix(statement, target)
        elif field in LABELS:
            if index or not right.startswith(("{", "[")):
                raise self._is_code(statement)
            self.labels[field] = [text.strip() for text in re.findall(_QUOTED, right)]
        else:
            self.names[target] = math.nan if index else self.value(right)

    def _matrix(self, statement: Statement, name: str) -> Matrix:
        if re.fullmatch(r"[^=]*=\s*zeros\(\s*0\s*,\s*\d+\s*\)", statement.text):
            return Matrix(np.empty((0, 0)), [])
        body = re.fullmatch(r"[^=]*=\s*\[([^\[\]]*)\]", statement.text)
        if body is None:
            raise self._is_code(statement)
        rows, lines, line, done = list[list[float]](), [], statement.line, 0
        for row in _ROW.finditer(statement.text, *body.span(1)):
            line, done = line + line_breaks(statement.text[done : row.start()]), row.start()
            if cells := self._numbers(row[0], f"{self.source}, row {line}"):
                rows.append(cells)
                lines.append(line)
                if len(cells) != len(rows[0]):
                    problem = (
                        f"This row of {name} has {len(cells)} numbers, but that in row {lines[0]} "
                        f"has {len(rows[0])}."
                    )
                    raise refusal(f"{self.source}, row {line}", problem, "Give each row as many.")
        return Matrix(np.array(rows, float, ndmin=2)[: len(rows)], lines)

    def _numbers(self, row: str, where: str) -> list[float]:
        if "," in row and re.search(r"\d,\d", row) and re.search(r"\d\s+[-\d]", row):
            raise refusal(where, "This row seems to have decimal commas.", "Write points.")
        numbers = []
        for text in row.replace(",", " ").split():
            try:
                numbers.append(float(text))
            except ValueError:
                numbers.append(self.value(text))
                if math.isnan(numbers[-1]):
                    raise refusal(
                        where, f"{quoted(text)} is not a number.", "Correct it."
                    ) from None
        return numbers

    def _scale(self, statement: Statement, field: str, index: str, right: str) -> None:
        """As MATPOWER's own feeders turn kW into MW, and ohms into per unit."""
        name, whole = self.prefix + field, re.fullmatch(_WHOLE_COLUMNS, index)
        if whole is None or name not in self.matrices or right.startswith("["):
            raise self._is_code(statement)
        values, columns = self.matrices[name].values, self._columns(whole[1])
        if not all(column in range(values.shape[1]) for column in columns):
            raise self._is_code(statement)
        factor, places = math.nan, [int(column) for column in columns]
        scaled = re.fullmatch(rf"{re.escape(name)}{_WHOLE_COLUMNS}\s*(\.?[*/].*)", right, re.DOTALL)
        if scaled and self._columns(scaled[1]) == columns:
            # Only a product gives 0 for 0, and so has one factor for every row.
            factor = self.value(f"1 {scaled[2]}") if self.value(f"0 {scaled[2]}") == 0 else math.nan
        read = [each for each in READ[field] if COLUMNS[field].index(each) in places]
        if read and not math.isfinite(factor):
            raise self._is_code(statement)
        values[:, places] *= factor
        if read:
            text = f"multiplied {', '.join(read)} by {factor:.6g}, as row {statement.line} says"
            self.log.note(self.source, text)

    def _columns(self, text: str) -> list[float]:
        return [self.value(name) - 1 for name in re.findall(r"\w+", text)]

    def _is_code(self, statement: Statement) -> InputError:
        return refusal(
            f"{self.source}, row {statement.line}",
            f"{quoted(statement.text)} is code that may change the data, and gms runs no code.",
            "Remove it, or write out plain numbers in MATPOWER: savecase('plain', loadcase(FILE)).",
        )


def statements(text: str, source: str) -> Iterator[Statement]:
    text = _without_block_comments(text.replace(CONTINUED, " ")) + "\n"
    pieces: list[str] = []
    line, depth, done = 1, 0, 0
    for sign in _SIGN.finditer(text):
        kind = sign.lastgroup
        depth += (kind == "opens") - (kind == "closes")
        if depth < 0:
            where = f"{source}, row {text.count(chr(10), 0, sign.start()) + 1}"
            raise refusal(where, f"This '{sign[0]}' closes no bracket.", "Correct it.")
        if kind in ("comment", "continued"):
            pieces += text[done : sign.start()], CONTINUED * (kind == "continued")
            done = sign.end()
        elif kind == "ends" and not depth:
            whole = "".join([*pieces, text[done : sign.start()]])
            if whole.strip():
                yield Statement(line, whole.strip())
            line += line_breaks(whole) + (sign[0] == "\n")
            pieces, done = [], sign.end()
    if depth:
        hint = "Close it, or get the whole file if this one was cut short."
        raise refusal(f"{source}, row {line}", "A bracket is never closed.", hint)


def _without_block_comments(text: str) -> str:
    lines, depth = text.split("\n"), 0
    for at, line in enumerate(lines):
        depth += line.strip() in ("%{", "#{")
        if depth:
            lines[at] = ""
            depth -= line.strip() in ("%}", "#}")
    return "\n".join(lines)


def line_breaks(text: str) -> int:
    return text.count("\n") + text.count(CONTINUED)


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
