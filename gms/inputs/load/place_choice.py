"""On a network: the columns of load that are named after buses or areas, and where each goes."""

from collections import Counter

import numpy as np

from gms.errors import InputError, refusal, suggest
from gms.inputs.load.candidates import Candidates, actual, is_plainly_load, powers, without
from gms.inputs.load.column_words import PLAIN_WORDS, SUPPLY_WORDS
from gms.inputs.load.places import Place, Places
from gms.inputs.load.plants import Plants
from gms.inputs.load.totals import is_close
from gms.inputs.options import all_of, setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.labels import parse_header
from gms.words import listed, quoted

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
