"""Each row's capacity: which column gives it, and in what unit."""

import numpy as np

from gms.inputs.fleet.seasons import take_seasons
from gms.inputs.options import ignoring, setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import Columns
from gms.inputs.tables.fields import CAPACITY, RATE
from gms.inputs.tables.headers import POWER_IN_MW, parse_header
from gms.inputs.tables.noted_units import noted_multiple
from gms.inputs.tables.numbers import holds_numbers, peek_numbers
from gms.inputs.tables.quantities import Floats, read_scaled
from gms.inputs.tables.table import Table
from gms.words import quoted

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
