"""How much the steps of annealing worsen a case's starting schedule."""

import numpy as np

from gms.model import Case
from gms.solvers.scoring import TIE
from gms.solvers.search_state import SearchState
from gms.solvers.start import feasible_start

SAMPLES = 1000


def sample_worsenings(case: Case, divider: float, seed: int) -> list[float]:
    """Each sample moves one outage, by whole periods within the reach of Equation 12.

    One at a time, as that is what most steps do once the search has cooled.
    """
    search = SearchState(case, seed)
    start, rules = feasible_start(search), search.rules
    objective = search.score(start)
    reach = np.rint((rules.latest - rules.earliest) / divider).astype(np.int64)
    random = np.random.default_rng(seed)
    changes = []
    for outage in random.choice(np.flatnonzero(reach), SAMPLES if reach.any() else 0):
        starts = start.copy()
        starts[outage] += random.choice((-1, 1)) * random.integers(1, reach[outage], endpoint=True)
        starts = np.clip(starts, rules.earliest, rules.latest)
        if search.problem.is_feasible(starts):
            changes.append(search.score(starts) - objective)
    return [change for change in changes if change > TIE * objective]
