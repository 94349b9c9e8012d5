"""How fast a user's own method can score schedules from Python."""

import time
from collections.abc import Iterator
from statistics import median

from benchmarks.output import Line
from gms import Search, read_case, solve

SCHEDULES, ROWS_AT_ONCE, TURNS = 100_000, 1000, 7


def scoring(quick: bool) -> Iterator[Line]:
    rates: dict[str, list[float]] = {"score": [], "score_many": []}

    def measure(search: Search) -> None:
        shape = (ROWS_AT_ONCE if quick else SCHEDULES, len(search.start))
        rows = search.rng.integers(search.earliest, search.latest + 1, shape)
        blocks = rows.reshape(-1, ROWS_AT_ONCE, shape[1])
        for name, arguments in (("score", rows), ("score_many", blocks)):
            call, began = getattr(search, name), time.perf_counter()
            for argument in arguments:
                call(argument)
            rates[name].append(len(rows) / (time.perf_counter() - began))

    for seed in range(TURNS):
        solve(read_case("2ts").case, measure, seed=seed)
    for name, target in (("score", 100_000), ("score_many", 1_000_000)):
        rate = median(rates[name])
        yield Line(
            f"`{name}` on 2ts, schedules a second", f"{rate:,.0f}", f"{target:,}", rate >= target
        )
