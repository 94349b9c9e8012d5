"""Outages from the rows of a table. units.csv and outages.csv share these columns."""

import math
import re
from collections.abc import Sequence

import numpy as np

from gms.inputs.fleet.durations import read_gaps
from gms.inputs.fleet.horizon import Horizon
from gms.inputs.fleet.outage_size import read_sizes
from gms.inputs.options import setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.numbers import is_empty, parse_number
from gms.inputs.tables.quantities import Floats, read_week_numbers
from gms.inputs.tables.table import Table
from gms.limits import MAX_WEEKS
from gms.model import Outage
from gms.words import counted, quoted

_WINDOW = ("earliest_start", "latest_start", "latest_finish")


def read_outage_rows(
    table: Table,
    columns: dict[str, int],
    durations: Floats,
    owners: Sequence[tuple[str, str, float]],
    horizon: Horizon,
    state: ReadingState,
) -> dict[int, Outage]:
    """By row. `owners` has the outage's name, its unit and the unit's MW for each row.

    `groups` and `after` hold the cell as it is written: splitting it takes every outage's name.
    """

    def texts(field: str) -> list[str]:
        cells = table.names(columns[field]) if field in columns else [""] * len(table)
        return ["" if is_empty(text) else text for text in cells]

    gaps = np.full(len(table), math.nan)
    if "min_gap_weeks" in columns:
        gaps = read_gaps(table, columns["min_gap_weeks"], state)
    derates_mw = read_sizes(table, columns, np.array([mw for *_, mw in owners]), state)
    windows = [
        read_week_numbers(table, columns[field], horizon.start_date, state)
        if field in columns
        else [None] * len(table)
        for field in _WINDOW
    ]
    crews, groups, after = texts("crews"), texts("group"), texts("after")
    outages, cut_short = {}, 0
    for row in np.flatnonzero(durations > 0).tolist():
        name, unit, unit_mw = owners[row]
        weeks = int(durations[row])
        if weeks > MAX_WEEKS:
            problem = f"{quoted(name)} lasts {weeks:,} weeks; the limit is {MAX_WEEKS:,}."
            state.fault(table.where(row), problem, "Check that the duration is in weeks.")
            continue
        if derates_mw[row] <= 0:
            mend = "Give the MW taken out, or leave the cell empty for the whole unit."
            state.fault(table.where(row), f"The derate is {derates_mw[row]:g}.", mend)
            derates_mw[row] = math.nan
        earliest, latest, finish = (column[row] for column in windows)
        last_possible = horizon.weeks - weeks + 1
        limits = [latest, None if finish is None else finish - weeks + 1]
        latest = min((limit for limit in limits if limit is not None), default=last_possible)
        cut_short += latest > last_possible
        if gaps[row] > 0 and not after[row]:
            problem = f"{quoted(name)} has min_gap_weeks but nothing under 'after', so no gap holds"
            state.warn(table.source, problem)
        outages[row] = Outage(
            name=name,
            unit=unit,
            capacity_mw=unit_mw if math.isnan(derates_mw[row]) else float(derates_mw[row]),
            weeks=weeks,
            earliest_start=1 if earliest is None else earliest,
            latest_start=min(latest, last_possible),
            crews=_crew_needs(crews[row], weeks, table, row, state),
            groups=(groups[row],) if groups[row] else (),
            after=(after[row],) if after[row] else (),
            min_gap_weeks=int(min(gaps[row], MAX_WEEKS)) if gaps[row] > 0 else 0,
        )
    if cut_short:
        state.note(table.source, f"cut {counted(cut_short, 'window')} at week {horizon.weeks}")
    return outages


def _crew_needs(
    text: str, weeks: int, table: Table, row: int, state: ReadingState
) -> tuple[float, ...]:
    parts = re.split(r"\s*[;|]\s*|,?\s+", text.strip("[]() ")) if text else ["1"]
    if len(parts) == 1 and state.options.decimal != "comma":
        listed_parts = parts[0].split(",")
        if len(listed_parts) > 2 or (len(listed_parts) == 2 and state.options.decimal):
            parts = listed_parts
        elif len(listed_parts) == weeks == 2 and table.delimiter != ";":
            problem = f"The crews {quoted(text)} could be one number or two."
            mend = f"Put a space between two, or give {setting('decimal', 'comma')}."
            state.fault(table.where(row), problem, mend)
    needs = [parse_number(part, "comma" if "," in part else "point") for part in parts]
    if not all(need >= 0 and not unit for need, unit in needs) or len(needs) not in (1, weeks):
        problem = f"The crews {quoted(text)} do not suit an outage of {counted(weeks, 'week')}."
        mend = "Give one number of 0 or more, or one for each week, like 10 10 5."
        state.fault(table.where(row), problem, mend)
        return (1.0,) * weeks
    return tuple(need for need, _ in needs) * (weeks // len(needs))
