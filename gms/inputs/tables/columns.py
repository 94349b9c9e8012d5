"""Which column holds which field."""

from collections.abc import Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from functools import partial

import numpy as np

from gms.errors import InputError
from gms.inputs.options import all_of, ignoring, naming, setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.fields import Field
from gms.inputs.tables.labels import (
    POWER_IN_MW,
    UNIT_OF_WORD,
    keys_of,
    parse_header,
    same_name,
    vocabulary,
)
from gms.inputs.tables.numbers import holds_numbers, is_empty, peek_numbers
from gms.inputs.tables.reading import TableKind, header_by_names
from gms.inputs.tables.table import Table, has_no_value
from gms.limits import MAX_UNITS
from gms.notices import Fault
from gms.words import counted, listed, quoted, spans

_SHORTEST_WORD = 4
_SHORTEST_SYNONYM = 8
_LETTERS_FOR_TWO_SLIPS = 11
_REAL_WORDS = vocabulary(
    "alter block cap cost crest crude date down early end fast first flow fuel gas grid ground "
    "heat hot last late latest load max mean min mtbf mttm net pace peak power pump rafter ramp "
    "rate rating screws stack star start starts state stop test time units up"
) | frozenset(UNIT_OF_WORD)


def is_misspelling(header: str, field: Field) -> bool:
    """One slip from the field's name or a long synonym, or two slips if that is very long."""
    if set(parse_header(header).words) <= _REAL_WORDS or not field.suits_unit(header):
        return False
    own = keys_of(field.name)
    names = own | {key for key in field.ranks if len(key) >= _SHORTEST_SYNONYM}
    return any(
        _slips(key, name) <= 1 + (name in own and len(name) >= _LETTERS_FOR_TWO_SLIPS)
        for key in keys_of(header)
        for name in names
        if len(key) >= _SHORTEST_WORD and abs(len(key) - len(name)) <= 2
    )


def misspelling_fault(header: str, field: Field, source: str) -> Fault:
    problem = f"The column {quoted(header)} is unknown. Did you mean '{field.name}'?"
    return Fault(problem, f"Rename it, or pass over it with {ignoring(header)}.", source)


def _slips(typed: str, meant: str) -> int:
    """Letters that are wrong, missing or extra. A letter that is only out of place counts once."""
    count, extra, missing = 0, set[str](), set[str]()
    for change, first, end, start, last in SequenceMatcher(None, typed, meant).get_opcodes():
        if change != "equal":
            count += max(end - first, last - start)
        if change in ("delete", "insert"):
            extra |= set(typed[first:end])
            missing |= set(meant[start:last])
    return count - len(extra & missing)


_MOST_CHOICES = 12
_MOST_FAULTS = 20


def kind_of(fields: Sequence[Field], sheet_names: str, state: ReadingState) -> TableKind:
    def found(headers: list[str]) -> list[Field]:
        return [field for field in fields if _candidates(headers, field, state)]

    def evidence(headers: list[str]) -> int:
        """A header in another language may show only by a unit, or by a word here and there."""
        hints = sum(any(field.resembles(header) for header in headers) for field in required)
        return 2 * len(found(headers)) + hints * (sum(map(bool, headers)) > 1)

    required = [field for field in fields if field.required]
    return TableKind(
        partial(header_by_names, known=evidence),
        lambda headers: set(required) <= set(found(headers)),
        f"It needs a header with {' and '.join(field.name for field in required)}; "
        f"for other names, give {setting('columns', 'FIELD=HEADER')}.",
        sheet_names,
        MAX_UNITS,
    )


def is_ignored(header: str, state: ReadingState) -> bool:
    names = [name for name in state.options.ignore_columns if same_name(name, header)]
    state.used_options |= {("ignore_columns", name) for name in names}
    return bool(names)


def column_called(headers: Sequence[str], name: str) -> int | None:
    """`column 3` reaches a column that has no header, or the same header as another."""
    for is_same in (str.__eq__, same_name):
        for column, header in enumerate(headers):
            if is_same(name, header):
                return column
    nameless = (c for c, header in enumerate(headers) if not header or headers.count(header) > 1)
    return next((c for c in nameless if name.lower() == f"column {c + 1}"), None)


def named_column(headers: Sequence[str], field_name: str, state: ReadingState) -> int | None:
    """The column that the user gave for this field, if the table has it."""
    wanted = state.options.columns.get(field_name)
    if wanted is None or (column := column_called(headers, wanted)) is None:
        return None
    state.used_options.add(("columns", field_name))
    return column


class Columns:
    """The column of each field, and the other columns that a reading has used.

    Attributes:
        of: By field. Until `settle`, and after it has asked, this is only the first of the rivals.
        rivals: The columns that could each be a field.
        unsettled: The fields that `settle` has asked about.
        advice: By field, what comes first in the question about its rivals.
    """

    def __init__(self, table: Table, fields: Sequence[Field], state: ReadingState) -> None:
        self._fields, self._state, self._headers = fields, state, table.headers
        self._roles = dict.fromkeys(table.unit_columns.values(), "units of measure")
        self.of: dict[str, int] = {}
        self.rivals: dict[str, list[int]] = {}
        self.unsettled: set[str] = set()
        self.advice: dict[str, str] = {}
        self.named = {
            f.name for f in fields if named_column(table.headers, f.name, state) is not None
        }
        for field in fields:
            found = _candidates(table.headers, field, state)
            if field.name not in self.named:
                found = [column for column in found if column not in self.of.values()]
            if found:
                self.rivals[field.name], self.of[field.name] = found, found[0]

    def use(self, column: int, role: str) -> None:
        self._roles.setdefault(column, role)

    def add_rivals(self, name: str, others: list[int]) -> None:
        """Further columns that could be this field, unless the user has named its column."""
        if others and name not in self.named:
            self.rivals[name] = list(dict.fromkeys([*self.rivals.get(name, ()), *others]))
            self.of.setdefault(name, others[0])

    def spare(self) -> list[int]:
        """The columns that nothing has used, nor the user set aside."""
        taken = {*self.of.values(), *self._roles}
        given = {
            column_called(self._headers, name) for name in self._state.options.columns.values()
        }
        return [
            column
            for column, header in enumerate(self._headers)
            if not is_ignored(header, self._state) and header and column not in taken | given
        ]

    def settle(self, table: Table) -> None:
        """Ask about rivals and absent fields. `table` has only the rows that matter."""
        for name, rivals in self.rivals.items():
            distinct = self._distinct(table, rivals)
            self.of[name] = distinct[0]
            if len(distinct) > 1:
                self._ask(table, name, distinct, f"Several columns could be {name}")
        rivals = [column for each in self.rivals.values() for column in each]
        strangers = [
            column
            for column in self.spare()
            if column not in rivals
            and not any(f.rank(table.headers[column]) is not None for f in self._fields)
        ]
        for field in self._fields:
            if field.name not in self.of:
                self._explain_absence(table, field, strangers)

    def report(self, table: Table) -> None:
        """Put the choice into the account, and check the cells of the columns that were used."""
        state, headers = self._state, table.headers
        roles = [(self.of[f.name], f.name) for f in self._fields if f.name in self.of]
        roles += self._roles.items()
        used = dict(roles)
        shown = (r if headers[c] == r else f"{quoted(headers[c])} as {r}" for c, r in roles)
        unused = [header for column, header in enumerate(headers) if header and column not in used]
        if table.has_own_headers:
            text = f"columns {', '.join(shown)}{state.unused(table.source, unused)}"
            state.note(table.source, text)
        for column in used:
            rows = [row for row, cell in enumerate(table.columns[column]) if has_no_value(cell)]
            state.faults += (table.valueless(row, column) for row in rows[:_MOST_FAULTS])
            empty = [table.row_numbers[r] for r, c in enumerate(table.columns[column]) if c == ""]
            if table.hides_errors and empty:
                where = f"{quoted(headers[column])} is empty in rows {spans(set(empty))}"
                state.warn(table.source, f"{where}; in this format that may hide a formula")

    def _distinct(self, table: Table, rivals: list[int]) -> list[int]:
        """Less those that say the same as an earlier one, or nothing at all."""
        if len(rivals) == 1:
            return rivals
        first_of: dict[object, int] = {}
        for column in rivals:
            if holds_numbers(table, column):
                if np.nan_to_num(values := peek_numbers(table, column, self._state)).any():
                    unit = parse_header(table.headers[column]).unit
                    first_of.setdefault((values.tobytes(), POWER_IN_MW.get(unit, 1)), column)
            elif not all(map(is_empty, table.columns[column])):
                first_of.setdefault(tuple(table.columns[column]), column)
        return list(first_of.values()) or rivals[:1]

    def _explain_absence(self, table: Table, field: Field, strangers: list[int]) -> None:
        headers, state = table.headers, self._state
        misspelt = [c for c in strangers if is_misspelling(headers[c], field)]

        def is_able(column: int) -> bool:
            return not field.units or holds_numbers(table, column)

        likely = [c for c in strangers if field.resembles(headers[c]) and is_able(c)]
        if field.required:
            choices = list(dict.fromkeys([*misspelt, *likely]))
            choices = choices or list(filter(is_able, self.spare()))
            self._ask(table, field.name, choices, f"No column for {field.name}")
            return
        state.faults += (misspelling_fault(headers[c], field, table.source) for c in misspelt)
        if likely and not misspelt:
            found = [headers[column] for column in likely]
            advice = f"for {field.name}, give {naming(field.name, *found)}"
            state.warn(table.source, f"not used: {listed(found)}; {advice}")

    def _ask(self, table: Table, name: str, choices: list[int], problem: str) -> None:
        self.unsettled.add(name)
        headers, choices = table.headers, choices[:_MOST_CHOICES]
        if not choices:
            hint = f"Add one, or give {naming(name, 'HEADER')}."
            self._state.fault(
                table.source, f"{problem}, only {listed(filter(None, headers))}.", hint
            )
            return
        shown = "; ".join(f"{quoted(headers[c])} {self._summary(table, c, name)}" for c in choices)
        calls = [
            headers[c] if headers.count(headers[c]) == 1 else f"column {c + 1}" for c in choices
        ]
        hint = f"{self.advice.get(name, 'Give ')}{naming(name, *calls)}."
        self._state.fault(table.source, f"{problem}: {shown}.", hint)

    def _summary(self, table: Table, column: int, name: str) -> str:
        cells = [cell for cell in table.columns[column] if not is_empty(cell)]
        if name in ("unit", "outage") or not holds_numbers(table, column):
            return f"has {listed(dict.fromkeys(cells), 2) or 'no values'}"
        values = peek_numbers(table, column, self._state)
        if name == "forced_outage_rate":
            return f"averages {np.nansum(values) / len(cells):.3g}"
        unit = parse_header(table.headers[column]).unit
        total = f"totals {round(np.nansum(values) * POWER_IN_MW.get(unit, 1), 3):,.12g}"
        total += " MW" * (unit in POWER_IN_MW)
        if len(cells) < len(table) and name == "capacity_mw":
            skipping = all_of("skip", f"{table.headers[column]}=")
            total += f", and is empty in {counted(len(table) - len(cells), 'row')}"
            total += f", to be left out with {skipping}"
        return total


def find_columns(table: Table, fields: Sequence[Field], state: ReadingState) -> dict[str, int]:
    """For a table in which every row counts, and no other column has a meaning."""
    columns = Columns(table, fields, state)
    columns.settle(table)
    if columns.unsettled:
        raise InputError(*state.faults)
    columns.report(table)
    return columns.of


def _candidates(headers: Sequence[str], field: Field, state: ReadingState) -> list[int]:
    if (column := named_column(headers, field.name, state)) is not None:
        return [column]
    taken = {column_called(headers, name) for name in state.options.columns.values()}
    ranks = {
        column: rank
        for column, header in enumerate(headers)
        if (rank := field.rank(header)) is not None
        and not is_ignored(header, state)
        and column not in taken
    }
    return [column for column, rank in ranks.items() if rank == min(ranks.values())]


def with_one_of(
    fields: Sequence[Field], names: Sequence[str], headers: Sequence[str], state: ReadingState
) -> list[Field]:
    """The fields, of which the first of `names` is not required where another is there."""

    def is_there(field: Field) -> bool:
        if (wanted := state.options.columns.get(field.name)) and column_called(
            headers, wanted
        ) is not None:
            return True
        given = {column_called(headers, header) for header in state.options.columns.values()}
        free = (header for column, header in enumerate(headers) if column not in given)
        return any(field.rank(h) is not None and not is_ignored(h, state) for h in free)

    is_needed = not any(is_there(field) for field in fields if field.name in names[1:])
    return [replace(f, required=is_needed) if f.name == names[0] else f for f in fields]


def kind_with_one_of(
    fields: Sequence[Field], names: Sequence[str], sheet_names: str, state: ReadingState
) -> TableKind:
    def suits(headers: list[str]) -> bool:
        return kind_of(with_one_of(fields, names, headers, state), "", state).suits(headers)

    return replace(kind_of(fields, sheet_names, state), suits=suits)
