"""A scenario's fleet, load, limits and network as rows.

Columns that count weeks do so at both steps. Service, ratings and blackouts are in days at both.
"""

import json
from collections.abc import Callable

import numpy as np
import pyarrow as pa

from gms.model import Calendar, Case, Outage, Unit
from gms.model.ratings import rated_mw
from gms.store import load_rows, network_rows
from gms.store.schema import SCHEMAS, to_arrow
from gms.study.trial import Row


def scenario_table(table: str, case: Case) -> pa.Table:
    if table in load_rows.PARTS:
        parts = (_from_columns(table, case, part) for part in load_rows.PARTS[table](case))
        return pa.concat_tables([SCHEMAS[table].empty_table(), *parts])
    return to_arrow(table, ({"scenario_id": case.fingerprint, **row} for row in _ROWS[table](case)))


def _from_columns(table: str, case: Case, columns: load_rows.Columns) -> pa.Table:
    rows, arrays = len(columns["week"]), []
    for field in SCHEMAS[table]:
        values = case.fingerprint if field.name == "scenario_id" else columns.get(field.name)
        if isinstance(values, np.ndarray):
            arrays.append(pa.array(values, field.type, mask=np.isinf(values)))
        else:
            arrays.append(pa.repeat(pa.scalar(values, field.type), rows))
    return pa.table(arrays, schema=SCHEMAS[table])


def _problem(case: Case) -> list[Row]:
    return [
        {
            "objective_name": case.objective,
            "load_sigma": case.load_sigma,
            "min_reserve_mw": case.min_reserve_mw,
            "group_limits": json.dumps(dict(case.group_limits), sort_keys=True),
            "weeks": case.calendar.weeks,
            "installed_mw": case.installed_mw,
            "planning_step": case.step,
            "days": case.calendar.days if case.calendar.by_day else None,
            "request_blackouts": [_span(case.calendar, *span) for span in case.request_blackouts],
        }
    ]


def _units(case: Case) -> list[Row]:
    first_day, last_day = case.calendar.first_day, case.calendar.last_day
    return [
        {
            **vars(unit),
            "position": position,
            "unit": unit.name,
            "commissioned_day": None if unit.commissioned is None else first_day(unit.commissioned),
            "retired_day": None if unit.retired is None else last_day(unit.retired),
        }
        for position, unit in enumerate(case.units, 1)
    ]


def _ratings(case: Case) -> list[Row]:
    ratings = ((unit.name, rating) for unit in case.units for rating in unit.ratings)
    return [
        vars(each) | _span(case.calendar, each.first, each.last) | {"position": place, "unit": name}
        for place, (name, each) in enumerate(ratings, 1)
    ]


def _outages(case: Case) -> list[Row]:
    calendar, units = case.calendar, case.assets
    return [
        {
            **vars(outage),
            **(_weeks_and_days(calendar, outage) if calendar.by_day else {}),
            "position": position,
            "outage": outage.name,
            "blackouts": [_span(calendar, *span) for span in outage.blackouts],
            "taken_mw": _taken_mw(outage, units[outage.unit], case.weeks),
        }
        for position, outage in enumerate(case.outages, 1)
    ]


def _weeks_and_days(calendar: Calendar, outage: Outage) -> Row:
    crews = [max(outage.crews[day : day + 7]) for day in range(0, outage.weeks, 7)]
    return {
        "weeks": len(crews),
        "earliest_start": calendar.week_of(outage.earliest_start),
        "latest_start": calendar.week_of(outage.latest_start),
        "crews": crews,
        "min_gap_weeks": (outage.min_gap_weeks + 6) // 7,
        "days": outage.weeks,
        "earliest_start_day": outage.earliest_start,
        "latest_start_day": outage.latest_start,
        "daily_crews": outage.crews,
        "min_gap_days": outage.min_gap_weeks,
        "own_start": None if outage.own_start is None else calendar.week_of(outage.own_start),
        "own_start_day": outage.own_start,
    }


def _taken_mw(outage: Outage, unit: Unit, periods: int) -> list[float] | None:
    if not unit.ratings:
        return None
    most_mw = outage.capacity_mw if outage.is_derate(unit) else np.inf
    return np.minimum(rated_mw(unit, periods), most_mw).tolist()


def _span(calendar: Calendar, first: int, last: int) -> Row:
    return {"first_day": calendar.first_day(first), "last_day": calendar.last_day(last)}


_ROWS: dict[str, Callable[[Case], list[Row]]] = {
    "problems": _problem,
    "units": _units,
    "unit_ratings": _ratings,
    "outages": _outages,
    "buses": network_rows.buses,
    "lines": network_rows.lines,
    "local_load": network_rows.local_load,
}
