"""The buses and areas after which a column of load can be named."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from gms.inputs.load.column_words import PLAIN_WORDS
from gms.inputs.tables.labels import PlaceNames, parse_header, vocabulary
from gms.model import Bus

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
