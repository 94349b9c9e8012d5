"""A schedule as tables: by outage, by week, and by unit and week."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np

from gms.evaluation.capacity import weeks_of
from gms.evaluation.evaluator import Evaluation
from gms.model import Case, Schedule


class Sheet(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]

    def records(self) -> list[dict[str, Any]]:
        return [dict(zip(self.header, row, strict=True)) for row in self.rows]


def schedule_table(case: Case, schedule: Schedule) -> Sheet:
    """The outages in order of start, with their first and last days where dates are known."""
    header = ["outage", "unit", "capacity_mw", "start_week", "weeks"]
    rows: list[list[Any]] = []
    for outage in case.outages:
        if (start := schedule.get(outage.name)) is not None:
            row = [outage.name, outage.unit, outage.capacity_mw, start, outage.weeks]
            rows.append(row + _dates(case, start, start + outage.weeks - 1))
    rows.sort(key=lambda row: row[3])
    return Sheet(header + ["start_date", "end_date"] * bool(case.start_date), rows)


def week_table(case: Case, schedule: Schedule, evaluation: Evaluation) -> Sheet:
    crews = np.zeros(case.weeks)
    for outage in case.outages:
        if outage.name in schedule:
            for week, need in enumerate(outage.crews, schedule[outage.name]):
                if 1 <= week <= case.weeks:
                    crews[week - 1] += need
    weeks = range(1, case.weeks + 1)
    columns: dict[str, Sequence[Any]] = {"week": weeks}
    if case.start_date:
        columns["start_date"] = [_dates(case, week, week)[0] for week in weeks]
    amounts = {
        "peak_mw": case.load.peak_mw,
        "out_mw": evaluation.out_mw,
        "available_mw": case.installed_mw - evaluation.out_mw,
        "reserve_mw": evaluation.reserve_mw,
        "crews": crews,
    }
    columns |= {name: _tidy(values) for name, values in amounts.items()}
    risks = {
        "objective": evaluation.week_cost,
        "lole_days": evaluation.week_lole_days,
        "lolh_hours": evaluation.week_lolh_hours,
        "eens_mwh": evaluation.week_eens_mwh,
    }
    columns |= {name: values.tolist() for name, values in risks.items() if values is not None}
    return Sheet(list(columns), list(zip(*columns.values(), strict=True)))


def availability_table(case: Case, schedule: Schedule) -> Sheet:
    """MW not in maintenance: a row for each unit, a column for each week."""
    available_mw = {unit.name: np.full(case.weeks, float(unit.capacity_mw)) for unit in case.units}
    for outage in case.outages:
        if outage.name in schedule:
            available_mw[outage.unit][weeks_of(outage, schedule[outage.name])] -= outage.capacity_mw
    rows = [[name, *_tidy(np.maximum(mw, 0))] for name, mw in available_mw.items()]
    return Sheet(["unit", *(f"week_{week}" for week in range(1, case.weeks + 1))], rows)


def _tidy(values: Any) -> list[float]:
    """Without the dust that sums of decimals leave, and whole numbers without a point."""
    return [int(value) if value % 1 == 0 else value for value in np.round(values, 6).tolist()]


def _dates(case: Case, first_week: int, last_week: int) -> list[str]:
    if case.start_date is None:
        return []
    days = (7 * (first_week - 1), 7 * last_week - 1)
    return [str(case.start_date + timedelta(days=count)) for count in days]
