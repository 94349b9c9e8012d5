"""Columns of the fleet that hold for summer or for winter."""

from calendar import month_abbr

import numpy as np
from numpy.typing import NDArray

from gms.inputs.fleet.horizon import Horizon
from gms.inputs.options import ignoring, naming, setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import Columns, named_column
from gms.inputs.tables.fields import CAPACITY, RATE
from gms.inputs.tables.headers import parse_header
from gms.inputs.tables.numbers import is_empty
from gms.inputs.tables.table import Table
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
