"""Outages that name a row of the fleet with a count, and so some of several like units."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from gms.inputs.options import ReadOptions
from gms.inputs.outages.request import Request
from gms.inputs.outages.rows import ratings_mw
from gms.inputs.reader import Log
from gms.inputs.tables.numbers import is_empty
from gms.inputs.tables.table import Table, check_count
from gms.inputs.tables.unused import ignoring
from gms.inputs.units import Assets
from gms.inputs.units.capacity import read_counts
from gms.limits import MAX_MW, MAX_OUTAGES, MAX_UNITS
from gms.model import Unit
from gms.notices import counted, listed, quoted

LikeUnits = Mapping[str, Sequence[Unit]]
"""The units of each row with a count, by the row's name."""


def find_like_units(fleet: Assets) -> LikeUnits:
    found, names = defaultdict(list), {unit.name for unit in fleet.units}
    for number, unit in zip(fleet.table.row_numbers, fleet.units, strict=True):
        found[number, unit.name.rpartition(" ")[0]].append(unit)
    return {name: own for (_, name), own in found.items() if own[1:] and name not in names}


def as_one(name: str, unit: Unit, count: int) -> Unit:
    """So many of this unit together, to which a size or a share can then refer."""
    ratings = (
        replace(r, capacity_mw=r.capacity_mw and count * r.capacity_mw) for r in unit.ratings
    )
    return replace(unit, name=name, capacity_mw=count * unit.capacity_mw, ratings=tuple(ratings))


def units_out(
    table: Table,
    columns: Mapping[str, int],
    units: Sequence[Unit],
    like: LikeUnits,
    options: ReadOptions,
    log: Log,
) -> dict[int, int]:
    """How many go out, in each row that says so and does not just name its one unit."""
    if (column := columns.get("units_out")) is None:
        return {}
    counts = read_counts(table, column, "units", MAX_UNITS, options, log).astype(int).tolist()
    found = {}
    for row, (unit, count) in enumerate(zip(units, counts, strict=True)):
        if unit.capacity_mw == MAX_MW:
            continue  # It is unknown, which is a question of its own.
        if count > (most := len(like.get(unit.name, [unit]))):
            problem = f"{table.shown(row, column)} is more than the {most} of {quoted(unit.name)}."
            hint = "Correct it, or give " + ignoring(table, table.headers[column]) + "."
            log.fault(table.where(row), problem, hint, "bad-count")
        elif not is_empty(table.columns[column][row]) and (unit.name in like or not count):
            found[row] = count
    return found


def sized_by_count(request: Request, count: int, unit: Unit, days: int, log: Log) -> Request:
    """The outage of `count` such units, as the MW that it takes from their row."""
    whole_mw = count * ratings_mw(unit, request.timing, days)[1]
    size_mw = whole_mw if request.derate_mw is None else request.derate_mw
    if size_mw > whole_mw + 1e-6 or (count > 1 and 0 < size_mw < whole_mw - 1e-6):
        problem = f"{quoted(request.name)} takes {size_mw:g} MW from {counted(count, 'unit')}, "
        problem += f"with {whole_mw:g} MW in all."
        hint = "Empty the number of units or the size, or give each unit a row of its own."
        log.fault(request.where, problem, hint, "count-and-size")
    return replace(request, derate_mw=size_mw)


def on_like_units(
    requests: Sequence[Request], like: LikeUnits, plan: Sequence[Request], days: int, log: Log
) -> list[Request]:
    """Each outage of such a row takes whole units as far as it goes.

    First come those that its ticket has in the `plan`, and then those that are free.
    """
    shared = [each for each in requests if each.unit in like and each.derate_mw != 0]
    if not shared:
        return list(requests)
    sizes = [list(_sizes_mw(each, like[each.unit], days)) for each in shared]
    check_count("outages", sum(map(len, sizes)), MAX_OUTAGES, shared[0].source)
    is_out: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(days, bool))
    undated = Counter[str]()
    held = {(each.whole_name.casefold(), each.unit) for each in plan}
    for each in (*requests, *plan):
        is_out[each.unit][_days(each)] = True
    parts_of = {}
    for request, sizes_mw in sorted(
        zip(shared, sizes, strict=True), key=lambda p: _days(p[0]).start
    ):
        span, is_fixed = _days(request), request.timing.span is not None
        names = [unit.name for unit in like[request.unit]]
        names.sort(key=lambda name: int(is_out[name][span].sum()) if is_fixed else undated[name])
        names.sort(key=lambda name: (request.whole_name.casefold(), name) not in held)
        parts_of[id(request)] = parts = list[Request]()
        for name, size_mw in zip(names, sizes_mw, strict=False):
            is_out[name][span] = True
            undated[name] += not is_fixed
            part = replace(request, unit=name, derate_mw=size_mw)
            if sizes_mw[1:]:
                part = replace(part, name=f"{request.name} ({name})", is_part=True)
            parts.append(part)
    took = (
        f"{each.name}: {len(own)} of {len(like[each.unit])}"
        for each, own in zip(shared, sizes, strict=True)
    )
    log.note(shared[0].source, f"like units that go out: {listed(took)}", "like-units")
    return [part for each in requests for part in parts_of.get(id(each), [each])]


def _sizes_mw(request: Request, units: Sequence[Unit], days: int) -> Iterator[float | None]:
    """For each unit that it takes: None for all of it."""
    unit_mw = ratings_mw(units[0], request.timing, days)[1]
    size_mw = math.inf if request.derate_mw is None else request.derate_mw
    for taken in range(len(units)):
        if (left_mw := round(size_mw - taken * unit_mw, 6)) <= 0:
            return
        yield left_mw if left_mw < unit_mw - 1e-6 else None


def _days(request: Request) -> slice:
    """Its places in an array by day: none, if it may move."""
    first, last = request.timing.span or (1, 0)
    return slice(max(first - 1, 0), max(last, 0))
