"""The columns of numbers in a load or profile file, in megawatts."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cache

import numpy as np

from gms.errors import InputError, refusal
from gms.inputs.options import ignoring, setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import is_ignored, is_misspelling, misspelling_fault, named_column
from gms.inputs.tables.fields import SIGMA
from gms.inputs.tables.labels import (
    ENERGY_IN_MWH,
    POWER_IN_MW,
    UNIT_OF_WORD,
    keys_of,
    parse_header,
    same_name,
    variable_kind,
    vocabulary,
)
from gms.inputs.tables.numbers import (
    holds_numbers,
    noted_multiple,
    noted_unit,
    read_numbers,
    read_scaled,
)
from gms.inputs.tables.table import Percentage, Table
from gms.limits import MAX_LOAD_SIGMA, MAX_MW
from gms.model.arrays import Floats
from gms.words import listed, quoted

TOTAL_WORDS = vocabulary("total totals subtotal sum system all gesamt summe totale rto")
LOAD_WORDS = vocabulary(
    "load loads demand consumption peak last netzlast verbrauch consommation demanda carga carico "
    "totaldemand totalload systemload"
)
ACTUAL_WORDS = vocabulary("actual actuals metered observed measured real realised realized rt")
PLAIN_WORDS = LOAD_WORDS | TOTAL_WORDS | ACTUAL_WORDS | frozenset(UNIT_OF_WORD)
PLAIN_WORDS |= vocabulary("hourly weekly daily in")
FORECAST_WORDS = vocabulary(
    "forecast forecasts forecasted fcst fc ahead dayahead da dam df predicted prediction prognose "
    "prevision prevista projected scheduled mtlf"
)
NOT_POWER_WORDS = vocabulary(
    "price prices rrp lmp lbmp cost eur usd gbp aud temp temperature degc degf bulb dew humidity "
    "speed irradiance ghi hdd cdd id ptid code index idx row unnamed pos flag dst dstflag holiday "
    "weekend verified version revision quality status season frequency hz mvar co2 emissions "
    "factor % percent pct offset timezone type voll weight weights weighting weightings tmax tmin "
    "tavg population gdp customers rain rainfall precipitation pressure cloud radiation dni dhi "
    "t2m direction m2 efficiency share cf pu fraction ratio lat lon latitude longitude"
)
SUPPLY_WORDS = vocabulary(
    "wind solar pv hydro nuclear coal gas generation gen production interchange import imports "
    "outages interconnector export exports flow capacity reserve reserves curtailment pumping "
    "pumpspeicher storage ng ti"
)
VARIANT_WORDS = vocabulary(
    "low high base mid medium min max minimum maximum avg average mean median p10 p50 p90 scenario "
    "case net gross residual adjusted imputed market nd tsd normal extreme previous prior old new "
    "energy losses raw cleaned corrected original revised reference baseline central mild cold hot "
    "warm dry wet typical worst best upper lower optimistic pessimistic modelled modeled simulated "
    "bau winter summer operational underlying slow fast electrification today future"
)


_ZONE_WORDS = vocabulary("zone region area north south east west central centre center")
_SAMPLE_ROWS = 600
_MOST_COLUMNS_FOR_SUBTOTALS = 80


def find_total(names: list[str], values: Floats) -> tuple[int, list[int]] | None:
    """A column and those that add up to it: all the others if possible, or else some of them."""
    values = values[~np.isnan(values).any(axis=1)]
    values = values[np.abs(values).sum(axis=1) > 0]
    values = values[:: len(values) // _SAMPLE_ROWS + 1]
    if not values.size or len(names) < 2:
        return None
    largest_first = np.argsort(-np.abs(values).sum(axis=0), kind="stable").tolist()
    everything = values.sum(axis=1)
    for total in sorted(largest_first[:2], reverse=True):
        parts = [column for column in range(len(names)) if column != total]
        if is_close(values[:, total], everything - values[:, total], len(parts)):
            # Zones made as fixed shares of one load add up by chance: 50%, 30% and 20%.
            by_chance = _in_proportion(values) and _is_zone(names[total]) and total < parts[-1]
            if is_named_total(names[total]) or (len(parts) > 1 and not by_chance):
                return total, parts
    for total in largest_first[::-1] if len(names) <= _MOST_COLUMNS_FOR_SUBTOTALS else ():
        for parts in _likely_parts(values, total):
            adds_up = is_close(values[:, total], values[:, parts].sum(axis=1), len(parts))
            if adds_up and (is_named_total(names[total]) or not _in_proportion(values[:, parts])):
                return total, parts
    return None


def is_named_total(name: str) -> bool:
    return parse_header(name).has(TOTAL_WORDS)


def _likely_parts(values: Floats, total: int) -> list[list[int]]:
    """The columns just before this one, or those that a least-squares fit gives a weight of 1."""
    others = np.delete(np.arange(values.shape[1]), total)
    weights = np.linalg.lstsq(values[:, others], values[:, total], rcond=None)[0]
    guesses = [list(range(first, total)) for first in range(total)]
    return [parts for parts in (*guesses, others[weights > 0.5].tolist()) if len(parts) > 1]


def is_close(total: Floats, added: Floats, parts: int) -> bool:
    """Each part may have been rounded, and a few rows may have been revised."""
    size = np.abs(total).mean()
    rounding = min(0.5 * (parts + 1), 0.01 * size)
    return size > 0 and (np.abs(total - added) <= max(rounding, 1e-3 * size)).mean() >= 0.95


def _in_proportion(values: Floats) -> bool:
    strengths = np.linalg.svd(values, compute_uv=False)
    return strengths.size < 2 or strengths[1] < 2e-3 * strengths[0]


def _is_zone(name: str) -> bool:
    return parse_header(name).has(_ZONE_WORDS) or bool(re.search(r"\d|\b\w$", name))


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


class PowerColumns:
    """A column is read only if it is looked at, and its faults count only if it is accepted."""

    def __init__(self, table: Table, taken: set[int], is_load: bool, state: ReadingState) -> None:
        self._table, self._state = table, state
        self._asked_unit = (state.options.load_unit or "").lower() if is_load else ""
        self.is_load = is_load
        self._read = cache(self._read_column)
        free = [
            c for c, h in enumerate(table.headers) if c not in taken and not is_ignored(h, state)
        ]
        self._sigma = self._find_sigma(free)
        self.used = taken | {self._sigma}
        certain = [
            "load_mw",
            "peak_mw",
            *(state.options.load_column or ()),
            *state.options.subtract_column,
        ]
        self._columns = [
            column
            for column in free
            if column != self._sigma
            and (
                holds_numbers(table, column)
                or any(same_name(name, table.headers[column]) for name in certain)
            )
        ]
        self._unit_of_file = self._find_unit_column(free)
        names = [table.headers[column] for column in self._columns]
        self.candidates = Candidates(
            table.source, names, lambda at: self._read(at)[0], lambda at: self._read(at)[1]
        )
        self.unit, self.unit_is_stated = "mw", False

    @property
    def is_energy(self) -> bool:
        return self.unit in ENERGY_IN_MWH

    def accept(self, chosen: list[int]) -> Floats:
        units = set()
        for at in chosen:
            _, unit, aside = self._read(at)
            units.add(unit if unit in TO_MW else "")
            self.used.add(self._columns[at])
            self._state.faults += aside.faults
            for line in aside.account if at == chosen[0] else ():
                self._state.note("", line)
        if len({unit in ENERGY_IN_MWH for unit in units - {""}}) > 1:
            problem = f"{self.candidates.shown(chosen)} mix power and energy."
            raise refusal(self._table.source, problem, f"Give {setting('load_column', 'NAME')}.")
        self.unit, self.unit_is_stated = max(units) or "mw", any(units)
        return self.candidates.matrix(chosen)

    def sigma_mw(self, load_mw: Floats, has_zone_rows: bool) -> Floats | None:
        if (column := self._sigma) is None:
            return None
        table, state = self._table, self._state
        header, cells = quoted(table.headers[column]), table.columns[column]
        if has_zone_rows:
            problem = f"{header} is given by zone, and standard deviations do not add up."
            hint = f"Give one row for each time, or {ignoring(table.headers[column])}."
            raise refusal(table.source, problem, hint)
        scales: dict[str, float | Floats] = {**POWER_IN_MW, "%": np.abs(load_mw) / 100}
        sigma_mw = read_scaled(table, column, scales, "mw", state, topic="load_unit")
        shares = np.array([isinstance(cell, Percentage) for cell in cells])
        sigma_mw[shares] = (
            np.array(cells, dtype=object)[shares] * np.abs(load_mw[shares])
        ).tolist()
        if np.isnan(sigma_mw).all():
            return None
        if not parse_header(table.headers[column]).unit:
            if 0 < np.nanmax(sigma_mw) <= MAX_LOAD_SIGMA:
                problem = f"{header} looks like a fraction of load, not MW."
                hint = f"Call it sigma_mw, or remove it and give {setting('load_sigma', 'X')}."
                raise refusal(table.source, problem, hint)
            sigma_mw *= POWER_IN_MW.get(self.unit, 1)
        for row in np.flatnonzero(sigma_mw < 0)[:20].tolist():
            state.fault(table.where(row), f"{header} is negative.", "Give 0 or more.")
        state.note(table.source, f"the load's standard deviation is {header}")
        return sigma_mw

    def _read_column(self, at: int) -> tuple[Floats, str, ReadingState]:
        table, column = self._table, self._columns[at]
        aside = self._state.aside()
        numbers = read_numbers(table, column, aside)
        stated = (parse_header(table.headers[column]).unit, *numbers.units.values())
        unit = next((u for u in (self._asked_unit, *stated) if u in TO_MW), self._unit_of_file)
        if not self.is_load and not unit:
            stated = (*stated, noted_unit(table, column, ("%",), "output", aside))
        if {"%", "fraction"} & set(stated) and (
            not self.is_load or 2 * len(numbers.units) > len(table)
        ):
            if self.is_load:
                aside.fault(
                    table.source, f"{quoted(table.headers[column])} holds shares.", "Give MW."
                )
            is_fraction = any(isinstance(cell, Percentage) for cell in table.columns[column][:99])
            return numbers.values, "%" if "%" in stated and not is_fraction else "fraction", aside
        unit = unit or noted_unit(
            table, column, TO_MW, "load_unit" if self.is_load else "output", aside
        )
        is_settled = self.is_load and (self._asked_unit or self._state.options.load_scale)
        if not is_settled and (multiple := noted_multiple(table, column)):
            hint = f"Give {setting('load_scale', 'F')}, with {setting('load_unit', 'MW')}."
            problem = f"{quoted(table.headers[column])} seems to be in {quoted(multiple)}."
            aside.fault(table.source, problem, hint if self.is_load else "Convert it to MW.")
        factors = np.full(len(table), TO_MW[unit or "mw"])
        for row, own_unit in numbers.units.items():
            factors[row] = TO_MW.get(own_unit, np.nan)
        values = np.clip(numbers.values, -1e15, 1e15) * factors
        wrong = (np.abs(values) > MAX_MW) | np.isnan(factors)
        for row in np.flatnonzero(wrong)[:20].tolist():
            problem = f"{quoted(table.columns[column][row])} is not a load in MW."
            other_unit = f", or give {setting('load_unit', 'kW')}" * (row not in numbers.units)
            aside.fault(table.where(row), problem, f"Correct it{other_unit}.")
        values[wrong] = np.nan
        return values, unit, aside

    def _find_sigma(self, free: list[int]) -> int | None:
        headers, state = self._table.headers, self._state
        if (column := named_column(headers, SIGMA.name, state)) is not None:
            return column
        found = [column for column in free if keys_of(headers[column]) & SIGMA.ranks.keys()]
        if len(found) > 1:
            problem = f"{listed(headers[column] for column in found)} could each be sigma_mw."
            raise refusal(
                self._table.source, problem, f"Give {setting('columns', 'sigma_mw=HEADER')}."
            )
        if found:
            return found[0]
        for header in (headers[column] for column in free):
            if is_misspelling(header, SIGMA) or "sigma" in parse_header(header).words:
                raise InputError(misspelling_fault(header, SIGMA, self._table.source))
        return None

    def _find_unit_column(self, free: list[int]) -> str:
        """Some exports name the unit in a column of its own, the same in every row."""
        for column in set(free) - set(self._columns):
            cells = set(self._table.columns[column])
            header = parse_header(str(cells.pop()))
            if not cells and not header.key and header.unit in TO_MW:
                return header.unit
        return ""
