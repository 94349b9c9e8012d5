"""Whether any schedule exists and, if none does, a small set of demands that conflict."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from gms.constraints import describe_conflict
from gms.constraints.constraint import Link, Resource
from gms.errors import NoScheduleError
from gms.model.arrays import Ints
from gms.solvers.bounds.programme import Choices, Outcome, Programme, run_highs
from gms.solvers.search import SearchState

Item = TypeVar("Item")

# The proof stands without a conflict set, so shrinking one gets only so long.
CONFLICT_S, CONFLICT_TEST_S = 20.0, 2.0


def find_any_schedule(search: SearchState, seconds: float) -> Ints | None:
    """A feasible schedule, or None if time runs out. Raises `NoScheduleError` if there is none."""
    problem = search.problem
    choices = Choices(problem, problem.resources, problem.links, lambda outage: None)
    outcome = _satisfy(choices, min(seconds, search.seconds_left), search.interrupt.is_set)
    if outcome.infeasible:
        raise NoScheduleError(True, _conflict(search))
    starts = None if outcome.values is None else choices.to_starts(outcome.values)
    return starts if starts is not None and problem.is_feasible(starts) else None


def _satisfy(choices: Choices, seconds: float, must_stop: Callable[[], bool]) -> Outcome:
    integral = np.ones(choices.count, bool)
    programme = Programme(np.zeros(choices.count), choices.upper, integral, choices.rows())
    return run_highs(programme, seconds, must_stop)


def _conflict(search: SearchState) -> tuple[str, ...]:
    problem, case = search.problem, search.case
    deadline = time.monotonic() + min(CONFLICT_S, max(search.seconds_left, CONFLICT_TEST_S))

    def conflicts(outages: list[int], resources: list[Resource], links: list[Link]) -> bool:
        seconds = min(deadline - time.monotonic(), CONFLICT_TEST_S)
        if not outages or seconds <= 0:
            return False
        choices = Choices(problem, resources, links, lambda outage: None, outages)
        return _satisfy(choices, seconds, search.interrupt.is_set).infeasible

    # Outages with the most freedom are the least likely culprits, so they are tried first.
    freedom = [item.latest_start - item.earliest_start for item in case.outages]
    outages = sorted(range(len(freedom)), key=lambda index: -freedom[index])
    links = _shrink(problem.links, lambda kept: conflicts(outages, problem.resources, kept))
    resources = _shrink(problem.resources, lambda kept: conflicts(outages, kept, links))
    outages = _shrink(outages, lambda kept: conflicts(kept, resources, links))
    limits = _shrink(
        [(row, week) for row in range(len(resources)) for week in range(case.weeks)],
        lambda kept: conflicts(outages, _limited_in(resources, kept), links),
    )
    links = [link for link in links if link.earlier in outages and link.later in outages]
    return describe_conflict(case, sorted(outages), _limited_in(resources, limits), links)


def _shrink(items: Sequence[Item], conflicts: Callable[[list[Item]], bool]) -> list[Item]:
    """Drop ever shorter runs of items for as long as those left still conflict."""
    kept, length = list(items), len(items)
    while length:
        first = 0
        while first < len(kept):
            without = kept[:first] + kept[first + length :]
            if conflicts(without):
                kept = without
            else:
                first += length
        length = min(length // 2, len(kept))
    return kept


def _limited_in(resources: list[Resource], weeks: list[tuple[int, int]]) -> list[Resource]:
    """The resources with their limits in only these pairs of row and week."""
    limited = [replace(item, limits=np.full(len(item.limits), np.inf)) for item in resources]
    for row, week in weeks:
        limited[row].limits[week] = resources[row].limits[week]
    return limited
