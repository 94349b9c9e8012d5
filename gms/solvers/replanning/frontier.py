"""The best schedule known for each number of moves."""

from typing import NamedTuple

import numpy as np

from gms.kernels.arrays import UNPLACED, Floats, Ints
from gms.kernels.jit import inline, kernel, subroutine
from gms.solvers.scoring import TIE, copy


class Frontier(NamedTuple):
    """`starts`, `costs` and `distances` are by the number of moves. Unknown costs are infinite."""

    home: Ints
    starts: Ints
    costs: Floats
    distances: Ints
    # One number: no feasible schedule has fewer moves.
    least_moves: Ints

    def known(self) -> list[int]:
        return np.flatnonzero(self.costs < np.inf).tolist()

    def best_within(self, moves: int) -> int:
        """The fewest moves that reach the least cost of any with at most so many."""
        costs = self.costs[: moves + 1]
        return int(np.argmax(costs <= costs.min() * (1 + TIE)))


def new_frontier(home: Ints, most_moves: int) -> Frontier:
    rows = most_moves + 1
    starts = np.zeros((rows, len(home)), np.int64)
    return Frontier(
        home, starts, np.full(rows, np.inf), np.zeros(rows, np.int64), np.zeros(1, np.int64)
    )


@inline
def distance_of(frontier: Frontier, outage: int, start: int) -> int:
    """0 for an outage that the plan lacks, wherever it is."""
    home = frontier.home[outage]
    return 0 if home == UNPLACED else abs(start - home)


@inline
def would_keep(frontier: Frontier, moves: int, cost: float, distance: int) -> bool:
    """Between equal costs, the shorter distance wins."""
    if moves >= len(frontier.costs):
        return False
    known = frontier.costs[moves]
    is_nearer = distance < frontier.distances[moves]
    return cost < known * (1 - TIE) or (is_nearer and cost <= known * (1 + TIE))


@subroutine
def keep(frontier: Frontier, starts: Ints, moves: int, cost: float, distance: int) -> None:
    copy(starts, frontier.starts[moves])
    frontier.costs[moves], frontier.distances[moves] = cost, distance


@inline
def measure(frontier: Frontier, starts: Ints) -> tuple[int, int]:
    """The moves, and their distance."""
    moves = distance = 0
    for outage in range(len(starts)):
        own = distance_of(frontier, outage, starts[outage])
        moves, distance = moves + (own > 0), distance + own
    return moves, distance


@kernel
def offer_rows(frontier: Frontier, rows: Ints, costs: Floats) -> None:
    for row in range(len(rows)):
        moves, distance = measure(frontier, rows[row])
        if costs[row] < np.inf and would_keep(frontier, moves, costs[row], distance):
            keep(frontier, rows[row], moves, costs[row], distance)
