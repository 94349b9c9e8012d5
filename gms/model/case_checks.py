"""What a case as a whole must satisfy."""

from collections.abc import Iterator
from datetime import date
from typing import TYPE_CHECKING

import numpy as np

from gms.errors import Fault
from gms.limits import MAX_LOAD_SIGMA, MAX_MW, MAX_OUTAGES, MAX_UNITS, MAX_WEEKS
from gms.model.fleet_checks import is_whole, outage_faults, unit_faults, within
from gms.model.load import Load, LoadSeries

if TYPE_CHECKING:
    from gms.model.case import Case


def case_faults(case: "Case") -> Iterator[Fault]:
    oversize = [
        *size_faults("units", len(case.units), MAX_UNITS),
        *size_faults("outages", len(case.outages), MAX_OUTAGES),
        *size_faults("weeks", case.weeks, MAX_WEEKS),
    ]
    if oversize:
        yield from oversize
        return
    if not case.units:
        yield Fault("The case has no units.", "Give at least one.", "units")
    yield from unit_faults(case.units)
    unit_mw = {unit.name: unit.capacity_mw for unit in case.units}
    yield from outage_faults(case.outages, unit_mw, case.weeks)
    yield from _load_faults(case.load)
    yield from _setting_faults(case)


def size_faults(things: str, count: float, limit: int, where: str = "") -> Iterator[Fault]:
    if count > limit:
        problem = f"There are {count:,.0f} {things}; the limit is {limit:,}."
        yield Fault(problem, "Check the input, or split the case.", where)


def load_sigma_faults(load_sigma: object, where: str = "load_sigma") -> Iterator[Fault]:
    if load_sigma is not None and not within(load_sigma, 0, MAX_LOAD_SIGMA):
        mend = f"Give a fraction of load from 0 to {MAX_LOAD_SIGMA:.2f}: 0.05 for 5%."
        yield Fault(f"{load_sigma!r} is out of range.", mend, where)


def _setting_faults(case: "Case") -> Iterator[Fault]:
    if case.objective == "eens" and not case.has_indices:
        lacking = "hourly load" if case.load.series is None else "an outage rate for every unit"
        mend = "Supply that, or choose the objective peak-eens or squared-reserve."
        yield Fault(f"The objective eens needs {lacking}.", mend, "objective")
    yield from load_sigma_faults(case.load_sigma)
    if (limits := case.crew_limits) is not None and (
        np.shape(limits) != (case.weeks,) or not all(within(limit, 0) for limit in limits)
    ):
        mend = f"Give a number of 0 or more for each of the {case.weeks} weeks."
        yield Fault("The limits do not fit the horizon.", mend, "crew_limits")
    for group, limit in case.group_limits.items():
        if not is_whole(limit, 0):
            problem = f"The group '{group}' has the limit {limit!r}."
            yield Fault(problem, "Give a whole number of outages.", "group_limits")
    if case.min_reserve_mw is not None and not within(case.min_reserve_mw, -MAX_MW, MAX_MW):
        yield Fault(f"{case.min_reserve_mw!r} is out of range.", "Give MW.", "min_reserve_mw")
    if case.start_date is not None and not isinstance(case.start_date, date):
        yield Fault(f"{case.start_date!r} is not a date.", "Give a datetime.date.", "start_date")


def _load_faults(load: Load) -> Iterator[Fault]:
    weeks = len(load.peak_mw)
    if not weeks or not all(within(peak_mw, -MAX_MW, MAX_MW) for peak_mw in load.peak_mw):
        mend = f"Give a number of at most {MAX_MW:,.0f} MW for each week."
        yield Fault("A weekly peak is missing or out of range.", mend, "load")
    if load.sigma_mw is not None and (
        len(load.sigma_mw) != weeks or not all(within(mw, 0, MAX_MW) for mw in load.sigma_mw)
    ):
        yield Fault("sigma_mw does not fit.", "Give 0 MW or more for each week.", "load")
    if load.series is not None and (problem := _series_problem(load.series, weeks)):
        yield Fault(problem, "Mend the series, then use Load.from_series.", "load")


def _series_problem(series: LoadSeries, weeks: int) -> str | None:
    columns = [column for column in vars(series).values() if column is not None]
    if {np.shape(column) for column in columns} != {(np.size(series.load_mw),)}:
        return "The columns of the series differ in length."
    if not all(np.isfinite(column).all() for column in columns):
        return "The series holds a value that is not a number."
    if np.any(np.less_equal(series.duration_hours, 0)):
        return "A step of the series has no duration."
    if series.sigma_mw is not None and np.any(np.less(series.sigma_mw, 0)):
        return "The series has a negative sigma_mw."
    if np.any(np.diff(series.week) < 0) or np.any(np.diff(series.day) < 0):
        return "The series is not in time order."
    if not np.array_equal(np.unique(series.week), np.arange(1, weeks + 1)):
        return f"The series does not cover each of the weeks 1 to {weeks}."
    return None
