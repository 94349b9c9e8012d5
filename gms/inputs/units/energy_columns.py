"""What a fleet list, or a table of storage beside it, says of its units' energy."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gms.errors import InputError, refusal, suggest
from gms.inputs.options import ReadOptions
from gms.inputs.reader import Log
from gms.inputs.tables.columns import Columns, kind_of, named_column
from gms.inputs.tables.labels import (
    ENERGY_IN_MWH,
    HYDRO,
    POWER_IN_MW,
    STORE_FIELDS,
    TIME_IN_HOURS,
    UNIT_FIELDS,
    Field,
    burns_fuel,
    parse_header,
    same_name,
    variable_kind,
)
from gms.inputs.tables.numbers import peek_numbers, read_numbers, read_scaled
from gms.inputs.tables.reading import read_table
from gms.inputs.tables.sources import Source, by_query
from gms.inputs.tables.table import Table
from gms.inputs.tables.unused import ignoring, naming
from gms.model.arrays import Floats
from gms.model.fleet import MOST_SUGGESTIONS
from gms.notices import listed, quoted

_LIMITS = ("energy_mwh", "storage_hours", "weekly_mwh")
# Under these, a list is as likely to give what a plant generates in a year.
_VAGUE_KEYS = ("energy", "capacity", "maxenergy")
_HOURS_OF_A_YEARS_OUTPUT = (500, 8784)


class Stated(NamedTuple):
    """The figures of one row, by the names of `STORE_FIELDS`, and the `headers` that gave them.

    It `is_meant` if its limit is under gms's own header, or one that the user named.
    """

    figures: Mapping[str, float] = {}
    headers: Mapping[str, str] = {}
    where: str = ""
    is_meant: bool = True

    @property
    def has_limit(self) -> bool:
        return any(name in self.figures for name in _LIMITS)


class Plant(NamedTuple):
    """A row of the fleet, as far as it tells what a figure of energy can mean."""

    name: str
    labels: Sequence[str]
    capacity_mw: float

    @property
    def is_storage(self) -> bool:
        return variable_kind(" ".join(self.labels)) == "storage"

    @property
    def is_hydro(self) -> bool:
        """Without pumps. With no type, its name tells."""
        text = " ".join(self.labels) or self.name
        return parse_header(text).says(HYDRO) and not variable_kind(text)

    @property
    def is_fuelled(self) -> bool:
        return burns_fuel(" ".join(self.labels))

    def charges(self, stated: Stated | None) -> bool:
        """By its type or its pumps; or with no type, by its name, if it has a limit."""
        if stated is None:
            return self.is_storage
        is_so_called = not self.labels and variable_kind(self.name) == "storage"
        return self.is_storage or is_so_called or stated.figures.get("charge_mw", 0) > 0


def read_stated(
    table: Table, columns: Columns, plants: Mapping[int, Plant], options: ReadOptions, log: Log
) -> dict[int, Stated]:
    """For those rows of `plants` that have a limit or that charge. No other cell is read."""
    figures = defaultdict[int, dict[str, float]](dict)
    headers, is_meant = dict[str, str](), True
    for field in STORE_FIELDS:
        rows = list(plants)
        if field.name in ("efficiency", "initial_mwh"):
            rows = [row for row in rows if row in figures or plants[row].is_storage]
        if field.name == "efficiency":  # That of a thermal plant is no round trip.
            rows = [row for row in rows if not plants[row].is_fuelled]
        own = table.select(rows)
        column = _column(own, columns, field, [plants[row] for row in rows], options, log)
        if column is None:
            continue
        columns.use(column, field.name)
        headers[field.name] = header = table.headers[column]
        if field.name in _LIMITS:
            is_meant &= header.lower() == field.name or field.name in options.columns
        for row, value in zip(rows, _values(own, column, field, options, log), strict=True):
            # Lists fill these columns with 0 for the plants that they do not apply to.
            is_real = value != 0 or (field.name in ("charge_mw", "initial_mwh") and row in figures)
            if is_real and not math.isnan(value):
                figures[row][field.name] = float(value)
    return {row: Stated(own, headers, table.where(row), is_meant) for row, own in figures.items()}


def open_storage_table(source: Source, options: ReadOptions, log: Log) -> tuple[Table, Columns]:
    """RTS-GMLC's lists the tail of a store, its lower reservoir, too. That is passed over."""
    name = UNIT_FIELDS[:1]
    table = read_table(source, kind_of((*name, *STORE_FIELDS), "storage", options), options, log)
    if "Storage" in table.headers:
        basins = table.texts(table.headers.index("Storage"))
        table = table.select([row for row, text in enumerate(basins) if "_TAIL_" not in text])
    columns = Columns(table, name, options, log)
    columns.settle(table)
    if columns.unsettled:
        raise InputError  # The log already has the question.
    return table, columns


def rows_of_fleet(table: Table, units: list[str], fleet: list[str], log: Log) -> dict[int, int]:
    """For each row of a table of storage, that of its unit in the fleet."""
    row_of, found = {name: row for row, name in enumerate(fleet)}, dict[int, int]()
    for row, name in enumerate(units):
        if name not in row_of:
            hint = suggest(name, fleet) if len(log.faults) < MOST_SUGGESTIONS else ""
            hint += " Each store needs a row in the fleet, with its capacity."
            problem = f"The fleet has no unit {quoted(name)}."
            log.fault(table.where(row), problem, hint.strip(), "unknown-unit")
        elif found.setdefault(row_of[name], row) != row:
            hint = f"Give each unit one row. {by_query('storage')}"
            raise refusal(table.where(row), f"{quoted(name)} comes again.", hint, "repeated-name")
    return {row: of_fleet for of_fleet, row in found.items()}


def _column(
    table: Table,
    columns: Columns,
    field: Field,
    plants: list[Plant],
    options: ReadOptions,
    log: Log,
) -> int | None:
    """One that is in doubt stays unused, and so comes into the question about such columns."""
    spare = [c for c in columns.spare() if not parse_header(table.headers[c]).is_per_year]
    known = [c for c in spare if field.rank(table.headers[c]) is not None]
    if (named := named_column(table, field.name, options, log)) is not None:
        columns.pass_over(*known)
        return named
    for column in (c for c in spare if parse_header(table.headers[c]).says(field.like)):
        columns.offer(column, field.name)
    found = []
    for column in known:
        if not _has_figures(table, column, field, options):
            columns.pass_over(column)
        elif field.name == "energy_mwh" and _may_be_output(table, column, plants, options):
            columns.offer(column, field.name)
        else:
            found.append(column)
    if len(found) > 1:
        columns.pass_over(*found)
        headers = [table.headers[column] for column in found]
        hint = "Give " + naming(table, field.name, *headers) + "."
        log.fault(
            table.source, f"{listed(headers)} could each be {field.name}.", hint, "which-column"
        )
    return found[0] if found else None


def _has_figures(table: Table, column: int, field: Field, options: ReadOptions) -> bool:
    numbers = read_numbers(table, column, options, Log())
    values = numbers.values[~np.isnan(numbers.values)]
    return bool(numbers.bad) or (bool(values.any()) if field.name in _LIMITS else values.size > 0)


def _may_be_output(table: Table, column: int, plants: list[Plant], options: ReadOptions) -> bool:
    """Whether a column of energy may be what the plants generate in a year."""
    header = table.headers[column]
    if parse_header(header).key not in _VAGUE_KEYS:
        return False
    pairs = zip(plants, peek_numbers(table, column, options).tolist(), strict=True)
    others = [(plant, mwh) for plant, mwh in pairs if mwh > 0 and not plant.is_storage]
    if not same_name(header, "energy_mwh"):
        return bool(others)
    least, most = _HOURS_OF_A_YEARS_OUTPUT
    return any(
        (plant.is_fuelled or header.lower() != "energy_mwh")
        and least * plant.capacity_mw < mwh <= most * plant.capacity_mw
        for plant, mwh in others
    )


def _values(table: Table, column: int, field: Field, options: ReadOptions, log: Log) -> Floats:
    if field.name == "efficiency":
        return _efficiencies(table, column, options, log)
    scales, unit = {
        "charge_mw": (POWER_IN_MW, "mw"),
        "storage_hours": (TIME_IN_HOURS, "hours"),
    }.get(field.name, (ENERGY_IN_MWH, "mwh"))
    # A note on the unit of capacities says nothing of these.
    own_unit = parse_header(table.headers[column]).unit
    if own_unit and own_unit not in scales and field.name != "weekly_mwh":
        problem = f"The unit of {quoted(table.headers[column])} does not suit {field.name}."
        hint = "Convert it, or give " + ignoring(table, table.headers[column]) + "."
        log.fault(table.source, problem, hint, "store-figures")
    own_unit = own_unit if own_unit in scales else unit
    return read_scaled(table, column, scales, unit, options, log, own_unit)


def _efficiencies(table: Table, column: int, options: ReadOptions, log: Log) -> Floats:
    """Fractions. No round trip is as poor as 2%, so a bare figure above that is a percentage."""
    numbers = read_numbers(table, column, options, log)
    is_percent = numbers.values > 2
    is_percent[[row for row, unit in numbers.units.items() if unit == "%"]] = True
    return np.where(is_percent, np.round(numbers.values / 100, 12), numbers.values)
