"""Load over the horizon: a peak for each week and, where known, every time step."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gms.errors import Fault, InputError
from gms.limits import MAX_MW
from gms.model.coercion import Coerced, require, type_faults
from gms.model.fleet_checks import within


@dataclass(frozen=True, eq=False)
class LoadSeries(Coerced):
    """Net load for each time step, as arrays of one length in time order.

    Attributes:
        load_mw: The load in each step.
        duration_hours: The length of each step.
        week: The week of each step, from 1.
        day: The day of each step, from 1.
        sigma_mw: The load's standard deviation in each step, if known.
    """

    load_mw: NDArray[np.float64]
    duration_hours: NDArray[np.float64]
    week: NDArray[np.int64]
    day: NDArray[np.int64]
    sigma_mw: NDArray[np.float64] | None = None

    def week_slices(self) -> list[slice]:
        """The steps of each week."""
        edges = np.searchsorted(self.week, np.arange(1, self.week[-1] + 2)).tolist()
        return [slice(edges[index], edges[index + 1]) for index in range(len(edges) - 1)]


@dataclass(frozen=True)
class Load(Coerced):
    """The load over the horizon.

    Attributes:
        peak_mw: The peak of each week. Their number sets the horizon.
        sigma_mw: The standard deviation of each peak. It takes the place of `Case.load_sigma`.
        series: Every time step, where known. `eens` and the indices need it.
    """

    peak_mw: tuple[float, ...]
    sigma_mw: tuple[float, ...] | None = None
    series: LoadSeries | None = None

    @classmethod
    def from_series(cls, series: LoadSeries) -> "Load":
        """The load whose weekly peaks are those of `series`."""
        require("series", series, LoadSeries, "a gms.LoadSeries")
        if faults := list(type_faults(series, "load")) or list(_series_faults(series)):
            raise InputError(*faults)
        peaks = [week.start + series.load_mw[week].argmax() for week in series.week_slices()]
        sigma_mw = None if series.sigma_mw is None else tuple(series.sigma_mw[peaks].tolist())
        return cls(tuple(series.load_mw[peaks].tolist()), sigma_mw, series)


def load_faults(load: Load) -> Iterator[Fault]:
    weeks = len(load.peak_mw)
    if not weeks or not all(within(peak_mw, -MAX_MW, MAX_MW) for peak_mw in load.peak_mw):
        mend = f"Give a number of at most {MAX_MW:,.0f} MW for each week."
        yield Fault("A weekly peak is missing or out of range.", mend, "load")
    if load.sigma_mw is not None and (
        len(load.sigma_mw) != weeks or not all(within(mw, 0, MAX_MW) for mw in load.sigma_mw)
    ):
        yield Fault("sigma_mw does not fit.", "Give 0 MW or more for each week.", "load")
    if load.series is not None:
        yield from _series_faults(load.series, weeks)


def _series_faults(series: LoadSeries, weeks: int | None = None) -> Iterator[Fault]:
    if problem := _series_problem(series, weeks or int(series.week.max(initial=1))):
        yield Fault(problem, "Correct the series, then use Load.from_series.", "load")


def _series_problem(series: LoadSeries, weeks: int) -> str | None:
    columns = [column for column in vars(series).values() if isinstance(column, np.ndarray)]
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
    if len(found := np.unique(series.week)) != weeks or (found[0], found[-1]) != (1, weeks):
        return f"The series does not cover each of the weeks 1 to {weeks}."
    return None
