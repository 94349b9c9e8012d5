"""The constraints that a request breaks, or breaks by more than the plan already does."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gms.adequacy import total_out_mw
from gms.amendment import Amendment, Variant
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


@dataclass(frozen=True, eq=False)
class Rules:
    """A plan as its constraints see it."""

    case: Case
    schedule: Schedule
    reserve_mw: Floats

    @classmethod
    def of_plan(cls, case: Case, schedule: Schedule) -> Self:
        reserve_mw = case.fleet_mw - total_out_mw(case, schedule) - np.array(case.load.peak_mw)
        return cls(*Variant(tuple(placed_outages(case, schedule)), schedule).of(case), reserve_mw)

    def breaches(self) -> list[str]:
        placed = Placement(self.case.outages, self.schedule, self.reserve_mw)
        return list(find_breaches(self.case, placed))

    def amended(self, request: Outage, start: int) -> "Rules":
        amendment = Amendment(self.case, self.schedule, request)
        return self._after(amendment, start, self.case.outages)

    def worsened_by(self, amendment: Amendment, start: int, links_only: bool = False) -> list[str]:
        """Only the outages that are out at the same time, or linked to it, can have a part."""
        request, span = amendment.request, amendment.span(start)

        def has_part(other: Outage) -> bool:
            first = self.schedule[other.name]
            if not links_only and first < span.stop and span.start < first + other.weeks:
                return True
            return other.name in (request.name, *request.after) or request.name in other.after

        near = tuple(filter(has_part, self.case.outages))
        before = Rules(*Variant(near, self.schedule).of(self.case), self.reserve_mw)
        return self._after(amendment, start, near).worse_than(before, [request])

    def worse_than(self, before: "Rules", requests: Sequence[Outage]) -> list[str]:
        """The breaches that are new or have grown. Each has the `excess` of only that part."""
        if not (breaches := self.breaches()):
            return []
        # An outage that is planned within a blackout of all requests may stay as far within it.
        asked = {request.name: request.blackouts for request in requests}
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
        request, is_banned = amendment.request, np.zeros(len(starts), bool)
        if not amendment.has_window:
            request = replace(request, earliest_start=1, latest_start=self.case.weeks)

        def masks(outage: Outage, at: Ints) -> list[Mask]:
            return [mask for _, mask in bans(self.case, outage, at - 1)]

        if planned := amendment.planned:
            start = np.array([self.schedule[planned.name]])
            if np.any(masks(replace(request, weeks=planned.weeks), start)):
                return is_banned
        return np.any([is_banned, *masks(request, starts)], axis=0)

    def _after(self, amendment: Amendment, start: int, among: Iterable[Outage]) -> "Rules":
        out_mw, span = amendment.out_mw, amendment.span(start)
        is_covered = np.isin(np.arange(1, self.case.weeks + 1), span)
        more_mw = np.where(is_covered, out_mw.covered, out_mw.uncovered) - out_mw.planned
        return Rules(*amendment.at(start, among).of(self.case), self.reserve_mw - more_mw)


def periods_of(breaches: Iterable[str]) -> set[int]:
    return {period for text in breaches for _, period in excess_of(text) if period is not None}
