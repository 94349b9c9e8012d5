"""On a network: the buses and areas after which columns of load and of output are named."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from gms.errors import InputError, refusal, suggest
from gms.inputs.load.power_columns import (
    FORECAST_WORDS,
    PLAIN_WORDS,
    Power,
    Total,
    is_close,
    matrix,
    note_total,
    shown,
    without,
    without_forecasts,
)
from gms.inputs.load.series import Place
from gms.inputs.options import ReadOptions
from gms.inputs.reader import Log
from gms.inputs.tables.labels import PlaceNames, parse_header, vocabulary
from gms.model import Bus
from gms.notices import Phrase, Placeholder, joined, listed, one_of, quoted, setting

_BUS_WORDS = vocabulary("bus node substation")
_AREA_WORDS = vocabulary("area zone region z")
_NOUNS = _BUS_WORDS | _AREA_WORDS
# `North total` may be a subtotal beside its parts; `D` and `H` are more likely names than units.
_FILLERS = PLAIN_WORDS - vocabulary("d h all system rto")
_OUTPUT_WORDS = FORECAST_WORDS | vocabulary(
    "wind solar pv onshore offshore output generation gen production renewables power profile cf"
)
_BY_SHARE = "to add them up and split the sum by load_share, give " + setting(load_by="share")


class Places:
    """The buses and areas of a network. A case with no network has none.

    Attributes:
        unit_buses: The bus of each unit whose bus is known, by its name in lower case.
    """

    def __init__(
        self,
        buses: Sequence[Bus] = (),
        aliases: Mapping[str, str] | None = None,
        unit_buses: Mapping[str, str] | None = None,
    ) -> None:
        self.buses, self.unit_buses = buses, unit_buses or {}
        self.members: dict[str, list[Bus]] = defaultdict(list)
        for bus in buses:
            if bus.area is not None:
                self.members[bus.area].append(bus)
        self.has_shares = any(bus.load_share > 0 for bus in buses)
        self._buses = _Index({**(aliases or {}), **{bus.name: bus.name for bus in buses}})
        self._areas = _Index({area: area for area in self.members})

    def named(self, header: str, label: str = "") -> set[Place]:
        """What `North (MW)` or `load_bus_7` can mean. `label` is the header above such names."""
        bus, area = self._buses.find(header), self._areas.find(header)
        words = {*_words(header), *_words(label)}
        # Where the buses lie in areas, `zone 4` is not bus 4.
        is_number = bool(self.members and bus and bus.isdecimal())
        if words & _BUS_WORDS and not words & _AREA_WORDS:
            area = None
        elif words & _AREA_WORDS and not words & _BUS_WORDS and (area or is_number):
            bus = None
        if area is not None and len(self.members[area]) == 1:
            return {Place(name) for name in (bus, self.members[area][0].name) if name is not None}
        return {Place(bus), Place(area=area)} - {Place()}

    def of_output(self, name: str, label: str = "") -> set[Place]:
        """`wind_north` names North, but `wind_1` is more likely a farm than bus 1."""
        rest = " ".join(word for word in parse_header(name).words if word not in _OUTPUT_WORDS)
        is_numbered = parse_header(rest).key.isdecimal()
        return self.named(name, label) or (set() if is_numbered else self.named(rest, label))

    def buses_of(self, place: Place) -> list[str]:
        return [bus.name for bus in self.members[place.area]] if place.area else [str(place.bus)]


def placed_columns(
    columns: list[Power], places: Places, source: str, options: ReadOptions, log: Log
) -> list[Power]:
    """Those that make up the load, if the user named none. Empty if none names a place."""
    meanings = dict(zip(columns, _meanings(columns, columns, places), strict=True))
    if not (named := [column for column in columns if meanings[column]]):
        return []
    powers = [column for column in columns if meanings[column] or column.could_be_power]
    others = without(without_forecasts(powers, source, log, named), named)
    others = [column for column in others if not column.is_plainly_supply]
    has_whole = any(column.is_plainly_load for column in others)
    if options.load_by == "share" and (options.weather_years or has_whole):
        return []
    # While a bus lacks a column, a stranger that happens to equal the sum may be that one.
    covered = {bus for each in meanings.values() for at in each for bus in places.buses_of(at)}
    is_whole = all(b.name in covered for b in places.buses if b.load_share or not places.has_shares)
    totals = [c for c in others if (is_whole or c.is_plainly_load) and _is_total(c, named)]
    for total in totals:
        note_total(Total(total, named), source, log)
    others = without(others, totals)
    if whole := [column for column in others if column.is_plainly_load]:
        hint = "To split it by load_share, give " + setting(load_column=[whole[0].name])
        hint += "; to use the others, " + _leaving_out(whole) + "."
        problem = f"{shown(whole)} is not the sum of {shown(named)}."
        raise refusal(source, problem, hint, "which-load")
    return without(columns, without(columns, [*named, *others]))


def load_places(
    chosen: list[Power],
    columns: list[Power],
    places: Places,
    source: str,
    options: ReadOptions,
    log: Log,
) -> list[Place]:
    """The place of each chosen column, or nothing for a load that is split by `load_share`."""
    if not places.buses:
        return []
    log.used("load_by")
    asked, meanings = options.load_by, _meanings(chosen, columns, places)
    if asked in ("bus", "area"):
        meanings = [_of_kind(each, asked, places) for each in meanings]
    is_one_load = len(chosen) == 1 or bool(options.load_column) or not places.has_shares
    if asked == "share" or (is_one_load and not asked and not any(meanings)):
        return []
    if strangers := [column for column, each in zip(chosen, meanings, strict=True) if not each]:
        raise _unplaced(strangers, meanings, places, source, asked)
    result = _one_reading(chosen, meanings, places, source)
    _check_cover(result, places, source, options, log)
    kinds = " and ".join(sorted({"areas" if place.area else "buses" for place in result}))
    log.note(source, f"the load goes to the {kinds} that its columns name", "load-placed")
    return result


def supply_places(
    unit_of: Mapping[Power, str | None], places: Places, source: str, options: ReadOptions, log: Log
) -> list[Place | None]:
    """For each column: the bus of the unit that it is named after, or else the place it names."""
    if not places.buses:
        return []
    found = {c: Place(bus) for c, u in unit_of.items() if (bus := places.unit_buses.get(u or ""))}
    lost = [column for column, unit in unit_of.items() if unit and column not in found]
    if lost and places.unit_buses:  # With none, the fleet has a fault that says so.
        problem = f"{shown(lost)} is a unit with no bus, or with an unknown one."
        log.fault(source, problem, "Give it its bus in the fleet's file.", "unplaced")
    others = [column for column, unit in unit_of.items() if not unit]
    meanings = {c: each for c in others if (each := places.of_output(c.name, c.label))}
    stem = Path(source).name.split(".")[0]
    if not meanings and not stem.isdecimal() and (of_file := places.of_output(stem)):
        meanings = dict.fromkeys(others, of_file)
    if options.load_by in ("bus", "area"):
        meanings = {c: _of_kind(m, options.load_by, places) or m for c, m in meanings.items()}
    named = _one_reading(list(meanings), list(meanings.values()), places, source)
    found |= zip(meanings, named, strict=True)
    if found:
        text = (
            "output is supply at the bus of its unit, or at the place that its column or file names"
        )
        log.note(source, text, "supply-placed")
    spread = without(others, found)
    for column in spread:
        words = (word for word in column.words.words if word.isalpha() and len(word) > 2)
        if near := [p for word in words if word not in _OUTPUT_WORDS for p in places.named(word)]:
            problem = f"{quoted(column.name)} may be output at the {min(near, key=str)}."
            hint = "If so, call it by that name alone; to split it as the load is, by no place."
            log.fault(source, problem, hint, "unplaced")
    if spread:
        text = f"{shown(spread)} names no unit, bus or area, so it is split as the load is"
        log.note(source, text, "supply-spread")
    return [found[c]._replace(is_supply=True) if c in found else None for c in unit_of]


def _meanings(wanted: list[Power], columns: list[Power], places: Places) -> list[set[Place]]:
    """A bus may be called `Load`; a lone column of that name is still the whole load."""
    if len(columns) == 1 and columns[0].is_plainly_load and places.has_shares:
        return [set()]
    return [places.named(column.name, column.label) for column in wanted]


def _is_total(column: Power, parts: list[Power]) -> bool:
    values = matrix([column, *parts])
    values = values[~np.isnan(values).any(axis=1)]
    is_possible = values.size and (parts[1:] or column.is_plainly_load)
    return bool(is_possible) and is_close(values[:, 0], values[:, 1:].sum(axis=1), len(parts))


def _of_kind(meanings: set[Place], kind: str, places: Places) -> set[Place]:
    """An area of one bus stands as that bus."""
    if kind == "bus":
        return {place for place in meanings if place.bus}
    lone = {members[0].name for members in places.members.values() if len(members) == 1}
    return {place for place in meanings if place.area or place.bus in lone or not places.members}


def _unplaced(
    strangers: list[Power],
    meanings: list[set[Place]],
    places: Places,
    source: str,
    asked: str | None,
) -> InputError:
    taken = {name for each in meanings for place in each for name in (place.bus, place.area)}
    free = [n for n in (*places.members, *(bus.name for bus in places.buses)) if n not in taken]
    problem = f"{shown(strangers)} names no {asked or 'bus or area'}"
    advice = [_BY_SHARE] if places.has_shares else []
    if any(meanings):
        problem += ", but other columns do"
        advice.insert(0, "if it is no load, give " + _leaving_out(strangers))
    hint = joined("; ", ["Correct the name", *advice]) + "."
    nearest = suggest(strangers[0].name, free) if free else ""
    return refusal(source, f"{problem}.", joined(" ", [nearest, hint]), "unplaced")


def _leaving_out(columns: list[Power]) -> Phrase:
    headers = [column.header for column in columns]
    if label := columns[0].label:
        return setting(skip={f"load:{label}": headers})
    return setting(ignore_columns=[f"load:{header}" for header in headers])


def _one_reading(
    columns: list[Power], meanings: list[set[Place]], places: Places, source: str
) -> list[Place]:
    """A name of both a bus and an area is of the kind that all the columns can be."""
    if all(len(each) == 1 for each in meanings):
        return [next(iter(each)) for each in meanings]
    readings = ([_of_kind(each, kind, places) for each in meanings] for kind in ("bus", "area"))
    whole = [reading for reading in readings if all(len(each) == 1 for each in reading)]
    if len(whole) == 1:
        return [next(iter(each)) for each in whole[0]]
    both = [column for column, each in zip(columns, meanings, strict=True) if len(each) > 1]
    hint = f"Call it {quoted(f'bus {both[0].name}')} or {quoted(f'area {both[0].name}')}"
    if whole:
        hint += ", or give " + one_of("load_by", "bus", "area")
    problem = f"{shown(both)} names both a bus and an area."
    raise refusal(source, problem, hint + ".", "bus-or-area")


def _check_cover(
    result: list[Place], places: Places, source: str, options: ReadOptions, log: Log
) -> None:
    """No bus may get its load twice, nor lose its share, unless the user has said so."""
    covered = Counter(bus for place in result for bus in places.buses_of(place))
    twice = [bus for bus, count in covered.items() if count > 1]
    if twice and not options.load_column:
        problem = f"Several columns hold load at the bus {listed(twice)}, itself or in its area."
        hint = "Name each column to add up with " + setting(load_column=[Placeholder("NAME")]) + "."
        raise refusal(source, problem, hint, "bus-twice")
    loaded = (bus for bus in places.buses if bus.load_share > 0 or not places.has_shares)
    if not (missed := [bus.name for bus in loaded if bus.name not in covered]):
        return
    if options.load_by or not places.has_shares:
        text = f"no column covers the bus {listed(missed)}, so it has no load"
        log.note(source, text, "bus-without-load")
        return
    problem = (
        f"The columns are for {listed(map(str, result), 4)}, and none covers the bus "
        f"{listed(missed, 4)}, which has a load_share."
    )
    as_given = setting(load_by="area" if all(place.area for place in result) else "bus")
    hint = "Add the others; if they have no load, give " + as_given + "; " + _BY_SHARE + "."
    raise refusal(source, problem, hint, "bus-without-load")


class _Index:
    """Finds a name in a header, with or without words such as `bus` and `load`."""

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
