"""Which of a profile's columns are output to take off the load."""

from collections import defaultdict
from collections.abc import Collection
from functools import partial

from gms.errors import InputError, refusal
from gms.inputs.load import parts
from gms.inputs.load.candidates import (
    Candidates,
    MaybeVersions,
    actual,
    is_plainly_load,
    powers,
    without,
    without_parts,
)
from gms.inputs.load.capacity_factors import (
    FACTOR_WORDS,
    given_capacity,
    looks_like_factors,
    scales_to_mw,
)
from gms.inputs.load.column_words import LOAD_WORDS
from gms.inputs.load.plants import Plants
from gms.inputs.load.totals import find_total, is_named_total
from gms.inputs.load.year_names import year_tokens
from gms.inputs.options import all_of, setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.labels import FIRM_KIND, HYDRO, parse_header, variable_kind
from gms.inputs.time.extent import offer_of_years
from gms.words import listed

_NOT_OUTPUT = r"\b(capacity|installed|nameplate|curtail\w*|potential|available|\d+ ?m)\b(?! factor)"
_MOST_NAMES = 30


def choose_output(found: Candidates, plants: Plants, state: ReadingState) -> list[int]:
    """Wind, solar and units of the fleet, each once. Anything else beside them is a question."""
    unclear = partial(_unclear, found, plants, state)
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
            is_years = group == columns and parts.could_be_years(found, group)
            is_offered = is_years or year_tokens([found.names[column] for column in columns])
            offer = offer_of_years(state) if is_offered else ""
            question = unclear(columns, {}, "may hold versions of one output", offer)
            raise MaybeVersions(question, found, group) if is_years else question
    if len(unknown := groups.get("", [])) > 1 and not parts.are_named_as_places(found, unknown):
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
    if has_year or parts.are_named_as_versions(found, columns):
        return False
    if parts.are_named_as_places(found, columns):
        return True
    if parts.size_ratio(found, columns) >= parts.UNLIKE_SIZES:
        return True
    if not kind or parts.differ_only_in_numbers(found, columns):
        return False
    return not parts.have_one_shape(found, columns)


def _unclear(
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
