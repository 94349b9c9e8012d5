"""A method that holds the GIL for nearly all of its time."""

import random

from gms import Search


def climb(search: Search, tries: int = 20_000) -> None:
    """Levels the reserve on plain lists, and has gms score only the improvements."""
    case, draw = search.case, random.Random(int(search.rng.integers(2**32)))

    def spread(starts: list[int]) -> float:
        need_mw = list(case.load.peak_mw)
        for outage, start in zip(case.outages, starts, strict=True):
            for week in range(start - 1, start - 1 + outage.weeks):
                need_mw[week] += outage.capacity_mw
        return sum(mw * mw for mw in need_mw)

    starts = search.start.tolist()
    best = spread(starts)
    search.score(starts)
    for _ in range(tries):
        moved, index = starts.copy(), draw.randrange(len(starts))
        moved[index] = draw.randint(1, case.outages[index].latest_start)
        if (value := spread(moved)) < best:
            starts, best = moved, value
            search.score(starts)
