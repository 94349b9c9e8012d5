"""Outages of one unit whose own dates meet or overlap. They stand, and the deepest counts."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from gms.inputs.outages.request import Request
from gms.inputs.reader import Log
from gms.model import Outage, Unit
from gms.notices import listed


def with_overlaps(
    outages: Sequence[Outage], requests: Sequence[Request], units: Mapping[str, Unit], log: Log
) -> list[Outage]:
    """Mark the dated outages that would otherwise exclude each other, by their unit or a group."""
    dated = {each.name: each for each in requests if each.timing.is_dated}
    of_unit, of_set = defaultdict(list), defaultdict(list)
    for outage in (o for o in outages if o.name in dated and o.is_fixed and o.unit in units):
        of_unit[outage.unit].append(outage)
        if outage.is_exclusive(units[outage.unit]):
            of_set[outage.unit, ""].append(outage)
        for group in outage.groups:
            of_set[outage.unit, group].append(outage)
    names_in = defaultdict(list)
    for name in (name for own in of_unit.values() for name in _sharing_a_period(own)):
        names_in[dated[name].source].append(name)
    for source, names in names_in.items():
        text = f"{listed(dict.fromkeys(names))} meet or overlap on a unit, where the deepest "
        log.note(source, text + "counts and not their sum", "overlap")
    marked = {name for own in of_set.values() for name in _sharing_a_period(own)}
    return [replace(each, overlaps="listed") if each.name in marked else each for each in outages]


def _sharing_a_period(outages: Sequence[Outage]) -> Iterator[str]:
    """Their names, some of them more than once."""
    reach, reaching = 0, ""
    for outage in sorted(outages, key=lambda each: each.earliest_start):
        if outage.earliest_start < reach:
            yield from (reaching, outage.name)
        if (end := outage.earliest_start + outage.weeks) > reach:
            reach, reaching = end, outage.name
