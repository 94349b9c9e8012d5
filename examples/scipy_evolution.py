"""SciPy's differential evolution as a method.

gms solve 1ts --method examples/scipy_evolution.py:evolve --time-limit 5
"""

from scipy.optimize import Bounds, differential_evolution

import gms


def evolve(search: gms.Search, recombination: float = 0.1, generations: int = 3000) -> None:
    differential_evolution(
        lambda columns: search.score_many(columns.T),
        Bounds(search.earliest, search.latest),
        x0=search.start,
        integrality=True,
        popsize=3,
        recombination=recombination,
        maxiter=generations,
        tol=0,
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=search.rng,
        callback=lambda intermediate_result: search.must_stop(),
    )
