"""On a network: the buses and areas after which columns of load and output are named."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gms.errors import InputError, refusal, suggest
from gms.inputs.load.power_columns import (
    PLAIN_WORDS,
    SUPPLY_WORDS,
    Candidates,
    actual,
    is_close,
    is_plainly_load,
    powers,
    without,
)
from gms.inputs.options import all_of, setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.labels import PlaceNames, parse_header, vocabulary
from gms.model import Bus
from gms.words import listed, quoted

_BUS_WORDS = vocabulary("bus node substation")
_AREA_WORDS = vocabulary("area zone region z")
_NOUNS = _BUS_WORDS | _AREA_WORDS
# `North total` may be a subtotal beside its parts; `D` and `H` are more likely names than units.
_FILLERS = PLAIN_WORDS - vocabulary("d h all system rto")


class Place(NamedTuple):
    """The fields of a `LocalLoad` that say where it is."""

    bus: str | None = None
    area: str | None = None
    is_supply: bool = False

    def __str__(self) -> str:
        return f"area {self.area}" if self.bus is None else f"bus {self.bus}"


class Places:
    """`unit_buses` has the bus of each unit whose bus is known, by its name in lower case."""

    def __init__(
        self, buses: Sequence[Bus], aliases: Mapping[str, str], unit_buses: Mapping[str, str]
    ) -> None:
        self.buses, self.unit_buses = buses, unit_buses
        self.members: dict[str, list[Bus]] = defaultdict(list)
        for bus in buses:
            if bus.area is not None:
                self.members[bus.area].append(bus)
        self.has_shares = any(bus.load_share > 0 for bus in buses)
        self._buses = _Index({**aliases, **{bus.name: bus.name for bus in buses}})
        self._areas = _Index({area: area for area in self.members})

    def named(self, header: str, label: str = "") -> set[Place]:
        """What `North (MW)` or `load_bus_7` can mean. `label` is the header above such names."""
        bus, area = self._buses.find(header), self._areas.find(header)
        words = {*_words(header), *_words(label)}
        if words & _BUS_WORDS and not words & _AREA_WORDS:
            area = None
        elif words & _AREA_WORDS and not words & _BUS_WORDS and (area or self._is_number(bus)):
            bus = None
        if area is not None and len(self.members[area]) == 1:
            return {Place(name) for name in (bus, self.members[area][0].name) if name is not None}
        return {Place(bus), Place(area=area)} - {Place()}

    def buses_of(self, place: Place) -> list[str]:
        return [bus.name for bus in self.members[place.area]] if place.area else [str(place.bus)]

    def _is_number(self, bus: str | None) -> bool:
        """Where the buses lie in areas, `zone 4` is not bus 4."""
        return bool(self.members and bus and bus.isdecimal())


class _Index:
    def __init__(self, names: Mapping[str, str]) -> None:
        self._exact = PlaceNames(names.values(), names)
        self._by_words: dict[str, set[str]] = defaultdict(set)
        for text, name in names.items():
            words = _words(text)
            for key in {"".join(words), "".join(w for w in words if w not in _NOUNS)} - {""}:
                self._by_words[key].add(name)

    def find(self, header: str) -> str | None:
        if (name := self._exact.find(header)) is not None:
            return name
        words = _words(re.sub(r"(?i)[(\[]?\b[kmg]wh?\b[)\]]?", "", header))
        for idle in (frozenset[str](), _FILLERS, _FILLERS | _NOUNS):
            rest = [word for word in words if word not in idle]
            # Run together, the numbers of `1 2` would name bus 12.
            if sum(map(str.isdecimal, rest)) > 1:
                return self._exact.find(" ".join(rest))
            if len(found := self._by_words.get("".join(rest), ())) == 1:
                return next(iter(found))
        return None


def _words(text: str) -> list[str]:
    parts = re.findall(r"\d+|[^\d\s]+", " ".join(parse_header(text).words))
    return [part.lstrip("0") or "0" if part.isdecimal() else part for part in parts]


@dataclass(frozen=True)
class Plants:
    """Names are in lower case. `idle` are the units that do not run, or were not chosen.

    `firm_types` has the words of the firm units' types, or is None if the fleet gives no types.
    `places` are those of the network, if there is one, and `shunt_mw` is what it draws itself.
    """

    capacity_mw: dict[str, float] = field(default_factory=dict)
    idle: frozenset[str] = frozenset()
    firm_mw: float = 0
    firm_types: str | None = None
    is_unread: bool = False
    places: Places | None = None
    shunt_mw: dict[Place, float] = field(default_factory=dict)

    def named(self, header: str) -> str | None:
        """The unit that a column such as `Hill wind (MW)` is named after."""
        bare = re.sub(r"(?i)[ _]*[(\[]?(?<![a-z])(?:[kmg]wh?|p\.?u\.?|cf|%)[)\]]?$", "", header)
        names = (header.casefold(), bare.casefold())
        return next((name for name in names if name in self.capacity_mw or name in self.idle), None)


_MOST_NAMES = 30
_BY_SHARE = f"to add them up and split the sum by load_share, give {setting('load_by', 'share')}"


def placed_columns(found: Candidates, places: Places, state: ReadingState) -> list[int]:
    """Those that make up the load, if the user named none. Empty if none names a place."""
    named = [c for c in range(len(found.names)) if _meanings(found, c, places)]
    if not named:
        return []
    columns = actual(found, powers(found, set(named)), state, named)
    others = [column for column in without(columns, named) if not _is_supply(found.names[column])]
    if state.options.load_by == "share":
        return [] if others or state.options.weather_years else named
    # While a bus lacks a column, a stranger that happens to equal the sum may be that one.
    covered = {b for c in named for at in _meanings(found, c, places) for b in places.buses_of(at)}
    is_whole = all(b.name in covered for b in places.buses if b.load_share or not places.has_shares)
    totals = [c for c in others if is_whole or is_plainly_load(found.names[c])]
    totals = [column for column in totals if _is_total(found, column, named)]
    for column in totals:
        total = quoted(found.names[column])
        state.note(
            found.source, f"{total} is the total of {found.shown(named, 3)}, and counts once"
        )
    others = without(others, totals)
    if whole := [column for column in others if is_plainly_load(found.names[column])]:
        problem = f"{found.shown(whole)} is not the sum of {found.shown(named)}."
        hint = (
            f"To split it by load_share, give {all_of('load_column', found.names[whole[0]])}; to "
            f"use the others, {_leaving_out(found, whole)}."
        )
        raise refusal(found.source, problem, hint)
    return sorted([*named, *others])


def load_places(
    found: Candidates, chosen: list[int], places: Places, state: ReadingState
) -> list[Place | None]:
    """For each chosen column. All are None for a load that is split by `load_share`."""
    asked = state.options.load_by
    state.used_options.add(("load_by", ""))
    meanings = [_meanings(found, column, places) for column in chosen]
    if asked in ("bus", "area"):
        meanings = [_of_kind(each, asked, places) for each in meanings]
    if asked == "share" or not (asked or any(meanings)):
        if chosen[1:] and not asked and places.has_shares:
            text = f"no column is named after a bus or an area, so the sum of {found.shown(chosen)}"
            state.warn(found.source, f"{text} is split by load_share")
        return [None] * len(chosen)
    if strangers := [c for c, each in zip(chosen, meanings, strict=True) if not each]:
        raise _unplaced(found, strangers, meanings, places, asked)
    result = _one_reading(found, chosen, meanings, places)
    _check_cover(found, result, places, state)
    kinds = " and ".join(sorted({"areas" if place.area else "buses" for place in result}))
    state.note(found.source, f"the load goes to the {kinds} that its columns name")
    return list(result)


def supply_places(
    found: Candidates, chosen: list[int], plants: Plants, places: Places, state: ReadingState
) -> list[Place | None]:
    """The bus of the unit that each column is named after. Any other is split as the load is."""
    units = [plants.named(found.names[column]) for column in chosen]
    buses = [places.unit_buses.get(unit or "") for unit in units]
    if lost := [c for c, unit, bus in zip(chosen, units, buses, strict=True) if unit and not bus]:
        if places.unit_buses:  # With none, the fleet has a fault that says so.
            problem = f"{found.shown(lost)} is a unit with no bus, or with an unknown one."
            state.fault(found.source, problem, "Give it its bus in the fleet's file.")
    elif any(buses):
        state.note(found.source, "each unit's output is supply at its bus")
    if spread := [column for column, unit in zip(chosen, units, strict=True) if not unit]:
        text = f"{found.shown(spread)} names no unit, so it is split as the load is"
        advice = "to put it at a bus, add a unit of that name to the fleet"
        state.note(found.source, f"{text}; {advice}")
    return [None if bus is None else Place(bus, is_supply=True) for bus in buses]


def _meanings(found: Candidates, column: int, places: Places) -> set[Place]:
    """A bus may be called `Load`; a lone column of that name is still the whole load."""
    name = found.names[column]
    is_whole = len(found.names) == 1 and is_plainly_load(name) and places.has_shares
    return set() if is_whole else places.named(name, found.label)


def _is_supply(name: str) -> bool:
    """`Wind (MW)` is no load, but `Wind River` may be a place."""
    header = parse_header(name)
    return header.has(SUPPLY_WORDS) and set(header.words) <= SUPPLY_WORDS | PLAIN_WORDS


def _is_total(found: Candidates, column: int, parts: list[int]) -> bool:
    values = found.matrix([column, *parts])
    values = values[~np.isnan(values).any(axis=1)]
    is_possible = values.size and (parts[1:] or is_plainly_load(found.names[column]))
    return bool(is_possible) and is_close(values[:, 0], values[:, 1:].sum(axis=1), len(parts))


def _of_kind(meanings: set[Place], kind: str, places: Places) -> set[Place]:
    """An area of one bus stands as that bus."""
    if kind == "bus":
        return {place for place in meanings if place.bus}
    lone = {members[0].name for members in places.members.values() if len(members) == 1}
    return {place for place in meanings if place.area or place.bus in lone or not places.members}


def _unplaced(
    found: Candidates,
    strangers: list[int],
    meanings: list[set[Place]],
    places: Places,
    asked: str | None,
) -> InputError:
    taken = {name for each in meanings for place in each for name in place[:2]}
    free = [n for n in (*places.members, *(bus.name for bus in places.buses)) if n not in taken]
    first = found.names[strangers[0]]
    others = ", but other columns do" * any(meanings)
    problem = f"{found.shown(strangers)} names no {asked or 'bus or area'}{others}."
    leaving = _leaving_out(found, strangers)
    hint = f"{suggest(first, free) if free else ''} If it is no load, give {leaving}"
    return refusal(
        found.source, problem, hint.lstrip() + f"; {_BY_SHARE}" * places.has_shares + "."
    )


def _leaving_out(found: Candidates, columns: list[int]) -> str:
    names = [found.names[column] for column in columns[:_MOST_NAMES]]
    if found.label:
        return all_of("skip", *(f"load:{found.label}={name}" for name in names))
    return all_of("ignore_columns", *names)


def _one_reading(
    found: Candidates, chosen: list[int], meanings: list[set[Place]], places: Places
) -> list[Place]:
    """A name of both a bus and an area is of the kind that all the columns can be."""
    if all(len(each) == 1 for each in meanings):
        return [next(iter(each)) for each in meanings]
    readings = ([_of_kind(each, kind, places) for each in meanings] for kind in ("bus", "area"))
    whole = [reading for reading in readings if all(len(each) == 1 for each in reading)]
    if len(whole) == 1:
        return [next(iter(each)) for each in whole[0]]
    both = [column for column, each in zip(chosen, meanings, strict=True) if len(each) > 1]
    name = found.names[both[0]]
    hint = f"Call it {quoted(f'bus {name}')} or {quoted(f'area {name}')}"
    hint += f", or give {setting('load_by', 'bus', 'area')}." if whole else "."
    raise refusal(found.source, f"{found.shown(both)} names both a bus and an area.", hint)


def _check_cover(
    found: Candidates, result: list[Place], places: Places, state: ReadingState
) -> None:
    """No bus may get its load twice, nor lose it, unless the user has said so."""
    covered = Counter(bus for place in result for bus in places.buses_of(place))
    twice = [bus for bus, count in covered.items() if count > 1]
    if twice and not state.options.load_column:
        problem = f"Several columns hold load at the bus {listed(twice)}, itself or in its area."
        hint = f"Name each column to add up with {setting('load_column', 'NAME')}."
        raise refusal(found.source, problem, hint)
    rest = [bus for bus in places.buses if bus.name not in covered]
    if not places.has_shares and rest:
        state.warn(found.source, f"no column for {listed(b.name for b in rest)}, so it has no load")
    if not (missed := [bus.name for bus in rest if bus.load_share > 0]):
        return
    if state.options.load_by:
        state.note(found.source, f"no column covers the bus {listed(missed)}, so it has no load")
        return
    kind = "area" if all(place.area for place in result) else "bus"
    problem = (
        f"The columns are for {listed(map(str, result), 4)}, and none covers the bus "
        f"{listed(missed, 4)}, which has a load_share."
    )
    hint = f"Add the others; if they have no load, give {setting('load_by', kind)}; {_BY_SHARE}."
    raise refusal(found.source, problem, hint)
