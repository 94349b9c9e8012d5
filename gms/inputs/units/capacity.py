"""Each row's capacity: its column, its seasons, and how many units share it."""

from calendar import month_abbr

import numpy as np
from numpy.typing import NDArray

from gms.inputs.options import ignoring, naming, setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import Columns, named_column
from gms.inputs.tables.fields import CAPACITY, PLANT_KEYS, RATE
from gms.inputs.tables.labels import POWER_IN_MW, keys_of, parse_header, vocabulary
from gms.inputs.tables.numbers import (
    Floats,
    holds_numbers,
    is_empty,
    noted_multiple,
    peek_numbers,
    read_numbers,
    read_scaled,
)
from gms.inputs.tables.table import Table, has_no_value
from gms.inputs.time.spans import Horizon
from gms.words import listed, quoted

SEASONS = {
    "summer": r"\b(summer|sum|sommer)\b|^(pmax|cap\w*) s$",
    "winter": r"\b(winter|win)\b|^(pmax|cap\w*) w$",
}
_SUFFIX = {CAPACITY.name: "mw", RATE.name: RATE.name}


def take_seasons(
    table: Table, columns: Columns, field: str, seasonal: list[int], state: ReadingState
) -> dict[str, int]:
    """By season, the column of `field` among the `seasonal` ones. None is taken without months."""
    found = {}
    for season, words in SEASONS.items():
        named = named_column(table.headers, f"{season}_{_SUFFIX[field]}", state)
        own = [column for column in seasonal if parse_header(table.headers[column]).says(words)]
        if own := own if named is None else [named]:
            found[season] = own
    is_named = any(f"{season}_{_SUFFIX[field]}" in state.options.columns for season in found)
    if len({*columns.rivals.get(field, ()), *(own[0] for own in found.values())}) < 2:
        return {}
    if state.options.summer_months is None:
        hint = f"Say which months are summer, such as {setting('summer_months', '6-9')}"
        if is_named:
            state.fault(table.source, f"{field} is given by season.", f"{hint}.")
        if found and not is_named:
            columns.advice[field] = (
                f"{hint}; the load then needs dates. For one figure all year, give "
            )
        return {} if not is_named else _taken(table, columns, field, found, state)
    taken = _taken(table, columns, field, found, state) if found else {}
    for column in set(seasonal).difference(*found.values(), [columns.of.get(field)]):
        problem = f"{quoted(table.headers[column])} holds for a time that is not summer or winter."
        hint = f"Put its figures in ratings.csv, and give {ignoring(table.headers[column])}."
        if taken and field not in columns.named:
            state.fault(table.source, problem, hint)
    if taken:
        state.used_options.add(("summer_months", ""))
        _keep_one_for_empty_cells(table, columns, field, taken, seasonal)
    return taken


def _taken(
    table: Table, columns: Columns, field: str, found: dict[str, list[int]], state: ReadingState
) -> dict[str, int]:
    for season, own in found.items():
        name, headers = f"{season}_{_SUFFIX[field]}", [table.headers[column] for column in own]
        columns.use(own[0], name)
        if len(own) > 1:
            problem = f"{listed(headers)} could each be {name}."
            state.fault(table.source, problem, f"Give {naming(name, *headers)}.")
    return {season: own[0] for season, own in found.items()}


def _keep_one_for_empty_cells(
    table: Table, columns: Columns, field: str, taken: dict[str, int], seasonal: list[int]
) -> None:
    """The figure for all the year serves where a season has none."""
    if field in columns.named:
        return
    usual = [c for c in columns.rivals.get(field, ()) if c not in (*seasonal, *taken.values())]
    cells = (cell for column in taken.values() for cell in table.columns[column])
    if not usual or (len(taken) == len(SEASONS) and not any(map(is_empty, cells))):
        usual = list(taken.values())[-1:]
    columns.rivals[field], columns.of[field] = usual, usual[0]


def summer_days(source: str, horizon: Horizon, state: ReadingState) -> NDArray[np.bool_]:
    """Whether each day of the horizon is in summer."""
    months = state.options.summer_months or ()
    if horizon.start_date is None:
        if not state.load_is_unread:
            problem = "The fleet has figures by season, but the load has no dates."
            state.fault(source, problem, f"Give {setting('start_date', 'YYYY-MM-DD')}.")
        return np.zeros(horizon.days, bool)
    days = np.datetime64(horizon.start_date) + np.arange(horizon.days)
    is_summer = np.isin(days.astype("datetime64[M]").astype(int) % 12 + 1, months)
    named = ", ".join(month_abbr[int(month)] for month in months)
    state.note(source, f"summer is {named}: {is_summer.sum()} of the {horizon.days} days")
    return is_summer


_SEASON = (
    r"\b(summer|winter|spring|autumn|fall|seasonal|sum|win|sommer|jan(uary)?|feb(ruary)?|mar(ch)?|"
    r"apr(il)?|may|june?|july?|aug(ust)?|sept?(ember)?|oct(ober)?|nov(ember)?|dec(ember)?)\b"
    r"|^(pmax|cap\w*) [sw]$"
)
_SEASONAL_CAPACITY = r"capa[bc]|\bcap\b|\brating|\b[mgk]w\b|pmax|icap|output|^\w+$"
_ANY_CAPACITY = r"capacit|\bcap\b|nameplate|\brating|p nom opt|^(initial|existing|current) mw"
_BUILD_LIMIT = r"\bmax|limit|size|potential"


def add_rivals(table: Table, columns: Columns, state: ReadingState) -> dict[str, dict[str, int]]:
    """Capacities of other kinds could change the answer. Gives the columns by field and season."""
    numeric = [column for column in columns.spare() if holds_numbers(table, column)]
    seasonal = [c for c in numeric if parse_header(table.headers[c]).says(_SEASON)]
    rates = [c for c in seasonal if _is_rate(table.headers[c])]
    sizes = [c for c in numeric if _could_be_capacity(table, c, c in seasonal, columns)]
    columns.add_rivals(RATE.name, rates)
    # Alone, a header that is not known is only a guess, and `settle` asks about it.
    if CAPACITY.name in columns.of or len(sizes) > 1:
        columns.add_rivals(CAPACITY.name, sizes)
    by_season = {}
    for field, others in ((CAPACITY.name, sizes), (RATE.name, rates)):
        rivals = dict.fromkeys([*columns.rivals.get(field, ()), *others])
        own = [column for column in rivals if parse_header(table.headers[column]).says(_SEASON)]
        by_season[field] = take_seasons(table, columns, field, own, state)
    if CAPACITY.name not in columns.named:
        unread = [c for c in seasonal if c in columns.spare() and c not in (*rates, *sizes)]
        _refuse_seasonal_factors(table, unread, state)
    return by_season


def _refuse_seasonal_factors(table: Table, seasonal: list[int], state: ReadingState) -> None:
    for column in seasonal:
        header = table.headers[column]
        words = parse_header(header)
        is_rating = words.says(r"derat|(rating|capacity|availability) factor|mtt[fr]")
        if (
            is_rating
            and not words.says("planned")
            and np.nansum(peek_numbers(table, column, state))
        ):
            problem = f"{quoted(header)} holds for one season, and is no capacity or outage rate."
            hint = f"Work it into summer_mw and winter_mw, or plan without it: {ignoring(header)}."
            state.fault(table.source, problem, hint)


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


_COUNT_KEYS = vocabulary("count units nunits numunits quantity qty multiplicity anzahl number n")
_THINGS = r"(units|sets|machines|gens|generators|turbines|blocks|engines)"
_COUNT_HEADER = (
    rf"^(number|n[orb]?|num|count|qty|total|installed|existing) (of )?(\w+ )?{_THINGS}$"
    r"|^(units?|generators?) (count|qty|quantity|installed)$"
    rf"|^(?!blocks){_THINGS}$"  # Alone, `Blocks` may hold their names.
)
_OF_A_WHOLE_PLANT = r"total|aggregate|plant|station|site|installed|existing|combined|\ball\b"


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


def read_counts(table: Table, column: int, things: str, most: int, state: ReadingState) -> Floats:
    """1 for an empty cell, and for one that is at fault."""
    counts = np.nan_to_num(read_numbers(table, column, state).values, nan=1)
    for row in np.flatnonzero((counts < 0) | (counts > most) | (counts % 1 > 0)).tolist():
        problem = f"{table.shown(row, column)} is not a count of {things}."
        hint = f"Give a whole number up to {most:,}, or {ignoring(table.headers[column])}."
        state.fault(table.where(row), problem, hint)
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
        is_doubtful |= _is_split_elsewhere(table, columns, column, row, state)
    if table.headers[column] != "count":
        is_doubtful |= bool(is_plant) or any(header.says("nameplate|regist") for header in headers)
        is_doubtful |= not parse_header(table.headers[column]).says("unit|count|q[a-z]*ty")
    if is_doubtful and row is not None:
        problem = (
            f"With {table.shown(row, column)}, the capacity could be each unit's or the row's."
        )
        state.fault(table.where(row), problem, f"Give {setting('capacity_per')}.")
    return None if is_doubtful else False


def _is_split_elsewhere(
    table: Table, columns: Columns, count: int, row: int, state: ReadingState
) -> bool:
    """Whether another column has the capacity divided by the count."""

    def value(column: int) -> float:
        return float(peek_numbers(table, column, state)[row])

    each_mw = value(columns.of[CAPACITY.name]) / value(count)
    return any(
        parse_header(table.headers[column]).says(r"size|\b(unit|each)\b")
        and np.isclose(value(column), each_mw, 0.02)
        for column in columns.spare()
    )
