"""The columns of numbers in a load or profile file: their megawatts, and what their names say."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from gms.inputs.options import ReadOptions
from gms.inputs.reader import Log, Result, reader
from gms.inputs.tables.labels import (
    ENERGY_IN_MWH,
    POWER_IN_MW,
    UNIT_OF_WORD,
    Header,
    parse_header,
    same_name,
    variable_kind,
    vocabulary,
)
from gms.inputs.tables.numbers import (
    holds_numbers,
    is_empty,
    noted_multiple,
    noted_unit,
    read_numbers,
)
from gms.inputs.tables.table import Percentage, Table
from gms.inputs.tables.unused import is_ignored
from gms.limits import MAX_MW
from gms.model.arrays import Floats, Ints
from gms.notices import Placeholder, counted, listed, quoted, setting

TO_MW = POWER_IN_MW | ENERGY_IN_MWH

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
MEAN_WORDS = vocabulary(
    "mean average avg ave median min minimum energy mittel mittelwert moyenne media promedio"
)
"""These say that a figure for a day or a week is not its peak."""
VARIANT_WORDS = MEAN_WORDS | vocabulary(
    "low high base mid medium max maximum p10 p50 p90 scenario case net gross residual adjusted "
    "imputed normal extreme previous prior old new raw cleaned corrected original revised "
    "reference baseline mild cold hot warm dry wet typical market nd tsd"
)
GENERATION_WORDS = vocabulary(
    "wind solar pv hydro nuclear coal gas generation gen production interchange dibas ng ti "
    "pumpspeicher residuallast fioul charbon gaz nucleaire eolien solaire hydraulique pompage "
    "bioenergies stockage destockage ech"
)
"""What operators publish beside the load, and is no part of it."""
SUPPLY_WORDS = GENERATION_WORDS | vocabulary(
    "import imports export exports interconnector flow outages capacity reserve reserves "
    "curtailment pumping storage"
)
_BACKGROUND_WORDS = vocabulary(
    "price prices rrp lmp lbmp mlc rsp rcp cost eur usd gbp aud voll co2 emissions "
    "temp temperature degc degf tmax tmin tavg t2m bulb dew humidity speed direction pressure "
    "irradiance radiation ghi dni dhi m2 hdd cdd rain rainfall precipitation cloud "
    "id ptid code idx row unnamed pos group type report spplmnt version revision verified quality "
    "dst dstflag repeated timezone holiday weekend season frequency hz mvar "
    "population gdp customers lat lon latitude longitude"
)
FACTOR_WORDS = vocabulary(
    "factor multiplier scale growth share cf pu fraction ratio efficiency weight weights weighting"
)
_NOT_POWER_WORDS = FACTOR_WORDS | vocabulary("% percent pct offset flag status index")
_PLACE_NOUN = r"zone|region|area|bus|node|site|farm|park|plant|substation|feeder|country|state"
_PLACE = re.compile(
    rf"\b(?:(?:{_PLACE_NOUN})(?: \w+|\d+|[a-z]\b)|z\d+|(?:north|south)?(?:east|west)\w*|"
    r"(?:north|south)\w*|central|cent(?:er|re)|coast\w*|o(?:n|ff)shore|rooftop|utility|"
    r"residential|commercial|industr\w*)\b"
)
LABEL_OF_PLACES = rf"{_PLACE_NOUN}|location|\btac\b|\bba\b|authority|subba|respondent|utility"
_COUNTER_WORDS = (
    r"\b(hour|day|week|month|year|time|step|period|count(er)?|num(ber)?|nr|no|seq\w*|index|hod)\b|"
    r"^column \d+$"
)
_METER_CODES = (-99, -999, -9999, -99_999, -999_999, -32_768, 9999, 99_999, 999_999, 32_767, 65_535)
_MOST_SHOWN = 12
_MOST_FAULTS = 20
_SAMPLE_ROWS = 600
_MOST_COLUMNS_FOR_SUBTOTALS = 80


class Values(NamedTuple):
    """In MW, in MWh for each step, or as shares. `unit` is the one that the file states, if any."""

    numbers: Floats
    unit: str


@dataclass(frozen=True, eq=False)
class Power:
    """A column that could hold load or output.

    Attributes:
        header: As the file has it, or the name of the zone whose rows the column was made of.
        name: The header less the name of its weather year.
        column: Its place in the table.
        read: Reads it once, when it is first looked at. Its findings count only if it is chosen.
        label: The header under which its name stood, if it was made of rows.
        is_zone: Whether that header says that it is a place, whatever its name may seem to say.
    """

    header: str
    name: str
    column: int
    read: Callable[[], Result[Values]]
    label: str = ""
    is_zone: bool = False

    @property
    def values(self) -> Floats:
        return self._read().numbers

    @property
    def unit(self) -> str:
        return self._read().unit

    @cached_property
    def peak(self) -> float:
        return float(np.nanmax(np.abs(self.values), initial=0))

    @property
    def words(self) -> Header:
        return parse_header(self.name)

    @property
    def is_plainly_load(self) -> bool:
        """`Total Load (MW)` is; `North load` is only a part of it."""
        words = parse_header(re.sub(r"(?<=[\])]) .*[^)]$", "", self.name)).words
        is_named = words == ("mw",) or not (LOAD_WORDS | TOTAL_WORDS).isdisjoint(words)
        return is_named and set(words) <= PLAIN_WORDS

    @property
    def is_plainly_supply(self) -> bool:
        """`Wind (MW)` is; `Wind River` may be a place."""
        known = SUPPLY_WORDS | PLAIN_WORDS | VARIANT_WORDS
        return self.words.has(SUPPLY_WORDS) and set(self.words.words) <= known

    @cached_property
    def is_background(self) -> bool:
        """Whether it can have no bearing on the load: a price, weather, a counter or a setting."""
        if self.is_zone or self.is_plainly_load:
            return False
        return names_background(self.name) or self._is_setting() or self._is_counter()

    @property
    def could_be_power(self) -> bool:
        if (self.words.has(_NOT_POWER_WORDS) and not self.is_zone) or self.is_background:
            return False
        return self.is_plainly_load or self.unit != "%"

    def is_called(self, names: Iterable[str]) -> bool:
        return any(same_name(name, self.header) or same_name(name, self.name) for name in names)

    def with_values(self, numbers: Floats) -> "Power":
        result = Result(Values(numbers, self.unit))
        return replace(self, read=lambda: result)

    def _read(self) -> Values:
        values = self.read().value
        assert values is not None
        return values

    def _is_setting(self) -> bool:
        """Some models keep their settings in the first few cells of columns beside the load."""
        if self.label or places_in(self.name) or re.search(r"\d", self.header):
            return False
        filled = np.flatnonzero(~np.isnan(self.values))
        return filled.size > 0 and 20 * (filled[-1] + 1) <= self.values.size

    def _is_counter(self) -> bool:
        """Whole numbers that only move by one, or go back to where they began, and are named so."""
        words = self.words
        is_power = words.has(LOAD_WORDS) or words.unit in TO_MW or variable_kind(self.name)
        if is_power or not words.says(_COUNTER_WORDS):
            return False
        # A unit that is stated for the whole file has scaled its counters too.
        written = np.round(self.values / TO_MW.get(self.unit, 1), 6)
        written = written[~np.isnan(written)]
        is_step = np.isin(np.diff(written), (-1, 0, 1)) | (written[1:] == written.min(initial=1e9))
        return written.size > 2 and not (written % 1).any() and bool(is_step.all())


class Total(NamedTuple):
    column: Power
    parts: list[Power]


def power_columns(
    table: Table,
    taken: Collection[int],
    is_expected: Callable[[str], bool],
    options: ReadOptions,
) -> list[Power]:
    """The columns of numbers, and any whose header `is_expected` to have some."""
    free = [
        column
        for column, header in enumerate(table.headers)
        if column not in taken and not is_ignored(table, header, options)
    ]
    numeric = [column for column in free if holds_numbers(table, column)]
    others = sorted(set(free) - set(numeric))
    named = ("load_mw", "peak_mw", *(options.load_column or ()), *options.subtract_column)
    for column in others:
        header, is_blank = table.headers[column], all(map(is_empty, table.columns[column]))
        if any(same_name(name, header) for name in named) or (is_blank and is_expected(header)):
            numeric.append(column)
    unit = _unit_of_file(table, others)
    return [
        Power(header, header, column, cache(partial(_read_values, table, column, unit, options)))
        for column in sorted(numeric)
        for header in [table.headers[column]]
    ]


def places_in(name: str) -> tuple[str, ...]:
    """The words by which a name says that it is a place, or a sector: `north`, `zone 2`."""
    return tuple(_PLACE.findall(" ".join(parse_header(name).words)))


def names_background(header: str) -> bool:
    """Whether a header is that of a price, the weather or a record, which changes no load."""
    words = parse_header(header)
    is_price = re.search(r"[$€£°#]|/ ?[MmKk][Ww]", header) or words.says("^(da|rt) [ec]c$")
    is_effect = words.unit in POWER_IN_MW or words.has(FACTOR_WORDS)
    return bool(is_price) or (words.has(_BACKGROUND_WORDS) and not is_effect)


def matrix(columns: Sequence[Power]) -> Floats:
    return np.column_stack([column.values for column in columns])


def shown(columns: Iterable[Power], most: int = 6) -> str:
    return listed((column.name for column in columns), most)


def sizes(columns: Sequence[Power]) -> str:
    """For a question about these columns: a sentence with the peak and the total of each."""
    some = columns[:_MOST_SHOWN]
    peaks = "; ".join(f"{column.peak:,.6g}" for column in some)
    totals = "; ".join(f"{round(np.nansum(column.values), 1):,.15g}" for column in some)
    return f"Their peaks are {peaks}, and their totals {totals}."


def having(columns: Iterable[Power], words: frozenset[str]) -> list[Power]:
    return [column for column in columns if column.words.has(words)]


def without(columns: Iterable[Power], unwanted: Iterable[Power]) -> list[Power]:
    dropped = set(unwanted)
    return [column for column in columns if column not in dropped]


def without_forecasts(
    columns: list[Power], source: str, log: Log, certain: Iterable[Power] = ()
) -> list[Power]:
    """Unless there are only forecasts. Those that are `certain` stay, whatever they are called."""
    forecasts = without(having(columns, FORECAST_WORDS), certain)
    if not forecasts or len(forecasts) == len(columns):
        return columns
    log.note(source, f"took the actual values, not the forecast {shown(forecasts)}", "forecast")
    return without(columns, forecasts)


def without_codes(
    column: Power, times: Ints, table: Table, options: ReadOptions, log: Log
) -> Power:
    """A sum would hide one zone's -999, and a long run of 9999 would pass for the usual peak."""
    values = column.values
    written = np.round(values / TO_MW.get(column.unit, 1), 6)
    is_code = np.isin(np.trunc(written), _METER_CODES)
    others = np.append(written[~is_code & ~np.isnan(written)], 0)
    odd = is_code & ((written < 2 * others.min()) | (written > 2 * others.max()))
    if not odd.any() or not others.any():
        return column
    which = f"{counted(int(odd.sum()), 'value')} of {written[odd][0]:g} in {quoted(column.name)}"
    which += f", from row {table.row_numbers[odd.argmax()]}"
    if not fills_odd_values(which, table.source, options, log):
        return column
    known = np.flatnonzero(~odd & ~np.isnan(values))
    known = known[np.argsort(times[known])]
    return column.with_values(np.where(odd, np.interp(times, times[known], values[known]), values))


def fills_odd_values(which: str, source: str, options: ReadOptions, log: Log) -> bool:
    """Until the user has chosen they are filled too, so that they hide no other question."""
    log.used("odd_loads")
    if options.odd_loads is None:
        hint = "For the codes of a meter that failed, give " + setting(odd_loads="fill")
        hint += "; for real values, " + setting(odd_loads="keep") + "."
        log.fault(source, f"The file has {which}.", hint, "odd-loads")
    elif options.odd_loads == "fill":
        log.note(source, f"interpolated {which}", "odd-loads")
    return options.odd_loads != "keep"


def find_total(columns: list[Power]) -> Total | None:
    """A column and those that add up to it: all the others if possible, or else some of them."""
    if len(columns) < 2:
        return None
    values = matrix(columns)
    values = values[np.abs(values).sum(axis=1) > 0]  # This also drops the rows that have a gap.
    values = values[:: len(values) // _SAMPLE_ROWS + 1]
    if not values.size:
        return None
    largest_first = np.argsort(-np.abs(values).sum(axis=0), kind="stable").tolist()
    for at in sorted(largest_first[:2], reverse=True):
        total, others = columns[at], without(columns, [columns[at]])
        if is_close(values[:, at], values.sum(axis=1) - values[:, at], len(others)):
            # Zones made as fixed shares of one load add up by chance: 50%, 30% and 20%.
            is_zone = total.words.says(
                r"\d|\b(\w|zone|region|area|north|south|east|west|cent(ral|re|er))$|^(zone|area)"
            )
            by_chance = is_zone and total is not columns[-1] and _in_proportion(values)
            if total.words.has(TOTAL_WORDS) or (len(others) > 1 and not by_chance):
                return Total(total, others)
    for at in largest_first[::-1] if len(columns) <= _MOST_COLUMNS_FOR_SUBTOTALS else ():
        for parts in _likely_parts(values, at):
            adds_up = is_close(values[:, at], values[:, parts].sum(axis=1), len(parts))
            is_named = columns[at].words.has(TOTAL_WORDS)
            if adds_up and (is_named or not _in_proportion(values[:, parts])):
                return Total(columns[at], [columns[part] for part in parts])
    return None


def note_total(total: Total, source: str, log: Log) -> None:
    text = f"{quoted(total.column.name)} is the total of {shown(total.parts, 3)}, and counts once"
    log.note(source, text, "total")


def is_close(total: Floats, added: Floats, parts: int) -> bool:
    """Each part may have been rounded, and a few rows may have been revised."""
    size = np.abs(total).mean()
    rounding = min(0.5 * (parts + 1), 0.01 * size)
    return size > 0 and (np.abs(total - added) <= max(rounding, 1e-3 * size)).mean() >= 0.95


def _likely_parts(values: Floats, total: int) -> list[list[int]]:
    """The columns just before this one, or those that a least-squares fit gives a weight of 1."""
    others = np.delete(np.arange(values.shape[1]), total)
    weights = np.linalg.lstsq(values[:, others], values[:, total], rcond=None)[0]
    guesses = [list(range(first, total)) for first in range(total)]
    return [parts for parts in (*guesses, others[weights > 0.5].tolist()) if len(parts) > 1]


def _in_proportion(values: Floats) -> bool:
    strengths = np.linalg.svd(values, compute_uv=False)
    return strengths.size < 2 or strengths[1] < 2e-3 * strengths[0]


def _unit_of_file(table: Table, text_columns: list[int]) -> str:
    """Some exports name the unit in a column of its own, the same in every row."""
    for column in text_columns:
        cells = set(table.columns[column])
        words = parse_header(str(cells.pop()))
        if not cells and not words.key and words.unit in TO_MW:
            return words.unit
    return ""


@reader
def _read_values(
    log: Log, table: Table, column: int, unit_of_file: str, options: ReadOptions
) -> Values:
    header, cells, is_load = table.headers[column], table.columns[column], table.kind == "load"
    numbers = read_numbers(table, column, options, log)
    asked = (options.load_unit or "").lower() if is_load else ""
    stated = [parse_header(header).unit, *numbers.units.values()]
    unit = next((each for each in (asked, *stated) if each in TO_MW), unit_of_file)
    if not is_load and not unit:
        stated.append(noted_unit(table, column, ("%",), "output", log))
    if {"%", "fraction"} & set(stated) and (not is_load or 2 * len(numbers.units) > len(table)):
        if is_load:
            log.fault(table.source, f"{quoted(header)} holds shares.", "Give MW.", "not-mw")
        is_fraction = "%" not in stated or any(isinstance(c, Percentage) for c in cells[:99])
        return Values(numbers.values, "fraction" if is_fraction else "%")
    unit = unit or noted_unit(table, column, TO_MW, "load_unit" if is_load else "output", log)
    is_settled = is_load and (asked or options.load_scale)
    if not is_settled and (multiple := noted_multiple(table, column)):
        factor = "Give " + setting(load_scale=Placeholder("F"), load_unit="MW") + "."
        problem = f"{quoted(header)} seems to be in {quoted(multiple)}."
        log.fault(table.source, problem, factor if is_load else "Convert it to MW.", "not-mw")
    factors = np.full(len(table), TO_MW[unit or "mw"])
    for row, own_unit in numbers.units.items():
        factors[row] = TO_MW.get(own_unit, np.nan)
    values = np.clip(numbers.values, -1e15, 1e15) * factors
    wrong = (np.abs(values) > MAX_MW) | np.isnan(factors)
    for row in np.flatnonzero(wrong)[:_MOST_FAULTS].tolist():
        hint = "Correct it."
        if is_load and row not in numbers.units:
            hint = "Correct it, or give " + setting(load_unit="kW") + "."
        log.fault(table.where(row), f"{table.shown(row, column)} is not in MW.", hint, "not-mw")
    values[wrong] = np.nan
    return Values(values, unit)
