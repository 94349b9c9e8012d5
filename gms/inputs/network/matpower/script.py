"""The data of a case's .m file.

Every statement is either understood or refused, as one that was passed over could change the data.
"""

import math
import re
from collections.abc import Iterator

import numpy as np

from gms.errors import InputError, refusal
from gms.inputs.network.matpower.arithmetic import value_of
from gms.inputs.network.matpower.matrices import COLUMNS, LABELS, READ, CaseData, Matrix
from gms.inputs.network.matpower.statements import Statement, line_breaks, statements
from gms.inputs.reading_state import ReadingState
from gms.words import quoted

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


def read_script(text: str, source: str, state: ReadingState) -> CaseData:
    if not re.search(r"\bbus\s*=", text):
        hint = "Give a MATPOWER case (.m or .mat), or a folder of CSV files that PyPSA wrote."
        raise refusal(source, "This is not a MATPOWER case: it does not set mpc.bus.", hint)
    script, waiting = _Script(source, state), statements(text, source)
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


class _Script:
    """What the statements so far have set."""

    def __init__(self, source: str, state: ReadingState) -> None:
        self.source, self.state, self.prefix = source, state, "mpc."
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
            self.state.note(self.source, text)

    def _columns(self, text: str) -> list[float]:
        return [self.value(name) - 1 for name in re.findall(r"\w+", text)]

    def _is_code(self, statement: Statement) -> InputError:
        return refusal(
            f"{self.source}, row {statement.line}",
            f"{quoted(statement.text)} is code that may change the data, and gms runs no code.",
            "Remove it, or write out plain numbers in MATPOWER: savecase('plain', loadcase(FILE)).",
        )
