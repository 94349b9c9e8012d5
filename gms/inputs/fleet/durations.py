"""How long maintenance takes, in whichever unit a file means."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gms.inputs.fleet.horizon import Horizon
from gms.inputs.options import ignoring, setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.fields import SHARE_KEYS
from gms.inputs.tables.headers import TIME_IN_HOURS, keys_of, parse_header
from gms.inputs.tables.noted_units import noted_unit, notes_about
from gms.inputs.tables.numbers import is_empty, read_numbers
from gms.inputs.tables.plant_kinds import HYDRO
from gms.inputs.tables.quantities import Floats, read_scaled
from gms.inputs.tables.table import Table
from gms.words import quoted

MOST_BARE_WEEKS = 12

_YEAR_HOURS = 52 * 168
_EXACT_UNITS = ("days", "hours", "minutes")
_WORKING_DAYS = r"(work\w*|business) days"
_UNIT_OF_PATTERN = {
    _WORKING_DAYS: "working days",
    r"\bmonths?\b": "months",
    r"\b(minutes|mins)\b": "minutes",
    r"\b(snapshots?|(time ?)?steps?|periods|intervals)\b": "steps",
}
_SIGNS_OF_PYPSA = {"pnom", "maintainable", "maintenancepu"}
_SIGNS_OF_STORAGE = r"storage|\bmwh\b|\bgwh\b|volume|max hours"


class Duration(NamedTuple):
    """`days` is NaN for a cell at fault. One that `is_rough` was given in weeks or the like."""

    days: float
    is_rough: bool
    column: int


Durations = list[Duration | None]


def read_durations(
    table: Table,
    columns: Mapping[str, int],
    fields: tuple[str, str],
    horizon: Horizon,
    state: ReadingState,
    parts: Floats | None = None,
) -> Durations:
    """From either of two `fields`, of which the second is in days.

    The time of a whole year is split among the `parts` of a fleet's row.
    """
    scales: dict[str, float | Floats] = {
        **TIME_IN_HOURS,
        "%": _YEAR_HOURS / 100,
        "fraction": _YEAR_HOURS,
        "working days": 168 / 5,
        "months": 730,
        "minutes": 1 / 60,
        "steps": horizon.step_hours,
    }
    found = []
    for field in (field for field in fields if field in columns):
        column = columns[field]
        unit = "days" if field == fields[1] else _unit(table, column, parts is not None, state)
        is_split = is_yearly(table, column) or unit in ("%", "fraction")
        found.append(_read(table, column, scales, unit, state, parts if is_split else None))
    return _agreed(table, found, state)


def read_gaps(table: Table, columns: Mapping[str, int], state: ReadingState) -> Durations:
    fields = ("min_gap_weeks", "min_gap_days")
    return _agreed(table, read_stated_lengths(table, columns, fields, state), state)


def read_stated_lengths(
    table: Table, columns: Mapping[str, int], fields: tuple[str, str], state: ReadingState
) -> list[Durations]:
    """By column. One without a unit has that of the durations, if the user or a note gives one."""
    found = []
    for field in (field for field in fields if field in columns):
        column = columns[field]
        unit = parse_header(table.headers[column]).unit or state.options.duration_unit
        if field == fields[1]:
            unit = "days"
        elif unit not in TIME_IN_HOURS:
            unit = noted_unit(table, column, TIME_IN_HOURS, "duration_unit", state)
        found.append(_read(table, column, TIME_IN_HOURS, unit or "weeks", state))
    return found


def _read(
    table: Table,
    column: int,
    scales: Mapping[str, float | Floats],
    unit: str,
    state: ReadingState,
    parts: Floats | None = None,
) -> Durations:
    """Without a `unit`, which has been asked about, every cell is at fault."""
    days = np.full(len(table), math.nan)
    if unit:
        read_in = unit if unit in ("days", "weeks") else "days" if unit in _EXACT_UNITS else "weeks"
        days = read_scaled(table, column, scales, read_in, state, unit)
        days = np.round(
            days * (7 if read_in == "weeks" else 1) / (1 if parts is None else parts), 5
        )
    for row in np.flatnonzero(days < 0).tolist():
        state.fault(table.where(row), f"{table.shown(row, column)} is negative.", "Give 0 or more.")
        days[row] = math.nan
    units = read_numbers(table, column, state.aside()).units
    return [
        None
        if is_empty(cell)
        else Duration(count, units.get(row, unit) not in _EXACT_UNITS, column)
        for row, (cell, count) in enumerate(zip(table.columns[column], days.tolist(), strict=True))
    ]


def _agreed(table: Table, found: Sequence[Durations], state: ReadingState) -> Durations:
    """Where a row has both weeks and days, the weeks may be the days rounded up."""
    if len(found) < 2:
        return found[0] if found else [None] * len(table)
    agreed: Durations = []
    for row, (rough, exact) in enumerate(zip(*found, strict=True)):
        if rough and exact and rough.days > 0 and exact.days > 0:
            is_rounded = rough.is_rough and rough.days == 7 * math.ceil(exact.days / 7)
            if not is_rounded and abs(rough.days - exact.days) >= 1:
                cells = " and ".join(table.shown(row, each.column) for each in (rough, exact))
                hint = f"Empty one, or give {ignoring(table.headers[rough.column])}."
                state.fault(table.where(row), f"{cells} disagree.", hint)
        agreed.append(exact if exact and (exact.days or not rough) else rough)
    return agreed


def is_yearly(table: Table, column: int) -> bool:
    """Whether a column gives all of a year's maintenance, and not one outage's."""
    header = parse_header(table.headers[column])
    return header.is_per_year or header.unit == "%" or _is_share(table.headers[column])


def _is_share(header: str) -> bool:
    return bool(keys_of(header) & SHARE_KEYS) or parse_header(header).says("rate|factor|share")


def _unit(table: Table, column: int, is_of_fleet: bool, state: ReadingState) -> str:
    """The unit of the cells that name none. Nothing, with a fault, if it is in doubt."""
    header, cells = parse_header(table.headers[column]), table.columns[column]
    if not cells:
        return ""
    numbers = read_numbers(table, column, state.aside())
    bare = np.where(numbers.bare(cells), numbers.values, 0)
    top, asked = int(bare.argmax()), state.options.duration_unit
    is_share = _is_share(table.headers[column])
    said = next((unit for words, unit in _UNIT_OF_PATTERN.items() if header.says(words)), "")
    said = said or header.unit * (header.unit in (*TIME_IN_HOURS, "%", "fraction"))
    rows = np.flatnonzero(np.nan_to_num(numbers.values)).tolist()
    is_storage = (
        header.key == "duration"
        and is_of_fleet
        and said in ("", "hours")
        and _could_be_storage(table, rows)
    )
    if is_storage and rows and not asked and "maintenance_weeks" not in state.options.columns:
        problem = f"{table.shown(rows[0], column)} may be hours of storage."
        hint = f"If so, give {ignoring(table.headers[column])}; if it is maintenance, "
        hint += f"{setting('duration_unit', *(said or 'hours days weeks').split())}."
        state.fault(table.where(rows[0]), problem, hint)
        return ""
    if is_storage:
        state.used_options.add(("duration_unit", ""))
    # A column of 0.04 and 0.08 under a % more likely holds fractions, as it would for a rate.
    is_odd_percent = said == "%" and 0 < bare[top] <= 0.3
    if bare[top] <= 0 or (said and not is_odd_percent):
        return said or "weeks"
    if asked:
        state.used_options.add(("duration_unit", ""))
        return asked.replace("percent", "%")
    units = ("%",) if is_share else ("hours", "days", "weeks")
    if not said and (noted := noted_unit(table, column, units, "duration_unit", state)):
        clauses = " ".join(notes_about(table, column, "duration_unit"))
        return "working days" if parse_header(clauses).says(_WORKING_DAYS) else noted
    if is_share and not said and bare[top] < 0.3:
        return "fraction"
    problem = f"{table.shown(top, column)} has no unit"
    hint = f"Give {setting('duration_unit', 'hours', 'days', 'weeks')}."
    others = [parse_header(each) for each in table.headers]
    if is_share or said:
        problem = f"{table.shown(top, column)} is a share of the year, of an unclear kind"
        hint = f"Give {setting('duration_unit', 'percent', 'fraction')}."
    elif any(each.full_key in _SIGNS_OF_PYPSA for each in others):
        problem += ", and PyPSA has no weeks"
        hint = f"Give {setting('duration_unit', 'hours', 'steps', 'days', 'weeks')}."
    elif bare[top] > MOST_BARE_WEEKS:
        problem += ", and is long for weeks"
        hint += f" If it is not maintenance, give {ignoring(table.headers[column])}."
    elif bare[top] < 0.5:
        problem += ", and may be a share of the year"
        hint = f"Give {setting('duration_unit', 'fraction', 'weeks')}."
    else:
        advice = f"if not, give {setting('duration_unit', 'days', 'hours')}"
        taken = f"{quoted(table.headers[column])} has no unit, and is read as weeks of maintenance"
        state.warn(table.source, f"{taken}; {advice}")
        return "weeks"
    state.fault(table.where(top), f"{problem}.", hint)
    return ""


def _could_be_storage(table: Table, rows: list[int]) -> bool:
    """The file speaks of storage, or only plants with a reservoir or a heat store have a value."""
    texts = (" ".join(str(cells[row]) for cells in table.columns) for row in rows)
    if all(parse_header(text).says(rf"{HYDRO}|stor|\bcsp\b|solar") for text in texts):
        return True
    return any(parse_header(header).says(_SIGNS_OF_STORAGE) for header in table.headers)
