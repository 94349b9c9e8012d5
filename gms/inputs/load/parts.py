"""The evidence that columns are parts of one whole, and not versions of it."""

import re

import numpy as np

from gms.inputs.load.candidates import Candidates
from gms.inputs.load.column_words import LOAD_WORDS, TOTAL_WORDS, VARIANT_WORDS
from gms.inputs.tables.labels import parse_header
from gms.inputs.tables.numbers import Floats

# Weather years differ by a few percent, and low and high forecasts seldom by this much.
UNLIKE_SIZES = 1.45
FEW_COLUMNS = 4

_NEARLY_ONE_SHAPE = 0.95
_LEAST_ZONE_LIKENESS = 0.3
_UNLIKE_WEATHER_YEARS = 1.06
_PLACE_NOUN = r"zone|region|area|bus|node|site|farm|park|plant|substation|feeder|country|state"
_PLACE = re.compile(
    rf"\b(?:(?:{_PLACE_NOUN})(?: \w+|\d+|[a-z]\b)|z\d+|(?:north|south)?(?:east|west)\w*|"
    r"(?:north|south)\w*|central|cent(?:er|re)|coast\w*|o(?:n|ff)shore|rooftop|utility|"
    r"residential|commercial|industr\w*)\b"
)
_LABEL_OF_PLACES = rf"{_PLACE_NOUN}|location|\btac\b|\bba\b|authority|subba|respondent|utility"
_VERSION = (
    r"\b(scenario|sample|year|weather|climate|member|ensemble|simulation|reali[sz]ation|iteration|"
    r"variant|version|vintage|percentile|quantile|trace|pathway|draw|run|band)s?\d*\b"
)
_NUMBERED_VERSION = (
    r"\b(w[sy]|[cf]y|sc?|scen|sim|mem|ens|iter|mc|v|rev|case|poe|[pq]|path) ?\d+\b|\dpoe"
)


def are_named_as_versions(found: Candidates, columns: list[int]) -> bool:
    """Scenarios, years, or a mixed bag."""
    headers = [parse_header(found.names[column]) for column in columns]
    if len({header.unit.endswith(("w", "wh")) for header in headers}) > 1:
        return True
    shared = set.intersection(*(set(header.words) for header in headers))
    own = [set(header.words) - shared for header in headers]
    variants = VARIANT_WORDS - ({"central"} if are_named_as_places(found, columns) else set())
    if any(words & (TOTAL_WORDS | LOAD_WORDS) or (words and words <= variants) for words in own):
        return True
    if sum(any(re.fullmatch(r"[a-z]{0,2}(19|20)\d\d", w) for w in words) for words in own) > 1:
        return True
    numbered = sum(header.says(_VERSION) or header.says(_NUMBERED_VERSION) for header in headers)
    is_repeated = len({header.full_key for header in headers}) < len(headers)
    return is_repeated or numbered > 1 or parse_header(found.label).says(_VERSION)


def are_named_as_places(found: Candidates, columns: list[int]) -> bool:
    if parse_header(found.label).says(_LABEL_OF_PLACES):
        return True
    places = [place for place in _places(found, columns) if place]
    return len(set(places)) == len(places) > max(1, len(columns) // 2)


def could_be_years(found: Candidates, columns: list[int]) -> bool:
    """Of like size, and not of several places."""
    is_one_place = len(set(_places(found, columns))) == 1 or are_named_as_versions(found, columns)
    is_one_place &= len(set(_places(found, columns)) - {(), ("central",)}) <= 1
    return is_one_place and size_ratio(found, columns) < UNLIKE_SIZES


def differ_only_in_numbers(found: Candidates, columns: list[int]) -> bool:
    return len({re.sub(r"\d+", "", found.names[column]) for column in columns}) == 1


def size_ratio(found: Candidates, columns: list[int]) -> float:
    """Of the largest column to the smallest that is not all zero."""
    sizes = np.nansum(np.abs(found.matrix(columns)), axis=0)
    sizes = sizes[sizes > 0]
    return float(sizes.max() / sizes.min()) if sizes.size > 1 else np.inf


def correlations(found: Candidates, columns: list[int]) -> Floats:
    """NaN for a column that never changes."""
    values = found.matrix(columns)
    values = values[:: len(values) // 5_003 + 1]
    values = np.nan_to_num(values[~np.isnan(values).all(axis=1)])
    values = values - values.sum(axis=0) / max(len(values), 1)
    with np.errstate(all="ignore"):
        values /= np.linalg.norm(values, axis=0)
    return values.T @ values


def have_one_shape(found: Candidates, columns: list[int]) -> bool:
    return bool((correlations(found, columns) > _NEARLY_ONE_SHAPE).all())


def are_zones(found: Candidates, columns: list[int], fleet_mw: float) -> bool:
    if are_named_as_versions(found, columns):
        return False
    places = _places(found, columns)
    varies = [np.unique(found.values(column), equal_nan=True).size > 1 for column in columns]
    for column, place, is_varying in zip(columns, places, varies, strict=True):
        is_odd = any(varies) and (not is_varying or found.peak(column) <= 1)
        if is_odd and found.peak(column) and not place and not found.label:
            return False
    if len(columns) <= FEW_COLUMNS and any(places) and not found.label:
        # Among named zones, one of another name must at least rise and fall with them.
        likeness = correlations(found, columns)[:, [bool(place) for place in places]].max(axis=1)
        if found.values(columns[0]).size > 52 and (likeness < _LEAST_ZONE_LIKENESS).any():
            return False
    if are_named_as_places(found, columns):
        return True
    for place in set(places) - {()}:
        alike = [column for column, own in zip(columns, places, strict=True) if own == place]
        if len(alike) > 1 and differ_only_in_numbers(found, alike):
            return False
    largest_mw = max(map(found.peak, columns))
    sum_mw = np.nansum(found.matrix(columns), axis=1).max()
    if fleet_mw / 2 < largest_mw < fleet_mw and sum_mw > 1.25 * fleet_mw:
        return False  # One of them suits the fleet, and their sum does not.
    ratio = size_ratio(found, columns)
    # RTS-GMLC numbers its three regions, which are of much the same size.
    is_numbered = all(found.names[column].isdecimal() for column in columns)
    only_sum_suits = 2 * largest_mw < fleet_mw and sum_mw < 1.1 * fleet_mw
    return ratio >= UNLIKE_SIZES or (
        is_numbered and only_sum_suits and ratio >= _UNLIKE_WEATHER_YEARS
    )


def _places(found: Candidates, columns: list[int]) -> list[tuple[str, ...]]:
    return [tuple(_PLACE.findall(" ".join(parse_header(found.names[c]).words))) for c in columns]
