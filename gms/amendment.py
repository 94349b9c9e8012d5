"""A plan with one request added, in place of any outages that it changes."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, replace

from gms.adequacy import total_out_mw, weeks_of
from gms.model import Case, Outage, Schedule
from gms.model.arrays import Floats
from gms.model.fleet import work_fields
from gms.model.present import Ticket
from gms.model.ratings import service

_SAME_FOR_ANY_OUTAGES = ("calendar", "assets", "grid", "shaving", "fleet_mw", "least_reserve_mw")

Parts = tuple[int, ...]
"""Some parts of a ticket, by their places in it."""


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


class Amendment:
    """A ticket against a plan. Its start is left open, and its parts keep their distances.

    Attributes:
        planned: The plan's outages that it replaces.
        planned_periods: Theirs, in order.
        of_its_units: The plan's outages of the units and lines that it takes.
    """

    def __init__(self, case: Case, schedule: Schedule, ticket: Ticket) -> None:
        self.case, self.schedule, self.ticket = case, schedule, ticket
        self.units = {part.unit for part in ticket.parts}
        self.of_its_units = tuple(each for each in case.outages if each.unit in self.units)
        self.planned = [each for each in self.of_its_units if each.name in ticket.outage_names]
        periods = range(1, case.weeks + 1)
        spans = (periods[weeks_of(each, schedule[each.name])] for each in self.planned)
        self.planned_periods = sorted({period for span in spans for period in span})
        self._service = {unit: service(case.assets[unit], case.weeks) for unit in self.units}

    def parts_out(self, start: int) -> dict[int, Parts]:
        """By period, those that are out within the horizon and their unit's time in service."""
        found: dict[int, Parts] = {}
        for place, (_, _, span) in enumerate(self._spans(start)):
            found |= {period: (*found.get(period, ()), place) for period in span}
        return found

    def is_uncut(self, start: int) -> bool:
        return all(len(span) == part.weeks for part, _, span in self._spans(start))

    def at(self, start: int, among: Iterable[Outage] | None = None) -> Variant:
        """The plan, or the part of it `among`, with the ticket at this start."""
        return self._with([self._cut(*each) for each in self._spans(start) if each[2]], among)

    def throughout(self, parts: Parts, among: Iterable[Outage] | None = None) -> Variant:
        """The plan with only these parts, in every period: that shows their effect in each."""
        periods = self.case.weeks
        stretched = [
            replace(
                part,
                **work_fields(part.crews, part.needs, lambda amounts: amounts[:1] * periods),
                earliest_start=1,
                latest_start=1 if part.is_fixed else 2,  # Only a fixed derate may be overlapped.
                own_start=1,
            )
            for part in (self.ticket.parts[place] for place in parts)
        ]
        return self._with(stretched, among)

    def out_mw(self, variant: Variant) -> Floats:
        return total_out_mw(*variant.of(self.case))

    def _spans(self, start: int) -> Iterator[tuple[Outage, int, range]]:
        """Each part, its own start, and those of its periods that count."""
        for part, offset in zip(self.ticket.parts, self.ticket.offsets, strict=True):
            (first, last), own = self._service[part.unit], start + offset
            yield part, own, range(max(own, first), min(own + part.weeks, last + 1))

    def _cut(self, part: Outage, start: int, span: range) -> Outage:
        earliest = latest = span.start
        if has_window(part):
            earliest = max(part.earliest_start, 1)
            latest = min(part.latest_start, self.case.weeks - len(span) + 1)
        kept = slice(span.start - start, span.stop - start)
        return replace(
            part,
            **work_fields(part.crews, part.needs, lambda amounts: amounts[kept]),
            earliest_start=earliest,
            latest_start=latest,
            own_start=span.start,
            start_on=part.start_on if span.start == start else (),
        )

    def _with(self, parts: list[Outage], among: Iterable[Outage] | None) -> Variant:
        """What came after the outages that it replaces comes after each of these."""
        gone, starts = self.ticket.outage_names, {p.name: p.own_start or 0 for p in parts}
        others = [
            each
            if gone.isdisjoint(each.after)
            else replace(each, after=(*(n for n in each.after if n not in gone), *starts))
            for each in (self.case.outages if among is None else among)
            if each.name not in gone
        ]
        return Variant((*others, *parts), {o.name: self.schedule[o.name] for o in others} | starts)


def has_window(request: Outage) -> bool:
    """Otherwise only its own dates hold it, and it could as well be asked for any others."""
    return not request.earliest_start == request.latest_start == request.own_start
