"""A schedule as a search sees it."""

import numpy as np

from gms.solvers.search import SearchState


def starts_of(case, schedule):
    return np.array([schedule[outage.name] - 1 for outage in case.outages])


def searched(case, surrogate, starts):
    return SearchState(case, 1).scorer.estimate(starts, surrogate.cost())
