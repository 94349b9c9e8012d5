"""The constraints on a period's totals: the crews at work, and the reserve."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from gms.constraints import TOLERANCE, Constraint, Placement, Resource, period_violations
from gms.model import Case, Outage
from gms.model.arrays import Floats
from gms.model.sizes import capacity_mw, sizes_mw


class Crews(Constraint):
    """The outages of a period need no more crews than it has."""

    def summary(self, case: Case) -> Iterator[str]:
        if limits := sorted(set(case.crew_limits or ()) - {math.inf}):
            ends = dict.fromkeys(f"{limit:g}" for limit in (limits[0], limits[-1]))
            often = "daily" if case.calendar.by_day else "weekly"
            yield f"a {often} crew limit of {' to '.join(ends)}"

    def violations(self, case: Case, placed: Placement) -> Iterable[str]:
        if case.crew_limits is None:
            return ()
        needed: dict[int, float] = defaultdict(float)
        for outage in placed.outages:
            for period, crews in enumerate(outage.crews, start=placed.starts[outage.name]):
                needed[period] += crews
        problems = (
            (period, f"{needed[period]:g} crews are needed, above the limit of {limit:g}")
            for period, limit in enumerate(case.crew_limits, start=1)
            if needed[period] > limit + TOLERANCE
        )
        return period_violations(case.calendar, problems)

    def resources(self, case: Case) -> Iterator[Resource]:
        def need_text(outage: Outage) -> str:
            crews = outage.crews[:1] if len(set(outage.crews)) == 1 else outage.crews
            return f"has a crew need of {' '.join(f'{need:g}' for need in crews)}"

        if case.crew_limits is not None:
            needs = {at: each.crews for at, each in enumerate(case.outages) if any(each.crews)}
            limits = np.array(case.crew_limits, dtype=float)
            yield Resource("crews", needs, limits, "the crew limit is {:g}".format, need_text)


class MinimumReserve(Constraint):
    """The capacity in service stays above each period's peak, in every weather year, by so much."""

    def summary(self, case: Case) -> Iterator[str]:
        if case.min_reserve_mw is not None:
            yield f"a reserve of at least {case.min_reserve_mw:,.10g} MW"

    def violations(self, case: Case, placed: Placement) -> Iterable[str]:
        def problem(index: int) -> str:
            reserve = f"{placed.reserve_mw[index]:g} MW{_in_worst_year(case, index)}"
            return f"the reserve is {reserve}, below the minimum of {case.min_reserve_mw:g} MW"

        short = np.flatnonzero(self.spare_mw(case, placed) < -TOLERANCE).tolist()
        return period_violations(case.calendar, ((index + 1, problem(index)) for index in short))

    def resources(self, case: Case) -> Iterator[Resource]:
        if (least_mw := case.min_reserve_mw) is None:
            return
        sizes = sizes_mw(case)
        needs = {
            index: tuple(own_mw) if sizes.ndim > 1 else (own_mw,) * case.outages[index].weeks
            for index, own_mw in enumerate(sizes.tolist())
        }
        yield Resource(
            "reserve",
            needs,
            capacity_mw(case) - np.array(case.load.peak_mw) - least_mw,
            lambda mw: f"the minimum reserve of {least_mw:g} MW leaves {mw:g} MW for outages",
            lambda outage: f"takes out {outage.capacity_mw:g} MW",
            is_by_date=sizes.ndim > 1,
        )

    def spare_mw(self, case: Case, placed: Placement) -> Floats | float:
        least_mw = case.min_reserve_mw
        return math.inf if least_mw is None else placed.reserve_mw - least_mw


def _in_worst_year(case: Case, index: int) -> str:
    if not (years := case.load.weather_years):
        return ""
    return f" in the weather year '{max(years, key=lambda name: years[name].peak_mw[index])}'"
