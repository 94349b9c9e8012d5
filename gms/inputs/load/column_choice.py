"""Which of a file's columns make up the load, or the output to take off it."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from gms.errors import InputError, refusal
from gms.inputs.load.network_places import Plants
from gms.inputs.load.power_columns import (
    ACTUAL_WORDS,
    FORECAST_WORDS,
    LOAD_WORDS,
    PLAIN_WORDS,
    SUPPLY_WORDS,
    TOTAL_WORDS,
    VARIANT_WORDS,
    Candidates,
    MaybeVersions,
    actual,
    find_total,
    is_named_total,
    is_plainly_load,
    powers,
    without,
    without_parts,
)
from gms.inputs.options import all_of, setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.labels import (
    FIRM_KIND,
    HYDRO,
    parse_header,
    same_name,
    variable_kind,
    vocabulary,
)
from gms.inputs.tables.reading import filled, header_above_data, is_comment, is_data, top_rows
from gms.inputs.tables.table import Cell, Grid, cell_text
from gms.inputs.time.timeline import offer_of_years
from gms.model.arrays import Floats
from gms.words import listed, quoted

_YEAR = r"(?<!\d)((?:19|20)\d\d)(?:[/-](?:19|20)?(\d\d))?(?!\d)"
_NUMBERED = (
    r"(?<![a-z])(?:w[sy]|[cf]y|(?:(?:weather|climate)[ _]?)?(?:year|scenario)|weather|climate|scen|"
    r"sample|member|ensemble|sim(?:ulation)?|run|draw|trace|iteration|reali[sz]ation)"
    r"[ _#-]?\d+(?:[/-]\d\d(?:\d\d)?)?(?!\d)"
)
_LETTERED = r"(?<![a-z])(?:scenario|sample|year|case)[ _-][a-z](?![a-z\d])"
_WORD = (
    r"(?<![a-z])(?:low|mid|medium|high|base|central|reference|mild|cold|hot|warm|dry|wet|normal|"
    r"average|typical|extreme|p[159]0)(?![a-z\d])"
)
_NUMBERS_A_PLACE = r"bus|node|feeder|substation|zone|area|region|site|farm|plant|unit|meter|id"
_GRADES_A_PART = r"voltage|tension|income|density|speed|country|land"


def year_tokens(names: Sequence[str], by_words: bool = True) -> dict[int, tuple[str, str]]:
    """For each name that holds a year's, that and the rest: `North 2018` has `2018` and `North`.

    Empty unless the same thing is named for several years.
    """
    for pattern in (_NUMBERED, _YEAR, _LETTERED, _WORD)[: 4 if by_words else 2]:
        split = _split(names, pattern)
        rests = Counter(parse_header(rest).key for _, rest in split.values())
        others = [name for at, name in enumerate(names) if at not in split]
        is_code = pattern == _YEAR and "" in rests and any(n.isdecimal() for n in others)
        is_part = any(
            re.fullmatch(_NUMBERS_A_PLACE if pattern == _YEAR else _GRADES_A_PART, rest)
            for rest in rests
        )
        years = {year.casefold() for year, _ in split.values()}
        repeats = (min if pattern == _WORD else max)(rests.values(), default=0) > 1
        if len(years) > 1 and repeats and not (is_code or is_part):
            return split
    return {}


def _split(names: Sequence[str], pattern: str) -> dict[int, tuple[str, str]]:
    """What all the names share, such as the year that is planned, tells none of them apart."""
    found = [list(re.finditer(pattern, name, re.IGNORECASE)) for name in names]
    tokens = [{match[0] for match in matches} for matches in found if matches]
    shared = set.intersection(*tokens) if tokens else set()
    split = {}
    for at, (name, matches) in enumerate(zip(names, found, strict=True)):
        if own := [match for match in matches if match[0] not in shared] or matches:
            rest = (
                f"{name[: own[-1].start()].rstrip('_-:, ')} {name[own[-1].end() :].lstrip('_-:,')}"
            )
            split[at] = own[-1][0], " ".join(re.sub(r"[(\[] *[)\]]", "", rest).split())
    return split


def name_in(text: str) -> str:
    """The year that a file's name holds, if any."""
    found = (re.findall(f"(?i)({pattern})", text) for pattern in (_NUMBERED, _YEAR))
    last = next((each[-1] for each in found if each), "")
    return last if isinstance(last, str) else last[0]


def matching_name(name: str, others: Iterable[str]) -> str | None:
    """The same name, or else the only one with the same number: `CY1995` and `1995`."""
    names = list(others)
    for key in (str.casefold, _number):
        if len(found := [other for other in names if key(other) == key(name)]) == 1:
            return found[0]
    return None


def _number(name: str) -> str:
    if year := re.search(_YEAR, name):
        return f"{year[1]}/{year[2]}"
    numbered = re.fullmatch(r"\D*?0*(\d+)", name)
    return numbered[1] if numbered else parse_header(name).full_key or name


def header_of_years(grid: Grid) -> int | None:
    """A header such as `2018,2019,2020` looks like the first row of figures."""
    if (header := header_above_data(grid)) is None:
        return None
    below = [i for i in top_rows(grid) if i > header and not is_comment(grid.rows[i])]
    found = [index for index in below if _is_row_of_years(grid.rows[index])]
    if len(found) != 1:
        return header
    above = (grid.rows[index] for index in (header, *below) if 0 <= index < found[0])
    is_widest = all(filled(row) < filled(grid.rows[found[0]]) for row in above)
    return found[0] if is_widest else header


def _is_row_of_years(row: list[Cell]) -> bool:
    figures = [cell_text(cell) for cell in row if is_data(cell)]
    if len(figures) < 2 or not all(re.fullmatch(r"(19|20)\d\d", text) for text in figures):
        return False
    has_words = any(cell != "" and not is_data(cell) for cell in row)
    return has_words or sorted(set(figures)) in (figures, figures[::-1])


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


def choose_load(found: Candidates, fleet_mw: float, state: ReadingState) -> list[int]:
    if not (columns := powers(found)):
        problem = "No column holds megawatts" + f", only {listed(found.names)}" * bool(found.names)
        hint = f"Add one, or give {setting('load_column', 'NAME')}."
        raise refusal(found.source, f"{problem}.", hint)
    named = found.having(columns, LOAD_WORDS | ACTUAL_WORDS)
    # A load that is only forecast must not give way to some other column, such as the weather.
    if not named or found.having(named, FORECAST_WORDS) != named:
        columns = actual(found, columns, state)
    columns = _without_supply(found, columns)
    exact = [c for c in columns if parse_header(found.names[c]).full_key in ("loadmw", "peakmw")]
    plain = exact or [c for c in columns if is_plainly_load(found.names[c])]
    plain = found.having(plain, vocabulary("peak")) or plain
    if len(columns) == 1 or (len(plain) == 1 and not is_named_total(found.names[plain[0]])):
        return columns if len(columns) == 1 else plain
    columns, totals = without_parts(found, columns, set(), state)
    if len(columns) == 1:
        return columns
    if len(plain) == 1 and plain[0] in columns and not totals:
        others = found.shown(without(columns, plain))
        state.warn(found.source, f"{found.shown(plain)} is used, but is not the sum of {others}")
        return plain
    if totals or plain or not are_zones(found, columns, fleet_mw):
        _ask_for_unit_too(found, columns, fleet_mw, state)
        if totals:
            raise _unclear(found, columns)
        is_years = not plain and could_be_years(found, columns)
        is_offered = is_years or year_tokens([found.names[column] for column in columns])
        question = _unclear(found, columns, offer_of_years(state) if is_offered else "")
        raise MaybeVersions(question, found, columns) if is_years else question
    is_thin = len(columns) <= FEW_COLUMNS and not are_named_as_places(found, columns)
    if is_thin and have_one_shape(found, columns):
        advice = f"if they are versions of one load, give {setting('load_column', 'NAME')}"
        state.warn(found.source, f"{found.shown(columns)} are added up as zones; {advice}")
    return columns


def _ask_for_unit_too(
    found: Candidates, columns: list[int], fleet_mw: float, state: ReadingState
) -> None:
    """Where any choice of columns would be a hundred times too large for the fleet."""
    is_bare = not any(map(found.unit, columns)) and not state.options.load_scale
    if is_bare and 0 < 100 * fleet_mw < min(map(found.peak, columns)):
        problem = f"The load is over 100 times the fleet's {fleet_mw:,.10g} MW."
        state.fault(found.source, problem, f"Give {setting('load_unit', 'kW', 'MW')}.")


def _unclear(found: Candidates, columns: list[int], offer: str = "") -> InputError:
    problem = f"It is not clear which of {found.shown(columns, 12)} is the load."
    hint = f"Give {setting('load_column', 'NAME')}; repeat it to add up zones.{offer}"
    return refusal(found.source, f"{problem} {found.sizes(columns)}", hint)


def _without_supply(found: Candidates, columns: list[int]) -> list[int]:
    """`Wind (MW)` is no load, but `Wind River` may be a zone."""
    supply = found.having(columns, SUPPLY_WORDS)
    if not (rest := without(columns, supply)):
        if len(columns) > 1:
            raise _unclear(found, columns)
        return columns
    known = SUPPLY_WORDS | PLAIN_WORDS | VARIANT_WORDS
    is_plain = all(set(parse_header(found.names[c]).words) <= known for c in supply)
    if not is_plain and not found.having(rest, LOAD_WORDS | TOTAL_WORDS):
        raise _unclear(found, columns)
    return rest


_NOT_OUTPUT = r"\b(capacity|installed|nameplate|curtail\w*|potential|available|\d+ ?m)\b(?! factor)"


def choose_output(found: Candidates, plants: Plants, state: ReadingState) -> list[int]:
    """Wind, solar and units of the fleet, each once. Anything else beside them is a question."""
    unclear = partial(_unclear_output, found, plants, state)
    everything = range(len(found.names))
    unit_of = {c: unit for c in everything if (unit := plants.named(found.names[c]))}
    certain = {
        *unit_of,
        *(c for c in everything if given_capacity(found, c, state) is not None),
    }
    columns = actual(found, _outputs(found, certain), state, certain)
    if idle := [c for c in columns if unit_of.get(c) in plants.idle]:
        state.note(found.source, f"left out the output of {found.shown(idle)}, like the units")
        columns = without(columns, idle)
    loads = without(found.having(columns, LOAD_WORDS), certain)
    if not without(columns, loads):
        problem = f"This profile has no output to take off, only {listed(found.names) or 'times'}."
        raise refusal(found.source, problem, f"Give {setting('subtract_column', 'NAME')}.")
    columns = without(columns, loads)
    kind_of = {
        c: _kind(found.names[c], plants, len(columns) == 1) for c in without(columns, certain)
    }
    if "firm" in kind_of.values():
        raise unclear(columns, kind_of, "may hold the output of firm plants")
    if plants.places is not None:
        columns = _without_totals_of_units(found, columns, unit_of.keys(), state)
    columns, _ = without_parts(found, columns, certain, state)
    groups = defaultdict(list)
    for column in without(columns, certain):
        groups[kind_of[column]].append(column)
    totals = [c for c in groups.get("", ()) if is_named_total(found.names[c])]
    if len(totals) == 1 and len(columns) > 1 and is_plainly_load(found.names[totals[0]]):
        raise unclear(columns, kind_of, "has a total that is not the sum of the others")
    if 0 < len(groups.get("", ())) < len(columns):
        raise unclear(columns, kind_of, "has columns that may not be wind or solar output")
    for kind, group in groups.items():
        if len(group) > 1 and not _are_sites(found, group, kind):
            is_years = group == columns and could_be_years(found, group)
            is_offered = is_years or year_tokens([found.names[column] for column in columns])
            offer = offer_of_years(state) if is_offered else ""
            question = unclear(columns, {}, "may hold versions of one output", offer)
            raise MaybeVersions(question, found, group) if is_years else question
    if len(unknown := groups.get("", [])) > 1 and not are_named_as_places(found, unknown):
        advice = (
            f"if any is a firm plant, name the others with {setting('subtract_column', 'NAME')}"
        )
        state.warn(
            found.source, f"{found.shown(unknown)} are all taken for wind or solar; {advice}"
        )
    return columns


def _without_totals_of_units(
    found: Candidates, columns: list[int], units: Collection[int], state: ReadingState
) -> list[int]:
    """On a network the parts are wanted, as each has its bus."""
    while without(columns, units):
        hit = find_total([found.names[column] for column in columns], found.matrix(columns))
        if (
            hit is None
            or columns[hit[0]] in units
            or not any(columns[at] in units for at in hit[1])
        ):
            break
        total = [columns[hit[0]]]
        state.note(found.source, f"{found.shown(total)} is a total of units, which count once")
        columns = without(columns, total)
    return columns


def _outputs(found: Candidates, certain: set[int]) -> list[int]:
    """Less installed capacities, and less capacity factors beside the same output in MW."""
    headers = [parse_header(name) for name in found.names]
    columns = powers(found, certain)
    factors = [
        c
        for c, header in enumerate(headers)
        if (header.says(FACTOR_WORDS) or found.unit(c) == "%") and c not in certain
    ]
    factors = [c for c in factors if c not in columns or looks_like_factors(found, c)]
    columns = without(columns, factors)
    outputs = [c for c in columns if c in certain or not headers[c].says(_NOT_OUTPUT)]
    if outputs or factors:
        columns = outputs
    in_mw = {variable_kind(found.names[column]) for column in columns}
    needed = [
        c for c in factors if not columns or variable_kind(found.names[c]) not in in_mw | {""}
    ]
    return sorted([*columns, *needed])


def _kind(name: str, plants: Plants, is_alone: bool) -> str:
    """Hydro is variable output where the fleet has none. So is a file's only column, likewise."""
    header, fleet = parse_header(name), parse_header(plants.firm_types or "")
    if (kind := variable_kind(name)) in ("wind", "solar"):
        return kind
    if header.says(HYDRO) and not kind:
        is_absent = not fleet.says(HYDRO) and (is_alone or plants.firm_types is not None)
        return "hydro" if is_absent else "firm"
    if is_alone:
        shared = parse_header(" ".join(set(header.words) & set(fleet.words)))
        return "firm" if shared.says(FIRM_KIND) else ""
    return "firm" if header.says(FIRM_KIND) else ""


def _are_sites(found: Candidates, columns: list[int], kind: str) -> bool:
    if all(looks_like_factors(found, column) for column in columns):
        return True  # Each will be asked for its capacity.
    has_year = any(parse_header(found.names[c]).says(r"\b20\d\d\b") for c in columns)
    if has_year or are_named_as_versions(found, columns):
        return False
    if are_named_as_places(found, columns):
        return True
    if size_ratio(found, columns) >= UNLIKE_SIZES:
        return True
    if not kind or differ_only_in_numbers(found, columns):
        return False
    return not have_one_shape(found, columns)


def _unclear_output(
    found: Candidates,
    plants: Plants,
    state: ReadingState,
    columns: list[int],
    kind_of: dict[int, str],
    why: str,
    offer: str = "",
) -> InputError:
    problem = f"This profile {why}: {found.shown(columns, 12)}. {found.sizes(columns)}"
    hint = f"Name each column to take off with {setting('subtract_column', 'NAME')}."
    sure = [c for c in columns if kind_of.get(c) not in ("", "firm")]
    if kind_of and 0 < len(sure) <= _MOST_NAMES:
        names = (found.names[column] for column in sure)
        hint = f"For wind and solar alone, give {all_of('subtract_column', *names)}; add any other."
        with state.carrying_on():
            scales_to_mw(found, sure, plants, state)  # Its question belongs in the same run.
    return refusal(found.source, problem, hint + offer)
