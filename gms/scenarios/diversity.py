"""The diversity k: k times as many outages, of 1/k the size.

Splitting makes equal parts of each unit under repair. Any schedule of the whole units, copied to
their parts, stays feasible and has the same MW out. Merging joins such units, a few at a time and
only at one bus. Where partners have one duration, the same holds from merged units to members.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from gms.constraints import bans
from gms.errors import refusal
from gms.limits import MAX_CALENDAR_CELLS, MAX_INFLOWS, MAX_OUTAGES, MAX_RATINGS, MAX_STORES
from gms.model import Case, Need, Outage, Unit
from gms.model.fleet import Amounts, work_fields
from gms.model.ratings import outage_rates, rated_mw, service, with_ratings
from gms.scenarios.network import by_owner, outages_by_bus


class Names:
    """Hands out names that clash with none in use, whatever their letter case."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = {name.casefold() for name in taken}

    def claim(self, name: str) -> str:
        while name.casefold() in self._taken:
            name += "'"
        self._taken.add(name.casefold())
        return name


MAX_PRECEDENCE_PAIRS = 200_000
_SIZES = ("capacity_mw", "energy_mwh", "charge_mw", "initial_mwh")


def split_units(case: Case, parts: int, where: str) -> Case:
    of_units, of_lines = by_owner(case)
    if not of_units:
        return case
    _check_size(case, parts, where)
    repaired = {outage.unit for outage in of_units}
    unit_names = Names(name for name in case.assets if name not in repaired)
    unit_parts: dict[str, list[str]] = {}
    units: list[Unit] = []
    for unit in case.units:
        if unit.name in repaired:
            names = unit_parts[unit.name] = _part_names(unit.name, parts, unit_names)
            part_unit = _part_of(unit, parts)
            units += (replace(part_unit, name=name) for name in names)
        else:
            units.append(unit)

    outage_names = Names(outage.name for outage in of_lines)
    outage_parts = {o.name: _part_names(o.name, parts, outage_names) for o in of_units}
    outage_parts |= {outage.name: [outage.name] for outage in of_lines}
    unit_of = {outage.name: outage.unit for outage in case.outages}
    group_limits, copies = _groups(case, parts)

    def predecessors(outage: Outage, part: int) -> tuple[str, ...]:
        names: list[str] = []
        for earlier in outage.after:
            same_unit = unit_of[earlier] == outage.unit
            names += [outage_parts[earlier][part]] if same_unit else outage_parts[earlier]
        return tuple(names)

    outages = [
        replace(
            outage,
            name=outage_parts[outage.name][part],
            unit=unit_parts[outage.unit][part],
            capacity_mw=outage.capacity_mw / parts,
            **work_fields(outage.crews, outage.needs, lambda own: tuple(n / parts for n in own)),
            groups=tuple(copies[each][part] if each in copies else each for each in outage.groups),
            after=predecessors(outage, part),
        )
        for outage in of_units
        for part in range(parts)
    ]
    for outage in of_lines:
        groups = tuple(name for each in outage.groups for name in copies.get(each, [each]))
        outages.append(replace(outage, groups=groups, after=predecessors(outage, 0)))
    return replace(case, units=tuple(units), outages=tuple(outages), group_limits=group_limits)


def _groups(case: Case, parts: int) -> tuple[dict[str, int], dict[str, list[str]]]:
    """The new limits, and the copies that replace each group of both units and lines.

    A larger limit would let more lines out at once. So such a group has a copy for each part, with
    the old limit, and a line's outage is in them all.
    """
    of_units, of_lines = ({g for each in own for g in each.groups} for own in by_owner(case))
    names = Names(of_units | of_lines)
    copies = {group: _part_names(group, parts, names) for group in sorted(of_units & of_lines)}
    limits: dict[str, int] = {}
    for group in sorted(of_units | of_lines):
        limit = case.group_limits.get(group, 1) * (1 if group in of_lines else parts)
        limits |= dict.fromkeys(copies.get(group, [group]), limit)
    return limits, copies


def _part_of(unit: Unit, parts: int) -> Unit:
    ratings = tuple(
        each if each.capacity_mw is None else replace(each, capacity_mw=each.capacity_mw / parts)
        for each in unit.ratings
    )
    inflows = tuple(replace(each, inflow_mwh=each.inflow_mwh / parts) for each in unit.inflows)
    sizes = ((name, getattr(unit, name)) for name in _SIZES)
    divided: dict[str, Any] = {name: size and size / parts for name, size in sizes}
    return replace(unit, ratings=ratings, inflows=inflows, **divided)


def _part_names(name: str, parts: int, names: Names) -> list[str]:
    return [names.claim(f"{name}/{part}") for part in range(1, parts + 1)]


def _check_size(case: Case, parts: int, where: str) -> None:
    most, limit = min(_most_parts(case), key=lambda pair: pair[0])
    if parts > most:
        problem = f"That would pass the limit of {limit}."
        raise refusal(where, problem, f"Use a diversity of at most {max(most, 1)}.")


def _most_parts(case: Case) -> Iterator[tuple[int, str]]:
    """What each limit allows, and the limit in words."""
    of_units, of_lines = by_owner(case)
    yield (MAX_OUTAGES - len(of_lines)) // len(of_units), f"{MAX_OUTAGES:,} outages"
    if pairs := sum(len(outage.after) for outage in case.outages):
        limit = f"{MAX_PRECEDENCE_PAIRS:,} pairs of ordered outages"
        yield int((MAX_PRECEDENCE_PAIRS / pairs) ** 0.5), limit
    repaired = {outage.unit for outage in of_units}
    if divided := sum(len(unit.ratings) for unit in case.units if unit.name in repaired):
        room = MAX_RATINGS - sum(len(unit.ratings) for unit in case.units)
        yield 1 + room // divided, f"{MAX_RATINGS:,} ratings"
    if stores := [unit for unit in case.stores if unit.name in repaired]:
        yield 1 + (MAX_STORES - len(case.stores)) // len(stores), f"{MAX_STORES:,} stores"
    if divided := sum(len(unit.inflows) for unit in stores):
        room = MAX_INFLOWS - sum(len(unit.inflows) for unit in case.stores)
        yield 1 + room // divided, f"{MAX_INFLOWS:,} inflows"
    is_dated = any(each.blackouts or each.start_on for each in case.outages)
    if is_dated or not all(unit.is_steady for unit in case.units):
        rows = MAX_CALENDAR_CELLS // case.weeks
        most = (rows - len(of_lines)) // len(of_units)
        most = min(most, 1 + (rows - len(case.units)) // len(repaired))
        yield most, f"{MAX_CALENDAR_CELLS:,} pairs of a unit or outage and a {case.step}"


_WEEKDAYS = range(1, 8)


def merged_outage(members: Sequence[Outage]) -> Outage:
    """Still under the first one's name. They must have a weekday in common."""
    capacity_mw = sum(outage.capacity_mw for outage in members)
    mw_weeks = sum(outage.capacity_mw * outage.weeks for outage in members)
    weeks = math.floor(mw_weeks / capacity_mw + 0.5 + 1e-9)

    def together(amounts: Sequence[Amounts]) -> Amounts:
        if all(len(own) == weeks for own in amounts):
            return tuple(map(sum, zip(*amounts, strict=True)))
        return (sum(map(sum, amounts)) / weeks,) * weeks

    resources = dict.fromkeys(need.resource for outage in members for need in outage.needs)
    merged = replace(
        members[0],
        capacity_mw=round(capacity_mw, 9),
        weeks=weeks,
        earliest_start=max(outage.earliest_start for outage in members),
        latest_start=min(outage.latest_start + outage.weeks for outage in members) - weeks,
        crews=together([outage.crews for outage in members]),
        needs=tuple(Need(r, together([o.need_of(r) for o in members])) for r in resources),
        groups=tuple(group for outage in members for group in outage.groups),
        after=tuple(name for outage in members for name in outage.after),
        min_gap_weeks=max((o.min_gap_weeks for o in members if o.after), default=0),
        blackouts=tuple(sorted({span for outage in members for span in outage.blackouts})),
        start_on=common_weekdays(members) if any(o.start_on for o in members) else (),
    )
    return _with_own_start(merged, members)


def _with_own_start(merged: Outage, members: Sequence[Outage]) -> Outage:
    """The start that its members share. Those that are locked decide, if there are any."""
    locked = [outage for outage in members if outage.is_locked]
    starts = {outage.own_start for outage in locked or members}
    start = starts.pop() if len(starts) == 1 else None
    # Taken for a request, it would be freed of its members' windows.
    is_cornered = start == merged.earliest_start == merged.latest_start and not all(
        outage.is_fixed for outage in members
    )
    return replace(merged, own_start=start, is_locked=bool(locked) or is_cornered)


def common_weekdays(members: Sequence[Outage]) -> tuple[int, ...]:
    return tuple(d for d in _WEEKDAYS if all(d in (o.start_on or _WEEKDAYS) for o in members))


def merged_unit(name: str, members: Sequence[Unit], periods: int) -> Unit:
    """They must be in service at the same times. A store is merged with no other unit."""
    if members[0].is_store:
        return replace(members[0], name=name)
    capacity_mw = sum(unit.capacity_mw for unit in members)
    lost_mw = [
        unit.capacity_mw * unit.forced_outage_rate
        for unit in members
        if unit.forced_outage_rate is not None
    ]
    rate = sum(lost_mw) / capacity_mw if len(lost_mw) == len(members) else None
    merged = Unit(name, round(capacity_mw, 9), rate, members[0].commissioned, members[0].retired)
    merged = replace(merged, mttr_hours=_mean_repair_hours(members))
    if all(unit.marginal_cost is not None for unit in members):
        hourly = sum(unit.capacity_mw * (unit.marginal_cost or 0) for unit in members)
        merged = replace(merged, marginal_cost=round(hourly / capacity_mw, 9))
    if len({unit.bus for unit in members}) == 1:
        merged = replace(merged, bus=members[0].bus)
    is_rated = any(unit.ratings for unit in members)
    return _with_summed_ratings(merged, members, periods) if is_rated else merged


def _mean_repair_hours(members: Sequence[Unit]) -> float | None:
    """It keeps the MW that fail in a year, as the merged rate keeps the MW that are out."""
    timed = [(unit, unit.mttr_hours) for unit in members if unit.can_fail and unit.mttr_hours]
    if not timed:
        return None
    lost_mw = np.array([unit.capacity_mw * (unit.forced_outage_rate or 0) for unit, _ in timed])
    repairs = np.average(
        [1 / hours for _, hours in timed], weights=lost_mw if lost_mw.any() else None
    )
    return round(1 / float(repairs), 9)


def _with_summed_ratings(merged: Unit, members: Sequence[Unit], periods: int) -> Unit:
    total_mw, lost_mw = np.zeros((2, periods))
    for unit in members:
        own_mw = rated_mw(unit, periods)
        total_mw += own_mw
        lost_mw += own_mw * outage_rates(unit, periods)
    rates = np.divide(lost_mw, total_mw, out=outage_rates(merged, periods), where=total_mw > 0)
    return with_ratings(merged, np.array([round(mw, 9) for mw in total_mw.tolist()]), rates)


Bundle = list[Outage]

# Partners are neighbours in size. The limit also keeps a hopeless search short.
_NEIGHBOURS_TRIED = 50
_HINT = "Use a diversity of 1 or more for this case."


def merge_units(case: Case, size: int, where: str) -> Case:
    outages = by_owner(case).of_units
    counts = Counter(outage.unit for outage in outages)
    if repeated := [unit for unit, count in counts.items() if count > 1]:
        problem = (
            f"Unit '{repeated[0]}' has {counts[repeated[0]]} outages, and no rule says which of "
            "them a partner's outage should join."
        )
        raise refusal(where, problem, _HINT)

    matcher = _Matcher(case, size)
    # Joined to another unit, a store would lend or borrow energy, and the risk would be another's.
    bundles = [[each] for each in outages if case.assets[each.unit].is_store]
    for own in outages_by_bus(case, where):
        firm = [each for each in own if not case.assets[each.unit].is_store]
        bundles += _bundled(firm, matcher, size, where)
    return _merged_case(case, bundles)


def _bundled(outages: list[Outage], matcher: "_Matcher", size: int, where: str) -> list[Bundle]:
    """Only the last may fall short."""
    bundles: list[Bundle] = []
    leftovers: list[Outage] = []
    ranked = sorted(outages, key=lambda outage: (-outage.weeks, -outage.capacity_mw))
    for _, alike in groupby(ranked, key=lambda outage: outage.weeks):
        for bundle in matcher.bundles(list(alike)):
            if len(bundle) == size:
                bundles.append(bundle)
            else:
                leftovers += bundle
    last_bundles = matcher.bundles(leftovers)
    short = [bundle for bundle in last_bundles if len(bundle) < size]
    if len(short) > 1:
        members = [*short[0], short[1][0]]
        names = ", ".join(f"'{outage.name}'" for outage in members)
        problem = f"Outages {names} are left to merge, but {matcher.obstacle(members)}."
        raise refusal(where, problem, _HINT)
    return bundles + last_bundles


class _Matcher:
    """Decides which outages may become one."""

    def __init__(self, case: Case, size: int) -> None:
        self._case, self._size = case, size
        self._most_crews = max(case.crew_limits) if case.crew_limits else math.inf
        self._ordered = {name for o in case.outages if o.after for name in (o.name, *o.after)}

    def bundles(self, ranked: Sequence[Outage]) -> list[Bundle]:
        """Each outage in turn takes the nearest that suit it; some bundles may fall short."""
        waiting, bundles = list(ranked), []
        while waiting:
            bundle, passed = [waiting.pop(0)], 0
            while len(bundle) < self._size and passed < min(len(waiting), _NEIGHBOURS_TRIED):
                if self.obstacle([*bundle, waiting[passed]]):
                    passed += 1
                else:
                    bundle.append(waiting.pop(passed))
            bundles.append(bundle)
        return bundles

    def obstacle(self, members: Bundle) -> str:
        """Why these cannot become one outage; empty if they can."""
        groups = Counter(group for outage in members for group in outage.groups)
        if shared := [group for group, count in groups.items() if count > 1]:
            return f"they share the group '{shared[0]}', which would count them as one"
        if sum(outage.name in self._ordered for outage in members) > 1:
            return "more than one of them must precede or follow another outage"
        units = [self._case.assets[outage.unit] for outage in members]
        if len({service(unit, self._case.weeks) for unit in units}) > 1:
            return "their units are not in service at the same times"
        is_rerated = any(each.capacity_mw is not None for unit in units for each in unit.ratings)
        if is_rerated and any(map(Outage.is_derate, members, units)):
            return "they would make a derate, whose fixed MW cannot follow their units' ratings"
        if not common_weekdays(members):
            return "they have no weekday in common on which to start"
        merged = merged_outage(members)
        if merged.earliest_start > merged.latest_start:
            return "their windows have no start in common"
        starts = np.arange(merged.earliest_start - 1, merged.latest_start)
        if np.any([mask for _, mask in bans(self._case, merged, starts)], axis=0).all():
            return "their blackouts, weekdays and time in service leave no start in common"
        if (crews := max(merged.crews)) > self._most_crews + 1e-9:
            return f"together they need {crews:g} crews, more than any {self._case.step} has"
        for resource, limit in self._case.resource_limits.items():
            if max(merged.need_of(resource)) > limit + 1e-9:
                return f"together they need more of '{resource}' than its limit"
        return ""


def _merged_case(case: Case, bundles: list[Bundle]) -> Case:
    unit_by_name = {unit.name: unit for unit in case.units}
    repaired = {outage.unit for outage in case.outages}
    units = [unit for unit in case.units if unit.name not in repaired]
    of_lines = by_owner(case).of_lines
    unit_names = Names([*(unit.name for unit in units), *(line.name for line in case.lines)])
    outage_names = Names(outage.name for outage in of_lines)
    outages: list[Outage] = []
    renamed = {outage.name: outage.name for outage in of_lines}
    for bundle in bundles:
        unit_name = unit_names.claim("+".join(outage.unit for outage in bundle))
        members = [unit_by_name[outage.unit] for outage in bundle]
        units.append(merged_unit(unit_name, members, case.weeks))
        name = outage_names.claim("+".join(outage.name for outage in bundle))
        outages.append(replace(merged_outage(bundle), name=name, unit=unit_name))
        renamed |= {outage.name: name for outage in bundle}
    outages += of_lines
    linked = (replace(o, after=tuple(renamed[name] for name in o.after)) for o in outages)
    return replace(case, units=tuple(units), outages=tuple(linked))


# Lets 0.33 stand for a third.
_RECIPROCAL_TOLERANCE = 0.011


def with_diversity(case: Case, diversity: float) -> Case:
    if diversity == 1:
        return case
    where = f"{case.name}, diversity {diversity:g}"
    if math.isfinite(diversity) and diversity > 1 and diversity == int(diversity):
        return split_units(case, int(diversity), where)
    if 0 < diversity < 1:
        count = len(by_owner(case).of_units)
        if diversity * max(count, 2) < 1 - _RECIPROCAL_TOLERANCE:
            problem = f"That would merge more outages of units than the {count} there are."
            raise refusal(where, problem, "Use a diversity nearer to 1.")
        size = round(1 / diversity)
        if size > 1 and abs(size * diversity - 1) <= _RECIPROCAL_TOLERANCE:
            return merge_units(case, size, where)
    raise refusal(
        where,
        "Units split into a whole number of parts, or merge a whole number at a time.",
        "Use 2, 3, 4, ... to split, or 0.5, 0.33, 0.25, ... to merge.",
    )
