"""A case as rows of the store, and those rows as a case again.

A field whose name is a column of its table is written and read with no code here. This module
converts only what differs: names, and times. Columns that count weeks do so at both steps, while
service, ratings and blackouts are in days at both. Days and weather years have tables of their
own, so that a sum over `load` or `load_steps` counts each time once.
"""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, fields, replace
from datetime import date
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from gms.errors import refusal
from gms.model import (
    Calendar,
    Case,
    Inflow,
    Load,
    LoadSeries,
    LocalLoad,
    Need,
    Outage,
    Rating,
    Unit,
)
from gms.model.identity import unheeded_fields
from gms.model.own_objective import OwnDeclaration, stored_objective
from gms.model.ratings import rated_mw
from gms.notices import quoted
from gms.registry import find_objective
from gms.store.network import NetworkSection
from gms.store.schema import KEYS, SCHEMAS, Row, StoreSection, from_row, to_arrow, to_rows
from gms.store.snapshot import Connection

if TYPE_CHECKING:
    from gms.evaluation import Evaluation

Columns = dict[str, Any]
"""For each column an array, or one value for every row. Infinity and what is left out are null."""

SECTIONS: tuple[StoreSection, ...] = (NetworkSection(),)

# By the day, the column that holds each of these fields of an outage.
_DAY_COLUMNS = {
    "weeks": "days",
    "earliest_start": "earliest_start_day",
    "latest_start": "latest_start_day",
    "crews": "daily_crews",
    "min_gap_weeks": "min_gap_days",
    "own_start": "own_start_day",
}
_LAST_USE = """
    SELECT case_name, cases.start_date, (
        SELECT list({'name': unit, 'marginal_cost': marginal_cost, 'mttr_hours': mttr_hours})
        FROM unit_figures AS own
        WHERE (own.run_id, own.experiment, own.case_name, own.diversity)
            = (runs.run_id, cases.experiment, cases.case_name, coalesce(uses.diversity, 1))
    )
    FROM (
        FROM scenarios UNION ALL BY NAME FROM planned_replans UNION ALL BY NAME FROM cases
    ) AS uses
    JOIN runs USING (run_id)
    JOIN cases USING (run_id, experiment, case_name)
    WHERE uses.scenario_id = ?
    ORDER BY started_at DESC, case_name LIMIT 1
"""


def case_table(table: str, case: Case) -> pa.Table:
    """The case's part of one of `SCENARIO_TABLES`."""
    if table in _LOAD_WRITERS:
        parts = (_from_columns(table, case, part) for part in _LOAD_WRITERS[table](case))
        return pa.concat_tables([SCHEMAS[table].empty_table(), *parts])
    rows = ({"scenario_id": case.fingerprint, **row} for row in _WRITERS[table](case))
    return to_arrow(table, (_with_service_days(case.calendar, row) for row in rows))


def stored_case(
    connection: Connection,
    scenario_id: str,
    name: str,
    start_date: date | None,
    unit_figures: list[Row] | None = None,
) -> Case:
    """A scenario rebuilt from the store alone. What belongs to a run is given."""
    of_run = {row["name"]: row for row in unit_figures or ()}
    read = partial(_read_rows, connection, scenario_id)
    if not (problems := read("problems")):
        hint = "`gms query scenarios` lists them."
        missing = f"The store has no scenario {quoted(scenario_id)}."
        raise refusal("scenario_id", missing, hint, "unknown-scenario")
    (problem,) = problems
    step = problem["planning_step"] or "week"
    periods = read("load_days" if step == "day" else "load")
    limits = [math.inf if row["crew_limit"] is None else row["crew_limit"] for row in periods]
    ratings = defaultdict(list)
    for row in read("unit_ratings"):
        first, last = _periods_of(row, step)
        ratings[row["unit"]].append(from_row(Rating, row, first=first, last=last))
    inflows = defaultdict(list)
    for row in read("inflows"):
        inflows[row["unit"]].append(from_row(Inflow, row))

    def asset(kind: Any, row: Row, name: str) -> Any:
        first_day, last_day = row["commissioned_day"], row["retired_day"]
        return from_row(
            kind,
            row,
            name=name,
            commissioned=None if first_day is None else _first_period(first_day, step),
            retired=None if last_day is None else _last_period(last_day, step),
            ratings=ratings[name],
        )

    return from_row(
        Case,
        problem,
        name=name,
        start_date=start_date,
        step=step,
        objective=read_objective(problem),
        units=[
            asset(
                Unit,
                row | of_run.get(row["unit"], {}) | {"inflows": inflows[row["unit"]]},
                row["unit"],
            )
            for row in read("units")
        ],
        outages=[_read_outage(row, step) for row in read("outages")],
        load=_read_load(connection, scenario_id, periods),
        crew_limits=limits if min(limits) < math.inf else None,
        group_limits=json.loads(problem["group_limits"]),
        resource_limits=json.loads(problem["resource_limits"] or "{}"),
        request_blackouts=[_periods_of(span, step) for span in problem["request_blackouts"] or ()],
        **{key: value for each in SECTIONS for key, value in each.case_fields(read, asset).items()},
    )


def named_case(connection: Connection, scenario_id: str) -> Case:
    """A stored scenario, with the name, date and prices of the last run that used it."""
    last_use = connection.execute(_LAST_USE, [scenario_id]).fetchone()
    return stored_case(connection, scenario_id, *last_use or (scenario_id, None))


def score_row(case: Case, evaluation: "Evaluation") -> Row:
    """What `indices` and `weather_scores` hold of a schedule. Each takes the columns it has."""
    row: Row = {"objective": evaluation.objective}
    if evaluation.indices:
        row |= asdict(evaluation.indices)
    if find_objective(case.objective).uses_prices:  # Only then do the prices go with a trial's id.
        row["fuel_cost"] = evaluation.fuel_cost
    if errors := evaluation.index_errors:
        row |= {f"{index}_error": error for index, error in asdict(errors).items()}
    for section in SECTIONS:
        row |= section.scores(case, evaluation)
    return row


def oldest_valid_scores(case: Case) -> int:
    """The lowest `indices_version` that is right for the case, or 0 if it has no indices."""
    return max(int(case.has_indices), *(each.oldest_valid_scores(case) for each in SECTIONS))


def read_objective(problem: Row) -> str:
    """That of a row of `problems`. A user's own refuses to run, until its case is `trusted`."""
    if (code := problem["objective_code"]) is None:
        return problem["objective_name"]
    return stored_objective(
        code, problem["objective_unit"], json.loads(problem["objective_parameters"])
    )


def _problem_rows(case: Case) -> list[Row]:
    calendar, objective = case.calendar, find_objective(case.objective)
    own = {
        "objective_name": case.objective,
        "objective_version": case.objective_revision.version,
        "objective_parameters": json.dumps(case.objective_revision.parameters),
        "objective_unit": objective.unit,
        "objective_code": objective.own_code.as_text()
        if isinstance(objective, OwnDeclaration)
        else None,
        "group_limits": json.dumps(dict(case.group_limits), sort_keys=True),
        "resource_limits": json.dumps(dict(case.resource_limits), sort_keys=True),
        "weeks": calendar.weeks,
        "installed_mw": case.installed_mw,
        "planning_step": case.step,
        "days": calendar.days if calendar.by_day else None,
        "request_blackouts": [_days_of(calendar, *span) for span in case.request_blackouts],
    }
    return [vars(case) | own | dict.fromkeys(unheeded_fields(case))]


def _with_service_days(calendar: Calendar, row: Row) -> Row:
    """For the row of a unit or a line."""
    if row.get("commissioned") is not None:
        row["commissioned_day"] = calendar.first_day(row["commissioned"])
    if row.get("retired") is not None:
        row["retired_day"] = calendar.last_day(row["retired"])
    return row


def _unit_rows(case: Case) -> list[Row]:
    """What is no part of a scenario's id is none of its rows. `unit_figures` has it by run."""
    unheeded = dict.fromkeys(unheeded_fields(case))
    return [row | unheeded for row in to_rows(case.units, "unit")]


def _inflow_rows(case: Case) -> list[Row]:
    inflows = ((unit.name, each) for unit in case.stores for each in unit.inflows)
    return [
        vars(each) | {"position": at, "unit": name} for at, (name, each) in enumerate(inflows, 1)
    ]


def _rating_rows(case: Case) -> list[Row]:
    assets: list[Any] = [*case.units, *case.lines]
    ratings = ((asset.name, rating) for asset in assets for rating in asset.ratings)
    return [
        vars(each) | _days_of(case.calendar, each.first, each.last) | {"position": at, "unit": name}
        for at, (name, each) in enumerate(ratings, 1)
    ]


def _outage_rows(case: Case) -> list[Row]:
    calendar, rows = case.calendar, to_rows(case.outages, "outage")
    for row, outage in zip(rows, case.outages, strict=True):
        row["blackouts"] = [_days_of(calendar, *span) for span in outage.blackouts]
        row["needs"] = list(map(vars, outage.needs))
        if (unit := case.assets[outage.unit]).ratings:
            most_mw = outage.capacity_mw if outage.is_derate(unit) else np.inf
            row["taken_mw"] = np.minimum(rated_mw(unit, case.weeks), most_mw).tolist()
        if calendar.by_day:
            row |= {column: row[field] for field, column in _DAY_COLUMNS.items()}
            row |= _in_weeks(calendar, outage)
    return rows


def _in_weeks(calendar: Calendar, outage: Outage) -> Row:
    """The times of an outage that is planned by the day, rounded to weeks."""
    crews = [max(outage.crews[day : day + 7]) for day in range(0, outage.weeks, 7)]
    return {
        "weeks": len(crews),
        "earliest_start": calendar.week_of(outage.earliest_start),
        "latest_start": calendar.week_of(outage.latest_start),
        "crews": crews,
        "min_gap_weeks": math.ceil(outage.min_gap_weeks / 7),
        "own_start": None if outage.own_start is None else calendar.week_of(outage.own_start),
    }


def _read_outage(row: Row, step: str) -> Outage:
    if step == "day":
        row = row | {field: row[column] for field, column in _DAY_COLUMNS.items()}
    blackouts = [_periods_of(span, step) for span in row["blackouts"] or ()]
    needs = [Need(**need) for need in row["needs"] or ()]
    return from_row(Outage, row, name=row["outage"], blackouts=blackouts, needs=needs)


def _local_load_rows(case: Case) -> list[Row]:
    """A part's values are one list, as a row for each would repeat its place millions of times."""
    years = case.load.weather_years.items() or [(None, case.load)]
    parts = ((name, part) for name, year in years for part in year.local)
    return [
        vars(part) | {"position": at, "weather_year": name}
        for at, (name, part) in enumerate(parts, 1)
    ]


def _peak_columns(case: Case, load: Load) -> Columns:
    periods, by_day = np.arange(1, case.weeks + 1), case.calendar.by_day
    return {
        "week": np.minimum((periods + 6) // 7, case.calendar.weeks) if by_day else periods,
        "day": periods if by_day else None,
        "peak_mw": np.array(load.peak_mw, dtype=float),
        "sigma_mw": None if load.sigma_mw is None else np.array(load.sigma_mw, dtype=float),
    }


def _period_columns(case: Case) -> Columns:
    limits = np.array(case.crew_limits or [np.inf] * case.weeks, dtype=float)
    return _peak_columns(case, case.load) | {"crew_limit": limits, "fleet_mw": case.fleet_mw}


def _week_columns(case: Case) -> Columns:
    """By the day, a week has its highest peak, its fewest crews and its smallest fleet."""
    periods = _period_columns(case)
    weeks, firsts = np.unique(periods["week"], return_index=True)
    highest = np.lexsort((-periods["peak_mw"], periods["week"]))[firsts]
    return {
        "week": weeks,
        "peak_mw": periods["peak_mw"][highest],
        "sigma_mw": None if periods["sigma_mw"] is None else periods["sigma_mw"][highest],
        **{name: np.minimum.reduceat(periods[name], firsts) for name in ("crew_limit", "fleet_mw")},
    }


def _step_columns(load: Load) -> Iterator[Columns]:
    if (series := load.series) is not None:
        yield vars(series) | {"step": np.arange(1, len(series.load_mw) + 1)}


def _weather_years(case: Case) -> Iterator[tuple[Columns, Load]]:
    for position, (name, load) in enumerate(case.load.weather_years.items(), 1):
        yield {"position": position, "weather_year": name}, load


def _from_columns(table: str, case: Case, columns: Columns) -> pa.Table:
    rows, arrays = len(columns["week"]), []
    for field in SCHEMAS[table]:
        values = case.fingerprint if field.name == "scenario_id" else columns.get(field.name)
        if isinstance(values, np.ndarray):
            arrays.append(pa.array(values, field.type, mask=np.isinf(values)))
        else:
            arrays.append(pa.repeat(pa.scalar(values, field.type), rows))
    return pa.table(arrays, schema=SCHEMAS[table])


def _read_load(connection: Connection, scenario_id: str, periods: list[Row]) -> Load:
    peaks, local = defaultdict(list), defaultdict(list)
    for row in _read_rows(connection, scenario_id, "weather_peaks"):
        peaks[row["weather_year"]].append(row)
    for row in _read_rows(connection, scenario_id, "local_load"):
        local[row["weather_year"]].append(from_row(LocalLoad, row, mw=np.array(row["mw"])))
    if not peaks:
        series = _read_series(connection, scenario_id, "load_steps", "1")
        return replace(_read_peaks(periods), series=series.get(1), local=tuple(local[None]))
    series = _read_series(connection, scenario_id, "weather_steps", "position")
    years = {
        name: replace(_read_peaks(rows), series=series.get(at), local=tuple(local[name]))
        for at, (name, rows) in enumerate(peaks.items(), 1)
    }
    return Load.from_years(years)


def _read_peaks(rows: list[Row]) -> Load:
    peak_mw, sigma_mw = (tuple(row[name] for row in rows) for name in ("peak_mw", "sigma_mw"))
    return Load(peak_mw, None if sigma_mw[0] is None else sigma_mw)


def _read_series(
    connection: Connection, scenario_id: str, table: str, year: str
) -> dict[int, LoadSeries]:
    """By the value of the SQL `year`. It is read as arrays, as there may be millions of steps."""
    names = [each.name for each in fields(LoadSeries)]
    select = f"SELECT {year} AS year, {', '.join(names)} FROM {table}"
    sql = f"{select} WHERE scenario_id = ? ORDER BY year, step"
    columns: Columns = connection.execute(sql, [scenario_id]).fetchnumpy()
    years = np.unique(columns["year"], return_index=True, return_counts=True)
    found = {}
    for number, first, count in zip(*years, strict=True):
        own = {name: columns[name][first : first + count] for name in names}
        known = {name: np.asarray(v) for name, v in own.items() if not np.ma.is_masked(v)}
        found[int(number)] = from_row(
            LoadSeries, known, is_daily_peaks=bool(known["is_daily_peaks"][0])
        )
    return found


def _read_rows(connection: Connection, scenario_id: str, table: str) -> list[Row]:
    sql = f"FROM {table} WHERE scenario_id = ? ORDER BY {KEYS[table].columns}"
    cursor = connection.execute(sql, [scenario_id])
    names = [column[0] for column in cursor.description]
    return [dict(zip(names, values, strict=True)) for values in cursor.fetchall()]


def _days_of(calendar: Calendar, first: int, last: int) -> Row:
    return {"first_day": calendar.first_day(first), "last_day": calendar.last_day(last)}


def _periods_of(days: Row, step: str) -> tuple[int, int]:
    return _first_period(days["first_day"], step), _last_period(days["last_day"], step)


def _first_period(first_day: int, step: str) -> int:
    return first_day if step == "day" else (first_day + 6) // 7


def _last_period(last_day: int, step: str) -> int:
    """By the week this rounds to the nearest, as the horizon's last week has 4 to 10 days."""
    return last_day if step == "day" else (last_day + 3) // 7


_WRITERS: dict[str, Callable[[Case], list[Row]]] = {
    "problems": _problem_rows,
    "units": _unit_rows,
    "inflows": _inflow_rows,
    "unit_ratings": _rating_rows,
    "outages": _outage_rows,
    "local_load": _local_load_rows,
    **{table: partial(each.rows, table) for each in SECTIONS for table in each.tables},
}
_LOAD_WRITERS: dict[str, Callable[[Case], Iterable[Columns]]] = {
    "load": lambda case: [_week_columns(case)],
    "load_days": lambda case: [_period_columns(case)] if case.calendar.by_day else [],
    "load_steps": lambda case: _step_columns(case.load),
    "weather_peaks": lambda case: (
        key | _peak_columns(case, load) for key, load in _weather_years(case)
    ),
    "weather_steps": lambda case: (
        key | steps for key, load in _weather_years(case) for steps in _step_columns(load)
    ),
}
