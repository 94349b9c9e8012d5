"""The constraints between outages: which come first, and which may not be out together."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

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
from gms.model import Case, Outage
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
    """A unit has one outage at a time, and a group has at most its limit."""

    def summary(self, case: Case) -> Iterable[str]:
        groups = {group for outage in case.outages for group in outage.groups}
        return counts_in_words({"exclusion group": len(groups)})

    def violations(self, case: Case, placed: Placement) -> Iterable[str]:
        out: dict[tuple[int, str, int], list[str]] = defaultdict(list)
        outages_of_unit = Counter(outage.unit for outage in placed.outages)
        for outage in placed.outages:
            start = placed.starts[outage.name]
            sets = _sets(case, outage) if outage.groups or outages_of_unit[outage.unit] > 1 else ()
            for label, limit in sets:
                for period in range(start, start + outage.weeks):
                    out[period, label, limit].append(outage.name)
        problems = (
            (period, f"{label} has {_at_once(names)}, above its limit of {limit}")
            for (period, label, limit), names in sorted(out.items())
            if len(names) > limit
        )
        return period_violations(case.calendar, problems)

    def resources(self, case: Case) -> Iterable[Resource]:
        members: dict[tuple[str, int], dict[int, tuple[float, ...]]] = defaultdict(dict)
        for index, outage in enumerate(case.outages):
            for own_set in _sets(case, outage):
                members[own_set][index] = (1.0,) * outage.weeks

        def resource(label: str, limit: int) -> Resource:
            text = f"{label} allows {counted(limit, 'outage')} at a time"
            limits = np.full(case.weeks, float(limit))
            return Resource(label, members[label, limit], limits, lambda _: text)

        return [resource(*own_set) for own_set, own in members.items() if len(own) > own_set[1]]


def _sets(case: Case, outage: Outage) -> Iterator[tuple[str, int]]:
    """The label and the limit of each set in which the outage counts."""
    if not outage.may_overlap(case.assets[outage.unit]):
        yield f"unit '{outage.unit}'", 1
    for group in outage.groups:
        yield f"group '{group}'", case.group_limits.get(group, 1)


def _at_once(names: list[str]) -> str:
    return f"{len(names)} outages at once ({', '.join(names)})"
