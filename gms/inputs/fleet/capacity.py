"""Each row's capacity: which column gives it, in what unit, and for how many like units."""

import numpy as np

from gms.inputs.options import ignoring, setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import Columns, named_column
from gms.inputs.tables.fields import CAPACITY, PLANT_KEYS, RATE
from gms.inputs.tables.grid import has_no_value
from gms.inputs.tables.headers import POWER_IN_MW, keys_of, parse_header, vocabulary
from gms.inputs.tables.noted_units import noted_multiple
from gms.inputs.tables.numbers import holds_numbers, peek_numbers, read_numbers
from gms.inputs.tables.quantities import Floats, read_scaled
from gms.inputs.tables.table import Table
from gms.limits import MAX_UNITS
from gms.words import quoted

_COUNT_KEYS = vocabulary("count units nunits numunits quantity qty multiplicity anzahl number n")
_THINGS = r"(units|sets|machines|gens|generators|turbines|blocks|engines)"
_COUNT_HEADER = (
    rf"^(number|n[orb]?|num|count|qty|total|installed|existing) (of )?(\w+ )?{_THINGS}$"
    r"|^(units?|generators?) (count|qty|quantity|installed)$"
)
_SEASON = (
    r"\b(summer|winter|spring|autumn|fall|seasonal|sum|win|sommer|jan(uary)?|feb(ruary)?|mar(ch)?|"
    r"apr(il)?|may|june?|july?|aug(ust)?|sept?(ember)?|oct(ober)?|nov(ember)?|dec(ember)?)\b"
    r"|^(pmax|cap\w*) [sw]$"
)
_SEASONAL_CAPACITY = r"capa[bc]|\bcap\b|\brating|\b[mgk]w\b|pmax|icap|output|^\w+$"
_ANY_CAPACITY = r"capacit|\bcap\b|nameplate|\brating|p nom opt|^(initial|existing|current) mw"
_BUILD_LIMIT = r"\bmax|limit|size|potential"
_OF_A_WHOLE_PLANT = r"total|aggregate|plant|station|site|installed|existing|combined|\ball\b"


def add_rivals(table: Table, columns: Columns, state: ReadingState) -> None:
    """Seasonal values, and capacities of other kinds, could each change the answer."""
    numeric = [column for column in columns.spare() if holds_numbers(table, column)]
    seasonal = [c for c in numeric if parse_header(table.headers[c]).says(_SEASON)]
    for field, others in (
        (RATE, [c for c in seasonal if _is_rate(table.headers[c])]),
        (CAPACITY, [c for c in numeric if _could_be_capacity(table, c, c in seasonal, columns)]),
    ):
        seasonal = [column for column in seasonal if column not in others]
        if field.name not in columns.named and (field.name in columns.of or others):
            # Alone, a header that is not known is only a guess, and `settle` asks about it.
            if field.name in columns.of or len(others) > 1:
                rivals = list(dict.fromkeys([*columns.rivals.get(field.name, ()), *others]))
                columns.rivals[field.name] = rivals
                columns.of.setdefault(field.name, rivals[0])
            elif field is RATE:
                columns.rivals[field.name], columns.of[field.name] = others, others[0]
    for column in seasonal if CAPACITY.name not in columns.named else ():
        header = table.headers[column]
        words = parse_header(header)
        is_rating = words.says(r"derat|(rating|capacity|availability) factor|mtt[fr]")
        if (
            is_rating
            and not words.says("planned")
            and np.nansum(peek_numbers(table, column, state))
        ):
            problem = f"{quoted(header)} holds for one season, and a plan has one fleet throughout."
            mend = f"Work it into the figures, or plan without it: {ignoring(header)}."
            state.fault(table.source, problem, mend)


def _is_rate(header: str) -> bool:
    words = parse_header(header)
    return words.says(r"\bfor\b|outage rate") or RATE.resembles(header)


def _could_be_capacity(table: Table, column: int, is_seasonal: bool, columns: Columns) -> bool:
    words = parse_header(table.headers[column])
    if words.says(CAPACITY.unlike) or not CAPACITY.suits_unit(table.headers[column]):
        return False
    if is_seasonal:
        return words.says(_SEASONAL_CAPACITY)
    first = table.headers[columns.of[CAPACITY.name]] if CAPACITY.name in columns.of else ""
    if first == CAPACITY.name or (
        parse_header(first).says("existing") and words.says(_BUILD_LIMIT)
    ):
        return False
    return bool(first) and words.says(_ANY_CAPACITY)


def read_capacities(table: Table, column: int, state: ReadingState) -> Floats:
    unit = (state.options.capacity_unit or "").lower()
    if not unit and (multiple := noted_multiple(table, column)):
        problem = f"{quoted(table.headers[column])} seems to be in {quoted(multiple)}."
        state.fault(table.source, problem, f"Give {setting('capacity_unit')}, or convert it to MW.")
    return read_scaled(table, column, POWER_IN_MW, "mw", state, unit)


def count_column(table: Table, columns: Columns, state: ReadingState) -> int | None:
    if (column := named_column(table.headers, "count", state)) is not None:
        return column
    return next((column for column in columns.spare() if is_count(table, column)), None)


def is_count(table: Table, column: int) -> bool:
    """Under a bare `Number` or `N`, figures that all differ are more likely the rows' own."""
    keys, cells = keys_of(table.headers[column]), table.columns[column]
    is_serial = bool(keys & {"number", "n"}) and len(set(cells)) == len(cells)
    if (
        not (keys & _COUNT_KEYS or parse_header(table.headers[column]).says(_COUNT_HEADER))
        or is_serial
    ):
        return False
    return holds_numbers(table, column) or any(map(has_no_value, cells))


def read_counts(table: Table, column: int, state: ReadingState) -> Floats:
    counts = np.nan_to_num(read_numbers(table, column, state).values, nan=1)
    for row in np.flatnonzero((counts < 0) | (counts > MAX_UNITS) | (counts % 1 > 0)).tolist():
        mend = f"Give a whole number up to {MAX_UNITS:,}, or {ignoring(table.headers[column])}."
        state.fault(table.where(row), f"{table.shown(row, column)} is not a count of units.", mend)
        counts[row] = 1
    return counts


def is_per_row(
    table: Table, columns: Columns, column: int, row: int | None, state: ReadingState
) -> bool | None:
    """Whether a capacity is that of all the row's units together. None if that is not known.

    `row` is one of several firm units, where there is such a row.
    """
    if state.options.capacity_per:
        state.used_options.add(("capacity_per", ""))
        return state.options.capacity_per == "row"
    rivals = columns.rivals.get(CAPACITY.name, ())
    headers = [parse_header(table.headers[each]) for each in rivals]
    if all(header.says(r"\b(unit|each)\b") for header in headers) and headers:
        return False
    is_plant = "unit" in columns.of and (
        keys_of(table.headers[columns.of["unit"]]) & PLANT_KEYS
        or parse_header(table.texts(columns.of["unit"])[row or 0]).says(r"station|\bplant\b")
    )
    is_doubtful = not headers or any(header.says(_OF_A_WHOLE_PLANT) for header in headers)
    if rivals and row is not None:
        each_mw = (
            peek_numbers(table, rivals[0], state)[row] / peek_numbers(table, column, state)[row]
        )
        sizes = (
            c
            for c in columns.spare()
            if parse_header(table.headers[c]).says(r"size|\b(unit|each)\b")
        )
        is_doubtful |= any(
            np.isclose(peek_numbers(table, c, state)[row], each_mw, 0.02) for c in sizes
        )
    if table.headers[column] != "count":
        is_doubtful |= bool(is_plant) or any(header.says("nameplate|regist") for header in headers)
        is_doubtful |= not parse_header(table.headers[column]).says("unit|count|q[a-z]*ty")
    if is_doubtful and row is not None:
        problem = (
            f"With {table.shown(row, column)}, the capacity could be each unit's or the row's."
        )
        state.fault(table.where(row), problem, f"Give {setting('capacity_per')}.")
    return None if is_doubtful else False
