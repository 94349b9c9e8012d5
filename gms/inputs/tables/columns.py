"""Which column holds which field."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import partial

import numpy as np

from gms.errors import InputError
from gms.inputs.options import ReadOptions
from gms.inputs.reader import Log
from gms.inputs.tables.labels import NO, POWER_IN_MW, YES, Field, parse_header, same_name
from gms.inputs.tables.numbers import holds_numbers, is_empty, peek_numbers
from gms.inputs.tables.reading import TableKind, header_by_names
from gms.inputs.tables.sources import by_query
from gms.inputs.tables.table import Table, cell_text, has_no_value
from gms.inputs.tables.unused import is_harmless, is_ignored, naming, use_columns
from gms.limits import MAX_UNITS
from gms.notices import counted, joined, listed, option, quoted, setting

_MOST_CHOICES = 12
_MOST_FAULTS = 20
_SWITCHES = YES | NO
_LIKENESS_OF_A_SLIP = 0.8


def kind_of(
    fields: Sequence[Field], sheet_names: str, options: ReadOptions, one_of: Sequence[str] = ()
) -> TableKind:
    """How to know a table of these fields. Its kind is called by the first of `sheet_names`."""
    kind, required = sheet_names.split()[0], [field for field in fields if field.required]

    def found(headers: list[str]) -> dict[str, list[int]]:
        return _candidates(Table("", headers, [], [], kind=kind), fields, options)

    def evidence(headers: list[str]) -> int:
        """A header in another language may show only by a unit, or by a word here and there."""
        hints = sum(any(map(field.resembles, headers)) for field in required)
        return 2 * len(found(headers)) + (hints if sum(map(bool, headers)) > 1 else 0)

    return TableKind(
        partial(header_by_names, known=evidence),
        lambda headers: not _lacking(fields, found(headers), one_of),
        f"It needs a header with {' and '.join(field.name for field in required)}. "
        "Name other headers with " + option("columns") + ".",
        sheet_names,
        MAX_UNITS,
        kind,
    )


def column_called(headers: Sequence[str], name: str) -> int | None:
    """`column 3` reaches a column that has no header, or the same header as another."""
    for is_same in (str.__eq__, same_name):
        for column, header in enumerate(headers):
            if is_same(name, header):
                return column
    nameless = (c for c, header in enumerate(headers) if not header or headers.count(header) > 1)
    return next((c for c in nameless if name.lower() == f"column {c + 1}"), None)


def named_column(table: Table, field_name: str, options: ReadOptions, log: Log) -> int | None:
    """The column that the user gave for this field, if the table has it."""
    key = _key_of_option(table, field_name, options)
    column = column_called(table.headers, options.columns[key]) if key else None
    if column is not None:
        log.used("columns", key)
    return column


@dataclass(frozen=True)
class ColumnChoice:
    """What a reader made of a table's columns, as a value for later readers.

    Attributes:
        of: The column of each field. For one that is `unsettled`, it is only the first rival.
        named: The fields whose columns the user gave.
        unsettled: The fields that have been asked about.
        roles: What each column has been used as, be it a field or not.
        free: The columns that the user has neither named nor set aside.
        passed: The columns that need no question if they stay unused.
        possible_fields: For some unused columns, a field that they may hold.
    """

    of: Mapping[str, int]
    named: frozenset[str]
    unsettled: frozenset[str]
    roles: Mapping[int, str]
    free: tuple[int, ...]
    passed: frozenset[int]
    possible_fields: Mapping[int, str]

    def spare(self) -> list[int]:
        return [column for column in self.free if column not in self.roles]

    def using(self, roles: Mapping[int, str]) -> "ColumnChoice":
        return replace(self, roles={**self.roles, **roles})

    def report(self, table: Table, log: Log) -> None:
        """Record the choice, and check the cells in use. `table` has only the rows that count."""
        if table.has_own_headers:
            use_columns(table, self.roles, log, self.passed, self.possible_fields)
        for column in self.roles:
            rows = [row for row, cell in enumerate(table.columns[column]) if has_no_value(cell)]
            log.add(*(table.valueless(row, column) for row in rows[:_MOST_FAULTS]))


class Columns:
    """One reader's choice of columns, while it is being made. See `ColumnChoice`.

    Of the fields `one_of`, the first is required only if none of the others is there.

    Attributes:
        rivals: The columns that could each be a field.
        advice: By field, what comes first in the question about its rivals.
    """

    def __init__(
        self,
        table: Table,
        fields: Sequence[Field],
        options: ReadOptions,
        log: Log,
        one_of: Sequence[str] = (),
    ) -> None:
        self._table, self._fields, self._one_of = table, fields, one_of
        self._options, self._log = options, log
        self._roles = dict.fromkeys(table.unit_columns.values(), "units of measure")
        self._passed: set[int] = set()
        self._offers: dict[int, str] = {}
        self.of: dict[str, int] = {}
        self.rivals: dict[str, list[int]] = {}
        self.unsettled: set[str] = set()
        self.advice: dict[str, str] = {}
        self.named = {
            f.name for f in fields if named_column(table, f.name, options, log) is not None
        }
        self._free = _free_columns(table, fields, options)
        for name, found in _candidates(table, fields, options).items():
            if name not in self.named:
                found = [column for column in found if column not in self.of.values()]
            if len(found) > 1:
                found = [column for column in found if not _is_switch(table, column)] or found
            if found:
                self.rivals[name], self.of[name] = found, found[0]
        for field in (field for field in fields if field.name in self.named):
            losers = (c for c in self._free if field.rank(table.headers[c]) is not None)
            self.pass_over(*(column for column in losers if not _is_switch(table, column)))

    def use(self, column: int, role: str) -> None:
        self._roles.setdefault(column, role)

    def used_as(self, role: str) -> list[int]:
        return [column for column, own in self._roles.items() if own == role]

    def pass_over(self, *columns: int) -> None:
        """These need no question if they stay unused."""
        self._passed.update(columns)

    def withdraw(self, name: str) -> int | None:
        """The column of a field, which from now on counts as spare."""
        self.rivals.pop(name, None)
        return self.of.pop(name, None)

    def offer(self, column: int, *field_names: str) -> None:
        """If this column stays unused, the question about it offers these fields."""
        self._offers[column] = " ".join(field_names)

    def add_rivals(self, name: str, others: list[int]) -> None:
        """Further columns that could be this field. If the user named its column, they lost."""
        self.pass_over(*others)
        if others and name not in self.named:
            self.rivals[name] = list(dict.fromkeys([*self.rivals.get(name, ()), *others]))
            self.of.setdefault(name, others[0])

    def spare(self) -> list[int]:
        """The columns that nothing has used, nor the user named or set aside."""
        taken = {*self.of.values(), *self._roles}
        return [column for column in self._free if column not in taken]

    def settle(self, table: Table) -> None:
        """Ask about rivals, and about required fields. `table` has only the rows that count."""
        for name, rivals in self.rivals.items():
            self.pass_over(*rivals)
            distinct = self._distinct(table, rivals)
            self.of[name] = distinct[0]
            if len(distinct) > 1:
                self._ask(table, name, distinct, f"Several columns could be {name}")
        for field in _lacking(self._fields, self.of, self._one_of):
            choices = self.spare()
            if field.units:
                choices = [
                    c for c in choices if holds_numbers(table, c) and not is_harmless(table, c)
                ]
            likely = [c for c in choices if _field_like(table.headers[c], [field])]
            if len(likely) == 1:
                self.pass_over(*likely)
            self._ask(table, field.name, likely or choices, f"No column for {field.name}")

    def choice(self, other_fields: Sequence[Field] = ()) -> ColumnChoice:
        """A question about an unused column may also offer one of `other_fields`."""
        roles = {self.of[f.name]: f.name for f in self._fields if f.name in self.of}
        roles |= {column: name for name, column in self.of.items() if column not in roles}
        roles |= {column: role for column, role in self._roles.items() if column not in roles}
        absent = [field for field in (*other_fields, *self._fields) if field.name not in self.of]
        possible = {}
        for column in self.spare():
            header = self._table.headers[column]
            outranked = (field.name for field in self._fields if field.rank(header) is not None)
            if _is_switch(self._table, column):
                possible[column] = _field_like(header, [f for f in absent if not f.units])
            else:
                possible[column] = next(outranked, "") or _field_like(header, absent)
        named, unsettled, passed = self.named, self.unsettled, frozenset(self._passed)
        return ColumnChoice(
            dict(self.of),
            frozenset(named),
            frozenset(unsettled),
            roles,
            self._free,
            passed,
            possible | self._offers,
        )

    def report(self, table: Table) -> None:
        self.choice().report(table, self._log)

    def _distinct(self, table: Table, rivals: list[int]) -> list[int]:
        """The rivals, less those that say the same as an earlier one, or nothing at all."""
        if len(rivals) == 1:
            return rivals
        first_of: dict[object, int] = {}
        for column in rivals:
            if holds_numbers(table, column):
                if np.nan_to_num(values := peek_numbers(table, column, self._options)).any():
                    unit = parse_header(table.headers[column]).unit
                    first_of.setdefault((values.tobytes(), POWER_IN_MW.get(unit, 1)), column)
            elif not all(map(is_empty, table.columns[column])):
                first_of.setdefault(tuple(table.columns[column]), column)
        return list(first_of.values()) or rivals[:1]

    def _ask(self, table: Table, name: str, choices: list[int], problem: str) -> None:
        self.unsettled.add(name)
        headers, choices = table.headers, choices[:_MOST_CHOICES]
        if choices:
            problem += ": " + joined(
                "; ", (f"{quoted(headers[c])} " + self._summary(table, c, name) for c in choices)
            )
            calls = [
                headers[c] if headers.count(headers[c]) == 1 else f"column {c + 1}" for c in choices
            ]
            hint = self.advice.get(name, "Give ") + naming(table, name, *calls)
        else:
            problem += f", only {listed(filter(None, headers))}"
            hint = "Add one, or give " + naming(table, name, "HEADER")
        hint += f". {by_query(table.kind)}"
        self._log.fault(table.source, problem + ".", hint, "which-column")

    def _summary(self, table: Table, column: int, name: str) -> str:
        cells = [cell for cell in table.columns[column] if not is_empty(cell)]
        if name in ("unit", "outage") or not holds_numbers(table, column):
            return f"has {listed(dict.fromkeys(cells), 2) or 'no values'}"
        values = peek_numbers(table, column, self._options)
        if name == "forced_outage_rate":
            return f"averages {np.nansum(values) / len(cells):.3g}"
        unit = parse_header(table.headers[column]).unit
        total = f"totals {round(np.nansum(values) * POWER_IN_MW.get(unit, 1), 3):,.12g}"
        if unit in POWER_IN_MW:
            total += " MW"
        if len(cells) < len(table) and name == "capacity_mw":
            total += f", and is empty in {counted(len(table) - len(cells), 'row')}"
            skipping = setting(skip={f"{table.kind}:{table.headers[column]}": ""})
            total += ", to be left out with " + skipping
        return total


def find_columns(
    table: Table,
    fields: Sequence[Field],
    options: ReadOptions,
    log: Log,
    one_of: Sequence[str] = (),
) -> dict[str, int]:
    """For a table in which every row counts, and no other column has a meaning."""
    columns = Columns(table, fields, options, log, one_of)
    columns.settle(table)
    columns.report(table)
    if columns.unsettled:
        raise InputError(*log.faults)
    return columns.of


def _key_of_option(table: Table, field_name: str, options: ReadOptions) -> str:
    """The key of the option `columns` that names this field for this kind of table, if any."""
    if not options.columns:
        return ""
    keys = [f"{table.kind}:{field_name}"]
    if (table.kind, field_name) != ("buses", "bus"):  # A plain `bus` is the fleet's.
        keys.append(field_name)
    return next((key for key in keys if key in options.columns), "")


def _free_columns(table: Table, fields: Sequence[Field], options: ReadOptions) -> tuple[int, ...]:
    """Those that the user has neither named nor set aside."""
    names = [field.name for field in fields]
    if table.kind not in ("buses", "lines"):
        names += options.columns
    keys = filter(None, (_key_of_option(table, name, options) for name in names if ":" not in name))
    given = {column_called(table.headers, options.columns[key]) for key in keys}
    return tuple(
        column
        for column, header in enumerate(table.headers)
        if header and column not in given and not is_ignored(table, header, options)
    )


def _candidates(
    table: Table, fields: Sequence[Field], options: ReadOptions
) -> dict[str, list[int]]:
    """By field, the column that the user named, or else those whose headers have the best rank."""
    # Rows of data are tried as the header too, and no field is called by a mere number.
    free, found = _free_columns(table, fields, options), {}
    free = tuple(column for column in free if any(map(str.isalpha, table.headers[column])))
    for field in fields:
        ranks = {c: rank for c in free if (rank := field.rank(table.headers[c])) is not None}
        if field.units and table.columns:
            ranks = {c: rank for c, rank in ranks.items() if not _says_yes_or_no(table, c)}
        if (column := named_column(table, field.name, options, Log())) is not None:
            found[field.name] = [column]
        elif ranks:
            found[field.name] = [c for c, rank in ranks.items() if rank == min(ranks.values())]
    return found


def _lacking(
    fields: Sequence[Field], found: Mapping[str, object], one_of: Sequence[str]
) -> list[Field]:
    excused = one_of if any(name in found for name in one_of) else ()
    required = (f for f in fields if f.required or f.name in one_of[:1])
    return [field for field in required if field.name not in (*found, *excused)]


def _is_switch(table: Table, column: int) -> bool:
    """`MAINT` with 0 and 1 says whether there is maintenance, and is no rival of its duration."""
    cells = (cell_text(cell).lower() for cell in table.columns[column] if not is_empty(cell))
    return not parse_header(table.headers[column]).unit and all(c in _SWITCHES for c in cells)


def _says_yes_or_no(table: Table, column: int) -> bool:
    texts = (text for text in table.texts(column) if not is_empty(text))
    return _is_switch(table, column) and any(map(str.isalpha, texts))


def _field_like(header: str, fields: Sequence[Field]) -> str:
    """The name of a field that the header misspells or resembles, if any."""
    key = parse_header(header).full_key
    names = {f.name.replace("_", ""): f.name for f in fields if f.name[0] == key[:1]}
    slips = get_close_matches(key, names, 1, _LIKENESS_OF_A_SLIP)
    return names[slips[0]] if slips else next((f.name for f in fields if f.resembles(header)), "")
