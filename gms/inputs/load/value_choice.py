"""Which of a file's columns of numbers make up the load, or the output to take off it."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from gms.errors import InputError, refusal
from gms.inputs.load.column_words import (
    ACTUAL_WORDS,
    FORECAST_WORDS,
    LOAD_WORDS,
    NOT_POWER_WORDS,
    PLAIN_WORDS,
    SUPPLY_WORDS,
    TOTAL_WORDS,
    VARIANT_WORDS,
)
from gms.inputs.load.totals import find_total, is_named_total
from gms.inputs.options import setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.headers import parse_header, vocabulary
from gms.inputs.tables.quantities import Floats
from gms.words import listed, quoted


@dataclass(frozen=True)
class Candidates:
    """Named columns. `values` reads one when it is needed, in MW or in MWh for each step."""

    source: str
    names: list[str]
    values: Callable[[int], Floats]

    def matrix(self, columns: list[int]) -> Floats:
        return np.column_stack([self.values(column) for column in columns])

    def having(self, columns: list[int], words: frozenset[str]) -> list[int]:
        return [column for column in columns if parse_header(self.names[column]).has(words)]

    def shown(self, columns: list[int], most: int = 6) -> str:
        return listed((self.names[column] for column in columns), most)


def choose_load(found: Candidates, state: ReadingState) -> list[int]:
    columns = _powers(found, set())
    named = found.having(columns, LOAD_WORDS | ACTUAL_WORDS)
    # A load that is only forecast must not give way to some other column, such as the weather.
    if not named or found.having(named, FORECAST_WORDS) != named:
        columns = _actual(found, columns, state)
    columns = _without_supply(found, columns)
    exact = [c for c in columns if parse_header(found.names[c]).full_key in ("loadmw", "peakmw")]
    plain = exact or [c for c in columns if _is_plainly_load(found.names[c])]
    plain = found.having(plain, vocabulary("peak")) or plain
    if len(columns) == 1 or (len(plain) == 1 and not is_named_total(found.names[plain[0]])):
        return columns if len(columns) == 1 else plain
    columns, totals = _without_parts(found, columns, set(), state)
    if len(columns) == 1:
        return columns
    if len(plain) == 1 and plain[0] in columns and not totals:
        others = found.shown(_without(columns, plain))
        state.warn(found.source, f"{found.shown(plain)} is used, but is not the sum of {others}")
        return plain
    if totals or plain or not _are_zones(found, columns):
        raise _unclear(found, columns)
    return columns


def _unclear(found: Candidates, columns: list[int]) -> InputError:
    problem = f"It is not clear which of {found.shown(columns, 12)} is the load."
    mend = f"Give {setting('load_column', 'NAME')}; repeat it to add columns up."
    return refusal(found.source, problem, mend)


def _without_supply(found: Candidates, columns: list[int]) -> list[int]:
    """`Wind (MW)` is no load, but `Wind River` may be a zone."""
    supply = found.having(columns, SUPPLY_WORDS)
    if not (rest := _without(columns, supply)):
        return columns
    known = SUPPLY_WORDS | PLAIN_WORDS | VARIANT_WORDS
    is_plain = all(set(parse_header(found.names[c]).words) <= known for c in supply)
    if not is_plain and not found.having(rest, LOAD_WORDS | TOTAL_WORDS):
        raise _unclear(found, columns)
    return rest


def choose_output(found: Candidates, unit_names: Collection[str], state: ReadingState) -> list[int]:
    """Every column of a profile counts, once. `unit_names` are the fleet's, in lower case."""
    units = {c for c, name in enumerate(found.names) if unit_named(name, unit_names)}
    columns = _actual(found, _powers(found, units), state, units)
    loads = _without(found.having(columns, LOAD_WORDS), list(units))
    if loads == columns:
        problem = f"This profile has only {found.shown(loads)}, which looks like load."
        raise refusal(found.source, problem, "Give wind or solar output, or rename the column.")
    columns, _ = _without_parts(found, _without(columns, loads), units, state)
    totals = [c for c in columns if c not in units and is_named_total(found.names[c])]
    if len(totals) == 1 and len(columns) > 1 and _is_plainly_load(found.names[totals[0]]):
        problem = f"{found.shown(totals)} is not the sum of the other columns."
        mend = f"Pass over it, or over them, with {setting('ignore_columns', 'HEADER')}."
        raise refusal(found.source, problem, mend)
    return columns


def unit_named(header: str, unit_names: Collection[str]) -> str | None:
    """The unit that a column such as `Hill wind (MW)` is named after."""
    bare = re.sub(r"(?i)[ _]*[(\[]?(?<![a-z])[kmg]wh?[)\]]?$", "", header)
    return next((name for name in (header.casefold(), bare.casefold()) if name in unit_names), None)


def _without(columns: list[int], unwanted: list[int]) -> list[int]:
    return [column for column in columns if column not in unwanted]


def _powers(found: Candidates, units: set[int]) -> list[int]:
    def is_power(column: int) -> bool:
        name = found.names[column]
        if column in units:
            return True
        if parse_header(name).has(NOT_POWER_WORDS) or re.search(r"[$€£°#]|/ ?[MmKk][Ww]", name):
            return False
        is_bare = not name or name.startswith("column ") or len(name) < 4
        return not (is_bare and len(found.names) > 1 and _counts_rows(found.values(column)))

    if columns := list(filter(is_power, range(len(found.names)))):
        return columns
    problem = "No column holds megawatts" + f", only {listed(found.names)}" * bool(found.names)
    raise refusal(
        found.source, f"{problem}.", f"Add one, or give {setting('load_column', 'NAME')}."
    )


def _counts_rows(values: Floats) -> bool:
    return values.size > 2 and values.min() <= 1 and bool((np.abs(np.diff(values)) == 1).all())


def _actual(
    found: Candidates, columns: list[int], state: ReadingState, units: Collection[int] = ()
) -> list[int]:
    forecasts = [c for c in found.having(columns, FORECAST_WORDS) if c not in units]
    rest = _without(columns, forecasts)
    if not forecasts or not rest:
        return columns
    state.note(found.source, f"took the actual values, not the forecast {found.shown(forecasts)}")
    return rest


def _is_plainly_load(name: str) -> bool:
    """`Total Load (MW)` is; `North load` is only a part of it."""
    words = parse_header(re.sub(r"(?<=[\])]) .*[^)]$", "", name)).words
    is_named = words == ("mw",) or not (LOAD_WORDS | TOTAL_WORDS).isdisjoint(words)
    return is_named and set(words) <= PLAIN_WORDS


def _without_parts(
    found: Candidates, columns: list[int], units: set[int], state: ReadingState
) -> tuple[list[int], list[int]]:
    """The columns less those that a total already holds, and the totals."""
    totals = []
    while len(columns) > 1 and not units >= set(columns):
        hit = find_total([found.names[c] for c in columns], found.matrix(columns))
        if hit is None or columns[hit[0]] in units:
            break
        total, parts = columns[hit[0]], [columns[part] for part in hit[1]]
        name = quoted(found.names[total])
        state.note(found.source, f"{name} is the total of {found.shown(parts, 3)}, and counts once")
        columns = _without(columns, parts)
        totals.append(total)
    return columns, totals


def _are_zones(found: Candidates, columns: list[int]) -> bool:
    """False for what may be versions of one load: scenarios, years, or a mixed bag."""
    headers = [parse_header(found.names[column]) for column in columns]
    if len({header.unit.endswith(("w", "wh")) for header in headers}) > 1:
        return False
    shared = set.intersection(*(set(header.words) for header in headers))
    own = [set(header.words) - shared for header in headers]
    if any(words & TOTAL_WORDS or (words and words <= VARIANT_WORDS | LOAD_WORDS) for words in own):
        return False
    if sum(any(re.fullmatch(r"[a-z]{0,2}(19|20)\d\d", w) for w in words) for words in own) > 1:
        return False
    is_mixed = any(words & LOAD_WORDS for words in own) or len({h.full_key for h in headers}) < len(
        headers
    )
    return not is_mixed and shared.isdisjoint(vocabulary("scenario sample year"))
