"""A scenario rebuilt from the store, since its input files may have changed or gone."""

import json
import math
from dataclasses import fields, replace
from typing import Any

import numpy as np

from gms.model import Bus, Case, Line, Load, LoadSeries, LocalLoad, Outage, Rating, Unit
from gms.report.study.results import Row, StudyResults, grouped


def stored_case(results: StudyResults, parameter_set: Row) -> Case:
    scenario = _Scenario(results, parameter_set.scenario_id)
    problem = scenario.problem
    periods = (
        scenario.rows("load_days", "day") if scenario.by_day else scenario.rows("load", "week")
    )
    limits = [math.inf if row.crew_limit is None else row.crew_limit for row in periods]
    ratings = grouped(scenario.rows("unit_ratings"), lambda row: row.unit)
    (dated,) = results.rows(
        "SELECT min(start_date) AS start_date FROM cases WHERE run_id = ? AND case_name = ?",
        results.run.run_id,
        parameter_set.case_name,
    )
    return Case(
        name=parameter_set.case_name,
        units=tuple(scenario.unit(r, ratings.get(r.unit, [])) for r in scenario.rows("units")),
        outages=tuple(map(scenario.outage, scenario.rows("outages"))),
        load=scenario.load(periods),
        objective=problem.objective_name,
        load_sigma=problem.load_sigma,
        crew_limits=tuple(limits) if min(limits) < math.inf else None,
        group_limits=json.loads(problem.group_limits),
        min_reserve_mw=problem.min_reserve_mw,
        start_date=dated.start_date,
        step=problem.planning_step or "week",
        request_blackouts=tuple(map(scenario.span, problem.request_blackouts or ())),
        buses=tuple(Bus(row.bus, row.load_share, row.area) for row in scenario.rows("buses")),
        lines=tuple(map(_line, scenario.rows("lines"))),
    )


class _Scenario:
    def __init__(self, results: StudyResults, scenario_id: str) -> None:
        self._results, self._id = results, scenario_id
        (self.problem,) = self.rows("problems", "scenario_id")
        self.by_day = self.problem.planning_step == "day"

    def rows(self, table: str, order: str = "position") -> list[Row]:
        return self._results.rows(f"FROM {table} WHERE scenario_id = ? ORDER BY {order}", self._id)

    def unit(self, row: Row, ratings: list[Row]) -> Unit:
        return Unit(
            *(row.unit, row.capacity_mw, row.forced_outage_rate),
            commissioned=None if row.commissioned_day is None else self._from(row.commissioned_day),
            retired=None if row.retired_day is None else self._to(row.retired_day),
            ratings=tuple(
                Rating(*self.span(vars(each)), each.capacity_mw, each.forced_outage_rate)
                for each in ratings
            ),
            bus=row.bus,
        )

    def outage(self, row: Row) -> Outage:
        times = row.weeks, row.earliest_start, row.latest_start, row.crews
        if self.by_day:
            times = row.days, row.earliest_start_day, row.latest_start_day, row.daily_crews
        return Outage(
            *(row.outage, row.unit, row.capacity_mw, *times),
            groups=tuple(row.groups),
            after=tuple(row.after),
            min_gap_weeks=row.min_gap_days if self.by_day else row.min_gap_weeks,
            blackouts=tuple(map(self.span, row.blackouts or ())),
            start_on=tuple(row.start_on or ()),
            own_start=row.own_start_day if self.by_day else row.own_start,
            is_locked=bool(row.is_locked),
        )

    def load(self, periods: list[Row]) -> Load:
        years = grouped(self.rows("weather_peaks", "position, week, day"), lambda r: r.weather_year)
        if not years:
            only = self._series("load_steps", "1").get(1)
            return replace(_peaks(periods), series=only, local=self._local(None))
        series = self._series("weather_steps", "position")
        return Load.from_years(
            {
                name: replace(
                    _peaks(rows), series=series.get(rows[0].position), local=self._local(name)
                )
                for name, rows in years.items()
            }
        )

    def _local(self, weather_year: str | None) -> tuple[LocalLoad, ...]:
        rows = self._results.rows(
            "FROM local_load WHERE scenario_id = ? AND weather_year IS NOT DISTINCT FROM ? "
            "ORDER BY position",
            *(self._id, weather_year),
        )
        return tuple(LocalLoad(np.array(r.mw), r.bus, r.area, r.is_supply) for r in rows)

    def _series(self, table: str, position: str) -> dict[int, LoadSeries]:
        """By position. Read as arrays, since there may be millions of steps."""
        names = [each.name for each in fields(LoadSeries)]
        columns = self._results.columns(
            f"SELECT {position} AS place, {', '.join(names)} FROM {table} "
            "WHERE scenario_id = ? ORDER BY place, step",
            self._id,
        )
        found = {}
        for place, first, count in zip(
            *np.unique(columns["place"], return_index=True, return_counts=True), strict=True
        ):
            own = {name: columns[name][first : first + count] for name in names}
            known = {name: np.asarray(v) for name, v in own.items() if not np.ma.is_masked(v)}
            is_daily_peaks = bool(known.pop("is_daily_peaks")[0])
            found[int(place)] = LoadSeries(**known, is_daily_peaks=is_daily_peaks)
        return found

    def span(self, days: dict[str, Any]) -> tuple[int, int]:
        return self._from(days["first_day"]), self._to(days["last_day"])

    def _from(self, first_day: int) -> int:
        return first_day if self.by_day else (first_day + 6) // 7

    def _to(self, last_day: int) -> int:
        """To the nearest week, as the last one has 4 to 10 days."""
        return last_day if self.by_day else (last_day + 3) // 7


def _line(row: Row) -> Line:
    figures = row.capacity_mw, row.reactance, row.forced_outage_rate, row.reverse_mw, row.shift_mw
    return Line(row.line, row.from_bus, row.to_bus, *figures)


def _peaks(rows: list[Row]) -> Load:
    sigma_mw = None if rows[0].sigma_mw is None else tuple(row.sigma_mw for row in rows)
    return Load(tuple(row.peak_mw for row in rows), sigma_mw)
