"""A file of megawatts over time: the load, or a profile to take off it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from gms.errors import InputError, refusal, suggest
from gms.inputs.load.column_choice import (
    Choice,
    SeriesFile,
    choose_load,
    choose_output,
    scales_to_mw,
)
from gms.inputs.load.layouts import (
    TimedTable,
    columns_by_year,
    hours_as_rows,
    of_a_year,
    rows_by_year,
    two_kinds_of_year,
    unbroken_runs,
    with_times,
    year_label,
    zones_as_columns,
)
from gms.inputs.load.network_places import load_places, supply_places
from gms.inputs.load.power_columns import (
    ACTUAL_WORDS,
    LOAD_WORDS,
    MEAN_WORDS,
    SUPPLY_WORDS,
    TO_MW,
    VARIANT_WORDS,
    Power,
    matrix,
    names_background,
    places_in,
    power_columns,
    shown,
    without,
    without_codes,
)
from gms.inputs.load.series import Place, Series, with_peaks
from gms.inputs.load.stamps import with_known_step
from gms.inputs.load.time_columns import date_of, find_time_columns, names_time
from gms.inputs.load.timeline import check_weeks, make_timeline, offer_of_years
from gms.inputs.load.weather_years import header_of_years, matching_name, year_in, year_tokens
from gms.inputs.memory import remembered
from gms.inputs.options import ReadOptions, given
from gms.inputs.reader import Log, Result, reader
from gms.inputs.tables.columns import named_column
from gms.inputs.tables.dates import DAY, HOUR
from gms.inputs.tables.labels import (
    ENERGY_IN_MWH,
    POWER_IN_MW,
    SIGMA,
    keys_of,
    parse_header,
    same_name,
    unit_name,
    variable_kind,
)
from gms.inputs.tables.numbers import holds_numbers, read_scaled
from gms.inputs.tables.reading import TableKind, header_above_data, read_table
from gms.inputs.tables.row_choice import chosen_rows
from gms.inputs.tables.sources import Made
from gms.inputs.tables.table import Percentage, Table
from gms.inputs.tables.unused import ignoring, naming, use_columns
from gms.inputs.zones import zone_of_file
from gms.limits import MAX_LOAD_SIGMA
from gms.model.arrays import Floats, Ints
from gms.notices import Fault, Placeholder, listed, option, quoted, setting, spans

_NEEDS = "It needs the columns week and peak_mw, or time and load_mw."
_LEAST_DAYS_OF_TWO_YEARS = 720
_MOST_FAULTS = 20
_APPLIED_LATER = (
    *("load_scale", "load_sigma", "objective", "step", "blackout", "overrun_days", "groups"),
    *("max_crews", "limit", "min_reserve_mw", "min_reserve_share", "outages", "crews", "ratings"),
    *("storage", "inflows", "storage_hours", "mttr_hours", "voll"),
)


@dataclass(frozen=True)
class _Year:
    """The rows and columns of one series of a file. Only a weather year has a name.

    Attributes:
        found: The columns among which the `choice` was made.
        before_zones: For a table with a row for each zone, the choice of its own columns.
    """

    name: str
    timed: TimedTable
    found: list[Power]
    choice: Choice
    sigma: Power | None = None
    before_zones: Choice | None = None

    @property
    def in_table(self) -> Choice:
        """The choice among the table's own columns."""
        return self.before_zones or self.choice

    @property
    def unit(self) -> str:
        """The unit of power or energy that the file states, if any."""
        return next((column.unit for column in self.choice.columns if column.unit in TO_MW), "")


def read_series(file: SeriesFile, options: ReadOptions) -> Result[list[Series]]:
    """One series, or with `weather_years` one for each year that it names, or each unbroken run."""
    # Without what cannot bear on it, a file is parsed once for all the values of those options.
    own = {name: value for name, value in given(options).items() if name not in _APPLIED_LATER}
    return _read_series(file, ReadOptions(**own, load_scale=options.load_scale and 1.0))


@remembered
@reader
def _read_series(log: Log, file: SeriesFile, options: ReadOptions) -> list[Series]:
    if isinstance(file.source, Made):
        return [with_peaks(file.source.value, log)]
    table, labels = _read_rows(file, options, log)
    when, places = find_time_columns(table, options, log), file.plants.places
    used = {table.headers[column] for column in labels}
    if (longer := hours_as_rows(table, when, places, options, log)) is not None:
        table, when = longer, find_time_columns(longer, options, log)
    label = year_label(table, when, options) if options.weather_years else None
    taken = {c for c, header in enumerate(table.headers) if header in used or c == label}
    years: list[_Year] = []
    for name, rows in ({"": table} if label is None else rows_by_year(table, label)).items():
        with _in_year(name):
            timed = with_times(rows, when, places, options, log)
            for run in unbroken_runs(timed) if options.weather_years and not name else [timed]:
                years += _years(name, run, taken, label, file, options, log)
    _record_columns(table, taken, years, log)
    _check_spare_years(table, label, years, file, log)
    return [_series(year, file, options, log) for year in years]


def _read_rows(file: SeriesFile, options: ReadOptions, log: Log) -> tuple[Table, set[int]]:
    """The rows that are wanted, and the columns by which they were chosen."""

    def suits(headers: list[str]) -> bool:
        is_other = any(same_name(h, name) for h in headers for name in ("unit", "outage", "crews"))
        return any(map(names_time, headers)) and not is_other

    name = "load" if file.is_load else "subtract"
    sheets = "load demand loads" if file.is_load else "profile profiles wind solar pv renewables"
    find_header = header_of_years if options.weather_years else header_above_data
    kind = TableKind(find_header, suits, _NEEDS, sheets, name=name)
    table = read_table(file.source, kind, options, log)
    if not len(table):
        raise refusal(table.source, "There are no rows under the header.", _NEEDS)
    kept, labels = chosen_rows(table, name, options, log)
    return table.select(kept) if len(kept) < len(table) else table, labels


@contextmanager
def _in_year(name: str) -> Iterator[None]:
    """A refusal that is raised inside says which weather year it is about."""
    try:
        yield
    except InputError as error:
        year = f" (weather year {quoted(name)})" if name else ""
        faults = (replace(fault, where=fault.where + year) for fault in error.faults)
        raise InputError(*faults) from None


def _years(
    name: str,
    timed: TimedTable,
    taken: set[int],
    label: int | None,
    file: SeriesFile,
    options: ReadOptions,
    log: Log,
) -> Iterator[_Year]:
    """Columns are chosen, and then in the same way the zones, if each has a row."""

    def is_expected(header: str) -> bool:
        """An empty column of this name must not pass for no column."""
        is_place = places_in(header) or file.plants.places.named(header)
        is_output = variable_kind(header) or file.plants.named(header)
        is_actual = parse_header(header).has(ACTUAL_WORDS)
        return bool(is_place or is_output or year_in(header) or is_actual)

    table = timed.table
    found = power_columns(table, taken | timed.used, is_expected, options)
    _check_names(timed, found, file, options, log)
    for year in _choose(name, timed, found, file, options, log):
        if label is not None and year.name != name:
            raise two_kinds_of_year(table, label, year.name)
        _accept(year.choice.columns, found, table, log)
        if not timed.zones:
            yield year
            continue
        if year.sigma is not None:
            problem = f"{quoted(year.sigma.header)} is by zone, and such figures do not add up."
            hint = "Give one row for each time, or " + ignoring(table, year.sigma.header) + "."
            raise refusal(table.source, problem, hint, "sigma")
        rows, zones = zones_as_columns(timed, year.choice.columns, log)
        for of_zones in _choose(year.name, rows, zones, file, options, log):
            _check_zone_names(of_zones.choice.columns, table, log)
            yield replace(of_zones, before_zones=year.choice)


def _choose(
    name: str,
    timed: TimedTable,
    found: list[Power],
    file: SeriesFile,
    options: ReadOptions,
    log: Log,
) -> Iterator[_Year]:
    """A choice for each weather year that these columns hold, or else one, which keeps `name`."""
    table, choose = timed.table, choose_load if file.is_load else choose_output
    days = np.ptp(timed.times) * (7 if timed.stamps is None else 1 / DAY)
    # Beside a series of several years, `low` and `high` are a choice for the user to make.
    is_one_year = not file.is_part and days < _LEAST_DAYS_OF_TWO_YEARS
    by_year, strays = _named_years(found, table, file, options)
    for year, columns in (by_year or {name: found}).items():
        sigma = _find_sigma(columns, table, options, log) if file.is_load else None
        columns = [column for column in columns if column is not sigma]
        choice = choose(columns, file, options, log)
        choice = choice._replace(unexplained=[*choice.unexplained, *strays])
        are_years = choice.are_versions and is_one_year and not year
        if (question := choice.question) is None:
            yield _Year(year, timed, columns, choice, sigma)
        elif are_years and options.weather_years:
            for column in choice.columns:
                own = [of_a_year(column, table)]
                yield _Year(column.name, timed, own, choice._replace(columns=own), sigma)
        else:
            if timed.stamps is not None and not timed.zones:  # It may have a question too.
                with_known_step(timed.stamps, choice.columns[-1].values, table, options, log)
            if are_years or year_tokens([column.name for column in choice.columns]):
                question = replace(question, hint=question.hint + offer_of_years(options))
            raise InputError(question)


def _named_years(
    found: list[Power], table: Table, file: SeriesFile, options: ReadOptions
) -> tuple[dict[str, list[Power]], list[Power]]:
    """The columns of each wanted year that the headers name, and the loads that are of no year."""
    by_year = columns_by_year(found, table) if options.weather_years else {}
    own = [column for columns in by_year.values() for column in columns]
    names = _asked_names(file, options)
    has_named = any(column.is_called(names) for column in (*found, *own))

    def is_wanted(column: Power) -> bool:
        if has_named:
            return column.is_called(names)
        if file.is_load:
            return column.could_be_power and not column.words.has(SUPPLY_WORDS)
        return not column.words.has(LOAD_WORDS) and not column.is_background

    if not (wanted := [year for year, columns in by_year.items() if any(map(is_wanted, columns))]):
        return {}, []
    headers = {column.header for column in own}
    shared = [column for column in found if column.header not in headers]
    versions = [
        column
        for column in shared
        if column.is_plainly_load
        or (column.words.has(VARIANT_WORDS) and not column.words.has(SUPPLY_WORDS))
    ]
    strays = [column for column in versions if not column.words.has(MEAN_WORDS)]
    return {year: by_year[year] + without(shared, versions) for year in wanted}, strays


def _asked_names(file: SeriesFile, options: ReadOptions) -> Sequence[str]:
    return (options.load_column or ()) if file.is_load else options.subtract_column


def _check_names(
    timed: TimedTable, found: list[Power], file: SeriesFile, options: ReadOptions, log: Log
) -> None:
    """The load must have each column that the user named. Another profile may have the rest."""
    if not (names := _asked_names(file, options)):
        return
    years = columns_by_year(found, timed.table) if options.weather_years else {}
    known = [column.name for columns in (found, *years.values()) for column in columns]
    known += dict.fromkeys(timed.zone_names())
    for name in names:
        if any(same_name(name, each) for each in known):
            log.used("load_column" if file.is_load else "subtract_column", name)
        elif file.is_load:
            where = f"{timed.table.source}, " + option("load_column")
            problem = f"There is no column of numbers called {quoted(name)}."
            raise refusal(where, problem, suggest(name, known), "which-load")


def _find_sigma(columns: list[Power], table: Table, options: ReadOptions, log: Log) -> Power | None:
    named = named_column(table, SIGMA.name, options, log)
    found = [
        column
        for column in columns
        if not column.label
        and (keys_of(column.name) & SIGMA.ranks.keys() if named is None else column.column == named)
    ]
    if found[1:]:
        hint = "Give " + naming(table, SIGMA.name, *(column.header for column in found)) + "."
        raise refusal(table.source, f"{shown(found)} could each be sigma_mw.", hint, "sigma")
    return next(iter(found), None)


def _accept(columns: list[Power], found: list[Power], table: Table, log: Log) -> None:
    """The faults of the chosen columns now count."""
    log.take(columns[0].read())
    for column in columns:
        log.add(*(faults := column.read().found(Fault)))
        if not faults and np.isnan(column.values).all():
            way_on = ", or give " + ignoring(table, column.header) if found[1:] else ""
            hint = "Supply them" + way_on + "."
            log.fault(table.source, f"{quoted(column.header)} has no values.", hint, "empty-column")
    if len({column.unit in ENERGY_IN_MWH for column in columns if column.unit in TO_MW}) > 1:
        problem = f"{shown(columns)} mix power and energy."
        raise refusal(table.source, problem, "Give them all in one unit.", "not-mw")


def _check_zone_names(zones: list[Power], table: Table, log: Log) -> None:
    """A slip in the name of a zone makes another zone, which has hardly any rows."""
    for zone in zones:
        if 2 * (rows := np.isfinite(zone.values).sum()) < zone.values.size:
            problem = f"{quoted(zone.name)} has values for {rows:,} of {zone.values.size:,} times."
            hint = f"Spell it in one way under {quoted(zone.label)}, or give its other rows."
            log.fault(table.source, problem, hint, "gap")


def _record_columns(table: Table, taken: set[int], years: list[_Year], log: Log) -> None:
    """A column that the choice left out and could not explain goes into the run's one question."""
    used, unexplained = set(taken), dict[int, str]()
    for year in years:
        used |= year.timed.used | {column.column for column in year.in_table.columns}
        used |= {year.sigma.column} if year.sigma else set()
        unexplained |= {column.column: column.header for column in year.in_table.unexplained}
    numeric = {column for column in range(len(table.headers)) if holds_numbers(table, column)}
    passed = numeric - unexplained.keys()
    passed |= {column for column, header in enumerate(table.headers) if names_background(header)}
    like_sigma = {c: SIGMA.name for c, header in unexplained.items() if SIGMA.resembles(header)}
    use_columns(table, dict.fromkeys(used, ""), log, passed, like_sigma)


def _check_spare_years(
    table: Table, label: int | None, years: list[_Year], file: SeriesFile, log: Log
) -> None:
    names = [year.name for year in years]
    matched = {matching_name(name, names) for name in file.years}
    spare = [name for name in names if name not in matched]
    if spare and matched and None not in matched:  # A year that it lacks is another fault.
        kept = [year for year in years if year.name in matched]
        if label is None:
            headers = (c.header for y in kept for c in (*y.in_table.columns, *y.choice.columns))
            offer = setting(subtract_column=list(dict.fromkeys(headers)))
        else:
            offer = setting(where={f"subtract:{table.headers[label]}": [y.name for y in kept]})
        problem = f"The load has no weather year {listed(spare)}."
        hint = "Add that to the load; or to use only the load's years, give " + offer + "."
        log.fault(table.source, problem, hint, "spare-year")


def _series(year: _Year, file: SeriesFile, options: ReadOptions, log: Log) -> Series:
    timed, table, source = year.timed, year.timed.table, year.timed.table.source
    columns = [without_codes(c, timed.times, table, options, log) for c in year.choice.columns]
    if timed.stamps is not None:
        total = matrix(columns).sum(axis=1)
        timed = replace(timed, stamps=with_known_step(timed.stamps, total, table, options, log))
    values, places = _values_and_places(year, columns, file, options, log)
    log.raise_faults()  # All that can be asked has been, before the rows are put in order.
    stamps, timeline, start_date, first_week = timed.stamps, None, timed.start_date, 1
    if year.name and not (stamps and stamps.dated) and np.isnan(values[-1]).all():
        # Where rows are only counted, the column of a leap year, or of 53 weeks, is the longer.
        rows = np.arange(np.flatnonzero(~np.isnan(values).all(axis=1)).max(initial=0) + 1)
        timed, values = timed.select(rows), values[rows]
    with _in_year(year.name):
        if timed.stamps is None:
            first_week = int(timed.times.min()) if file.is_part else 1
            values = values[_in_order_of_weeks(timed, values, first_week, options)]
        else:
            timeline = make_timeline(timed.stamps, values, source, options, log)
            values = timeline.values
            start_date = date_of(timeline.wall[0] // DAY) if timeline.dated else None
    mw = values[:, : len(columns)]
    if timeline is None or timeline.duration_s.max() >= DAY:
        _check_for_peaks(year, file, options)
    elif year.unit in ENERGY_IN_MWH and (timeline.duration_s != HOUR).any():
        log.note(source, "divided each step's energy by its duration", "energy")
        mw = mw * HOUR / timeline.duration_s[:, None]
    zones = () if timeline and timeline.in_utc else options.time_zone
    series = Series(
        source,
        np.round(mw.sum(axis=1), 9),
        values[:, -1] if year.sigma else None,
        timeline,
        start_date,
        bool(year.unit),
        frozenset(name for column in columns if (name := file.plants.named(column.name))),
        first_week,
        frozenset(column.name for column in columns),
        year.name,
        stamps is not None and stamps.is_yearless,
        _by_place(mw, places),
        zone_of_file(source, table.kind, stamps.zone if stamps else None, zones, log),
    )
    return with_peaks(series, log, marks_end=stamps is not None and stamps.marks == "end")


def _values_and_places(
    year: _Year, columns: list[Power], file: SeriesFile, options: ReadOptions, log: Log
) -> tuple[Floats, Sequence[Place | None]]:
    """The values of these columns in MW, and then any sigma_mw; and the place of each column."""
    values, places, source = matrix(columns), file.plants.places, year.timed.table.source
    what = shown(columns) if len(columns) == 1 else f"the sum of {shown(columns, 12)}"
    in_unit = f", in {unit_name(year.unit)}" if year.unit else ", in MW (assumed)"
    if not file.is_load:
        scales = scales_to_mw(columns, file, options, log)
        text = f"took off the load {what}{in_unit if (scales == 1).all() else ''}"
        log.note(source, text, "output-columns")
        unit_of = {column: file.plants.named(column.name) for column in columns}
        return values * scales, supply_places(unit_of, places, source, options, log)
    has_others = len(year.found) > 1 and not options.load_column
    advice = "; to choose, give " + option("load_column") if has_others else ""
    log.note(source, f"load is {what}{in_unit}" + advice, "load-columns")
    if year.sigma is not None:
        sigma_mw = _read_sigma(year, year.sigma.column, values.sum(axis=1), options, log)
        values = np.column_stack([values, sigma_mw])
    return values, load_places(columns, year.found, places, source, options, log)


def _by_place(values: Floats, places: Sequence[Place | None]) -> dict[Place, Floats]:
    """In an order that does not depend on that of the file's columns."""
    sums: dict[Place, Floats] = {}
    for place, column in zip(places, values.T, strict=False):
        if place is not None:
            sums[place] = sums.get(place, 0) + column
    return {place: np.round(sums[place], 9) for place in sorted(sums, key=str)}


def _read_sigma(
    year: _Year, column: int, load_mw: Floats, options: ReadOptions, log: Log
) -> Floats:
    table = year.timed.table
    header, cells = table.headers[column], table.columns[column]
    scales: dict[str, float | Floats] = {**POWER_IN_MW, "%": np.abs(load_mw) / 100}
    sigma_mw = read_scaled(table, column, scales, "mw", options, log, topic="load_unit")
    for row, cell in enumerate(cells):
        if isinstance(cell, Percentage):
            sigma_mw[row] = cell * abs(load_mw[row])
    if not parse_header(header).unit:
        if 0 < np.nanmax(sigma_mw, initial=0) <= MAX_LOAD_SIGMA:
            problem = f"{quoted(header)} looks like a fraction of load, not MW."
            hint = "Call it sigma_mw; or give " + ignoring(table, header)
            hint += " and " + setting(load_sigma=Placeholder("X")) + "."
            raise refusal(table.source, problem, hint, "sigma")
        sigma_mw *= POWER_IN_MW.get(year.unit, 1)
    for row in np.flatnonzero(sigma_mw < 0)[:_MOST_FAULTS].tolist():
        log.fault(table.where(row), f"{quoted(header)} is negative.", "Give 0 or more.", "sigma")
    log.note(table.source, f"the load's standard deviation is {quoted(header)}", "sigma")
    return sigma_mw


def _in_order_of_weeks(timed: TimedTable, values: Floats, first: int, options: ReadOptions) -> Ints:
    """The rows. Every week from the `first` on must be there, once."""
    table, weeks = timed.table, timed.times
    check_weeks(int(weeks.max()), table.where(int(weeks.argmax())), options)
    if len(weeks) > 2 * weeks.max():
        problem = f"There are {len(weeks):,} rows for {weeks.max()} weeks."
        hint = "Give each week once, or add a column of times." + offer_of_years(options)
        raise refusal(table.source, problem, hint, "time-twice")
    faults, row_of_week = [], dict[int, int]()
    for row, week in enumerate(weeks.tolist()):
        if (other := row_of_week.setdefault(week, row)) != row:
            problem = f"Week {week} is also in row {table.row_numbers[other]}."
            faults.append(Fault(problem, "Give each week once.", table.where(row), "time-twice"))
        elif np.isnan(values[row]).any():
            problem = f"Week {week} has an empty cell."
            faults.append(Fault(problem, "Give its MW.", table.where(row), "gap"))
    if missing := set(range(first, weeks.max() + 1)) - row_of_week.keys():
        problem = f"There is no row for {'weeks' if len(missing) > 1 else 'week'} {spans(missing)}."
        hint = "Number the weeks from 1, with none left out."
        faults.append(Fault(problem, hint, table.source, "gap"))
    if faults:
        raise InputError(*faults)
    return np.argsort(weeks)


def _check_for_peaks(year: _Year, file: SeriesFile, options: ReadOptions) -> None:
    """A load for each day or week is read as its peak, unless the file says that it is not."""
    table, columns = year.timed.table, year.in_table.columns
    if year.unit in ENERGY_IN_MWH:
        problem = "The energy of a day or a week does not give its peak."
        hint = "Give MW, for each hour or at each peak."
        if file.is_load:
            hint += " If these are peaks, give " + setting(load_unit="MW") + "."
        raise refusal(table.source, problem, hint, "not-peaks")
    if not file.is_load or any(column.is_called(options.load_column or ()) for column in columns):
        return
    titles = [note for note in table.notes if parse_header(note).has(LOAD_WORDS)]
    for column in (column for column in columns if not column.words.says(r"\b(peak|max)")):
        for text in (column.name, *titles):
            if parse_header(text).has(MEAN_WORDS) and not parse_header(text).says(r"\b(peak|max)"):
                names = list(dict.fromkeys(each.name for each in columns))
                ratio = setting(load_column=names, load_scale=Placeholder("F"))
                hint = "Give peaks or hourly load. If the peaks are F times these, give " + ratio
                hint += "; if these are the peaks, " + setting(load_column=names) + "."
                problem = f"{quoted(text)} is not the peak of each day or week."
                raise refusal(table.source, problem, hint, "not-peaks")
