"""The constraints between outages: which come first, and which may not be out together."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress, count

import numpy as np

from gms.constraints import (
    Constraint,
    Link,
    Placement,
    Resource,
    breach,
    counts_in_words,
    period_violations,
    start_violation,
)
from gms.model import Case, Outage, Schedule
from gms.notices import counted


class Precedence(Constraint):
    """An outage starts only when those that it comes after have ended, and its gap has passed."""

    def summary(self, case: Case) -> Iterable[str]:
        return counts_in_words({"precedence link": sum(len(o.after) for o in case.outages)})

    def violations(self, case: Case, placed: Placement) -> Iterator[str]:
        lengths = {outage.name: outage.weeks for outage in placed.outages}
        for outage in placed.outages:
            for earlier in (name for name in outage.after if name in lengths):
                first_allowed = placed.starts[earlier] + lengths[earlier] + outage.min_gap_weeks
                if (start := placed.starts[outage.name]) < first_allowed:
                    when = case.calendar.name(first_allowed)
                    problem = f"but comes after '{earlier}' and so cannot start before {when}"
                    text = start_violation(case, outage, start, problem)
                    yield breach(text, f"'{outage.name}' after '{earlier}'", first_allowed - start)

    def links(self, case: Case) -> Iterator[Link]:
        index = {outage.name: at for at, outage in enumerate(case.outages)}
        for later, outage in enumerate(case.outages):
            gap = outage.min_gap_weeks
            with_gap = f", with a gap of {gap} or more {case.step}s" if gap else ""
            for name in outage.after:
                text = f"Outage '{outage.name}' comes after '{name}'{with_gap}."
                yield Link(index[name], later, case.outages[index[name]].weeks + gap, text)


class Exclusion(Constraint):
    """A unit has one outage at a time, and a group has at most its limit.

    The listed outages of a unit that overlap each other count as one.
    """

    def summary(self, case: Case) -> Iterable[str]:
        groups = {group for outage in case.outages for group in outage.groups}
        return counts_in_words({"exclusion group": len(groups)})

    def violations(self, case: Case, placed: Placement) -> Iterable[str]:
        out: dict[tuple[int, str, int], list[str]] = defaultdict(list)
        members = list(_memberships(case, placed.outages, placed.starts))
        sizes = Counter(own_set for _, own_set, _ in members)
        for index, own_set, needs in (each for each in members if sizes[each[1]] > each[1][1]):
            name = placed.outages[index].name
            for period in compress(count(placed.starts[name]), needs):
                out[period, *own_set].append(name)
        problems = (
            (period, _too_many(label, names, limit))
            for (period, label, limit), names in sorted(out.items())
            if len(names) > limit
        )
        return period_violations(case.calendar, problems)

    def resources(self, case: Case) -> Iterable[Resource]:
        members: dict[tuple[str, int], dict[int, tuple[float, ...]]] = defaultdict(dict)
        starts = {outage.name: outage.earliest_start for outage in case.outages}
        for index, own_set, needs in _memberships(case, case.outages, starts):
            members[own_set][index] = needs

        def resource(label: str, limit: int) -> Resource:
            text = f"{label} allows {counted(limit, 'outage')} at a time"
            limits = np.full(case.weeks, float(limit))
            return Resource(label, members[label, limit], limits, lambda _: text)

        return [resource(*own_set) for own_set, own in members.items() if len(own) > own_set[1]]


def _memberships(
    case: Case, outages: Sequence[Outage], starts: Schedule
) -> Iterator[tuple[int, tuple[str, int], tuple[float, ...]]]:
    """An outage's index, the label and limit of one of its sets, and its count in each period."""
    outages_of_unit = Counter(outage.unit for outage in outages)
    counted_in: dict[tuple[str, str], set[int]] = defaultdict(set)
    for index, outage in enumerate(outages):
        sets = [(f"group '{group}'", case.group_limits.get(group, 1)) for group in outage.groups]
        if outages_of_unit[outage.unit] > 1 and outage.is_exclusive(case.assets[outage.unit]):
            sets.insert(0, (f"unit '{outage.unit}'", 1))
        for label, limit in sets:
            needs = (1.0,) * outage.weeks
            if outage.is_fixed and outage.overlaps == "listed":
                periods = range(starts[outage.name], starts[outage.name] + outage.weeks)
                taken = counted_in[label, outage.unit]
                needs = tuple(float(period not in taken) for period in periods)
                taken.update(periods)
            if any(needs):
                yield index, (label, limit), needs


def _too_many(label: str, names: list[str], limit: int) -> str:
    text = f"{label} has {len(names)} outages at once ({', '.join(names)})"
    return breach(f"{text}, above its limit of {limit}", label, len(names) - limit)
