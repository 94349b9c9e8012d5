"""Merging the units under repair, a few at a time, into larger ones.

Where partners have one duration, any schedule of the merged units, copied to their members, is
feasible for the original case and has the same MW out. On a network, only units of one bus merge.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from gms.errors import refusal
from gms.model import Case, Outage, Unit
from gms.model.ratings import service
from gms.scenarios.merged_items import common_weekdays, merged_outage, merged_unit
from gms.scenarios.names import Names
from gms.scenarios.owners import by_owner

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

    by_bus: dict[str | None, list[Outage]] = defaultdict(list)
    for outage in outages:
        by_bus[case.assets[outage.unit].bus if case.lines else None].append(outage)
    if case.lines and len(by_bus) == len(outages):
        problem = "Only units of one bus can merge, and no bus has two that are under repair."
        raise refusal(where, problem, _HINT)
    matcher = _Matcher(case, size)
    bundles = [each for own in by_bus.values() for each in _bundled(own, matcher, size, where)]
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
        self._size, self._periods, self._step = size, case.weeks, case.step
        self._units = {unit.name: unit for unit in case.units}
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
        units = [self._units[outage.unit] for outage in members]
        if len({service(unit, self._periods) for unit in units}) > 1:
            return "their units are not in service at the same times"
        is_rerated = any(each.capacity_mw is not None for unit in units for each in unit.ratings)
        if is_rerated and any(map(Outage.is_derate, members, units)):
            return "they would make a derate, whose fixed MW cannot follow their units' ratings"
        if not common_weekdays(members):
            return "they have no weekday in common on which to start"
        merged = merged_outage(members)
        if merged.earliest_start > merged.latest_start:
            return "their windows have no start in common"
        if not self._has_start(merged, units[0]):
            return "their blackouts, weekdays and time in service leave no start in common"
        if (crews := max(merged.crews)) > self._most_crews + 1e-9:
            return f"together they need {crews:g} crews, more than any {self._step} has"
        return ""

    def _has_start(self, outage: Outage, unit: Unit) -> bool:
        first, last = service(unit, self._periods)
        starts = np.arange(
            max(outage.earliest_start, first), min(outage.latest_start, last - outage.weeks + 1) + 1
        )
        for begins, ends in outage.blackouts:
            starts = starts[(starts > ends) | (starts + outage.weeks <= begins)]
        if outage.start_on:
            starts = starts[np.isin((starts - 1) % 7 + 1, outage.start_on)]
        return starts.size > 0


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
