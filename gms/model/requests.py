"""Outages that only their own dates hold in place. `solve` leaves them, and `replan` may not."""

from collections import Counter
from dataclasses import replace

from gms.model.case import Case, Schedule
from gms.model.fleet import Outage


def own_starts(case: Case) -> Schedule:
    """Where the case itself puts outages: on their own dates, or at their only start."""
    only = {o.name: o.earliest_start for o in case.outages if o.is_fixed}
    return only | {o.name: o.own_start for o in case.outages if o.own_start is not None}


def freed_outages(case: Case) -> tuple[Outage, ...]:
    """The case's outages, with the whole horizon as the window of each request.

    A derate stays, if its unit has other outages: they may overlap it only while it is fixed.
    """
    if all(outage.own_start is None for outage in case.outages):
        return case.outages
    units, counts = case.assets, Counter(o.unit for o in case.outages)

    def freed(outage: Outage) -> Outage:
        is_request = outage.own_start == outage.earliest_start == outage.latest_start
        if not is_request or outage.is_locked:
            return outage
        if counts[outage.unit] > 1 and outage.is_derate(units[outage.unit]):
            return outage
        blackouts = tuple(dict.fromkeys((*outage.blackouts, *case.request_blackouts)))
        last = case.weeks - outage.weeks + 1
        return replace(outage, earliest_start=1, latest_start=last, blackouts=blackouts)

    return tuple(map(freed, case.outages))


def with_requests_freed(case: Case) -> Case:
    outages = freed_outages(case)
    return case if outages == case.outages else replace(case, outages=outages)
