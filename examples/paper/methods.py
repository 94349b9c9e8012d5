"""The paper's method, and two rivals that gms does not have.

gms solve 2ts --method examples/paper/methods.py:late_acceptance --budget 4000 --start-from random
"""

import numpy as np
from scipy.optimize import Bounds, differential_evolution

import gms


def late_acceptance(search: gms.Search, memory: float = 0.002, max_evaluations: int = 4000) -> None:
    """Keep a change unless it is worse than both the present schedule and one of a while ago.

    That while is a share of the budget, so a longer run takes longer to settle.
    """
    starts, objective = search.start, search.score(search.start)
    history = [objective] * max(round(memory * max_evaluations), 1)
    while not search.must_stop():
        changed = neighbour(search, starts)
        if (new := search.score(changed)) <= max(objective, history[0]):
            starts, objective = changed, new
        history = [*history[1:], objective]


def neighbour(search: gms.Search, starts: np.ndarray) -> np.ndarray:
    """Move one outage anywhere, or swap two so that each takes the other's start or end."""
    changed = starts.copy()
    first, second = search.rng.integers(len(starts), size=2)
    if search.rng.random() < 0.5:
        changed[first] = search.rng.choice(search.allowed[first])
    else:
        offset = search.rng.integers(2) * (search.durations[second] - search.durations[first])
        changed[first], changed[second] = starts[second] + offset, starts[first] - offset
    return changed.clip(search.earliest, search.latest)


def scipy_de(search: gms.Search, max_evaluations: int = 4000) -> None:
    """SciPy's differential evolution. Of two infeasible schedules, the less broken one wins."""
    ceiling = 1000 * abs(search.score(search.start))

    def penalised(columns: np.ndarray) -> np.ndarray:
        objectives, violations = search.score_many(columns.T), search.violation_many(columns.T)
        return np.where(violations > 0, ceiling * (1 + violations), objectives)

    differential_evolution(
        penalised,
        Bounds(search.earliest, search.latest),
        x0=search.start,
        integrality=True,
        popsize=1,
        recombination=0.1,
        maxiter=max_evaluations,
        tol=0,
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=search.rng,
        callback=lambda intermediate_result: search.must_stop(),
    )


def random_search(search: gms.Search, max_evaluations: int = 4000) -> None:
    """The control: any method worth a paper must beat it."""
    search.score(search.start)
    shape = (max_evaluations - 1, len(search.start))
    search.score_many(search.rng.integers(search.earliest, search.latest + 1, shape))
