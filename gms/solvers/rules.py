"""Constraints as arrays, and the kernels that check them. Weeks count from 0 here.

Crews, groups, the minimum reserve and "one outage of a unit at a time" are all *resources*: each
outage needs an amount in each of its weeks, and each week has a limit. Amounts are integers, so
that running sums never drift, and are scaled so that a resource's largest need is `FULL_NEED`.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from gms.kernels.arrays import UNPLACED, Floats, Ints
from gms.kernels.jit import inline
from gms.model import Case

FULL_NEED = 2**36
# Half of what the plain evaluator allows, so that it accepts whatever the kernels do.
LIMIT_TOLERANCE = 5e-7


@dataclass(frozen=True, eq=False)
class Resource:
    kind: Literal["crews", "group", "unit", "reserve"]
    name: str
    needs: dict[int, tuple[float, ...]]
    limits: Floats


class Link(NamedTuple):
    """`later` starts at least `lag` weeks after `earlier` starts."""

    earlier: int
    later: int
    lag: int


class Rules(NamedTuple):
    weeks: Ints
    earliest: Ints
    latest: Ints
    # Rows `first_need[outage]` up to `first_need[outage + 1]` of `needs` hold a resource and the
    # place of the outage's weekly amounts in `amounts`.
    first_need: Ints
    needs: Ints
    amounts: Ints
    limits: Ints
    # Likewise; a row holds the other outage, the lag, and 1 if the other is later or else -1.
    first_link: Ints
    links: Ints


def find_resources(case: Case) -> list[Resource]:
    """Every resource that some schedule could exhaust."""
    outages = dict(enumerate(case.outages))
    resources = []
    if case.crew_limits is not None:
        crews = {index: outage.crews for index, outage in outages.items() if any(outage.crews)}
        resources.append(Resource("crews", "", crews, np.array(case.crew_limits, dtype=float)))
    if case.min_reserve_mw is not None:
        sizes = {index: (outage.capacity_mw,) * outage.weeks for index, outage in outages.items()}
        spare_mw = case.installed_mw - np.array(case.load.peak_mw) - case.min_reserve_mw
        resources.append(Resource("reserve", "", sizes, spare_mw))
    members: dict[tuple[Literal["group", "unit"], str], dict[int, tuple[float, ...]]]
    members = defaultdict(dict)
    for index, outage in outages.items():
        members["unit", outage.unit][index] = (1.0,) * outage.weeks
        for group in outage.groups:
            members["group", group][index] = (1.0,) * outage.weeks
    for (kind, name), needs in members.items():
        limit = case.group_limits.get(name, 1) if kind == "group" else 1
        if len(needs) > limit:
            resources.append(Resource(kind, name, needs, np.full(case.weeks, float(limit))))
    return [item for item in resources if sum(map(max, item.needs.values())) > item.limits.min()]


def find_links(case: Case) -> list[Link]:
    index = {outage.name: place for place, outage in enumerate(case.outages)}
    return [
        Link(index[name], later, case.outages[index[name]].weeks + outage.min_gap_weeks)
        for later, outage in enumerate(case.outages)
        for name in outage.after
    ]


def pack_rules(case: Case, resources: list[Resource], links: list[Link]) -> Rules:
    needs: list[list[tuple[int, ...]]] = [[] for _ in case.outages]
    amounts: list[int] = []
    limits = np.zeros((len(resources), case.weeks), np.int64)
    for row, resource in enumerate(resources):
        largest = [max(need) for need in resource.needs.values()] or [1.0]
        scale = FULL_NEED / max(largest)
        limits[row] = np.clip(resource.limits + LIMIT_TOLERANCE, -1, 2 * sum(largest)) * scale
        for outage, need in resource.needs.items():
            needs[outage].append((row, len(amounts)))
            amounts.extend(int(amount * scale) for amount in need)
    neighbours: list[list[tuple[int, ...]]] = [[] for _ in case.outages]
    for earlier, later, lag in links:
        neighbours[earlier].append((later, lag, 1))
        neighbours[later].append((earlier, lag, -1))
    return Rules(
        np.array([outage.weeks for outage in case.outages], np.int64),
        *_tight_windows(case, links),
        *_flatten(needs, columns=2),
        np.array(amounts, np.int64),
        limits,
        *_flatten(neighbours, columns=3),
    )


def _flatten(rows: list[list[tuple[int, ...]]], columns: int) -> tuple[Ints, Ints]:
    firsts = np.cumsum([0, *map(len, rows)], dtype=np.int64)
    return firsts, np.array([row for own in rows for row in own], np.int64).reshape(-1, columns)


def _tight_windows(case: Case, links: list[Link]) -> tuple[Ints, Ints]:
    """Windows without the starts that precedence rules out; as given, if that leaves none."""
    given = (
        np.array([outage.earliest_start - 1 for outage in case.outages], np.int64),
        np.array([outage.latest_start - 1 for outage in case.outages], np.int64),
    )
    earliest, latest = given[0].copy(), given[1].copy()
    earlier, later, lag = np.array(links, np.int64).reshape(-1, 3).T
    while (
        (earliest[later] < earliest[earlier] + lag) | (latest[earlier] > latest[later] - lag)
    ).any():
        np.maximum.at(earliest, later, earliest[earlier] + lag)
        np.minimum.at(latest, earlier, latest[later] - lag)
        if (earliest > latest).any():
            return given
    return earliest, latest


@inline
def is_constrained(rules: Rules) -> bool:
    return len(rules.needs) + len(rules.links) > 0


@inline
def book(rules: Rules, used: Ints, outage: int, start: int, sign: int) -> int:
    """Take (`sign` 1) or free (-1) the outage's resources. Returns the change in excess."""
    change = 0
    for need in range(rules.first_need[outage], rules.first_need[outage + 1]):
        resource, first_amount = rules.needs[need, 0], rules.needs[need, 1]
        for offset in range(rules.weeks[outage]):
            week = start + offset
            over = used[resource, week] - rules.limits[resource, week]
            amount = sign * rules.amounts[first_amount + offset]
            used[resource, week] += amount
            change += max(over + amount, 0) - max(over, 0)
    return change


@inline
def link_excess(rules: Rules, starts: Ints, outage: int, start: int) -> int:
    """How far `start` breaks precedence with the outages that are placed."""
    short_weeks = 0
    for link in range(rules.first_link[outage], rules.first_link[outage + 1]):
        other_start = starts[rules.links[link, 0]]
        if other_start != UNPLACED:
            lead = rules.links[link, 2] * (other_start - start)
            short_weeks += max(rules.links[link, 1] - lead, 0)
    return short_weeks * FULL_NEED


@inline
def place(rules: Rules, used: Ints, starts: Ints, outage: int, start: int) -> int:
    """Put an unplaced outage in the schedule. Returns the excess that this adds."""
    starts[outage] = start
    return book(rules, used, outage, start, 1) + link_excess(rules, starts, outage, start)


@inline
def lift(rules: Rules, used: Ints, starts: Ints, outage: int) -> int:
    """Take an outage out of the schedule. Returns the change in excess, zero or less."""
    start = starts[outage]
    starts[outage] = UNPLACED
    return book(rules, used, outage, start, -1) - link_excess(rules, starts, outage, start)


@inline
def total_excess(rules: Rules, used: Ints, starts: Ints) -> int:
    """Fill `used` for a whole schedule. The result is zero only if the schedule is feasible."""
    for resource in range(used.shape[0]):
        for week in range(used.shape[1]):
            used[resource, week] = 0
    excess = 0
    for outage in range(len(starts)):
        excess += book(rules, used, outage, starts[outage], 1)
        excess += link_excess(rules, starts, outage, starts[outage]) // 2
    return excess
