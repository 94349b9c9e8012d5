"""Telling a change of the clocks from a gap or a duplicate, in times that carry no offset."""

import numpy as np
from numpy.typing import NDArray

from gms.inputs.tables.dates import DAY, HOUR
from gms.inputs.time.day_numbers import Ints

# Each has the months of the northern hemisphere, then those of the southern.
_FORWARD_MONTHS = (3, 4, 9, 10)
_BACK_MONTHS = (9, 10, 11, 3, 4)
_FIRST_SUNDAY = 3 * DAY  # 4 January 1970
_LEAST_DAYS_BETWEEN = 90


def near_change(wall: Ints, forward: bool) -> NDArray[np.bool_]:
    """Whether clocks might change at these times: early on a Sunday, in spring or autumn."""
    month = wall.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64) % 12 + 1
    since_saturday_at_23 = (wall - _FIRST_SUNDAY + HOUR) % (7 * DAY)
    in_season = np.isin(month, _FORWARD_MONTHS if forward else _BACK_MONTHS)
    return in_season & (since_saturday_at_23 <= 5 * HOUR)


def repeated_hours(wall: Ints, marked: NDArray[np.bool_], step: int) -> list[Ints]:
    """For each time that the clocks went back, the rows of the hour's second passing.

    `wall` is sorted, with the second passing of a time straight after its first.
    """
    again = np.flatnonzero(np.diff(wall) == 0) + 1
    again = again[marked[again] | near_change(wall[again], forward=False)]
    nights = np.split(again, np.flatnonzero(np.diff(wall[again]) > DAY / 2) + 1)
    return [
        rows
        for rows in nights
        if rows.size
        and np.ptp(wall[rows]) < HOUR
        and np.unique(wall[rows]).size == rows.size
        and 2 * rows.size * step > HOUR
        and step <= HOUR
    ]


def skipped_hours(wall: Ints, missing_s: Ints, back_at: list[int]) -> list[int]:
    """The rows after which the clocks went forward. `missing_s` is the gap after each row."""
    rows = np.flatnonzero(missing_s == HOUR)
    changes, found = list(back_at), []
    for row in rows[near_change(wall[rows] + HOUR, forward=True)].tolist():
        if all(abs(int(wall[row]) - other) > _LEAST_DAYS_BETWEEN * DAY for other in changes):
            changes.append(int(wall[row]))
            found.append(row)
    return found
