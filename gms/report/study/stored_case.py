"""A scenario rebuilt from the store, since its input files may have changed or gone."""

import json
import math
from dataclasses import fields

import numpy as np

from gms.model import Case, Load, LoadSeries, Outage, Unit
from gms.report.study.results import Row, StudyResults


def stored_case(results: StudyResults, parameter_set: Row) -> Case:
    def table(name: str, order: str) -> list[Row]:
        sql = f"FROM {name} WHERE scenario_id = ? ORDER BY {order}"
        return results.rows(sql, parameter_set.scenario_id)

    problem, weeks = table("problems", "scenario_id")[0], table("load", "week")
    limits = [math.inf if week.crew_limit is None else week.crew_limit for week in weeks]
    (dated,) = results.rows(
        "SELECT min(start_date) AS start_date FROM cases WHERE run_id = ? AND case_name = ?",
        results.run.run_id,
        parameter_set.case_name,
    )
    return Case(
        name=parameter_set.case_name,
        units=tuple(
            Unit(row.unit, row.capacity_mw, row.forced_outage_rate)
            for row in table("units", "position")
        ),
        outages=tuple(map(_outage, table("outages", "position"))),
        load=Load(
            tuple(week.peak_mw for week in weeks),
            None if weeks[0].sigma_mw is None else tuple(week.sigma_mw for week in weeks),
            _series(table("load_steps", "step")),
        ),
        objective=problem.objective_name,
        load_sigma=problem.load_sigma,
        crew_limits=tuple(limits) if min(limits) < math.inf else None,
        group_limits=json.loads(problem.group_limits),
        min_reserve_mw=problem.min_reserve_mw,
        start_date=dated.start_date,
    )


def _outage(row: Row) -> Outage:
    return Outage(
        *(row.outage, row.unit, row.capacity_mw, row.weeks, row.earliest_start, row.latest_start),
        crews=tuple(row.crews),
        groups=tuple(row.groups),
        after=tuple(row.after),
        min_gap_weeks=row.min_gap_weeks,
    )


def _series(steps: list[Row]) -> LoadSeries | None:
    if not steps:
        return None
    names = (each.name for each in fields(LoadSeries) if getattr(steps[0], each.name) is not None)
    return LoadSeries(**{name: np.array([getattr(s, name) for s in steps]) for name in names})
