"""The CSV files of a PyPSA folder. PyPSA leaves out a column in which every row has the default."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gms.errors import refusal, suggest
from gms.inputs.network.converted import Row, ask_to_waive, is_waived, some
from gms.inputs.options import ReadOptions
from gms.inputs.reader import Log
from gms.inputs.tables.numbers import is_number, read_numbers
from gms.inputs.tables.reading import is_blank
from gms.inputs.tables.sources import decode, read_file, split_text, unpacked
from gms.inputs.tables.table import Cell, Table, cell_text
from gms.inputs.tables.unused import ignoring, use_columns
from gms.model.arrays import Floats
from gms.notices import option
from gms.words import listed, quoted

EXPORT_AGAIN = "Export the network again, to an empty folder."

_TRUTH = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}
_USUAL_HEADER = re.compile("(?i)name|bus0?|v_nom|carrier|snapshots?|timestep")
_MOST_ROWS_ABOVE = 20
_SIZES = ("capacity_mw", "reverse_mw")
_MOST_MODULES = 1000
_SOLVER_TOLERANCE = 1e-6
# The attributes that change no risk where they are not read. Any other that is not read asks.
_HARMLESS = re.compile(
    # Results
    r"[pq]\d*|mu_\w+|\w+_opt|[xrgb]_pu(_eff)?|v_ang|marginal_price|sub_network|generator|"
    # Costs, expansion and dispatch
    r"\w*cost\w*|discount_rate|[ps]_nom_(min|max|set|mod)|build_year|lifetime|[pq]_set|p_init|"
    r"e_sum_min|efficiency|committable|(min_)?(up|down)_time(_before)?|ramp_limit_\w+|weight|"
    r"cyclic_delay\d*|"
    # Descriptions, and the figures of AC power flow
    r"[xyrgb]|control|type|carrier|unit|location|model|length|terrain_factor|num_parallel|"
    r"[vi]_nom|v_mag_pu\w*|v_ang_min|tap_(side|position)"
)
# As time series these are results. As columns they can only be a user's own.
_RESULTS_IN_TIME = ("status", "start_up", "shut_down", "maintenance", "maintenance_start")


class Folder(NamedTuple):
    """A folder while it is being read."""

    path: Path
    options: ReadOptions
    log: Log

    def read(
        self, name: str, is_series: Callable[[str], bool] | None = None, header_rows: int = 1
    ) -> Table | None:
        """The table in NAME.csv, if there is one. The headers of several rows are joined.

        Every row under the header is data: a component may be called `Total`, or `#1`. In a file
        of time series, `is_series` knows the headers.
        """
        if not (path := self.path / f"{name}.csv").exists():
            return None
        source = str(path)
        content = unpacked(read_file(path, self.log), source)
        grid = split_text(decode(content, source, self.options, self.log), source)
        filled = [at for at, row in enumerate(grid.rows) if not is_blank(row)]
        if not filled:
            raise refusal(source, "The file is empty.", EXPORT_AGAIN)
        tops = enumerate(filled[:_MOST_ROWS_ABOVE])
        filled = filled[next((n for n, at in tops if _is_header(grid.rows[at], is_series)), 0) :]
        heads = zip(*(grid.rows[at] for at in filled[:header_rows]), strict=False)
        header = [" ".join(" ".join(map(cell_text, cells)).split()) for cells in heads]
        rows = [grid.rows[at] for at in filled[header_rows:]]
        numbers = [grid.row_numbers[at] for at in filled[header_rows:]]
        for row, number in zip(rows, numbers, strict=True):
            if len(row) < len(header) or not is_blank(row[len(header) :]):
                problem = f"The row has {len(row)} cells, but the header has {len(header)}."
                hint = "Give each row a cell for each column."
                raise refusal(f"{source}, row {number}", problem, hint)
        columns = list(zip(*rows, strict=False)) or [()] * len(header)
        used = [at for at, text in enumerate(header) if text or any(columns[at])]
        headers = [header[at] for at in used]
        if len(set(headers)) < len(headers):
            twice = next(text for text in headers if headers.count(text) > 1)
            raise refusal(source, f"Two columns are called {quoted(twice)}.", "Keep one.")
        cells: list[Sequence[Cell]] = [columns[at] for at in used]
        return Table(source, headers, cells, numbers, grid.delimiter, kind=name)

    def numbers(self, table: Table, column: int) -> Floats:
        """A column of plain numbers, with NaN where a cell is empty."""
        cells = table.columns[column]
        if table.delimiter == ",":
            with suppress(ValueError):
                return np.array([cell or "nan" for cell in cells], float)
        infinite = {at: float(c) for at, c in enumerate(cells) if str(c).lower() in ("inf", "-inf")}
        finite = ["" if row in infinite else cell for row, cell in enumerate(cells)]
        own = Log()
        numbers = read_numbers(table.with_column(column, finite), column, self.options, own)
        for row in list(numbers.units)[:1]:
            own.fault(table.where(row), f"{table.shown(row, column)} has a unit.", "Remove it.")
        own.raise_faults()
        numbers.values[list(infinite)] = list(infinite.values())
        return numbers.values


class Components:
    """A table of one kind of component, such as lines.csv. One that is absent has no rows.

    Attributes:
        kind: As the file's name has it.
        rows: Those that count. The methods give a value for every row of the file.
    """

    def __init__(self, folder: Folder, kind: str) -> None:
        self.folder, self.kind, self.source = folder, kind, str(folder.path / f"{kind}.csv")
        self.table = (
            Table(self.source, [""], [()], [], kind=kind)
            if (table := folder.read(kind)) is None
            else table
        )
        self.rows = list(range(len(self.table)))
        keys = [re.sub(r"[\s-]+", "_", header.lower()) for header in self.table.headers]
        self._columns = {key: at for at, key in enumerate(keys)}
        self._name_column = self._columns.get("name", 0)
        self._read = {keys[self._name_column]}
        self.names = self.table.names(self._name_column)
        self.row_of: dict[str, int] = {}
        for row, name in enumerate(self.names):
            if not name or self.row_of.setdefault(name, row) != row:
                problem = f"The name {quoted(name)} comes again." if name else "It has no name."
                raise refusal(self.table.where(row), problem, "Give each row its own name.")

    @property
    def name_header(self) -> str:
        return self.table.headers[self._name_column] or f"column {self._name_column + 1}"

    def attributes(self, pattern: str) -> list[str]:
        return sorted(key for key in self._columns if re.fullmatch(pattern, key))

    def texts(self, attribute: str, default: str = "") -> list[str]:
        if (column := self._use(attribute)) is None:
            return [default] * len(self.table)
        return [text or default for text in self.table.names(column)]

    def numbers(self, attribute: str, default: float, may_be_infinite: bool = False) -> Floats:
        """As in PyPSA, an empty cell has the default."""
        if (column := self._use(attribute)) is None:
            return np.full(len(self.table), float(default))
        values = self.folder.numbers(self.table, column)
        for row in self.rows if not may_be_infinite else ():
            if math.isinf(values[row]):
                problem = f"{self.table.shown(row, column)} is not finite."
                raise refusal(self.table.where(row), problem, "Give a number.")
        blank = self.named(row for row in self.rows if math.isnan(values[row]))
        if blank and not math.isnan(default):
            self.note(f"no {attribute} for {listed(blank, 2)}, so it has the default, {default:g}")
        return np.where(np.isnan(values), default, values)

    def switches(self, attribute: str, default: bool) -> list[bool]:
        texts = self.texts(attribute, str(default))
        for row, text in enumerate(texts):
            if text.lower() not in _TRUTH:
                problem = f"{quoted(text)} under '{attribute}' is neither True nor False."
                raise refusal(self.table.where(row), problem, "Correct it.")
        return [_TRUTH[text.lower()] for text in texts]

    def buses(self, attribute: str, known: "Components", is_required: bool = True) -> list[str]:
        if self.rows and is_required and attribute not in self._columns:
            hint: str = "Give a folder that PyPSA wrote, or give other tables as " + option("lines")
            raise refusal(self.source, f"There is no column '{attribute}'.", hint + ".")
        if self._columns.get(attribute) == self._name_column:
            raise refusal(self.source, "There is no column of names.", "Put one first.")
        buses = self.texts(attribute)
        for row in self.rows:
            if (bus := buses[row]) not in known.row_of and (bus or is_required):
                problem = f"the unknown bus {quoted(bus)}" if bus else f"no {attribute}"
                problem = f"{quoted(self.names[row])} has {problem}."
                hint = suggest(bus, known.names) if bus else "Give it one."
                raise refusal(self.table.where(row), problem, hint)
        return buses

    def nominal_mw(self, attribute: str, unsized: Collection[int] = ()) -> Floats:
        """What an optimisation chose, where it was free to. Rows `unsized` need no such result."""
        mw = self.numbers(attribute, 0, may_be_infinite=True)
        switch = f"{attribute}_extendable"
        is_extendable = self.switches(switch, False)
        if free := [row for row in self.rows if is_extendable[row]]:
            if f"{attribute}_opt" in self._columns:
                mw[free] = self.numbers(f"{attribute}_opt", 0)[free]
                names = some("extendable row", self.named(free))
                self.note(f"{attribute}_opt, within its limits, is the capacity of {names}")
            # A result is out of date if the row was added, or its limits changed, after the run.
            least_mw = self.numbers(f"{attribute}_min", 0)
            most_mw = self.numbers(f"{attribute}_max", np.inf, may_be_infinite=True)
            set_mw = self.numbers(f"{attribute}_set", np.nan)
            mw[free] = np.where(np.isnan(set_mw), np.clip(mw, least_mw, most_mw), set_mw)[free]
            if f"{attribute}_opt" not in self._columns:
                is_open = np.isnan(set_mw) & (least_mw < most_mw)
                rows = [row for row in free if is_open[row] and row not in unsized]
                problem = "is extendable, and the network has not been optimised"
                self.ask(switch, rows, problem, f"use {attribute}, or {attribute}_min if more")
        for row in (row for row in self.rows if mw[row] < 0):
            raise refusal(self.table.where(row), f"{attribute} is negative.", "Give 0 or more.")
        return mw

    def modules(self, row: int, mw: float, cells: dict[str, Cell]) -> list[Row]:
        """What a row of `mw` became, once for each of its modules, which fail and go out alone."""
        if not 0 < self._module_mw[row] < mw * (1 - _SOLVER_TOLERANCE):
            return [self.row(row, cells)]
        share, key = float(self._module_mw[row] / mw), "unit" if "unit" in cells else "line"
        if share * _MOST_MODULES < 1:
            problem = f"{quoted(self.names[row])} has more than {_MOST_MODULES:,} modules."
            hint = "To keep it whole, give " + ignoring(self.table, "p_nom_mod") + "."
            raise refusal(self.table.where(row), problem, hint)
        self.note("each module of p_nom_mod MW stands alone, as 'NAME 1' and so on")
        count = math.ceil((1 - _SOLVER_TOLERANCE) / share)
        parts = [share] * (count - 1) + [min(share, 1 - share * (count - 1))]
        modules = []
        for number, part in enumerate(parts, 1):
            sizes_mw = {h: round(float(cells[h]) * part, 6) for h in _SIZES if h in cells}
            modules.append(self.row(row, {**cells, key: f"{cells[key]} {number}", **sizes_mw}))
        return modules

    def added_columns(self, is_wanted: Callable[[str], bool]) -> dict[str, Sequence[Cell]]:
        """By header, the wanted columns among those that have not been read or waived."""
        found = {}
        for key, at in self._columns.items():
            header = self.table.headers[at]
            if key not in self._read and is_wanted(header) and not self.is_waived(header):
                self._read.add(key)
                found[header] = self.table.columns[at]
        return found

    def row(self, row: int, cells: dict[str, Cell]) -> Row:
        return Row(self.source, self.table.row_numbers[row], cells)

    def named(self, rows: Iterable[int]) -> list[str]:
        return [self.names[row] for row in rows]

    def note(self, text: str) -> None:
        self.folder.log.note(self.source, text)

    def is_waived(self, attribute: str) -> bool:
        return is_waived(self.table, attribute, self.folder.options, self.folder.log)

    def ask(self, attribute: str, rows: Iterable[int], problem: str, way_on: str) -> None:
        """Ask before passing over what an attribute says of these rows, if there are any."""
        if names := self.named(rows):
            _, options, log = self.folder
            ask_to_waive(self.table, attribute, f"{listed(names)} {problem}.", way_on, options, log)

    def account_for_the_rest(self) -> None:
        """Have the columns judged that were not read, and ask about such files of time series."""
        read = {at: "" for key, at in self._columns.items() if key in self._read}
        harmless = [at for key, at in self._columns.items() if _HARMLESS.fullmatch(key)]
        use_columns(self.table.select(self.rows), read, self.folder.log, harmless)
        for path in sorted(self.folder.path.glob(f"{self.kind}-*.csv")):
            attribute = path.name.removesuffix(".csv").split("-")[1]
            if attribute not in (*self._read, *_RESULTS_IN_TIME) and not _HARMLESS.fullmatch(
                attribute
            ):
                problem = f"may depend on {path.name}, which gms does not read"
                self.ask(attribute, self.rows, problem, "plan without it")

    @cached_property
    def _module_mw(self) -> Floats:
        is_whole = self.is_waived("p_nom_mod")
        return np.zeros(len(self.table)) if is_whole else self.numbers("p_nom_mod", 0)

    def _use(self, attribute: str) -> int | None:
        self._read.add(attribute)
        if attribute not in self._columns:
            for key in self.attributes(rf"{attribute}_?[(\[].*"):
                problem = f"{quoted(self.table.headers[self._columns[key]])} is no name of PyPSA's."
                hint = f"Call it {attribute}, and give it in PyPSA's unit."
                raise refusal(self.source, problem, hint)
        return self._columns.get(attribute)


def times(mw: float, share: float) -> float:
    """None of an unlimited capacity is 0, and not NaN."""
    return float(mw * share) if mw and share > 0 else 0.0


def _is_header(row: Sequence[Cell], is_series: Callable[[str], bool] | None) -> bool:
    if is_series is not None:
        return any(is_series(str(cell)) for cell in row[1:])
    return any(_USUAL_HEADER.fullmatch(str(cell)) for cell in row) and not any(map(is_number, row))
