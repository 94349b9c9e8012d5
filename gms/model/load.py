"""Load over the horizon: a peak for each week and, where known, every time step."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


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
