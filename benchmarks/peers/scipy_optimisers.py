"""SciPy's two global optimisers, restarted with a new seed until time is up."""

from contextlib import suppress
from itertools import count

import numpy as np
from scipy import optimize

from benchmarks.peers.task import Floats, Record, Task

# The best of the settings tried: SciPy's own, 15 members an outage and 0.7, converge too slowly.
MEMBERS, RECOMBINATION = 100, 0.1
SEEDS_APART = 10**6


class _TimeUpError(Exception):
    pass


def _note(record: Record, objective: float, evaluations: int) -> None:
    record.note(objective, evaluations)
    if record.seconds > record.limit_s:
        raise _TimeUpError


def differential_evolution(task: Task, limit_s: float) -> Record:
    record, latest = task.begin(limit_s), task.horizon - task.weeks
    shape = (MEMBERS, len(latest))

    def score(columns: Floats) -> Floats:
        objectives = task.objectives(np.rint(columns.T).astype(np.int64))
        _note(record, float(objectives.min()), len(objectives))
        return objectives

    with suppress(_TimeUpError):
        for seed in count(SEEDS_APART * task.seed):
            optimize.differential_evolution(
                score,
                optimize.Bounds(0 * latest, latest),
                init=np.random.default_rng(seed).integers(0, latest + 1, shape),
                x0=task.start,
                recombination=RECOMBINATION,
                integrality=np.ones(len(latest), bool),
                vectorized=True,
                updating="deferred",
                polish=False,
                maxiter=10**6,
                tol=1e-6,
                rng=seed,
            )
    return record


def dual_annealing(task: Task, limit_s: float) -> Record:
    record, latest = task.begin(limit_s), task.horizon - task.weeks
    bounds = [(-0.499, last + 0.499) for last in latest]

    def score(starts: Floats) -> float:
        objective = task.objective(np.rint(starts).astype(np.int64))
        _note(record, objective, 1)
        return objective

    with suppress(_TimeUpError):
        for seed in count(SEEDS_APART * task.seed):
            # A gradient is of no use on a cost that is flat between whole weeks.
            optimize.dual_annealing(
                score, bounds, maxiter=5000, no_local_search=True, rng=seed, x0=task.start
            )
    return record
