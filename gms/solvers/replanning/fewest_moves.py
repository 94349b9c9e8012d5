"""The fewest moves that meet the constraints, whatever the objective, by a MILP."""

import math

import numpy as np

from gms.kernels.arrays import UNPLACED, Ints
from gms.solvers.milp.choices import Choices
from gms.solvers.milp.highs import Programme, run_highs
from gms.solvers.search_state import SearchState

MOST_SECONDS, MOST_NODES = 30.0, 2000


def fewest_moves(search: SearchState, home: Ints, known: Ints) -> tuple[Ints, int]:
    """A feasible schedule with no more moves than `known`, and a number that none is below."""
    problem = search.problem
    choices = Choices(problem, problem.resources, problem.links, effect=home.item)
    own = home[choices.leader_of_column]
    is_move = (own != UNPLACED) & (choices.start_of_column != own)
    whole = np.ones(choices.count, bool)
    programme = Programme(is_move.astype(float), choices.upper, whole, choices.rows())
    seconds, start = min(MOST_SECONDS, search.seconds_left / 2), choices.to_values(known)
    outcome = run_highs(programme, seconds, search.must_stop, start, mip_max_nodes=MOST_NODES)
    starts = None if outcome.values is None else choices.to_starts(outcome.values)
    least = math.ceil(outcome.bound - 1e-6) if math.isfinite(outcome.bound) else 0
    return starts if starts is not None and problem.is_feasible(starts) else known, least
