"""One CSV file of the folder. PyPSA leaves out each column in which every row has the default."""

import hashlib
import math
import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from gms.errors import InputError, refusal, suggest
from gms.inputs.network.converted import Row
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.archives import unpacked
from gms.inputs.tables.columns import is_ignored
from gms.inputs.tables.delimited import split_text
from gms.inputs.tables.grid import Cell, cell_text
from gms.inputs.tables.header_row import is_blank
from gms.inputs.tables.numbers import Floats, is_number, read_numbers
from gms.inputs.tables.table import Table
from gms.inputs.tables.text_file import decode, read_bytes
from gms.words import listed, quoted

_TRUTH = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}
_USUAL_HEADER = re.compile("(?i)name|bus0?|v_nom|carrier|snapshots?|timestep")
_MOST_ROWS_ABOVE = 20
_EXPORT = "Export the network again, to an empty folder."


def read_csv(
    path: Path,
    state: ReadingState,
    is_series: Callable[[str], bool] | None = None,
    header_rows: int = 1,
) -> Table:
    """Every row under the header is data: a component may be called `Total`, or `#1`.

    In a file of time series, `is_series` knows the headers. Those of several rows are joined.
    """
    source, content = str(path), read_bytes(path)
    state.hashes[path] = hashlib.sha256(content).hexdigest()
    grid = split_text(decode(unpacked(content, source), source, state), source)
    filled = [at for at, row in enumerate(grid.rows) if not is_blank(row)]
    if not filled:
        raise refusal(source, "The file is empty.", _EXPORT)

    def is_header(row: list[Cell]) -> bool:
        if is_series is not None:
            return any(is_series(str(cell)) for cell in row[1:])
        return any(_USUAL_HEADER.fullmatch(str(c)) for c in row) and not any(map(is_number, row))

    above = next(
        (n for n, at in enumerate(filled[:_MOST_ROWS_ABOVE]) if is_header(grid.rows[at])), 0
    )
    if above:
        state.note(source, f"the header is in row {grid.row_numbers[filled[above]]}")
    filled = filled[above:]
    heads = zip(*(grid.rows[at] for at in filled[:header_rows]), strict=False)
    header = [" ".join(map(cell_text, cells)).strip() for cells in heads]
    rows = [grid.rows[at] for at in filled[header_rows:]]
    numbers = [grid.row_numbers[at] for at in filled[header_rows:]]
    for row, number in zip(rows, numbers, strict=True):
        if len(row) < len(header) or not is_blank(row[len(header) :]):
            problem = f"The row has {len(row)} cells, but the header has {len(header)}."
            hint = "Give each row a cell for each column."
            raise refusal(f"{source}, row {number}", problem, hint)
    columns = list(zip(*rows, strict=False)) or [()] * len(header)
    used = [at for at, name in enumerate(header) if name or any(columns[at])]
    headers = [" ".join(header[at].split()) for at in used]
    if len(set(headers)) < len(headers):
        twice = next(name for name in headers if headers.count(name) > 1)
        raise refusal(source, f"Two columns are called {quoted(twice)}.", "Keep one.")
    return Table(source, headers, [columns[at] for at in used], numbers, grid.delimiter)


def numbers_of(table: Table, column: int, state: ReadingState) -> Floats:
    """NaN where a cell is empty."""
    cells = table.columns[column]
    if table.delimiter == ",":
        try:
            return np.array([cell or "nan" for cell in cells], float)
        except ValueError:
            pass
    infinite = {row: float(c) for row, c in enumerate(cells) if str(c).lower() in ("inf", "-inf")}
    columns = list(table.columns)
    columns[column] = ["" if row in infinite else cell for row, cell in enumerate(cells)]
    own = replace(state, faults=[])
    numbers = read_numbers(replace(table, columns=columns), column, own)
    for row in list(numbers.units)[:1]:
        own.fault(table.where(row), f"{table.shown(row, column)} has a unit.", "Remove the unit.")
    if own.faults:
        raise InputError(*own.faults)
    numbers.values[list(infinite)] = list(infinite.values())
    return numbers.values


class Components:
    """A table of one kind of component, such as lines.csv. One that is absent has no rows.

    Attributes:
        kind: As the file's name has it.
        rows: Those that count. The methods give a value for every row of the file.
    """

    def __init__(self, folder: Path, kind: str, state: ReadingState) -> None:
        path, self.kind, self._state = folder / f"{kind}.csv", kind, state
        self.table = read_csv(path, state) if path.exists() else Table(str(path), [""], [()], [])
        self.source, self.rows = str(path), list(range(len(self.table)))
        keys = [re.sub(r"[\s-]+", "_", header.lower()) for header in self.table.headers]
        self._columns = {key: at for at, key in enumerate(keys)}
        self._name_column = self._columns.get("name", 0)
        self.names, self._used = self.table.names(self._name_column), {self._name_column}
        self.row_of: dict[str, int] = {}
        for row, name in enumerate(self.names):
            if not name or self.row_of.setdefault(name, row) != row:
                problem = f"The name {quoted(name)} comes again." if name else "It has no name."
                raise refusal(self.table.where(row), problem, "Give each row its own name.")

    def has(self, attribute: str) -> bool:
        return attribute in self._columns

    def is_ignored(self, attribute: str) -> bool:
        return is_ignored(attribute, self._state)

    def attributes(self, pattern: str) -> list[str]:
        return sorted(key for key in self._columns if re.fullmatch(pattern, key))

    def texts(self, attribute: str, default: str = "") -> list[str]:
        if (column := self._use(attribute)) is None:
            return [default] * len(self.table)
        return [text or default for text in self.table.names(column)]

    def numbers(self, attribute: str, default: float, may_be_infinite: bool = False) -> Floats:
        if (column := self._use(attribute)) is None:
            return np.full(len(self.table), float(default))
        values = numbers_of(self.table, column, self._state)
        for row in self.rows if not may_be_infinite else ():
            if math.isinf(values[row]):
                problem = f"{self.table.shown(row, column)} is not finite."
                raise refusal(self.table.where(row), problem, "Give a number.")
        blank = self.named(row for row in self.rows if math.isnan(values[row]))
        if blank and not math.isnan(default):
            text = f"no {attribute} for {listed(blank, 2)}, so it has PyPSA's default, {default:g}"
            self._state.warn(self.source, text)
        return np.where(np.isnan(values), default, values)

    def switches(self, attribute: str, default: bool) -> list[bool]:
        texts = self.texts(attribute, str(default))
        for row, text in enumerate(texts):
            if text.lower() not in _TRUTH:
                problem = f"{quoted(text)} under '{attribute}' is neither True nor False."
                raise refusal(self.table.where(row), problem, "Correct it.")
        return [_TRUTH[text.lower()] for text in texts]

    def buses(self, attribute: str, known: "Components", is_required: bool = True) -> list[str]:
        if self.rows and is_required and not self.has(attribute):
            hint = "--network takes a folder that PyPSA wrote; for other tables, give --lines."
            raise refusal(self.source, f"There is no column '{attribute}'.", hint)
        if self._columns.get(attribute) == self._name_column:
            raise refusal(self.source, "There is no column of names.", "Put one first.")
        buses = self.texts(attribute)
        for row in self.rows:
            if (bus := buses[row]) not in known.row_of and (bus or is_required):
                problem = f"the unknown bus {quoted(bus)}" if bus else f"no {attribute}"
                hint = suggest(bus, known.names) if bus else "Give it one."
                raise refusal(
                    self.table.where(row), f"{quoted(self.names[row])} has {problem}.", hint
                )
        return buses

    def cells(self, header: str) -> list[Cell]:
        self._used.add(column := self.table.headers.index(header))
        return list(self.table.columns[column])

    def row(self, row: int, cells: dict[str, Cell]) -> Row:
        return Row(self.source, self.table.row_numbers[row], cells)

    def named(self, rows: Iterable[int]) -> list[str]:
        return [self.names[row] for row in rows]

    def spare_headers(self) -> list[str]:
        headers = enumerate(self.table.headers)
        return [h for at, h in headers if not is_ignored(h, self._state) and at not in self._used]

    def _use(self, attribute: str) -> int | None:
        if (column := self._columns.get(attribute)) is not None:
            self._used.add(column)
            return column
        for key in self.attributes(rf"{attribute}_?[(\[].*"):
            problem = f"{quoted(self.table.headers[self._columns[key]])} is no name of PyPSA's."
            raise refusal(
                self.source, problem, f"Call it {attribute}, and give it in PyPSA's unit."
            )
        return None
