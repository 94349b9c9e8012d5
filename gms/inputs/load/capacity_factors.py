"""Profiles that give output as a share of capacity."""

import math
from pathlib import Path

import numpy as np

from gms.errors import refusal
from gms.inputs.load.candidates import Candidates
from gms.inputs.load.plants import Plants
from gms.inputs.options import all_of
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.labels import parse_header, same_name
from gms.inputs.tables.numbers import Floats
from gms.words import quoted

FACTOR_WORDS = r"\b(capacity factors?|load factors?|cf|pu|profile|availability|percent|pct)\b|%"

_HIGHEST_FACTOR = 1.05  # A farm can pass its rating by a little.
_LEAST_TELLING_MW = 10
_MOST_NAMES = 30


def capacity_keys(source: str, state: ReadingState) -> list[tuple[str, str]]:
    """Each key of `profile_mw`, with the header that it names in this file. Its own come first."""
    keys, parts = state.options.profile_mw, Path(source).parts
    prefixes = [f"{Path(*parts[at:])}:" for at in range(len(parts))]
    own = [(key, key.removeprefix(p)) for p in prefixes for key in keys if key.startswith(p)]
    return own + [(key, key) for key in keys]


def given_capacity(found: Candidates, column: int, state: ReadingState) -> float | None:
    for key, header in capacity_keys(found.source, state):
        if same_name(header, found.names[column]):
            state.used_options.add(("profile_mw", key))
            return state.options.profile_mw[key]
    return None


def _prefix(source: str, state: ReadingState) -> str:
    """What tells this profile's columns from those of the others."""
    names = [Path(str(each)).name for each in state.options.subtract]
    if len(names) < 2:
        return ""
    return f"{Path(source).name if names.count(Path(source).name) == 1 else source}:"


def looks_like_factors(found: Candidates, column: int) -> bool:
    return 0 < found.peak(column) / _full_output(found, column) <= _HIGHEST_FACTOR


def _full_output(found: Candidates, column: int) -> float:
    """The value that would mean all of the capacity. Renewables.ninja gives kW for each kW."""
    unit, header = found.unit(column), parse_header(found.names[column])
    if unit == "%" or (header.says(r"factor|\bcf\b") and found.peak(column) > _HIGHEST_FACTOR):
        return 100
    return 1e-3 if unit in ("kw", "kwh") else 1


def scales_to_mw(
    found: Candidates, columns: list[int], plants: Plants, state: ReadingState
) -> Floats:
    """For each column, what to multiply it by."""
    small = [column for column in columns if looks_like_factors(found, column)]
    has_mw = any(found.peak(column) > 0 for column in set(columns) - set(small))
    own_mw = {
        c: plants.capacity_mw.get(plants.named(found.names[c]) or "", math.nan) for c in columns
    }
    is_telling = not has_mw and any(own_mw[column] > _LEAST_TELLING_MW for column in small)
    scales, unknown = dict.fromkeys(columns, 1.0), []
    for column in columns:
        name, unit = found.names[column], found.unit(column)
        capacity_mw = given_capacity(found, column, state)
        is_said = unit in ("%", "fraction") or parse_header(name).says(r"factor|\bcf\b")
        is_in_mw = unit in ("mw", "gw", "mwh", "gwh")
        if column not in small:
            if capacity_mw is not None and found.peak(column):
                problem = (
                    f"{quoted(name)} reaches {found.peak(column):g}, so it is no capacity factor."
                )
                hint = (
                    "If it is in MW, give it no profile_mw; if in percent, add (%) to its header."
                )
                raise refusal(found.source, problem, hint)
            continue
        if capacity_mw is None and not is_in_mw and (is_telling or is_said) and own_mw[column] >= 0:
            capacity_mw = own_mw[column]
        if capacity_mw is not None:
            scales[column] = capacity_mw / _full_output(found, column)
            state.note(found.source, "capacity factors are multiplied by their capacities")
        elif is_said or _could_be_factors(own_mw[column], is_in_mw, has_mw, plants):
            unknown.append(column)
    if unknown and not plants.is_unread:  # A fleet that is at fault may yet give the capacities.
        prefix = _prefix(found.source, state)
        blanks = (f"{prefix}{found.names[column]}=MW" for column in unknown[:_MOST_NAMES])
        problem = f"The values of {found.shown(unknown)} look like shares of a capacity, not MW."
        hint = f"Give each capacity, or 1 if these are MW: {all_of('profile_mw', *blanks)}."
        raise refusal(found.source, problem, hint)
    return np.array(list(scales.values()))


def _could_be_factors(own_mw: float, is_in_mw: bool, has_mw: bool, plants: Plants) -> bool:
    """Output under 1 MW is believed of a small unit, or where the file says MW of no large one."""
    if math.isnan(own_mw):
        return not is_in_mw and not 0 < plants.firm_mw <= _LEAST_TELLING_MW
    return own_mw > _LEAST_TELLING_MW or not (is_in_mw or has_mw or own_mw <= _HIGHEST_FACTOR)
