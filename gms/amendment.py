"""A plan with one outage added, or put in place of the outage that has its name."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple

from gms.adequacy import total_out_mw
from gms.model import Case, Outage, Schedule
from gms.model.arrays import Floats
from gms.model.fleet import work_fields
from gms.model.ratings import service

_SAME_FOR_ANY_OUTAGES = ("calendar", "assets", "grid", "shaving", "fleet_mw", "least_reserve_mw")


@dataclass(frozen=True, eq=False)
class Variant:
    """Other outages for a case, and their starts."""

    outages: tuple[Outage, ...]
    starts: Schedule

    def of(self, case: Case) -> tuple[Case, Schedule]:
        """The case with these outages. It is not checked again, which would take most time."""
        other = object.__new__(Case)
        names = (*(each.name for each in fields(Case)), *_SAME_FOR_ANY_OUTAGES)
        vars(other).update({name: vars(case)[name] for name in names if name in vars(case)})
        vars(other)["outages"] = self.outages
        return other, self.starts


class OutMw(NamedTuple):
    """What is out of one unit in each period: in the plan, and where a request is not and is."""

    planned: Floats
    uncovered: Floats
    covered: Floats


class Amendment:
    """A request against a plan. Its start is left open, so that any can be tried.

    Attributes:
        planned: The plan's outage that it replaces, if any.
        planned_span: The periods of that outage.
    """

    def __init__(self, case: Case, schedule: Schedule, request: Outage) -> None:
        self.case, self.schedule, self.request = case, schedule, request
        self.planned = next((each for each in case.outages if each.name == request.name), None)
        self._service = service(case.assets[request.unit], case.weeks)
        self.planned_span = range(0)
        if self.planned:
            start = schedule[request.name]
            self.planned_span = range(
                max(start, 1), min(start + self.planned.weeks, case.weeks + 1)
            )

    @property
    def has_window(self) -> bool:
        """Otherwise only its own dates hold it, and it could as well be asked for any others."""
        request = self.request
        return not request.earliest_start == request.latest_start == request.own_start

    def span(self, start: int) -> range:
        """The periods that it covers, within the horizon and its unit's time in service."""
        first, last = self._service
        return range(max(start, first), min(start + self.request.weeks, last + 1))

    def placed(self, start: int) -> Outage:
        """The request as an outage of the case, cut to its `span`. That must not be empty."""
        request, span = self.request, self.span(start)
        earliest = latest = span.start
        if self.has_window:
            earliest = max(request.earliest_start, 1)
            latest = min(request.latest_start, self.case.weeks - len(span) + 1)
        kept = slice(span.start - start, span.stop - start)
        return replace(
            request,
            **work_fields(request.crews, request.needs, lambda amounts: amounts[kept]),
            earliest_start=earliest,
            latest_start=latest,
            own_start=span.start,
            start_on=request.start_on if span.start == start else (),
        )

    def at(self, start: int | None, among: Iterable[Outage] | None = None) -> Variant:
        """The plan, or the part of it `among`, with the request at this start or else nowhere."""
        return self._with(
            self.placed(start) if start is not None and self.span(start) else None, among
        )

    def throughout(self, among: Iterable[Outage] | None = None) -> Variant:
        """The plan with the request in every period, which shows its effect in each at once."""
        request, periods = self.request, self.case.weeks
        whole = replace(
            request,
            **work_fields(request.crews, request.needs, lambda amounts: amounts[:1] * periods),
            earliest_start=1,
            latest_start=2 if self.has_window and not request.is_fixed else 1,
            own_start=1,
        )
        return self._with(whole, among)

    @cached_property
    def out_mw(self) -> OutMw:
        own = tuple(each for each in self.case.outages if each.unit == self.request.unit)
        variants = Variant(own, self.schedule), self.at(None, own), self.throughout(own)
        return OutMw(*(total_out_mw(*each.of(self.case)) for each in variants))

    def _with(self, outage: Outage | None, among: Iterable[Outage] | None) -> Variant:
        name = self.request.name
        outages = [o for o in (self.case.outages if among is None else among) if o.name != name]
        starts = {each.name: self.schedule[each.name] for each in outages}
        if outage and outage.own_start:
            outages.append(outage)
            starts[name] = outage.own_start
        return Variant(tuple(outages), starts)
