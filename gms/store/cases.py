"""A case as rows of the store, and those rows as a case again."""

import json
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from gms.model import Calendar, Case, Load, Outage, Unit
from gms.model.ratings import rated_mw
from gms.store import network
from gms.store.schema import SCHEMAS, to_arrow
from gms.study.trial import Row

Columns = dict[str, Any]
"""An array, or one value for every row. Infinity and what is left out are null."""


def _peaks(case: Case, load: Load) -> Columns:
    periods, by_day = np.arange(1, case.weeks + 1), case.calendar.by_day
    return {
        "week": np.minimum((periods + 6) // 7, case.calendar.weeks) if by_day else periods,
        "day": periods if by_day else None,
        "peak_mw": np.array(load.peak_mw, dtype=float),
        "sigma_mw": None if load.sigma_mw is None else np.array(load.sigma_mw, dtype=float),
    }


def _periods(case: Case) -> Columns:
    limits = np.array(case.crew_limits or [np.inf] * case.weeks, dtype=float)
    return _peaks(case, case.load) | {"crew_limit": limits, "fleet_mw": case.fleet_mw}


def _weeks(case: Case) -> Iterator[Columns]:
    """By the day, a week has its highest peak, its fewest crews and its smallest fleet."""
    periods = _periods(case)
    weeks, firsts = np.unique(periods["week"], return_index=True)
    highest = np.lexsort((-periods["peak_mw"], periods["week"]))[firsts]
    yield {
        "week": weeks,
        "peak_mw": periods["peak_mw"][highest],
        "sigma_mw": None if periods["sigma_mw"] is None else periods["sigma_mw"][highest],
        **{name: np.minimum.reduceat(periods[name], firsts) for name in ("crew_limit", "fleet_mw")},
    }


def _days(case: Case) -> Iterator[Columns]:
    if case.calendar.by_day:
        yield _periods(case)


def _steps(load: Load) -> Iterator[Columns]:
    if (series := load.series) is not None:
        yield vars(series) | {"step": np.arange(1, len(series.load_mw) + 1)}


def _years(case: Case) -> Iterator[tuple[Columns, Load]]:
    for position, (name, load) in enumerate(case.load.weather_years.items(), 1):
        yield {"position": position, "weather_year": name}, load


PARTS: dict[str, Callable[[Case], Iterator[Columns]]] = {
    "load": _weeks,
    "load_days": _days,
    "load_steps": lambda case: _steps(case.load),
    "weather_peaks": lambda case: (key | _peaks(case, load) for key, load in _years(case)),
    "weather_steps": lambda case: (
        key | steps for key, load in _years(case) for steps in _steps(load)
    ),
}


def scenario_table(table: str, case: Case) -> pa.Table:
    if table in PARTS:
        parts = (_from_columns(table, case, part) for part in PARTS[table](case))
        return pa.concat_tables([SCHEMAS[table].empty_table(), *parts])
    return to_arrow(table, ({"scenario_id": case.fingerprint, **row} for row in _ROWS[table](case)))


def _from_columns(table: str, case: Case, columns: Columns) -> pa.Table:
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
    "buses": network.buses,
    "lines": network.lines,
    "local_load": network.local_load,
}
