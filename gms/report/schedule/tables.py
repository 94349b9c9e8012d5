"""A plan as tables: by outage, week, day, unit, weather year, other start and move."""

from collections.abc import Callable, Collection, Sequence
from functools import partial
from operator import attrgetter, methodcaller
from typing import Any

import numpy as np

from gms.adequacy import in_service_mw
from gms.constraints.totals import amounts_in_use
from gms.evaluation import Evaluation
from gms.model import Calendar, Case, Schedule
from gms.objectives import objective_of
from gms.registry import find_objective
from gms.report.schedule.plan import SECTIONS, Plan, sizes_mw, spans_of
from gms.report.schedule.sections import PeriodColumn, PlanSection, Sheet
from gms.report.wording import dates_of
from gms.solvers.solution import Replan, TradeoffPoint

Tabulate = Callable[[Plan], Sheet | None]
"""It gives None if a section has fewer tables than it may have."""


def plan_tables(
    case: Case, is_replan: bool, asked: Collection[type[PlanSection]] = ()
) -> dict[str, Tabulate | None]:
    """Every table that any plan can have, with None for those that this one lacks.

    Each is a CSV file and a sheet of the workbook. They are in its order, the largest last.
    `asked` has sections that the plan has besides those of its case.
    """
    by_day = case.calendar.by_day
    of_sections = {
        name: partial(_section_table, name) if kind in asked or kind.applies(case) else None
        for kind in SECTIONS
        for name in kind.table_names
    }
    return {
        "schedule": lambda plan: schedule_table(plan.case, plan.schedule),
        "moves": (lambda plan: moves_table(plan.case, _replan_of(plan))) if is_replan else None,
        "tradeoff": (lambda plan: tradeoff_table(_replan_of(plan))) if is_replan else None,
        "weeks": week_table,
        "days": day_table if by_day else None,
        "weather_years": weather_table if case.load.weather_years else None,
        **of_sections,
        "availability": availability_table,
        "availability_days": partial(availability_table, step="day") if by_day else None,
        "alternatives": alternatives_table,
    }


def schedule_table(case: Case, schedule: Schedule) -> Sheet:
    """The outages in order of start, with their first and last days where dates are known."""
    calendar, size_mw, spans = case.calendar, sizes_mw(case, schedule), spans_of(case, schedule)
    header = ["outage", "unit", "capacity_mw", "start_week", "weeks"]
    if case.start_date:
        header += ["start_date", "end_date"]
    if calendar.by_day:
        header += ["days", "start_day"]
    rows = []
    outages = (outage for outage in case.outages if outage.name in schedule)
    for outage in sorted(outages, key=lambda outage: schedule[outage.name]):
        first, last = spans[outage.name]
        row, dates = (
            [outage.name, outage.unit, size_mw[outage.name]],
            dates_of(calendar, first, last),
        )
        if calendar.by_day:
            first_week, last_week = calendar.week_of(first), calendar.week_of(last)
            rows.append([*row, first_week, last_week - first_week + 1, *dates, outage.weeks, first])
        else:
            rows.append([*row, first, outage.weeks, *dates])
    return Sheet(header, rows)


def day_table(plan: Plan) -> Sheet:
    """The case must be planned by the day."""
    calendar, days = plan.case.calendar, range(1, plan.case.weeks + 1)
    times = {"day": days, "week": list(map(calendar.week_of, days))}
    return _period_sheet(calendar, times, days, _period_columns(plan))


def week_table(plan: Plan) -> Sheet:
    """By the day, a week has its tightest day's MW, most crews, total risk and least margin."""
    calendar, columns = plan.case.calendar, _period_columns(plan)
    if calendar.by_day:
        firsts = 7 * np.arange(calendar.weeks)
        reserves_mw = np.split(plan.evaluation.reserve_mw, firsts[1:])
        tightest = firsts + [reserve_mw.argmin() for reserve_mw in reserves_mw]
        for name, (values, join) in columns.items():
            columns[name] = (join.reduceat(values, firsts) if join else values[tightest]), join
    weeks = range(1, calendar.weeks + 1)
    return _period_sheet(calendar, {"week": weeks}, [7 * week - 6 for week in weeks], columns)


def week_records(case: Case, schedule: Schedule, evaluation: Evaluation) -> list[dict[str, Any]]:
    """The rows of `weeks.csv`, without the rest of a plan's outputs. A study stores them."""
    margin_mw = objective_of(case).margin_mw(case, schedule, evaluation.week_cost)
    return week_table(Plan(case, schedule, evaluation, margin_mw=margin_mw)).records()


def availability_table(plan: Plan, step: str = "week") -> Sheet:
    """MW in service and not in maintenance: a row for each unit, a column for each `step`.

    A week of a case by the day has the least of its days.
    """
    case, left_mw = plan.case, in_service_mw(plan.case, plan.schedule)
    if step != case.step:
        left_mw = np.minimum.reduceat(left_mw, 7 * np.arange(case.calendar.weeks), axis=1)
    rows = [[unit.name, *_tidy(mw)] for unit, mw in zip(case.units, left_mw, strict=True)]
    return Sheet(["unit", *(f"{step}_{n}" for n in range(1, left_mw.shape[1] + 1))], rows)


def weather_table(plan: Plan) -> Sheet:
    """The case must have weather years."""
    records = []
    for name, year in plan.evaluation.weather_years.items():
        load = plan.case.load.weather_years[name]
        peak_mw, least_mw = _tidy([max(load.peak_mw), min(year.reserve_mw)])
        record = {"weather_year": name, "peak_mw": peak_mw, "least_reserve_mw": least_mw}
        indices = year.indices.known() if year.indices else {}
        records.append(record | {"objective": year.objective} | indices)
    return Sheet(list(records[0]), [list(record.values()) for record in records])


def alternatives_table(plan: Plan) -> Sheet:
    """Each start at which an outage would fit in the horizon. A forbidden one has no change."""
    case, rows = plan.case, []
    dates = [dates_of(case.calendar, start, start)[:1] for start in range(1, case.weeks + 1)]
    for name, found in plan.alternatives.items():
        starts = enumerate(zip(found.changes.tolist(), found.blocked_by, strict=True))
        rows += [
            (name, index + 1, None if label else change, label, *dates[index])
            for index, (change, label) in starts
        ]
    header = ["outage", "start", "change", "blocked_by"]
    return Sheet([*header, "start_date"] if case.start_date else header, rows)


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
    """`above_best` is a fraction of the best from today on, less its unavoidable part.

    It is empty if that is next to 0.
    """
    ahead, chosen = [point.objective for point in replan.remaining.tradeoff], chosen_point(replan)
    best, negligible = ahead[-1], find_objective(replan.objective_name).negligible
    whole = abs(best - replan.remaining.unavoidable)
    columns: dict[str, Sequence[Any]] = {
        "moves": [point.moves for point in replan.tradeoff],
        "objective": [point.objective for point in replan.tradeoff],
        "above_best": [(value - best) / whole if whole > negligible else None for value in ahead],
        "chosen": ["yes" if point.moves == chosen.moves else "" for point in replan.tradeoff],
    }
    if replan.has_past:
        columns["remaining_objective"] = ahead
    return Sheet.of_columns(columns)


def chosen_point(replan: Replan) -> TradeoffPoint:
    """The point of the trade-off that the replan took, with its objective from today on."""
    return min(
        replan.remaining.tradeoff,
        key=lambda point: (point.schedule != replan.schedule, abs(point.moves - len(replan.moved))),
    )


def _replan_of(plan: Plan) -> Replan:
    assert plan.replan is not None
    return plan.replan


def _section_table(name: str, plan: Plan) -> Sheet | None:
    return next(each.tables().get(name) for each in plan.sections if name in each.table_names)


def _period_columns(plan: Plan) -> dict[str, tuple[Any, np.ufunc | None]]:
    case, evaluation = plan.case, plan.evaluation
    needs: dict[str, Any] = {"crews": attrgetter("crews")}
    needs |= {f"needs_{name}": methodcaller("need_of", name) for name in case.resource_limits}
    columns = {
        "peak_mw": PeriodColumn(np.array(case.load.peak_mw), None),
        "out_mw": PeriodColumn(evaluation.out_mw, None),
        "available_mw": PeriodColumn(case.fleet_mw - evaluation.out_mw, None),
        "reserve_mw": PeriodColumn(evaluation.reserve_mw, None),
        **{
            name: PeriodColumn(amounts_in_use(case, plan.schedule, need_of), np.maximum)
            for name, need_of in needs.items()
        },
        "objective": PeriodColumn(evaluation.week_cost),
        "lole_days": PeriodColumn(evaluation.week_lole_days),
        "lolh_hours": PeriodColumn(evaluation.week_lolh_hours),
        "eens_mwh": PeriodColumn(evaluation.week_eens_mwh),
        "margin_mw": PeriodColumn(plan.margin_mw, np.minimum),
    }
    for section in plan.sections:
        columns |= section.columns(evaluation)
    return {name: column for name, column in columns.items() if column.values is not None}


def _period_sheet(
    calendar: Calendar, times: dict[str, Any], first_days: Sequence[int], figures: dict[str, Any]
) -> Sheet:
    """Figures that add up are risks, which may be tiny, so only the others are rounded."""
    columns = dict(times)
    if calendar.start_date:
        columns["start_date"] = [str(calendar.date_of(day)) for day in first_days]
    for name, (values, join) in figures.items():
        columns[name] = values.tolist() if join is np.add else _tidy(values)
    return Sheet.of_columns(columns)


def _tidy(values: Any) -> list[float]:
    """The values without the dust that sums of decimals leave, and whole ones without a point."""
    return [int(value) if value % 1 == 0 else value for value in np.round(values, 6).tolist()]
