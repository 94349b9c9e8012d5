"""The mean shed at each period's peak, when the load is normal."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from gms.evaluation.capacity import in_service_mw, lines_out
from gms.evaluation.network.dispatch import Dispatch
from gms.evaluation.network.recall import recalled
from gms.evaluation.network.shed_curve import REACH, Excess, normal_excess, shed_curve
from gms.model import Case, Schedule
from gms.model.grid import peak_steps
from gms.model.ratings import Floats
from gms.progress import tracked


class Peak(NamedTuple):
    """One period's peak in those `years` that spread it alike. The load is gross of `supply_mw`."""

    years: list[int]
    shares: Floats
    supply_mw: Floats
    means_mw: list[float]
    sigmas_mw: list[float]

    @property
    def most_mw(self) -> float:
        pairs = zip(self.means_mw, self.sigmas_mw, strict=True)
        return max(mean_mw + REACH * sigma_mw for mean_mw, sigma_mw in pairs)

    @property
    def excess(self) -> Excess:
        return normal_excess(self.means_mw, self.sigmas_mw)


def find_peaks(case: Case) -> list[list[Peak]]:
    """By period. Weather years that differ only in their total load share one `Peak`."""
    found: list[dict[bytes, Peak]] = [{} for _ in range(case.weeks)]
    for number, year in enumerate(case.load.years):
        split, sigmas_mw = (
            case.grid.split(year, peak_steps(year, case.step)),
            case.year_sigma_mw(year),
        )
        for period, (shares, supply_mw) in enumerate(zip(*split, strict=True)):
            key = shares.tobytes() + supply_mw.tobytes()
            if (peak := found[period].get(key)) is None:
                peak = found[period][key] = Peak([], shares.copy(), supply_mw.copy(), [], [])
            peak.years.append(number)
            peak.means_mw.append(year.peak_mw[period] + float(supply_mw.sum()))
            peak.sigmas_mw.append(sigmas_mw[period])
    return [list(own.values()) for own in found]


def peak_shed_mw(case: Case, schedule: Schedule) -> Floats:
    """By year and period."""
    key = (case.fingerprint, frozenset(schedule.items()))
    return recalled(key, lambda: _solved_mw(case, schedule)).copy()


def _solved_mw(case: Case, schedule: Schedule) -> Floats:
    """Periods with the same units and lines in service share their solves."""
    firm_mw, out = case.grid.by_bus(in_service_mw(case, schedule)).T, lines_out(case, schedule)
    alike: dict[tuple[object, ...], list[tuple[int, Peak]]] = defaultdict(list)
    for period, peaks in enumerate(find_peaks(case)):
        for peak in peaks:
            supply_mw = firm_mw[period] + peak.supply_mw
            alike[out[period], supply_mw.tobytes(), peak.shares.tobytes()].append((period, peak))
    dispatch, shed_mw = Dispatch(case.grid), np.zeros((len(case.load.years), case.weeks))
    for members in tracked("Scoring on the network", list(alike.values())):
        period, first = members[0]
        loads = [
            (year, at, mean_mw, sigma_mw)
            for at, peak in members
            for year, mean_mw, sigma_mw in zip(peak.years, *peak[-2:], strict=True)
        ]
        _, _, means_mw, sigmas_mw = map(list, zip(*loads, strict=True))
        whole = first._replace(means_mw=means_mw, sigmas_mw=sigmas_mw)
        dispatch.take_out(out[period])
        supply_mw = firm_mw[period] + first.supply_mw
        curve = shed_curve(dispatch, first.shares, supply_mw, whole.most_mw, whole.excess)
        for year, at, mean_mw, sigma_mw in loads:
            shed_mw[year, at] = curve.mean_mw(normal_excess([mean_mw], [sigma_mw]))
    return shed_mw
