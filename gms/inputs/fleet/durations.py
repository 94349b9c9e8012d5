"""How long maintenance takes, in whichever unit a file means."""

import numpy as np

from gms.inputs.fleet.horizon import Horizon
from gms.inputs.options import ignoring, setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.fields import SHARE_KEYS
from gms.inputs.tables.headers import TIME_IN_HOURS, keys_of, parse_header
from gms.inputs.tables.noted_units import noted_unit, notes_about
from gms.inputs.tables.numbers import read_numbers
from gms.inputs.tables.plant_kinds import HYDRO
from gms.inputs.tables.quantities import Floats, read_scaled, read_whole_weeks, rounded_up
from gms.inputs.tables.table import Table
from gms.words import quoted

MOST_BARE_WEEKS = 12

_YEAR_HOURS = 52 * 168
_WORKING_DAYS = r"(work\w*|business) days"
_UNIT_OF_PATTERN = {
    _WORKING_DAYS: "working days",
    r"\bmonths?\b": "months",
    r"\b(minutes|mins)\b": "minutes",
    r"\b(snapshots?|(time ?)?steps?|periods|intervals)\b": "steps",
}
_SIGNS_OF_PYPSA = {"pnom", "maintainable", "maintenancepu"}
_SIGNS_OF_STORAGE = r"storage|\bmwh\b|\bgwh\b|volume|max hours"


def read_durations(
    table: Table, column: int, horizon: Horizon, state: ReadingState, parts: Floats | None = None
) -> Floats:
    """Whole weeks, or NaN. The time of a whole year is split among the `parts` of a fleet's row."""
    scales: dict[str, float | Floats] = {
        **TIME_IN_HOURS,
        "%": _YEAR_HOURS / 100,
        "fraction": _YEAR_HOURS,
        "working days": 168 / 5,
        "months": 730,
        "minutes": 1 / 60,
        "steps": horizon.step_hours,
    }
    unit = _unit(table, column, parts is not None, state)
    if not unit:
        return np.full(len(table), np.nan)
    weeks = read_scaled(table, column, scales, "weeks", state, unit)
    if parts is not None and (is_yearly(table, column) or unit in ("%", "fraction")):
        weeks /= parts
    return rounded_up(weeks, table, column, state)


def is_yearly(table: Table, column: int) -> bool:
    """Whether a column gives all of a year's maintenance, and not one outage's."""
    header = parse_header(table.headers[column])
    return header.is_per_year or header.unit == "%" or _is_share(table.headers[column])


def _is_share(header: str) -> bool:
    return bool(keys_of(header) & SHARE_KEYS) or parse_header(header).says("rate|factor|share")


def read_gaps(table: Table, column: int, state: ReadingState) -> Floats:
    """A gap without a unit has that of the durations, if the user or a note gives one."""
    unit = parse_header(table.headers[column]).unit or state.options.duration_unit or ""
    return read_whole_weeks(table, column, state, unit)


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
        mend = f"If so, give {ignoring(table.headers[column])}; if it is maintenance, "
        mend += f"{setting('duration_unit', *(said or 'hours days weeks').split())}."
        state.fault(table.where(rows[0]), problem, mend)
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
    mend = f"Give {setting('duration_unit', 'hours', 'days', 'weeks')}."
    others = [parse_header(each) for each in table.headers]
    if is_share or said:
        problem = f"{table.shown(top, column)} is a share of the year, of an unclear kind"
        mend = f"Give {setting('duration_unit', 'percent', 'fraction')}."
    elif any(each.full_key in _SIGNS_OF_PYPSA for each in others):
        problem += ", and PyPSA has no weeks"
        mend = f"Give {setting('duration_unit', 'hours', 'steps', 'days', 'weeks')}."
    elif bare[top] > MOST_BARE_WEEKS:
        problem += ", and is long for weeks"
        mend += f" If it is not maintenance, give {ignoring(table.headers[column])}."
    elif bare[top] < 0.5:
        problem += ", and may be a share of the year"
        mend = f"Give {setting('duration_unit', 'fraction', 'weeks')}."
    else:
        advice = f"if not, give {setting('duration_unit', 'days', 'hours')}"
        taken = f"{quoted(table.headers[column])} has no unit, and is read as weeks of maintenance"
        state.warn(table.source, f"{taken}; {advice}")
        return "weeks"
    state.fault(table.where(top), f"{problem}.", mend)
    return ""


def _could_be_storage(table: Table, rows: list[int]) -> bool:
    """The file speaks of storage, or only plants with a reservoir or a heat store have a value."""
    texts = (" ".join(str(cells[row]) for cells in table.columns) for row in rows)
    if all(parse_header(text).says(rf"{HYDRO}|stor|\bcsp\b|solar") for text in texts):
        return True
    return any(parse_header(header).says(_SIGNS_OF_STORAGE) for header in table.headers)
