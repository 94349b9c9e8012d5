"""Load over the horizon: a peak for each week and, where known, every time step."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gms.errors import Fault
from gms.limits import MAX_MW
from gms.model.fleet_checks import within


@dataclass(frozen=True, eq=False)
class LoadSeries:
    """Net load for each time step, in time order. `week` and `day` count from 1."""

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
class Load:
    """Weekly peaks. `sigma_mw`, where given, takes the place of the case's `load_sigma`."""

    peak_mw: tuple[float, ...]
    sigma_mw: tuple[float, ...] | None = None
    series: LoadSeries | None = None

    @classmethod
    def from_series(cls, series: LoadSeries) -> "Load":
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
