"""A load or profile file as the weather years that it names, each read like a file of its own."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from gms.errors import InputError, refusal
from gms.inputs.load.candidates import MaybeVersions
from gms.inputs.load.plants import Plants
from gms.inputs.load.series import Series
from gms.inputs.load.series_file import TimedTable, read_rows, series_of, with_times
from gms.inputs.load.year_columns import (
    YearColumns,
    a_year_each,
    as_written,
    empty_years,
    left_out,
    one_year,
    year_columns,
)
from gms.inputs.load.year_notes import for_each_year
from gms.inputs.load.year_rows import (
    label_column,
    tables_by_label,
    two_kinds_of_year,
    unbroken_runs,
)
from gms.inputs.options import setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.dates import DAY
from gms.inputs.tables.grid import check_count
from gms.inputs.tables.labels import parse_header
from gms.inputs.tables.table import Table
from gms.inputs.time.time_columns import find_time_columns
from gms.inputs.time.yearless import with_stand_in_year
from gms.limits import MAX_WEATHER_YEARS
from gms.words import counted, listed, quoted

_LEAST_DAYS_OF_TWO_YEARS = 720


def read_years(
    path: Path, is_load: bool, plants: Plants, state: ReadingState, is_part: bool
) -> list[Series]:
    """A file that names no years gives its unbroken runs, which have no names."""
    table, labels = read_rows(path, is_load, state)
    years = _YearReader(labels, is_load, plants, is_part).read(table, state)
    state.raise_faults()
    _check_same_columns(years, is_load)
    return years


class _YearReader:
    def __init__(self, labels: set[str], is_load: bool, plants: Plants, is_part: bool) -> None:
        self._labels, self._is_load, self._plants = labels, is_load, plants
        self._is_part = is_part
        self._is_yearless = False

    def read(self, table: Table, state: ReadingState) -> list[Series]:
        if (column := label_column(table, state)) is not None:
            return self._by_label(table, column, state)
        timed = self._timed(table, state)
        # Beside a series of several years, `low` and `high` are a choice for the user to make.
        days = np.ptp(timed.times) * (7 if timed.stamps is None else 1 / DAY)
        is_one_year = bool(days < _LEAST_DAYS_OF_TWO_YEARS) and not self._is_part
        if years := self._year_columns(timed.table, timed.taken, is_one_year, state):
            return self._by_columns(timed, years, state)
        aside = replace(state.aside(), unused_columns={})
        try:
            runs = [self._series(run, aside) for run in unbroken_runs(timed)]
        except InputError as error:
            if not (isinstance(error, MaybeVersions) and is_one_year and not aside.faults):
                raise InputError(*aside.faults, *error.faults) from None
            text = f"{listed(error.names)} are taken for weather years, though not named so"
            state.warn(table.source, f"{text}; to add them up, give {_option(self._is_load)}")
            if error.label in table.headers:
                return self._by_label(table, table.headers.index(error.label), state)
            if error.label or len(set(error.names)) < len(error.names):
                raise
            years = a_year_each(timed.table, error.names, self._is_load)
            return self._by_columns(timed, years, state)
        state.unused_columns |= aside.unused_columns
        for line in aside.account:
            state.note("", line)
        return runs

    def _by_label(self, table: Table, column: int, state: ReadingState) -> list[Series]:
        when = find_time_columns(table, state)
        if years := self._year_columns(table, when.every | {column}, False, state):
            raise two_kinds_of_year(table, column, next(iter(years)))
        tables = tables_by_label(table, column)
        names = sorted(tables, key=float) if all(map(str.isdecimal, tables)) else list(tables)

        def read(at: int, own: ReadingState) -> Series:
            return replace(self._series(self._timed(tables[names[at]], own), own), name=names[at])

        found = for_each_year(names, read, state)
        state.note(table.source, f"{quoted(table.headers[column])} names the weather years")
        *whole, last = found
        if column == when.parts.get("year") and last.days < 364 <= min(y.days for y in whole):
            text = f"left out the {counted(last.days, 'day')} of {last.name}, as no whole year"
            state.note(table.source, text)
            return whole
        return found

    def _by_columns(
        self, timed: TimedTable, years: YearColumns, state: ReadingState
    ) -> list[Series]:
        source, names, spare = timed.table.source, list(years), left_out(timed, years)
        check_count("weather years", len(years), MAX_WEATHER_YEARS, source)
        hidden = {*spare, *(column for columns in years.values() for column in columns)}
        shared = {header for c, header in enumerate(timed.table.headers) if c not in hidden}

        def read(at: int, own: ReadingState) -> Series:
            columns = years[names[at]]
            try:
                series = self._series(*one_year(timed, columns, hidden, self._is_load, own))
            except InputError as error:
                faults, own.faults = (*own.faults, *error.faults), []
                raise InputError(*(as_written(f, timed.table, columns) for f in faults)) from None
            if series.columns <= shared:
                problem = f"{listed(sorted(series.columns))} would be the same in every year."
                raise refusal(source, problem, f"Name the columns with {_option(self._is_load)}.")
            return replace(series, name=names[at])

        found = for_each_year(names, read, state)
        if empty := empty_years(timed.table):
            state.warn(source, f"{listed(empty)} has no values, and is left out")
        earlier = state.unused_columns.get(source, ())
        unused = state.unused(source, [timed.table.headers[column] for column in spare])
        if earlier and unused:
            state.unused_columns[source] += earlier
        state.note(source, f"the headers name the weather years{unused}")
        return found

    def _year_columns(
        self, table: Table, taken: set[int], by_words: bool, state: ReadingState
    ) -> YearColumns:
        return year_columns(table, taken, self._is_load, by_words, self._plants, state)

    def _timed(self, table: Table, state: ReadingState) -> TimedTable:
        dated = with_stand_in_year(table, state)
        had_year = "year" in find_time_columns(table, state).parts
        self._is_yearless = dated is not None and not had_year
        timed = with_times(dated or table, self._labels, self._plants.places, state)
        if not (self._is_yearless and timed.stamps):
            return timed
        state.note(table.source, "its days have no year, so messages give them one near 2000")
        return replace(timed, stamps=replace(timed.stamps, origin=" at its day and time"))

    def _series(self, timed: TimedTable, state: ReadingState) -> Series:
        series = series_of(timed, self._is_load, self._plants, state, self._is_part)
        return replace(series, is_yearless=self._is_yearless)


def _check_same_columns(years: list[Series], is_load: bool) -> None:
    """A zone that one year lacks would pass for mild weather."""
    keys = [{parse_header(name).key for name in year.columns} for year in years]
    for year, own in zip(years, keys, strict=True):
        if own != keys[0]:
            ours, theirs = (
                f"{quoted(each.name or each.start_date)} has {listed(sorted(each.columns))}"
                for each in (years[0], year)
            )
            hint = f"Give every year the same columns, or name them with {_option(is_load)}."
            raise refusal(year.source, f"The weather year {ours}, but {theirs}.", hint)


def _option(is_load: bool) -> str:
    return setting("load_column" if is_load else "subtract_column", "NAME")
