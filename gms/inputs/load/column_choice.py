"""Which of a file's columns make up the load, or the output to take off it.

Columns are added up only if their names say that they are parts of one whole. Sizes cannot tell
zones from versions of one load, so anything else is a question.
"""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gms.errors import refusal
from gms.inputs.load.network_places import Places, placed_columns
from gms.inputs.load.power_columns import (
    ACTUAL_WORDS,
    FACTOR_WORDS,
    FORECAST_WORDS,
    GENERATION_WORDS,
    LOAD_WORDS,
    MEAN_WORDS,
    PLAIN_WORDS,
    SUPPLY_WORDS,
    TOTAL_WORDS,
    VARIANT_WORDS,
    Power,
    Total,
    find_total,
    having,
    note_total,
    places_in,
    shown,
    sizes,
    without,
    without_forecasts,
)
from gms.inputs.load.series import Place
from gms.inputs.load.weather_years import UNLIKE_SIZES
from gms.inputs.options import ReadOptions
from gms.inputs.reader import Log
from gms.inputs.tables.labels import FIRM_KIND, HYDRO, parse_header, variable_kind, vocabulary
from gms.inputs.tables.sources import Source, by_query
from gms.inputs.tables.table import Table
from gms.model.arrays import Floats
from gms.notices import Fault, Placeholder, one_of, quoted, setting

_SAYS_FACTOR = r"\b(capacity factors?|load factors?|cf|pu|profile|availability|percent|pct)\b|%"
_NOT_OUTPUT = r"\b(capacity|installed|nameplate|curtail\w*|potential|available|\d+ ?m)\b(?! factor)"
_HIGHEST_FACTOR = 1.05  # A farm can pass its rating by a little.
_LEAST_TELLING_MW = 10
_MOST_NAMES = 50
_NAME = [Placeholder("NAME")]


@dataclass(frozen=True)
class Plants:
    """What the choice of columns needs to know of the fleet. Names are in lower case.

    Attributes:
        idle: The units that do not run, or were not chosen.
        firm_types: The words of the firm units' types, or None if the fleet gives no types.
        areas: For each column that says where the units are, the places that it names.
        is_unread: Whether a fault stopped the reading of the fleet.
        shunt_mw: What the network itself draws.
    """

    capacity_mw: Mapping[str, float] = field(default_factory=dict)
    idle: frozenset[str] = frozenset()
    firm_mw: float = 0
    firm_types: str | None = None
    areas: Sequence[frozenset[str]] = ()
    is_unread: bool = False
    places: Places = field(default_factory=Places)
    shunt_mw: Mapping[Place, float] = field(default_factory=dict)

    def named(self, header: str) -> str | None:
        """The unit that a column such as `Hill wind (MW)` is named after."""
        bare = re.sub(r"(?i)[ _]*[(\[]?(?<![a-z])(?:[kmg]wh?|p\.?u\.?|cf|%)[)\]]?$", "", header)
        names = (header.casefold(), bare.casefold())
        return next((name for name in names if name in self.capacity_mw or name in self.idle), None)


class SeriesFile(NamedTuple):
    """A load or profile file, and what is known of its case.

    Attributes:
        is_part: Whether it is one of several files of load, so that it may begin in any week.
        years: For a profile, the names of the load's weather years, if it has several.
        prefix: For a profile, what tells its columns from those of the others, in an option.
    """

    source: Source
    is_load: bool
    plants: Plants
    is_part: bool = False
    years: Sequence[str] = ()
    prefix: str = ""


class Choice(NamedTuple):
    """The columns to add up.

    Attributes:
        question: Why they cannot be added up without the user's word, if that is so.
        are_versions: Whether they could instead be a weather year each.
        unexplained: The columns that are left out, and that nothing shows to be harmless.
    """

    columns: list[Power]
    question: Fault | None = None
    are_versions: bool = False
    unexplained: Sequence[Power] = ()


def areas_of_fleet(table: Table) -> list[frozenset[str]]:
    """For `Plants.areas`. Test systems such as RTS-GMLC number the buses of area 2 from 201."""
    areas = []
    for column, header in enumerate(table.headers):
        if parse_header(header).says(r"\b(bus|node|area|zone|region)\b"):
            areas.append(names := frozenset(name.casefold() for name in table.names(column)))
            if all(re.fullmatch(r"\d{3}", name) for name in names):
                areas.append(frozenset(name[0] for name in names))
    return areas


def choose_load(found: list[Power], file: SeriesFile, options: ReadOptions, log: Log) -> Choice:
    plants, source = file.plants, file.source.name
    if named := [column for column in found if column.is_called(options.load_column or ())]:
        return Choice(
            named, unexplained=[c for c in without(found, named) if c.words.has(FACTOR_WORDS)]
        )
    strangers = [column for column in found if _could_change_the_load(column, found)]
    if placed := placed_columns(found, plants.places, source, options, log):
        return Choice(placed, unexplained=strangers)
    columns = _likely_load(found, source, log)
    exact = [column for column in columns if column.words.full_key in ("loadmw", "peakmw")]
    plain = exact or [column for column in columns if column.is_plainly_load]
    plain = having(plain, vocabulary("peak")) or plain
    if len(plain) == 1 and not plain[0].words.has(TOTAL_WORDS):
        total = find_total(columns)
        parts = total.parts if total and total.column is plain[0] else []
        others = [c for c in without(columns, [*plain, *parts]) if not _is_variant(c)]
        if not (others and plain[0].label):  # Rows get no question about unused columns.
            return Choice(plain, unexplained=[*strangers, *others])
    has_totals = False
    while total := find_total(columns):
        note_total(total, source, log)
        columns, has_totals = without(columns, total.parts), True
    is_of_parts = not (has_totals or plain)
    if len(columns) == 1 or (is_of_parts and _are_places(columns, plants)):
        return Choice(columns, unexplained=strangers)
    are_versions = is_of_parts and _could_be_years(columns)
    question = _which_load(columns, source)
    is_bare = not any(column.unit for column in columns) and not options.load_scale
    if is_bare and 0 < 100 * plants.firm_mw < min(column.peak for column in columns):
        problem = f"The load is over 100 times the fleet's {plants.firm_mw:,.10g} MW."
        log.fault(source, problem, "Give " + one_of("load_unit", "kW", "MW") + ".", "load-unit")
    return Choice(columns, question, are_versions, strangers)


def choose_output(found: list[Power], file: SeriesFile, options: ReadOptions, log: Log) -> Choice:
    """Wind, solar and units of the fleet, each once. Anything else beside them is a question."""
    plants, source = file.plants, file.source.name
    if named := [column for column in found if column.is_called(options.subtract_column)]:
        return Choice(named)
    units = [column for column in found if plants.named(column.name)]
    rated = [column for column in found if _capacity_key(column, source, options) is not None]
    certain = {*units, *rated}
    columns, strangers = _likely_output(found, certain)
    columns = without_forecasts(columns, source, log, certain)
    if idle := [column for column in units if plants.named(column.name) in plants.idle]:
        log.note(source, f"left out the output of {shown(idle)}, like the units", "idle-output")
    columns = without(columns, [*idle, *without(having(columns, LOAD_WORDS), certain)])
    if not columns:
        problem = f"This profile has no output to take off, only {shown(found) or 'times'}."
        hint = "Give " + setting(subtract_column=_NAME) + "."
        raise refusal(source, problem, hint, "which-output")
    kind_of = {c: "own" if c in certain else _kind(c, plants, len(columns) == 1) for c in columns}
    while "firm" not in kind_of.values() and (total := _total_of_output(columns, kind_of)):
        note_total(total, source, log)
        # Units and places are wanted one by one, as each is somewhere.
        is_placed = any(kind_of[part] == "own" for part in total.parts)
        columns = without(columns, [total.column] if is_placed else total.parts)
    groups = defaultdict(list)
    for column in columns:
        groups[kind_of[column]].append(column)
    if "firm" in groups or ("" in groups and len(groups) > 1):
        sure = without(columns, [*groups["firm"], *groups[""]])
        with log.carrying_on():
            scales_to_mw(sure, file, options, log)  # Its question belongs in this run.
        return Choice(columns, _which_output(columns, sure, source), unexplained=strangers)
    for kind, group in groups.items():
        # Capacity factors will each be asked for a capacity.
        is_settled = kind == "own" or all(map(_looks_like_factors, group))
        if len(group) > 1 and not is_settled and not _are_places(group, plants):
            are_versions = group == columns and _could_be_years(group)
            return Choice(columns, _which_output(columns, columns, source), are_versions, strangers)
    return Choice(columns, unexplained=strangers)


def scales_to_mw(columns: list[Power], file: SeriesFile, options: ReadOptions, log: Log) -> Floats:
    """For each column of a profile, what to multiply it by: 1, unless it holds capacity factors."""
    plants, source = file.plants, file.source.name
    small = [column for column in columns if _looks_like_factors(column)]
    has_mw = any(column.peak > 0 for column in without(columns, small))
    own_mw = {c: plants.capacity_mw.get(plants.named(c.name) or "", math.nan) for c in columns}
    is_telling = not has_mw and any(own_mw[column] > _LEAST_TELLING_MW for column in small)
    scales, unknown = dict.fromkeys(columns, 1.0), []
    for column in columns:
        if (key := _capacity_key(column, source, options)) is not None:
            log.used("profile_mw", key)
            if column.peak and column not in small:
                problem = f"{quoted(column.name)} is no capacity factor, at {column.peak:g}."
                hint = "If it is in MW, give it no capacity; if in percent, add (%) to its header."
                raise refusal(source, problem, hint, "no-factor")
    for column in small:
        is_said = column.unit in ("%", "fraction") or column.words.says(r"factor|\bcf\b")
        is_in_mw = column.unit in ("mw", "gw", "mwh", "gwh")
        capacity_mw = own_mw[column] if (is_telling or is_said) and not is_in_mw else math.nan
        if (key := _capacity_key(column, source, options)) is not None:
            capacity_mw = options.profile_mw[key]
        if not math.isnan(capacity_mw):
            scales[column] = capacity_mw / _full_output(column)
            log.note(source, "capacity factors are multiplied by their capacities", "factors")
        elif is_said or _could_be_factors(own_mw[column], is_in_mw, has_mw, plants):
            unknown.append(column)
    if unknown and not plants.is_unread:  # A fleet that is at fault may yet give the capacities.
        blanks = {file.prefix + c.name: Placeholder("MW") for c in unknown[:_MOST_NAMES]}
        problem = f"The values of {shown(unknown)} look like shares of a capacity, not MW."
        hint = "Give each capacity, or 1 if these are MW: " + setting(profile_mw=blanks) + "."
        raise refusal(source, problem, hint, "profile-mw")
    return np.array(list(scales.values()))


def _likely_load(found: list[Power], source: str, log: Log) -> list[Power]:
    """Less what is no power, less forecasts beside actual values, and less supply."""
    if not (columns := [column for column in found if column.could_be_power]):
        problem = f"No column holds megawatts, only {shown(found) or 'times'}."
        hint = "Add one, or give " + setting(load_column=_NAME) + "."
        raise refusal(source, problem, hint, "which-load")
    if columns[0].is_zone:
        return columns
    named = having(columns, LOAD_WORDS | ACTUAL_WORDS)
    # A load that is only forecast must not give way to some other column, such as the weather.
    if not named or having(named, FORECAST_WORDS) != named:
        columns = without_forecasts(columns, source, log)
    if having(columns, vocabulary("max maximum")):
        columns = without(columns, having(columns, MEAN_WORDS)) or columns
    supply = having(columns, SUPPLY_WORDS)
    rest = without(columns, supply)
    is_plain = all(column.is_plainly_supply for column in supply)
    return rest if rest and (is_plain or having(rest, LOAD_WORDS | TOTAL_WORDS)) else columns


def _could_change_the_load(column: Power, found: list[Power]) -> bool:
    """Though it is no load itself: a factor, exports, or a forecast of something else."""
    if column.words.has(GENERATION_WORDS) or column.is_background:
        return False
    if column.words.has(FORECAST_WORDS):
        peaks = [c.peak for c in found if c.could_be_power and not c.words.has(FORECAST_WORDS)]
        return any(peaks) and not any(peak / 2 < column.peak < 2 * peak for peak in peaks)
    return column.words.has(SUPPLY_WORDS) or not column.could_be_power


def _is_variant(column: Power) -> bool:
    """Another figure for the same load, such as its mean or `Demand (Adjusted)`."""
    is_known = set(column.words.words) <= PLAIN_WORDS | VARIANT_WORDS
    return is_known and column.words.has(LOAD_WORDS | MEAN_WORDS)


def _are_places(columns: list[Power], plants: Plants) -> bool:
    """Their names say so, or they are just those by which the fleet says where its units are."""
    if having(columns, TOTAL_WORDS):
        return False
    if columns[0].is_zone or {column.name.casefold() for column in columns} in plants.areas:
        return True
    places = [place for column in columns if (place := places_in(column.name))]
    # The rows under one header are all of a kind, so one place among them speaks for the rest.
    are_enough = set(places) - {("central",)} if columns[0].label else len(places) == len(columns)
    return bool(are_enough) and len(set(places)) == len(places)


def _could_be_years(columns: list[Power]) -> bool:
    """Of like size, each with a name of its own, and not of several places."""
    places = {places_in(column.name) for column in columns} - {(), ("central",)}
    are_distinct = len({column.name for column in columns}) == len(columns)
    totals = [total for column in columns if (total := np.nansum(np.abs(column.values)))]
    are_alike = len(totals) > 1 and max(totals) < UNLIKE_SIZES * min(totals)
    return are_distinct and len(places) <= 1 and are_alike


def _which_load(columns: list[Power], source: str) -> Fault:
    problem = f"It is not clear which of {shown(columns, 12)} is the load. {sizes(columns)}"
    hint = "Name the load with " + setting(load_column=_NAME) + ", once for each column to add up."
    if len(columns) > _MOST_NAMES:
        hint += " " + by_query("load")
    elif not any(column.is_plainly_load or column.words.has(VARIANT_WORDS) for column in columns):
        everything = setting(load_column=[column.name for column in columns])
        hint = "If all are zones of your system, give " + everything + ". " + hint
    return Fault(problem, hint, source, "which-load")


def _likely_output(found: list[Power], certain: set[Power]) -> tuple[list[Power], list[Power]]:
    """The outputs, and the factors beside them that are of no output which is there in MW."""
    factors = [
        column
        for column in without(found, certain)
        if (column.words.says(_SAYS_FACTOR) or column.unit == "%")
        and (not column.could_be_power or _looks_like_factors(column))
    ]
    powers = [c for c in without(found, factors) if c in certain or c.could_be_power]
    outputs = [c for c in powers if c in certain or not c.words.says(_NOT_OUTPUT)]
    outputs = outputs if outputs or factors else powers
    in_mw = {variable_kind(column.name) for column in outputs}
    copies = [c for c in factors if variable_kind(c.name) in in_mw - {""}]
    outputs += [c for c in without(factors, copies) if not outputs or variable_kind(c.name)]
    strangers = [c for c in found if c in factors or not (c.could_be_power or c.is_background)]
    return sorted(outputs, key=found.index), without(strangers, copies)


def _kind(column: Power, plants: Plants, is_alone: bool) -> str:
    """Hydro is variable output where the fleet has none. So is a file's only column, likewise."""
    words, fleet = column.words, parse_header(plants.firm_types or "")
    if plants.places.of_output(column.name, column.label):
        return "own"
    if (kind := variable_kind(column.name)) in ("wind", "solar"):
        return kind
    if words.says(HYDRO) and not kind:
        is_absent = not fleet.says(HYDRO) and (is_alone or plants.firm_types is not None)
        return "hydro" if is_absent else "firm"
    if is_alone:
        words = parse_header(" ".join(set(words.words) & set(fleet.words)))
    return "firm" if words.says(FIRM_KIND) else ""


def _total_of_output(columns: list[Power], kind_of: Mapping[Power, str]) -> Total | None:
    """A unit is no total, even if it happens to equal the sum of some others."""
    total = find_total(columns) if any(kind_of[column] != "own" for column in columns) else None
    return total if total and kind_of[total.column] != "own" else None


def _which_output(columns: list[Power], likely: list[Power], source: str) -> Fault:
    doubt = "firm plants" if likely != columns else "versions of one output, or firm plants"
    problem = f"This profile may hold {doubt}: {shown(columns, 12)}. {sizes(columns)}"
    hint = "Name each column to take off with " + setting(subtract_column=_NAME) + "."
    if 0 < len(likely) <= _MOST_NAMES:
        which = "all of them" if likely == columns else "wind and solar alone"
        offered = setting(subtract_column=[column.name for column in likely])
        hint = f"For {which}, give " + offered + ". " + hint
    return Fault(problem, hint, source, "which-output")


def _capacity_key(column: Power, source: str, options: ReadOptions) -> str | None:
    """The key of `profile_mw` for this column. One that names its file comes first."""
    parts = Path(source).parts
    for prefix in (*(f"{Path(*parts[at:])}:" for at in range(len(parts))), ""):
        for key in options.profile_mw:
            if key.startswith(prefix) and column.is_called([key.removeprefix(prefix)]):
                return key
    return None


def _looks_like_factors(column: Power) -> bool:
    return 0 < column.peak / _full_output(column) <= _HIGHEST_FACTOR


def _full_output(column: Power) -> float:
    """The value that would mean all of the capacity. Renewables.ninja gives kW for each kW."""
    is_named_so = column.words.says(r"factor|\bcf\b")
    if column.unit == "%" or (is_named_so and column.peak > _HIGHEST_FACTOR):
        return 100
    return 1e-3 if column.unit in ("kw", "kwh") else 1


def _could_be_factors(own_mw: float, is_in_mw: bool, has_mw: bool, plants: Plants) -> bool:
    """Output under 1 MW is believed of a small unit, or where the file says MW of no large one."""
    if math.isnan(own_mw):
        return not is_in_mw and not 0 < plants.firm_mw <= _LEAST_TELLING_MW
    return own_mw > _LEAST_TELLING_MW or not (is_in_mw or has_mw or own_mw <= _HIGHEST_FACTOR)
