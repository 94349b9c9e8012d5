"""A tabu search: take the best of some moves, even a bad one, and ban its undoing for a while.

gms solve 2ts --method examples/tabu.py:tabu --param tenure=10
"""

import numpy as np

import gms


def tabu(
    search: gms.Search, tenure: int = 8, tries: int = 60, max_evaluations: int = 300_000
) -> None:
    starts, best = search.start, search.score(search.start)
    waits, rows = np.zeros(len(starts), int), np.arange(tries)
    while not search.must_stop():
        # Each neighbour swaps two outages' starts, and shifts the first of them a little.
        first, second = search.rng.integers(len(starts), size=(2, tries))
        neighbours = np.tile(starts, (tries, 1))
        neighbours[rows, second] = starts[first]
        neighbours[rows, first] = starts[second] + search.rng.integers(-2, 3, tries)
        scores = search.score_many(neighbours.clip(search.earliest, search.latest, out=neighbours))
        is_banned = (waits[first] > 0) | (waits[second] > 0)
        scores[is_banned & (scores >= best)] = np.inf  # A new best overrides the ban.
        waits -= 1
        if scores[move := scores.argmin()] < np.inf:
            starts, best = neighbours[move], min(best, scores[move])
            waits[[first[move], second[move]]] = tenure
