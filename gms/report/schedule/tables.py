"""A schedule as tables: by outage, week, day, unit, weather year, other start and move."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gms.adequacy import in_service_mw, lines_out
from gms.evaluation import Evaluation
from gms.model import Calendar, Case, Schedule
from gms.model.arrays import Floats
from gms.report.outage_size import sizes_mw
from gms.report.risk import network_risk
from gms.solvers.solution import NEGLIGIBLE, Replan, TradeoffPoint

if TYPE_CHECKING:
    from gms.solvers.neighbourhood import Alternatives

_AMOUNTS_MW = ("peak_mw", "out_mw", "available_mw", "reserve_mw")
_JOINS: dict[str, np.ufunc] = {
    "crews": np.maximum,
    "margin_mw": np.minimum,
    "lines_out": np.maximum,
}


class Sheet(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]

    def records(self) -> list[dict[str, Any]]:
        return [dict(zip(self.header, row, strict=True)) for row in self.rows]


def schedule_table(case: Case, schedule: Schedule) -> Sheet:
    """The outages in order of start, with their first and last days where dates are known."""
    calendar, size_mw = case.calendar, sizes_mw(case, schedule)
    header = ["outage", "unit", "capacity_mw", "start_week", "weeks"]
    header += ["start_date", "end_date"] * bool(case.start_date)
    header += ["days", "start_day"] * calendar.by_day
    rows = []
    outages = (outage for outage in case.outages if outage.name in schedule)
    for outage in sorted(outages, key=lambda outage: schedule[outage.name]):
        start, length = schedule[outage.name], outage.weeks
        row = [outage.name, outage.unit, size_mw[outage.name]]
        if calendar.by_day:
            first_week, end = calendar.week_of(start), start + length - 1
            row += [first_week, calendar.week_of(end) - first_week + 1]
            row += [*_dates(calendar, start, end), length, start]
        else:
            row += [start, length, *_dates(calendar, 7 * start - 6, 7 * (start + length - 1))]
        rows.append(row)
    return Sheet(header, rows)


def day_table(
    case: Case, schedule: Schedule, evaluation: Evaluation, margin_mw: Floats | None = None
) -> Sheet:
    """Of a case by the day."""
    days = range(1, case.weeks + 1)
    times = {"day": days, "week": list(map(case.calendar.week_of, days))}
    return _sheet(case.calendar, times, days, _by_period(case, schedule, evaluation, margin_mw))


def week_table(
    case: Case, schedule: Schedule, evaluation: Evaluation, margin_mw: Floats | None = None
) -> Sheet:
    """By the day, a week has its tightest day's MW, most crews, total risk and least margin."""
    calendar, columns = case.calendar, _by_period(case, schedule, evaluation, margin_mw)
    weeks = range(1, calendar.weeks + 1)
    if calendar.by_day:
        firsts = _first_periods(calendar)
        reserves_mw = np.split(columns["reserve_mw"], firsts[1:])
        tightest = firsts + [reserve_mw.argmin() for reserve_mw in reserves_mw]
        for name, values in columns.items():
            join = _JOINS.get(name, np.add)
            columns[name] = (
                values[tightest] if name in _AMOUNTS_MW else join.reduceat(values, firsts)
            )
    return _sheet(calendar, {"week": weeks}, [7 * week - 6 for week in weeks], columns)


def availability_table(case: Case, schedule: Schedule, step: str = "week") -> Sheet:
    """MW in service and not in maintenance: a row for each unit, a column for each `step`.

    A week of a case by the day has the least of its days.
    """
    left_mw = in_service_mw(case, schedule)
    if step != case.step:
        left_mw = np.minimum.reduceat(left_mw, _first_periods(case.calendar), axis=1)
    rows = [[unit.name, *_tidy(mw)] for unit, mw in zip(case.units, left_mw, strict=True)]
    return Sheet(["unit", *(f"{step}_{n}" for n in range(1, left_mw.shape[1] + 1))], rows)


def weather_table(case: Case, evaluation: Evaluation) -> Sheet:
    """Of a case with weather years."""
    records = []
    for name, year in evaluation.weather_years.items():
        peak_mw, least_mw = _tidy(
            [max(case.load.weather_years[name].peak_mw), min(year.reserve_mw)]
        )
        record = {"weather_year": name, "peak_mw": peak_mw, "least_reserve_mw": least_mw}
        indices = year.indices.known() if year.indices else {}
        records.append(record | {"objective": year.objective} | indices)
    return Sheet(list(records[0]), [list(record.values()) for record in records])


def alternatives_table(case: Case, alternatives: Mapping[str, "Alternatives"]) -> Sheet:
    """Each start at which an outage would fit in the horizon. A forbidden one has no change."""
    calendar, rows = case.calendar, []
    dates = [_dates(calendar, calendar.first_day(start)) for start in range(1, case.weeks + 1)]
    for name, found in alternatives.items():
        starts = enumerate(zip(found.changes.tolist(), found.blocked_by, strict=True))
        rows += [
            (name, index + 1, None if label else change, label, *dates[index])
            for index, (change, label) in starts
        ]
    header = ["outage", "start", "change", "blocked_by", *["start_date"] * bool(case.start_date)]
    return Sheet(header, rows)


def moves_table(case: Case, replan: Replan) -> Sheet:
    header = ["outage", "old_start", "new_start", "shift"]
    if case.start_date:
        header += ["old_start_date", "old_end_date", "new_start_date", "new_end_date"]
    lengths, rows = {outage.name: outage.weeks for outage in case.outages}, []
    for name, old, new in replan.moved:
        before, after = (dates_of(case.calendar, n, n + lengths[name] - 1) for n in (old, new))
        rows.append([name, old, new, new - old, *before, *after])
    return Sheet(header, rows)


def tradeoff_table(replan: Replan) -> Sheet:
    """`above_best` is a fraction of the best from today on, and empty if that is next to 0."""
    ahead, chosen = [point.objective for point in replan.remaining.tradeoff], chosen_point(replan)
    best = ahead[-1]
    columns: dict[str, list[Any]] = {
        "moves": [point.moves for point in replan.tradeoff],
        "objective": [point.objective for point in replan.tradeoff],
        "above_best": [value / best - 1 if best > NEGLIGIBLE else None for value in ahead],
        "chosen": ["yes" if point.moves == chosen.moves else "" for point in replan.tradeoff],
    }
    if replan.has_past:
        columns["remaining_objective"] = ahead
    return Sheet(list(columns), list(zip(*columns.values(), strict=True)))


def chosen_point(replan: Replan) -> TradeoffPoint:
    """Its objective is that from today on."""
    return min(
        replan.remaining.tradeoff,
        key=lambda point: (point.schedule != replan.schedule, abs(point.moves - len(replan.moved))),
    )


def dates_of(calendar: Calendar, first: int, last: int) -> list[str]:
    """The first and last day of these periods, as schedule.csv has them. Empty without dates."""
    return _dates(calendar, calendar.first_day(first), last if calendar.by_day else 7 * last)


def _by_period(
    case: Case, schedule: Schedule, evaluation: Evaluation, margin_mw: Floats | None
) -> dict[str, Any]:
    crews = np.zeros(case.weeks)
    for outage in case.outages:
        if outage.name in schedule:
            for period, need in enumerate(outage.crews, schedule[outage.name]):
                if 1 <= period <= case.weeks:
                    crews[period - 1] += need
    columns = {
        "peak_mw": np.array(case.load.peak_mw),
        "out_mw": evaluation.out_mw,
        "available_mw": case.fleet_mw - evaluation.out_mw,
        "reserve_mw": evaluation.reserve_mw,
        "crews": crews,
        "objective": evaluation.week_cost,
        "lole_days": evaluation.week_lole_days,
        "lolh_hours": evaluation.week_lolh_hours,
        "eens_mwh": evaluation.week_eens_mwh,
        "margin_mw": margin_mw,
    }
    if case.lines:
        added = network_risk(evaluation)
        columns["lines_out"] = np.array([len(out) for out in lines_out(case, schedule)])
        columns["network_adds"] = added and added.by_period
    return {name: values for name, values in columns.items() if values is not None}


def _sheet(
    calendar: Calendar, times: dict[str, Any], first_days: Sequence[int], figures: dict[str, Any]
) -> Sheet:
    columns = times | ({"start_date": _dates(calendar, *first_days)} if calendar.start_date else {})
    for name, values in figures.items():
        columns[name] = _tidy(values) if name in (*_AMOUNTS_MW, *_JOINS) else values.tolist()
    return Sheet(list(columns), list(zip(*columns.values(), strict=True)))


def _first_periods(calendar: Calendar) -> Any:
    """Where each week begins in an array by day."""
    return 7 * np.arange(calendar.weeks)


def _tidy(values: Any) -> list[float]:
    """Without the dust that sums of decimals leave, and whole numbers without a point."""
    return [int(value) if value % 1 == 0 else value for value in np.round(values, 6).tolist()]


def _dates(calendar: Calendar, *days: int) -> list[str]:
    return [str(calendar.date_of(day)) for day in days] if calendar.start_date else []
