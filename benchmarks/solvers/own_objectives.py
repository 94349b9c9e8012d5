"""How fast a user's own objective is searched, beside `peak-eens` on the same case."""

import time
from collections.abc import Iterator
from dataclasses import replace
from statistics import median

import numpy as np

from benchmarks.fleets import random_fleet
from benchmarks.output import Line
from gms import Case, Terms, read_case, solve
from gms.solvers.search import prepare

TURNS, BUDGET, QUICK_BUDGET = 5, 300_000, 2000


def bumpy(case: Case) -> Terms:
    """All three parts, and not convex."""
    target_mw = 0.15 * case.installed_mw
    return Terms(
        unit="MW",
        by_reserve=lambda reserve_mw, period: np.sqrt(np.abs(reserve_mw - target_mw)),
        by_start=lambda outage, start: 0.05 * np.abs(start - 20),
        weights={"peak-eens": 10},
    )


def terms(quick: bool) -> Iterator[Line]:
    # The second fleet has decimal sizes that fit no table, so its curve is interpolated.
    for case in (read_case("3ts").case, random_fleet(20 if quick else 100)):
        own = replace(case, objective=bumpy)  # type: ignore[arg-type]
        began = time.perf_counter()
        prepare(own)
        yield Line(f"{case.name}: tabulating, once", f"{time.perf_counter() - began:.2f} s")
        for method in ("auto", "de", "vfsa", "bee"):
            budget = QUICK_BUDGET if quick else None if method == "auto" else BUDGET
            turns = [
                [_rate(each, method, budget, seed) for each in (own, case)]
                for seed in range(1 if quick else TURNS)
            ]
            rate, usual = map(median, zip(*turns, strict=True))
            yield Line(
                f"{case.name}: `{method}`, evaluations and moves a second",
                f"{rate:,.0f}, against {usual:,.0f}: {rate / usual:.2f} times",
                "0.5 times",
                rate >= usual / 2,
            )


def _rate(case: Case, method: str, budget: int | None, seed: int) -> float:
    solution = solve(case, method, seed=seed, budget=budget)
    return (solution.evaluations + solution.moves) / solution.seconds
