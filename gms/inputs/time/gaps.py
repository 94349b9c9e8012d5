"""Missing values in a series: a few are filled, and more are refused."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gms.errors import InputError, refusal
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.dates import DAY, HOUR
from gms.inputs.tables.numbers import Floats
from gms.inputs.time.day_numbers import Ints, date_of, moment
from gms.inputs.time.extent import offer_of_years
from gms.inputs.time.stamps import Stamps
from gms.notices import Fault
from gms.words import counted

MAX_GAP_HOURS = 6
MAX_FILLED_SHARE = 0.05

_MOST_FAULTS = 10
_LEAST_DAYS_BETWEEN_YEARS = 180


def interpolate(
    values: Floats,
    times: Ints,
    duration_s: Ints,
    when: Callable[[int], str],
    source: str,
    state: ReadingState,
) -> None:
    """Fill each column in place. `when` names a row's time."""
    missing = np.isnan(values).any(axis=1)
    if not missing.any():
        return
    what = counted(round(duration_s[missing].sum() / HOUR, 2), "missing hour")
    first = when(int(missing.argmax()))
    if duration_s[missing].sum() > max(MAX_FILLED_SHARE * duration_s.sum(), DAY):
        problem = f"There are {what}, from {first}; at most {MAX_FILLED_SHARE:.0%} are filled."
        raise refusal(source, problem, "Supply the values.")
    for column in values.T:
        known = ~np.isnan(column)
        column[~known] = np.interp(times[~known], times[known], column[known])
    state.note(source, f"filled {what} by interpolation, the first at {first}")


def with_leap_days(
    stamps: Stamps, values: Floats, step_s: int, source: str, state: ReadingState
) -> tuple[Stamps, Floats]:
    """Climate models have no 29 February. It repeats the day before, which keeps the calendar."""
    wall, copies = stamps.wall, []
    for row in np.flatnonzero(np.diff(wall) == DAY + step_s).tolist() if stamps.dated else ():
        day = date_of((wall[row] + step_s + DAY // 2) // DAY)
        if (day.month, day.day) == (2, 29):
            copies.append(np.flatnonzero((wall > wall[row] - DAY) & (wall <= wall[row])))
            state.note(source, "29 February is missing, and takes the values of the day before")
    if not copies:
        return stamps, values
    rows = np.concatenate([np.arange(wall.size), *copies])
    longer = replace(stamps.take(rows), wall=wall[rows] + DAY * (np.arange(rows.size) >= wall.size))
    order = np.argsort(longer.less_offset(), kind="stable")
    return longer.take(order), values[rows][order]


def refuse_long_gaps(
    stamps: Stamps,
    elapsed: Ints,
    steps: Ints,
    values: Floats,
    is_end: bool,
    source: str,
    state: ReadingState,
) -> None:
    steps = np.append(steps, steps[-1])
    gaps: set[tuple[int, int, int]] = set()
    for column in values.T:
        known = np.flatnonzero(~np.isnan(column))
        if not known.size:
            raise refusal(source, "A column or zone has no values.", "Supply them, or remove it.")
        begins = np.concatenate([elapsed[:1], elapsed[known] + steps[known]])
        ends = np.concatenate([elapsed[known], elapsed[-1:] + steps[-1]])
        for at in np.flatnonzero(ends - begins > MAX_GAP_HOURS * HOUR).tolist():
            row = int(known[at - 1]) if at else 0
            wall = begins[at] + stamps.wall[row] - elapsed[row] - is_end * steps[row]
            gaps.add((int(wall), int(ends[at] - begins[at]), row))
    faults = [
        Fault(
            f"There are no values from {moment(wall, stamps.dated)} to "
            f"{moment(wall + length, stamps.dated)} ({counted(round(length / HOUR, 2), 'hour')}).",
            f"Supply them, or shorten the file: at most {MAX_GAP_HOURS} hours in a row are filled."
            + offer_of_years(state) * (length >= _LEAST_DAYS_BETWEEN_YEARS * DAY),
            f"{source}, row {stamps.row_numbers[row]}",
        )
        for wall, length, row in sorted(gaps)[:_MOST_FAULTS]
    ]
    if len(gaps) > _MOST_FAULTS:
        faults.append(Fault(f"And {len(gaps) - _MOST_FAULTS:,} more gaps.", "", source))
    if faults:
        raise InputError(*faults)
