"""A constraint as one file. Parts come by one barge, and the river is too low in week 4."""

import numpy as np

from gms.constraints import Constraint, Resource, period_violations, start_violation

MOST_MW, LOW_WATER = 100, 4


class Barge(Constraint):
    def summary(self, case):
        return [f"a barge for {MOST_MW} MW"]

    def violations(self, case, placed):
        for outage in placed.outages:
            if (start := placed.starts[outage.name]) == LOW_WATER and is_upriver(outage):
                yield start_violation(case, outage, start, "when the river is too low")
        over = np.flatnonzero(self.spare_mw(case, placed) < 0) + 1
        yield from period_violations(case.calendar, ((at, "the barge is full") for at in over))

    def bans(self, case, outage, starts):
        if is_upriver(outage):
            yield "low water", starts == LOW_WATER

    def ban_texts(self, case, outage):
        return ["cannot start at low water"] if is_upriver(outage) else []

    def resources(self, case):
        needs = {at: (each.capacity_mw,) * each.weeks for at, each in enumerate(case.outages)}
        limits = np.full(case.weeks, float(MOST_MW))
        yield Resource("barge", needs, limits, "the barge serves {:g} MW".format)

    def spare_mw(self, case, placed):
        return MOST_MW - (case.fleet_mw - case.load.peak_mw - placed.reserve_mw)


def is_upriver(outage):
    return outage.unit.startswith("river")
