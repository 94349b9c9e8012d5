"""Which outages are, or could be, in each week. Weeks and outages count from 0."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from gms.model import Case
from gms.model.arrays import Ints

NO_PLACE = -1
"""The line of a unit's outage, or the unit or bus of a line's."""


def outages_by_week(case: Case, starts: Ints) -> Iterator[tuple[int, list[int]]]:
    ends = starts + [outage.weeks for outage in case.outages]
    for week in range(case.weeks):
        yield week, np.flatnonzero((starts <= week) & (week < ends)).tolist()


def candidates(case: Case, week: int) -> list[int]:
    outages = enumerate(case.outages)
    return [at for at, o in outages if o.earliest_start <= week + 1 < o.latest_start + o.weeks]


def sets_one_move_away(case: Case, starts: Ints) -> list[tuple[int, list[int]]]:
    """Each week with one outage more or less."""
    return [
        (week, sorted(set(members) ^ {other}))
        for week, members in outages_by_week(case, starts)
        for other in {*members, *candidates(case, week)}
    ]


def count_sets(case: Case) -> float:
    """Of `every_set`, or else a number far too large to list."""
    return sum(2.0 ** min(len(candidates(case, week)), 60) for week in range(case.weeks))


def every_set(case: Case) -> Iterator[tuple[int, list[int]]]:
    """Each week with each set of outages that could be in it."""
    for week in range(case.weeks):
        own = candidates(case, week)
        for count in range(len(own) + 1):
            yield from ((week, list(members)) for members in combinations(own, count))
