"""Buses and the lines between them, as values and as arrays, and what they must satisfy.

A `Case` runs the checks on itself. A file reader runs them first, with each item's row as `places`.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple, TypeVar

import numpy as np

from gms.errors import suggest
from gms.limits import (
    MAX_BUSES,
    MAX_LINES,
    MAX_LOCAL_LOAD_CELLS,
    MAX_MW,
    REACTANCE_SPAN,
    size_faults,
)
from gms.model.arrays import Floats, Ints
from gms.model.coercion import Coerced
from gms.model.fleet import Outage, Rating, Unit, name_faults, within
from gms.model.load import Load, LocalLoad
from gms.notices import Fault, listed, setting
from gms.registry import OBJECTIVES


@dataclass(frozen=True)
class Bus(Coerced):
    """A node of the network: a substation, or a whole area.

    Attributes:
        name: Its own name.
        load_share: Its weight when load is split over buses, in any unit, such as MW.
        area: The name of its area, if it has one.
    """

    name: str
    load_share: float = 0.0
    area: str | None = None


@dataclass(frozen=True)
class Line(Coerced):
    """A line, a transformer or a link. Its outages have its name as their `unit`, and 0 MW.

    Attributes:
        name: Its own name, which no unit may have.
        from_bus: The name of the bus at one end.
        to_bus: The name of the bus at the other.
        capacity_mw: The most that it carries. Infinity for no limit.
        reactance: For DC power flow, in the same unit for all lines. None: a controllable link.
        forced_outage_rate: The chance, from 0 to 1, that it has failed at any one time.
        reverse_mw: The most that it carries from `to_bus` to `from_bus`. None: `capacity_mw`.
        shift_mw: The effect of a fixed phase shift: what the line would carry to `to_bus` if the
            voltage angles at its ends were equal. Only a line with a reactance can have one.
        commissioned: Its first period in service. None: from the start.
        retired: Its last period in service. None: to the end.
        ratings: The times when it has another capacity or rate. `reverse_mw` changes in step.
    """

    name: str
    from_bus: str
    to_bus: str
    capacity_mw: float
    reactance: float | None = None
    forced_outage_rate: float = 0.0
    reverse_mw: float | None = None
    shift_mw: float = 0.0
    commissioned: int | None = None
    retired: int | None = None
    ratings: tuple[Rating, ...] = ()

    @property
    def is_steady(self) -> bool:
        return self.commissioned is None and self.retired is None and not self.ratings

    @property
    def may_be_rerated(self) -> bool:
        """Ratings and derates scale its limits, and so would its phase shift's part of a cut."""
        return 0 < self.capacity_mw < math.inf and not self.shift_mw


class Grid:
    """A network as arrays, which count from 0. A link's `reactance` is NaN."""

    def __init__(self, buses: Sequence[Bus], lines: Sequence[Line], units: Sequence[Unit]) -> None:
        self.bus_count = len(buses)
        self.bus_index = index = {bus.name: at for at, bus in enumerate(buses)}
        self.line_index = {line.name: at for at, line in enumerate(lines)}
        self.from_bus = np.array([index[line.from_bus] for line in lines], np.int64)
        self.to_bus = np.array([index[line.to_bus] for line in lines], np.int64)
        self.forward_mw = np.array([line.capacity_mw for line in lines], float)
        reverse_mw = np.array([line.reverse_mw for line in lines], float)
        self.reverse_mw = np.where(np.isnan(reverse_mw), self.forward_mw, reverse_mw)
        self.reactance = np.array([line.reactance for line in lines], float)
        self.shift_mw = np.array([line.shift_mw for line in lines], float)
        self.line_rates = np.array([line.forced_outage_rate for line in lines], float)
        self.bus_of_unit = np.array([index[str(unit.bus)] for unit in units], np.int64)
        self._load_shares = np.array([bus.load_share for bus in buses], float)
        self._areas = np.array([bus.area for bus in buses], object)

    def by_bus(self, unit_mw: Floats) -> Floats:
        """Sums an array by unit, or by unit and period."""
        total_mw = np.zeros((self.bus_count, *unit_mw.shape[1:]))
        np.add.at(total_mw, self.bus_of_unit, unit_mw)
        return total_mw

    def split(self, year: Load, steps: Ints) -> "Split":
        """At these steps of the year's series, or without one in these periods."""
        load_mw, supply_mw = np.zeros((2, len(steps), self.bus_count))
        for part in year.placed:
            buses, shares = self._buses_of(part)
            (supply_mw if part.is_supply else load_mw)[:, buses] += np.outer(part.mw[steps], shares)
        # A load below zero is supply, and a supply below zero is load.
        drawn_mw = np.maximum(-supply_mw, 0)
        supply_mw, load_mw = supply_mw + drawn_mw + np.maximum(-load_mw, 0), np.maximum(load_mw, 0)
        if all(part.is_supply for part in year.placed):
            net_mw = np.take(year.peak_mw if year.series is None else year.series.load_mw, steps)
            rest_mw = np.maximum(net_mw + (supply_mw - drawn_mw).sum(axis=1), 0)
            load_mw = np.outer(rest_mw, self._load_shares / self._load_shares.sum())
            if not drawn_mw.any():
                load_mw[:] = self._load_shares  # so that equal shares are equal to the last bit
        load_mw += drawn_mw
        load_mw[~load_mw.any(axis=1)] = self._load_shares if self._load_shares.any() else 1.0
        return Split(load_mw / load_mw.sum(axis=1, keepdims=True), supply_mw)

    def _buses_of(self, part: LocalLoad) -> tuple[Ints, Floats]:
        if part.bus is not None:
            return np.array([self.bus_index[part.bus]]), np.ones(1)
        weights = self._load_shares * (part.area is None or self._areas == part.area)
        buses = np.flatnonzero(weights)
        return buses, weights[buses] / weights.sum()


class Split(NamedTuple):
    """By time and bus. The load that `shares` splits is the net load plus all of `supply_mw`."""

    shares: Floats
    supply_mw: Floats


_MOST_OF_A_KIND = 20
_Bus = TypeVar("_Bus")


def weight_faults(objective: str, weighed: Iterable[str], lines: Sequence[Line]) -> Iterator[Fault]:
    """A user's terms are searched as on one node, which would misstate a risk that heeds lines."""
    for name in weighed if lines else ():
        if OBJECTIVES[name].is_risk:
            problem = f"{objective} has a weight on {name}, which cannot be added up on a network."
            hint = (
                "Take that weight out, leave out the lines, or give "
                + setting(objective=name)
                + "."
            )
            yield Fault(problem, hint, "objective", "terms-on-a-network")


def one_node_faults(asker: str, lines: Sequence[Line]) -> Iterator[Fault]:
    """`asker` dispatches by price, which lines would limit. It is the subject of a sentence."""
    if lines:
        problem = f"{asker} runs the cheapest units first, and cannot count the limits of lines."
        hint = "To plan without the lines, give " + setting(one_node=True) + "; to heed them, "
        yield Fault(problem, hint + "plan for risk alone.", "objective", "cost-on-a-network")


def network_faults(
    buses: Sequence[Bus], lines: Sequence[Line], units: Sequence[Unit], load: Load
) -> Iterator[Fault]:
    if not lines:
        if buses or any(year.placed for year in load.years):
            hint = "Give the lines, or leave out the buses and the local load."
            yield Fault("The case has a part of a network, but no lines.", hint, "lines")
        yield from _misfit_faults(load)
        return
    faults = [
        *size_faults("buses", len(buses), MAX_BUSES),
        *size_faults("lines", len(lines), MAX_LINES),
    ] or [
        *bus_faults(buses),
        *line_faults(lines, buses, {unit.name for unit in units}),
        *unit_bus_faults(units, buses),
        *local_load_faults(load, buses),
    ]
    yield from faults or unsupplied_faults(buses, lines, units, load)
    if stores := [unit.name for unit in units if unit.is_store]:
        problem = f"gms cannot count both the lines and the limited energy of {listed(stores)}."
        hint = (
            "Leave out the network, to count storage on one node. Or keep it, and leave storage "
            "out with "
            + setting(storage_hours=0)
            + " or give it no energy limit, to count it firm."
        )
        yield Fault(problem, hint, "lines", "network-and-storage")


def bus_faults(buses: Sequence[Bus], places: Sequence[str] = ()) -> Iterator[Fault]:
    places = places or [f"bus {index + 1}" for index in range(len(buses))]
    yield from name_faults([bus.name for bus in buses], places)
    for bus, place in zip(buses, places, strict=True):
        if not within(bus.load_share, 0, 1e15):
            hint = "Give a weight of 0 or more, such as its load in MW. Give supply as a unit."
            yield Fault(f"The bus '{bus.name}' has a load share of {bus.load_share}.", hint, place)


def line_faults(
    lines: Sequence[Line],
    buses: Sequence[Bus],
    unit_names: Collection[str],
    places: Sequence[str] = (),
) -> Iterator[Fault]:
    places = places or [f"line {index + 1}" for index in range(len(lines))]
    yield from name_faults([line.name for line in lines], places)
    ends = (
        (f"The line '{line.name}' ends at", bus, place)
        for line, place in zip(lines, places, strict=True)
        for bus in (line.from_bus, line.to_bus)
    )
    yield from _unknown_buses(ends, buses)
    largest = max((abs(x) for line in lines if math.isfinite(x := line.reactance or 0)), default=0)
    for line, place in zip(lines, places, strict=True):
        for problem, hint in _line_problems(line, unit_names, largest / REACTANCE_SPAN):
            yield Fault(f"The line '{line.name}' {problem}", hint, place)


def _line_problems(
    line: Line, unit_names: Collection[str], least_reactance: float
) -> Iterator[tuple[str, str]]:
    if line.name in unit_names:
        yield "has the name of a unit.", "Rename one, so that an outage can tell them apart."
    if line.from_bus == line.to_bus:
        yield f"has both ends at the bus '{line.to_bus}'.", "Correct one of them."
    for limit_mw in {line.capacity_mw, line.reverse_mw} - {None}:
        if limit_mw != math.inf and not within(limit_mw, 0, MAX_MW):
            yield f"has a capacity of {limit_mw} MW.", "Give 0 MW or more, or inf for no limit."
    if not within(line.forced_outage_rate, 0, 1):
        problem = f"has a forced outage rate of {line.forced_outage_rate}."
        yield problem, "Give a fraction from 0 to 1."
    if not within(line.shift_mw, -MAX_MW, MAX_MW):
        yield (
            f"has a phase shift of {line.shift_mw} MW.",
            f"Give at most {MAX_MW:,.0f} MW either way.",
        )
    elif line.shift_mw and line.reactance is None:
        hint = "Give its reactance, or no shift for a link whose flow can be set freely."
        yield "has a phase shift, but no reactance.", hint
    if (reactance := line.reactance) is None:
        return
    hint = "Give its true reactance, or none at all for a link whose flow can be set freely."
    if reactance == 0 or not math.isfinite(reactance):
        yield f"has a reactance of {reactance:g}.", hint
    elif abs(reactance) < least_reactance:
        yield f"has a reactance {REACTANCE_SPAN:,.0f} times below the largest, or more.", hint


def rerating_faults(
    lines: Sequence[Line], outages: Sequence[Outage], places: Mapping[str, str] | None = None
) -> Iterator[Fault]:
    """`places` says where each outage was written, by name."""
    changes = [
        (o.unit, (places or {}).get(o.name, ""), o.derate_mw) for o in outages if o.derate_mw
    ]
    changes += (
        (e.name, "ratings", 0) for e in lines if any(r.capacity_mw is not None for r in e.ratings)
    )
    by_name = {line.name: line for line in lines}
    for name, place, derate_mw in (each for each in changes if each[0] in by_name):
        line = by_name[name]
        most_mw = max([line.capacity_mw, *(each.capacity_mw or 0 for each in line.ratings)])
        if not line.may_be_rerated:
            why = "a phase shift" if line.shift_mw else f"a capacity of {line.capacity_mw:g} MW"
            problem = f"The line '{name}' has {why}, so it can have no derate or other rating."
            hint = "Give it a capacity above 0 and no shift, or take it out whole."
            yield Fault(problem, hint, place, "rerating")
        elif derate_mw > most_mw * (1 + 1e-9):
            problem = f"A derate of {derate_mw:g} MW is more than the line '{name}' has."
            yield Fault(problem, f"Give at most {most_mw:g} MW.", place, "rerating")


def unit_bus_faults(
    units: Sequence[Unit], buses: Sequence[Bus], places: Sequence[str] = ()
) -> Iterator[Fault]:
    places = places or [f"unit {index + 1}" for index in range(len(units))]
    placed = list(zip(units, places, strict=True))
    for unit, place in islice((pair for pair in placed if pair[0].bus is None), _MOST_OF_A_KIND):
        hint = "Give it one: with lines, every unit needs a bus."
        yield Fault(f"'{unit.name}' has no bus.", hint, place)
    named = ((f"'{u.name}' is at", u.bus, place) for u, place in placed if u.bus is not None)
    yield from _unknown_buses(named, buses)


def _unknown_buses(uses: Iterator[tuple[str, str, str]], buses: Sequence[Bus]) -> Iterator[Fault]:
    known = dict.fromkeys(bus.name for bus in buses)
    for who, bus, place in islice((use for use in uses if use[1] not in known), _MOST_OF_A_KIND):
        yield Fault(f"{who} the unknown bus '{bus}'.", suggest(bus, known), place, "unknown-bus")


def local_load_faults(load: Load, buses: Sequence[Bus]) -> Iterator[Fault]:
    parts = [part for year in load.years for part in year.placed]
    cells = sum(len(part.mw) for part in parts)
    yield from size_faults("values of local load", cells, MAX_LOCAL_LOAD_CELLS, "load")
    named = dict.fromkeys(part.bus for part in parts if part.bus is not None)
    yield from _unknown_buses((("A part of the load is at", bus, "load") for bus in named), buses)
    areas = {bus.area for bus in buses if bus.load_share > 0}
    shared = {part.area for part in parts if part.bus is None}
    if any(_is_split_by_share(year) for year in load.years):
        shared.add(None)
    for area in sorted(shared, key=str):
        if not (areas if area is None else area in areas):
            which = "No bus" if area is None else f"No bus of the area '{area}'"
            hint = "Give a load_share above 0 to each bus that has load."
            yield Fault(f"{which} has a share of the load.", hint, "buses")
    if any(part.bus is not None and part.area is not None for part in parts):
        yield Fault("A part of the load has both a bus and an area.", "Give one.", "load")
    yield from _misfit_faults(load)


def _misfit_faults(load: Load) -> Iterator[Fault]:
    for year in load.years:
        steps = len(year.peak_mw if year.series is None else year.series.load_mw)
        if any(len(p.mw) != steps or not (np.abs(p.mw) <= MAX_MW).all() for p in year.local):
            hint = f"Give a number for each of the load's {steps:,} steps."
            yield Fault("A part of the load does not fit.", hint, "load")
            return


def _is_split_by_share(year: Load) -> bool:
    return not any((part.mw > 0).any() for part in year.local if not part.is_supply)


def unsupplied_faults(
    buses: Sequence[Bus],
    lines: Sequence[Line],
    units: Sequence[Unit],
    load: Load,
    places: Sequence[str] = (),
) -> Iterator[Fault]:
    """Load that no supply could reach, even with everything in service."""
    places = places or [f"bus {index + 1}" for index in range(len(buses))]
    loaded: set[str | None] = set()
    supplied = {unit.bus for unit in units}
    wanted = {
        (part.bus, part.area, part.is_supply)
        for year in load.years
        for part in year.placed
        if (part.mw > 0).any()
    }
    if any(_is_split_by_share(year) for year in load.years):
        wanted.add((None, None, False))
    for name, area, is_supply in wanted:
        sharing = (b.name for b in buses if b.load_share > 0 and area in (None, b.area))
        (supplied if is_supply else loaded).update(sharing if name is None else [name])
    reached = _reached(supplied, lines)
    if cut_off := [at for at, b in enumerate(buses) if b.name in loaded and b.name not in reached]:
        names = listed([buses[at].name for at in cut_off])
        problem = f"The load at {names} is cut off from all supply, with every line in service."
        hint = "Add the line or the unit that serves it, or take its load away."
        yield Fault(problem, hint, places[cut_off[0]])


def _reached(sources: set[str | None], lines: Sequence[Line]) -> set[str | None]:
    onward: dict[str | None, list[str]] = defaultdict(list)
    for line in lines:
        if line.capacity_mw > 0:
            onward[line.from_bus].append(line.to_bus)
        if (line.capacity_mw if line.reverse_mw is None else line.reverse_mw) > 0:
            onward[line.to_bus].append(line.from_bus)
    return reachable(sources, onward)


def reachable(sources: Collection[_Bus], onward: Mapping[_Bus, Sequence[_Bus]]) -> set[_Bus]:
    """The sources, and every bus to which `onward` leads from them, however far."""
    reached, waiting = set(sources), list(sources)
    while waiting:
        new = set(onward.get(waiting.pop(), ())) - reached
        reached |= new
        waiting += new
    return reached
