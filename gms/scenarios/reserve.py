"""The reserve fraction r: load L becomes C - r (C - L), with C the installed capacity."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gms.errors import refusal
from gms.model import Case, Load


def with_reserve(case: Case, fraction: float) -> Case:
    if fraction == 1:
        return case
    where = f"{case.name}, reserve {fraction:g}"
    if not (math.isfinite(fraction) and fraction > 0):
        raise refusal(where, "The reserve must be above 0.", "Write 0.7 for 70%.")

    def moved(load_mw: ArrayLike) -> NDArray[np.float64]:
        reserve_mw = case.installed_mw - np.asarray(load_mw, dtype=float)
        # Rounded, or float error could lift a load just above a capacity that equals it.
        return np.round(case.installed_mw - fraction * reserve_mw, 6)

    load = case.load
    old_peak_mw, peak_mw = np.array(load.peak_mw), moved(load.peak_mw)
    has_load = old_peak_mw > 0
    if (emptied := np.flatnonzero(has_load & (peak_mw <= 0))).size:
        problem = f"That much reserve leaves week {emptied[0] + 1} with no load."
        raise refusal(where, problem, "The reserve is a fraction: write 0.7 for 70%.")

    # A stated deviation keeps its share of the week's peak. Its share of each hour's load would
    # blow up wherever net load passes through zero.
    growth = np.divide(peak_mw, old_peak_mw, out=np.ones(case.weeks), where=has_load)
    sigma_mw = None if load.sigma_mw is None else tuple((growth * load.sigma_mw).tolist())
    series = load.series
    if series is not None:
        steps_mw = None if series.sigma_mw is None else series.sigma_mw * growth[series.week - 1]
        series = replace(series, load_mw=moved(series.load_mw), sigma_mw=steps_mw)
    return replace(case, load=Load(tuple(peak_mw.tolist()), sigma_mw, series))
