"""The length of a step, in a file that counts its rows and has no clock."""

from dataclasses import replace

import numpy as np

from gms.inputs.options import setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.dates import DAY
from gms.inputs.tables.numbers import Floats
from gms.inputs.tables.table import Table
from gms.inputs.time.stamps import Stamps
from gms.words import listed

_ROWS_IN_A_DAY = (4, 6, 8, 12, 24, 48, 96, 144, 288)


def with_known_step(stamps: Stamps, values: Floats, table: Table, state: ReadingState) -> Stamps:
    """Hours need the header's word, a year's count of rows, or a daily rhythm of 24 of them."""
    if stamps.step_doubt in ("", "hours"):
        return stamps
    spacing_s = int(np.diff(np.unique(stamps.wall)).min(initial=DAY * 10_000))
    if (minutes := state.options.step_minutes) is not None:
        state.used_options.add(("step_minutes", ""))
        return replace(stamps, wall=stamps.wall // spacing_s * round(60 * minutes), step_doubt="")
    rows = _rows_in_a_day(values[np.argsort(stamps.wall, kind="stable")])
    is_daily = rows is not None and rows * spacing_s == DAY
    # A day with two equal peaks repeats after 12 hours.
    if (stamps.step_doubt == "likely" and (is_daily or rows in (None, 12))) or (
        stamps.step_doubt == "unsaid" and is_daily
    ):
        state.note(table.source, f"no dates, so its {stamps.wall.size:,} rows are counted in hours")
        return stamps
    problem = (
        f"No column gives the date, the week or the length of a step: {listed(table.headers, 12)}."
    )
    step = f"{setting('step_minutes', 'N')}, with 10080 for weeks"
    if rows is not None:
        minutes = DAY / 60 / rows
        problem += f" The values repeat every {rows} rows, like days of {minutes:g}-minute steps."
        step = setting("step_minutes", f"{minutes:g}")
    naming = setting("columns", "time=HEADER", "week=HEADER")
    state.fault(table.source, problem, f"Give {step}; for a column of dates or weeks, {naming}.")
    return stamps


def _rows_in_a_day(values: Floats) -> int | None:
    """The first lag at which values are far more alike than at half of it."""

    def unlikeness(lag: int) -> float:
        return float(np.nansum(np.abs(values[lag:] - values[:-lag])) / (values.size - lag))

    lags = (lag for lag in _ROWS_IN_A_DAY if 2 * lag <= values.size)
    return next((lag for lag in lags if unlikeness(lag) < 0.5 * unlikeness(lag // 2)), None)
