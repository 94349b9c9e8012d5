"""The outages that the rows of units or lines give themselves."""

import numpy as np

from gms.inputs.fleet.horizon import Horizon
from gms.inputs.fleet.outage_dates import OWN_DATES, WINDOW
from gms.inputs.fleet.outage_rows import read_outage_rows
from gms.inputs.fleet.own_dates import claim_own_dates
from gms.inputs.fleet.request import Request
from gms.inputs.options import ignoring, naming
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.grid import check_count
from gms.inputs.tables.numbers import Floats, is_empty
from gms.inputs.units.capacity import read_counts
from gms.inputs.units.downtime import is_yearly, read_durations
from gms.inputs.units.fleet import Assets
from gms.inputs.units.status import NO, YES
from gms.limits import MAX_OUTAGES
from gms.words import listed, quoted

MAX_OUTAGES_OF_A_ROW = 52

_DURATION = ("maintenance_weeks", "maintenance_days")
_OF_AN_OUTAGE = (
    *WINDOW,
    *("crews", "group", "after", "derate_mw", "min_gap_weeks", "min_gap_days"),
    *("fixed", "blackout", "start_on"),
)


def read_own_outages(assets: Assets, horizon: Horizon, state: ReadingState) -> list[Request]:
    table, calendar = assets.table, horizon.calendar()
    columns = assets.columns.of | claim_own_dates(assets, calendar, state)
    if not columns.keys() & {*_DURATION, *OWN_DATES}:
        idle = [table.headers[columns[name]] for name in _OF_AN_OUTAGE if name in columns]
        if idle and (state.options.outages is None or assets.columns.named & set(_OF_AN_OUTAGE)):
            state.warn(table.source, f"{listed(idle)} has no effect, as no row has maintenance")
        return []
    counts = _outage_counts(assets, state)
    check_count("outages", int(counts[counts > 1].sum()), MAX_OUTAGES, table.source)
    copies = [(row, n) for row, count in enumerate(counts) for n in range(1, int(count) + 1)]
    rows = [row for row, _ in copies]
    owners = [
        (f"{unit.name} ({n})" if counts[row] > 1 else unit.name, unit)
        for row, n in copies
        for unit in [assets.units[row]]
    ]
    table = table.select(rows)
    durations = read_durations(table, columns, _DURATION, horizon, state, counts[rows])
    requests = read_outage_rows(table, columns, durations, owners, calendar, state)
    if table.hides_errors:
        cells = [table.columns[columns[field]] for field in _DURATION if field in columns]
        rows = [row for row in range(len(table)) if any(column[row] == "" for column in cells)]
        if blank := [owners[row][1].name for row in rows if row not in requests]:
            state.warn(table.source, f"no maintenance for {listed(blank, 20)}; check those cells")
    return list(requests.values())


def _outage_counts(assets: Assets, state: ReadingState) -> Floats:
    table, counts = assets.table, np.ones(len(assets.table))
    if (column := assets.columns.of.get("maintenance_count")) is not None:
        counts = read_counts(table, column, "outages", MAX_OUTAGES_OF_A_ROW, state)
        header = table.headers[column]
        is_plain = "maintenance_count" in assets.columns.named or "freq" not in header.lower()
        if (
            not is_plain
            and (counts != 1).any()
            and not any(
                is_yearly(table, assets.columns.of[f]) for f in _DURATION if f in assets.columns.of
            )
        ):
            problem = f"{quoted(header)} could count outages, or the years between them."
            hint = f"For outages, give {naming('maintenance_count', header)}; for one each, "
            state.fault(table.source, problem, f"{hint}{ignoring(header)}.")
    if (column := assets.columns.of.get("maintainable")) is not None:
        for row, text in enumerate(table.texts(column)):
            counts[row] *= text.lower() not in NO
            if text.lower() not in YES | NO and not is_empty(text):
                problem = f"{table.shown(row, column)} is neither yes nor no."
                state.fault(table.where(row), problem, "Correct it.")
    return counts
