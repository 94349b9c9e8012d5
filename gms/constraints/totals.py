"""The constraints on a period's totals: the crews at work, further resources, and the reserve."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from operator import attrgetter, methodcaller
from typing import NamedTuple

import numpy as np

from gms.constraints import TOLERANCE, Constraint, Placement, Resource, breach, period_violations
from gms.model import Case, Outage, Schedule
from gms.model.arrays import Floats
from gms.model.fleet import Amounts
from gms.model.sizes import capacity_mw, sizes_mw


class Supply(NamedTuple):
    """Crews, or a further resource. `label` names it in messages."""

    label: str
    limits: Sequence[float]
    need_of: Callable[[Outage], Amounts]


def amounts_in_use(case: Case, starts: Schedule, need_of: Callable[[Outage], Amounts]) -> Floats:
    """What the outages that have a start need in each period."""
    in_use = np.zeros(case.weeks)
    for outage in (each for each in case.outages if each.name in starts):
        first = starts[outage.name] - 1
        amounts = need_of(outage)[max(-first, 0) : max(case.weeks - first, 0)]
        in_use[max(first, 0) : max(first, 0) + len(amounts)] += amounts
    return in_use


class Crews(Constraint):
    """The outages of a period need no more crews than it has, nor more of any further resource."""

    def summary(self, case: Case) -> Iterator[str]:
        often = "daily" if case.calendar.by_day else "weekly"
        if limits := sorted(set(case.crew_limits or ()) - {math.inf}):
            ends = dict.fromkeys(f"{limit:g}" for limit in (limits[0], limits[-1]))
            yield f"a {often} crew limit of {' to '.join(ends)}"
        for name, limit in case.resource_limits.items():
            yield f"a {often} limit of {limit:,.10g} on '{name}'"

    def violations(self, case: Case, placed: Placement) -> Iterator[str]:
        starts = {outage.name: placed.starts[outage.name] for outage in placed.outages}
        for label, limits, need_of in _supplies(case):
            needed = amounts_in_use(case, starts, need_of)
            are = "crews are" if label == "crews" else f"of {label} is"
            over = np.flatnonzero(needed > np.array(limits) + TOLERANCE).tolist()
            problems = []
            for at in over:
                text = f"{needed[at]:.10g} {are} needed, above the limit of {limits[at]:.10g}"
                problems.append((at + 1, breach(text, label, needed[at] - limits[at])))
            yield from period_violations(case.calendar, problems)

    def resources(self, case: Case) -> Iterator[Resource]:
        return (_as_resource(case, each) for each in _supplies(case))


def _supplies(case: Case) -> Iterator[Supply]:
    if case.crew_limits is not None:
        yield Supply("crews", case.crew_limits, attrgetter("crews"))
    for name, limit in sorted(case.resource_limits.items()):
        yield Supply(f"'{name}'", (limit,) * case.weeks, methodcaller("need_of", name))


def _as_resource(case: Case, supply: Supply) -> Resource:
    label, limits, need_of = supply
    name = "crew" if label == "crews" else label

    def need_text(outage: Outage) -> str:
        own = need_of(outage)
        own = own[:1] if len(set(own)) == 1 else own
        return f"has a {name} need of {' '.join(f'{amount:.10g}' for amount in own)}"

    return Resource(
        label,
        {at: need for at, need in enumerate(map(need_of, case.outages)) if any(need)},
        np.array(limits, dtype=float),
        lambda limit: f"the {name} limit is {limit:.10g}",
        need_text,
    )


class MinimumReserve(Constraint):
    """The capacity in service stays above each period's peak, in every weather year, by so much."""

    def summary(self, case: Case) -> Iterator[str]:
        if case.least_reserve_mw is not None:
            yield f"a reserve of at least {_minimum_text(case)}"

    def violations(self, case: Case, placed: Placement) -> Iterable[str]:
        if (least_mw := case.least_reserve_mw) is None:
            return ()

        def problem(index: int) -> str:
            reserve = f"{placed.reserve_mw[index]:g} MW{_in_worst_year(case, index)}"
            text = f"the reserve is {reserve}, below the minimum of {least_mw[index]:g} MW"
            return breach(text, "reserve", least_mw[index] - placed.reserve_mw[index])

        short = np.flatnonzero(self.spare_mw(case, placed) < -TOLERANCE).tolist()
        return period_violations(case.calendar, ((index + 1, problem(index)) for index in short))

    def resources(self, case: Case) -> Iterator[Resource]:
        if (least_mw := case.least_reserve_mw) is None:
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
            lambda mw: f"the minimum reserve of {_minimum_text(case)} leaves {mw:g} MW for outages",
            lambda outage: f"takes out {outage.capacity_mw:g} MW",
            is_by_date=sizes.ndim > 1,
        )

    def spare_mw(self, case: Case, placed: Placement) -> Floats | float:
        least_mw = case.least_reserve_mw
        return math.inf if least_mw is None else placed.reserve_mw - least_mw


def _minimum_text(case: Case) -> str:
    texts = [] if case.min_reserve_mw is None else [f"{case.min_reserve_mw:,.10g} MW"]
    if case.min_reserve_share is not None:
        texts.append(f"{100 * case.min_reserve_share:.10g}% of the peak")
    return " and ".join(texts)


def _in_worst_year(case: Case, index: int) -> str:
    if not (years := case.load.weather_years):
        return ""
    return f" in the weather year '{max(years, key=lambda name: years[name].peak_mw[index])}'"
