"""Which column holds which field."""

from collections.abc import Collection, Sequence
from difflib import get_close_matches
from functools import partial

from gms.errors import Fault, InputError
from gms.inputs.options import setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.fields import Field
from gms.inputs.tables.header_row import header_by_names
from gms.inputs.tables.headers import keys_of, parse_header, same_name, vocabulary
from gms.inputs.tables.table import Table, TableKind
from gms.limits import MAX_UNITS
from gms.words import listed, quoted

_SHORTEST_MISSPELLING = 4


def kind_of(fields: Sequence[Field], sheet_names: str, state: ReadingState) -> TableKind:
    def found(headers: list[str]) -> list[Field]:
        return [field for field in fields if _candidates(headers, field, state)]

    required = [field for field in fields if field.required]
    return TableKind(
        partial(header_by_names, known=lambda headers: len(found(headers))),
        lambda headers: set(required) <= set(found(headers)),
        f"It needs a header with {' and '.join(field.name for field in required)}; "
        f"for other names, give {setting('columns', 'FIELD=HEADER')}.",
        sheet_names,
        MAX_UNITS,
    )


def is_ignored(header: str, state: ReadingState) -> bool:
    return any(same_name(name, header) for name in state.options.ignore_columns)


def named_column(headers: Sequence[str], field_name: str, state: ReadingState) -> int | None:
    """The column that the user gave for this field, if the table has it."""
    if (wanted := state.options.columns.get(field_name)) is not None:
        for column, header in enumerate(headers):
            if same_name(wanted, header):
                state.used_options.add(("columns", field_name))
                return column
    return None


def find_columns(
    table: Table, fields: Sequence[Field], state: ReadingState, also_used: Collection[int] = ()
) -> dict[str, int]:
    """The column of each field that the table has. The choice goes into the account."""
    columns: dict[str, int] = {}
    settled = True
    for field in fields:
        rivals = [c for c in _candidates(table.headers, field, state) if c not in columns.values()]
        if rivals:
            columns[field.name] = rivals[0]
        if any(table.columns[other] != table.columns[rivals[0]] for other in rivals[1:]):
            settled = False
            problem = f"{listed(table.headers[c] for c in rivals)} could each be {field.name}."
            mend = f"Remove one, or choose with {_naming(field, table.headers[rivals[0]])}."
            state.fault(table.source, problem, mend)
    spare = [
        header
        for column, header in enumerate(table.headers)
        if header and column not in (*columns.values(), *also_used)
    ]
    known = {key for field in fields for key in field.ranks}
    strangers = [h for h in spare if known.isdisjoint(keys_of(h)) and not is_ignored(h, state)]
    for field in fields:
        if field.name not in columns:
            settled &= _explain_absence(table, field, strangers, state)
    if not settled:
        raise InputError(*state.faults)
    used = (
        name if table.headers[column] == name else f"{quoted(table.headers[column])} as {name}"
        for name, column in columns.items()
    )
    unused = f"; not used: {listed(spare)}" if spare else ""
    state.note(table.source, f"columns {', '.join(used)}{unused}")
    return columns


def _candidates(headers: Sequence[str], field: Field, state: ReadingState) -> list[int]:
    if (column := named_column(headers, field.name, state)) is not None:
        return [column]
    taken = state.options.columns.values()
    ranks = {
        column: min(field.ranks[key] for key in keys)
        for column, header in enumerate(headers)
        if (keys := keys_of(header) & field.ranks.keys())
        and _unit_fits(header, field)
        and not is_ignored(header, state)
        and not any(same_name(name, header) for name in taken)
    }
    return [column for column, rank in ranks.items() if rank == min(ranks.values())]


def _unit_fits(header: str, field: Field) -> bool:
    """`Capacity (MWh)` is no capacity, and `Planned outage (%)` no duration."""
    unit = parse_header(header).unit
    if field.name == "capacity_mw":
        return unit in ("", "mw", "gw", "kw")
    if field.name in ("maintenance_weeks", "weeks", "min_gap_weeks"):
        return unit in ("", "hours", "days", "weeks")
    return not unit or field.name not in ("unit", "outage")


def _explain_absence(table: Table, field: Field, strangers: list[str], state: ReadingState) -> bool:
    """Point out what may have been meant as this field. False if reading cannot go on."""
    misspelt = [header for header in strangers if is_misspelling(header, field)]
    telling = [h for h in strangers if parse_header(h).has(vocabulary(field.telling_words))]
    if field.required:
        likely = [*misspelt, *telling]
        guess = f"Is it {quoted(likely[0])}?" if likely else f"There are {listed(table.headers)}."
        mend = f"{guess} Rename it, or give {_naming(field, (likely or ['HEADER'])[0])}."
        state.fault(table.source, f"No column for {field.name}.", mend)
        return False
    state.faults += (misspelling_fault(header, field, table.source) for header in misspelt)
    for header in telling if not misspelt else ():
        advice = f"if it is {field.name}, give {_naming(field, header)}"
        state.warn(table.source, f"{quoted(header)} is not used; {advice}")
    return True


def is_misspelling(header: str, field: Field) -> bool:
    """Near the field's own name, or very near a long synonym."""
    own = keys_of(field.name)
    long_synonyms = [key for key in field.ranks if len(key) > 7]
    return any(
        get_close_matches(key, [name for name in own if abs(len(name) - len(key)) < 3], cutoff=0.79)
        or get_close_matches(key, long_synonyms, cutoff=0.9)
        for key in keys_of(header)
        if len(key) >= _SHORTEST_MISSPELLING
    )


def misspelling_fault(header: str, field: Field, source: str) -> Fault:
    problem = f"The column {quoted(header)} is unknown. Did you mean '{field.name}'?"
    mend = f"Rename it, or pass over it with {setting('ignore_columns', quoted(header))}."
    return Fault(problem, mend, source)


def _naming(field: Field, header: str) -> str:
    return setting("columns", f'"{field.name}={header}"')
