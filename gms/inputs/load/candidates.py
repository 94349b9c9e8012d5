"""The columns of numbers in a load or profile file, less those that cannot be power."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from gms.errors import InputError
from gms.inputs.load.column_words import (
    FORECAST_WORDS,
    LOAD_WORDS,
    NOT_POWER_WORDS,
    PLAIN_WORDS,
    TOTAL_WORDS,
)
from gms.inputs.load.totals import find_total
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.labels import ENERGY_IN_MWH, POWER_IN_MW, parse_header, variable_kind
from gms.inputs.tables.numbers import Floats
from gms.words import listed, quoted

TO_MW = POWER_IN_MW | ENERGY_IN_MWH

_MOST_SHOWN = 12
_COUNTER_WORDS = r"\b(hour|day|week|month|year|time|step|period|count(er)?|num(ber)?|nr|seq\w*)\b"


@dataclass(frozen=True)
class Candidates:
    """Named columns. `values` reads one when it is needed, in MW or in MWh for each step.

    `unit` is the unit that the file states for one, if any. Where the columns were made of rows,
    `label` is the header under which their names stood.
    """

    source: str
    names: list[str]
    values: Callable[[int], Floats]
    unit: Callable[[int], str]
    label: str = ""

    def matrix(self, columns: list[int]) -> Floats:
        return np.column_stack([self.values(column) for column in columns])

    def peak(self, column: int) -> float:
        return float(np.nanmax(np.abs(self.values(column)), initial=0))

    def having(self, columns: list[int], words: frozenset[str]) -> list[int]:
        return [column for column in columns if parse_header(self.names[column]).has(words)]

    def shown(self, columns: list[int], most: int = 6) -> str:
        return listed((self.names[column] for column in columns), most)

    def sizes(self, columns: list[int]) -> str:
        """For a question about these columns: a sentence with the peak and the total of each."""
        shown = columns[:_MOST_SHOWN]
        peaks = "; ".join(f"{self.peak(column):,.6g}" for column in shown)
        totals = "; ".join(f"{round(np.nansum(self.values(column)), 1):,.15g}" for column in shown)
        return f"Their peaks are {peaks}, and their totals {totals}."


class MaybeVersions(InputError):
    """The question about columns that could be versions of one load or output.

    With weather years it is answered: each of `names`, under `label` if any, is a year.
    """

    def __init__(self, question: InputError, found: Candidates, columns: list[int]) -> None:
        super().__init__(*question.faults)
        self.names, self.label = [found.names[column] for column in columns], found.label


def without(columns: list[int], unwanted: Collection[int]) -> list[int]:
    return [column for column in columns if column not in unwanted]


def powers(found: Candidates, certain: Collection[int] = ()) -> list[int]:
    """Less prices, weather, counters, and settings that fill only the first cells of a column."""

    def is_power(column: int) -> bool:
        name, header = found.names[column], parse_header(found.names[column])
        if header.has(NOT_POWER_WORDS) or re.search(r"[$€£°#]|/ ?[MmKk][Ww]", name):
            return False
        if len(found.names) == 1 or is_plainly_load(name):
            return True
        if _is_setting(values := found.values(column)) or found.unit(column) == "%":
            return False
        if header.has(LOAD_WORDS) or header.unit.endswith(("w", "wh")) or variable_kind(name):
            return True
        # A unit that is stated for the whole file has scaled its counters too.
        written = np.round(values / TO_MW.get(found.unit(column), 1), 6)
        return not _is_counter(written[~np.isnan(written)], header.says(_COUNTER_WORDS))

    return [column for column in range(len(found.names)) if column in certain or is_power(column)]


def _is_setting(values: Floats) -> bool:
    filled = np.flatnonzero(~np.isnan(values))
    return filled.size > 0 and 20 * (filled[-1] + 1) <= values.size


def _is_counter(values: Floats, is_named_so: bool) -> bool:
    """Whole numbers that only rise by one, or go back to where they began."""
    if values.size < 3 or (values % 1).any():
        return False
    if not np.ptp(values):
        return is_named_so
    steps = np.diff(values)
    counts_down = bool((steps == -1).all())
    counts_up = (steps == 1).any() and (
        (steps == 0) | (steps == 1) | (values[1:] == values.min())
    ).all()
    is_long_run = values.size > 60 and (steps == 1).all()
    return bool((counts_up or counts_down) and (is_named_so or values.min() <= 1 or is_long_run))


def actual(
    found: Candidates, columns: list[int], state: ReadingState, units: Collection[int] = ()
) -> list[int]:
    forecasts = without(found.having(columns, FORECAST_WORDS), units)
    rest = without(columns, forecasts)
    if not forecasts or not rest:
        return columns
    state.note(found.source, f"took the actual values, not the forecast {found.shown(forecasts)}")
    return rest


def is_plainly_load(name: str) -> bool:
    """`Total Load (MW)` is; `North load` is only a part of it."""
    words = parse_header(re.sub(r"(?<=[\])]) .*[^)]$", "", name)).words
    is_named = words == ("mw",) or not (LOAD_WORDS | TOTAL_WORDS).isdisjoint(words)
    return is_named and set(words) <= PLAIN_WORDS


def without_parts(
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
        columns = without(columns, parts)
        totals.append(total)
    return columns, totals
