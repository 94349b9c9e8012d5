"""The constraints that a request breaks, or breaks by more than the plan already does."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gms.adequacy import reserve_by_year_mw
from gms.amendment import Amendment, Variant, has_window
from gms.constraints import (
    TOLERANCE,
    Breach,
    Excess,
    Placement,
    bans,
    excess_of,
    find_breaches,
    placed_outages,
)
from gms.model import Case, Outage, Schedule
from gms.model.arrays import Floats, Ints, Mask
from gms.model.present import Ticket


@dataclass(frozen=True, eq=False)
class Rules:
    """A plan as its constraints see it."""

    case: Case
    schedule: Schedule
    reserve_mw: Floats

    @classmethod
    def of_plan(cls, case: Case, schedule: Schedule) -> Self:
        reserve_mw = reserve_by_year_mw(case, schedule).min(axis=0)
        return cls(*Variant(tuple(placed_outages(case, schedule)), schedule).of(case), reserve_mw)

    def breaches(self) -> list[str]:
        placed = Placement(self.case.outages, self.schedule, self.reserve_mw)
        return list(find_breaches(self.case, placed))

    def amended(
        self, amendment: Amendment, start: int, among: Iterable[Outage] | None = None
    ) -> "Rules":
        own = amendment.of_its_units
        before, after = Variant(own, self.schedule), amendment.at(start, own)
        reserve_mw = self.reserve_mw + amendment.out_mw(before) - amendment.out_mw(after)
        return Rules(*amendment.at(start, among).of(self.case), reserve_mw)

    def worsened_by(self, amendment: Amendment, start: int, links_only: bool = False) -> list[str]:
        """It looks only at the outages that are linked to the request, or out at the same time."""
        ticket = amendment.ticket

        def matters(other: Outage) -> bool:
            if not links_only and -other.weeks < self.schedule[other.name] - start < ticket.weeks:
                return True
            return other.name in ticket.outage_names or ticket.is_linked_to(other)

        near = tuple(filter(matters, self.case.outages))
        before = Rules(*Variant(near, self.schedule).of(self.case), self.reserve_mw)
        return self.amended(amendment, start, near).worse_than(before, [ticket])

    def worse_than(self, before: "Rules", tickets: Sequence[Ticket]) -> list[str]:
        """The breaches that are new or have grown. Each has the `excess` of only that part."""
        if not (breaches := self.breaches()):
            return []
        # An outage that is planned within a blackout of all requests may stay as far within it.
        asked = {part.name: part.blackouts for each in tickets for part in each.parts}
        outages = tuple(
            replace(each, blackouts=asked[each.name]) if each.name in asked else each
            for each in before.case.outages
        )
        before = Rules(*Variant(outages, before.schedule).of(self.case), before.reserve_mw)
        old = {key: amount for text in before.breaches() for key, amount in excess_of(text).items()}

        def growth(text: str) -> Excess:
            own = excess_of(text).items()
            return {key: far for key, far in own if key not in old or far > old[key] + TOLERANCE}

        return [Breach(text, grown) for text in breaches if (grown := growth(text))]

    def banned(self, amendment: Amendment, starts: Ints) -> Mask:
        """The rising starts that the request's own rules forbid, whatever else is out.

        None is ruled out here if the plan breaks those rules too, as a lesser breach would do.
        """
        is_banned, planned = np.zeros(len(starts), bool), {o.name: o for o in amendment.planned}

        def masks(outage: Outage, at: Ints) -> list[Mask]:
            return [mask for _, mask in bans(self.case, outage, at - 1)]

        for part, offset in zip(amendment.ticket.parts, amendment.ticket.offsets, strict=True):
            if not has_window(part):
                part = replace(part, earliest_start=1, latest_start=self.case.weeks)
            old = planned.get(part.name)
            if not (
                old
                and np.any(
                    masks(replace(part, weeks=old.weeks), np.array([self.schedule[old.name]]))
                )
            ):
                is_banned = np.any([is_banned, *masks(part, starts + offset)], axis=0)
        return is_banned


def periods_of(breaches: Iterable[str]) -> set[int]:
    return {period for text in breaches for _, period in excess_of(text) if period is not None}
