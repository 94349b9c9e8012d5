"""A fleet list as its file has it: each row's name, size and kind, and whether it runs."""

import math
import re
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from gms.errors import refusal, suggest
from gms.inputs.options import ReadOptions
from gms.inputs.reader import Log, reader
from gms.inputs.tables.columns import ColumnChoice, Columns, kind_of, named_column
from gms.inputs.tables.labels import (
    CAPACITY,
    CODE_KEYS,
    FIRM_KIND,
    HYDRO,
    LINE_NAMES,
    NO,
    PLANT_KEYS,
    POWER_IN_MW,
    UNIT_FIELDS,
    YES,
    Field,
    Names,
    keys_of,
    parse_header,
    variable_kind,
    vocabulary,
)
from gms.inputs.tables.numbers import is_empty, with_unit_columns
from gms.inputs.tables.reading import read_table
from gms.inputs.tables.row_choice import (
    OF_UNITS,
    check_for_hidden_status,
    rows_that_count,
    skipping,
)
from gms.inputs.tables.sources import Source
from gms.inputs.tables.table import Table, cell_text, check_count
from gms.inputs.units.capacity import Seasons, Sizes, find_seasons, read_sizes, rough_capacities
from gms.inputs.units.energy_columns import (
    Plant,
    Stated,
    open_storage_table,
    read_stated,
    rows_of_fleet,
)
from gms.limits import MAX_UNITS
from gms.model.arrays import Floats
from gms.model.fleet import MOST_SUGGESTIONS
from gms.notices import Fault, counted, listed, quoted, setting, spans

# These are sought by their cells as well as their headers, so `Columns` does not look for them.
_OTHER_FIELDS = (
    Field("count", like=r"count\b|\b(units|number|qty|quantity)\b|^n$"),
    Field("retired", like="retire|decommission|closure"),
    Field("commissioned", like="commission|in service|online"),
)

_TYPE_HEADERS = vocabulary(
    "type unittype planttype generatortype gentype resourcetype productiontype assettype category "
    "fuel fueltype primaryfuel fuelsource fuelsourceprimary fuelcategory technology tech "
    "technologytype primemover energysource energysource1 carrier kind primemovercode "
    "energysourcecode fuelbucketsummary typeg gentech genenergysource energietrager typ tipo art "
    "tecnologia technologie filiere combustible brennstoff paliwo rodzaj тип топливо"
)
_NAMED_TYPE = r"^(main |primary )?(fuel|tech\w*) (name|desc\w*|group|class|code)$"
_FUEL = r"fuel|energy ?source|carrier|energietrager|filiere|combustible|brennstoff|paliwo|топливо"
# Planning models mark a kind with a 1 or a 2 in a column of its own.
_KIND_OF_FLAG = {
    **dict.fromkeys(
        ("vre", "variable", "isvariable", "genisvariable", "intermittent"), "variable output"
    ),
    **dict.fromkeys(("stor", "isstorage"), "storage"),
    "flex": "flexible demand",
    "therm": "thermal",
    "hydro": "hydro",
}
_FLAG_IS_SET = YES | {"2", "1.0"}
_FLAG_CELLS = _FLAG_IS_SET | NO | {"", "0.0"}
# With `FIRM_KIND`, which has the fuels, these are all the types that count as firm unasked.
_FIRM_TECHNOLOGY = (
    r"steam|combined cycle|combustion|cogen|engine|recip|peak|base ?load|mid merit|bioenergy|"
    r"bitumin|anthracit|uranium|distillate|kerosene|wood|hydrogen|fuel cell|mineralol|abfall|"
    r"(concentrat\w+|tower|trough) solar|solar (tower|trough)|charbon|\bgaz\b|fioul|^firm$|"
    r"\b(st|ct|gt|cc|ic|ice|ngcc|ngct|scgt|igcc|pwr|bwr|agr|smr|csp|lng|hfo|lfo|dfo|rfo|bit|lig|"
    r"ca|cs|bt|fc|nb|nh|np|je|cow|pel|geo|msw|lfg|bio)\b"
)
# What else may be said of a hydro plant that is not pumped.
_OF_PLAIN_HYDRO = r"renewable|conventional|existing|francis|kaplan|pelton|^(hy|hyd|turbine)$"

_BLOCK_KEYS = CODE_KEYS - {"id", "uid"} | vocabulary(
    "number unitnumber generatornumber machine machineid set phasename unitphasename"
)
_TOTAL = re.compile(
    r"(?i)\b((sub-?)?total[es]?|summe|gesamt|razem|итого|всего|[合总]计)\b|^(sum|all)\b|:$"
)
_SUM_TOLERANCE = 1e-3
_CODE = re.compile(r"[^\W\d_]{2,5}\d?|[A-Z]\d\d")


class UnitType(NamedTuple):
    """As the fleet list spells them. Where it gives only one of the two, that stands for both."""

    type: str
    fuel: str


@dataclass(frozen=True)
class Register:
    """The rows of a fleet list.

    Attributes:
        labels: For each row, the cells that say what kind of unit it is.
        running: The rows that options and statuses leave.
        firm: Those of them that are not of a kind such as wind. Storage is among them.
        doubtful: Those of the firm rows whose kind is not known. They must be asked about.
        rough_firm_mw: It has a value even while the column of capacities is in doubt.
        insisted: The rows that the user gave as firm. They have no limit on their energy.
        stated: What some of the others have for figures of energy.
        storage: Those of the others that charge from the grid, by their type or their figures.
        left_out_at_zero: The storage that `storage_hours` of 0 leaves out.
    """

    table: Table
    columns: ColumnChoice
    names: list[str]
    labels: list[list[str]]
    sizes: Sizes
    seasons: Seasons
    running: list[int]
    firm: list[int]
    doubtful: set[int]
    rough_firm_mw: float
    insisted: set[int]
    stated: dict[int, Stated]
    storage: set[int]
    left_out_at_zero: set[int]

    @property
    def unit_is_stated(self) -> bool:
        column = self.columns.of[CAPACITY.name]
        texts = (self.table.headers[column], self.table.texts(column)[0])
        return any(parse_header(re.sub(r"\d", " ", text)).unit in POWER_IN_MW for text in texts)


@reader
def read_register(
    log: Log, source: Source, of_storage: Source | None, options: ReadOptions
) -> Register:
    """A column that is in doubt leaves a fault, and the reading goes on to the other questions."""
    kind = kind_of(UNIT_FIELDS, "units fleet generators gen", options)
    table = read_table(source, kind, options, log)
    check_count("units", len(table), MAX_UNITS, table.source)
    if not len(table):
        raise refusal(table.source, "There are no units under the header.", "Add a row for each.")
    table = with_unit_columns(table)
    columns = Columns(table, UNIT_FIELDS, options, log)
    table, possible_totals = _without_totals(table, columns, options, log)
    labels = _type_labels(table, columns, options, log)
    names = _listed_names(table, columns, options, log)
    insisted = _insisted(names, labels, options, log)
    kinds = ((row, variable_kind(" ".join(own))) for row, own in enumerate(labels))
    variable = {row: f"of {kind}" for row, kind in kinds if kind not in ("", "storage")}
    variable = {row: reason for row, reason in variable.items() if row not in insisted}
    rough_mw = rough_capacities(table, columns, options)

    def size(some: list[int]) -> str:
        harmless = () if options.subtract else variable
        some = [row for row in some if row not in harmless and rough_mw[row] != 0]
        mw = round(np.nansum(rough_mw[some]), 3)
        return counted(len(some), "row") + (f" of {mw:,.10g} MW" if mw else "") if some else ""

    running, idle = rows_that_count(table, columns, OF_UNITS, size, options, log)
    limitable = (row for row in running if row not in variable and row not in insisted)
    plants = {row: Plant(names[row], labels[row], rough_mw[row]) for row in limitable}
    stated = read_stated(table, columns, plants, options, log)
    if of_storage is not None:
        stated = _with_storage_table(stated, of_storage, plants, names, options, log)
    storage = {row for row, plant in plants.items() if plant.charges(stated.get(row))}
    unsized = {row for row in storage if not stated.get(row, Stated()).has_limit}
    if storage and options.storage_hours == 0:
        log.used("storage_hours")
        variable |= dict.fromkeys(unsized or storage, "of storage, as asked")
    firm = [row for row in running if row not in variable]
    seasons = find_seasons(table.select(running), columns, options, log)
    sizes = read_sizes(table, columns, seasons[CAPACITY.name], running, firm, options, log)
    totals = sorted(possible_totals.intersection(firm) - insisted)
    if totals and "unit" not in columns.unsettled:
        log.add(_question_of_totals(table, columns.of["unit"], totals, names))
    check_for_hidden_status(table.select(firm), columns, OF_UNITS, log)
    if "type" not in options.columns and not any(_is_firm_type(*labels[row]) for row in firm):
        for column in (c for c in columns.spare() if _may_be_types(table, c, firm)):
            columns.offer(column, "type")
    register = Register(
        table,
        columns.choice(_OTHER_FIELDS),
        names,
        labels,
        sizes,
        seasons,
        running,
        firm,
        _doubtful_rows(names, labels, rough_mw).intersection(firm) - {*insisted, *storage, *stated},
        sizes.total_mw(firm) or float(np.nansum(rough_mw[firm])),
        insisted,
        stated,
        storage,
        unsized or storage,
    )
    note_left_out(register, {row: variable[row] for row in running if row in variable} | idle, log)
    return register


def note_left_out(register: Register, reasons: Mapping[int, str], log: Log) -> None:
    rows_of = defaultdict(list)
    for row, reason in reasons.items():
        rows_of[reason].append(row)
    for reason, rows in rows_of.items():
        size = f"{round(mw, 3):,.10g} MW: " if (mw := register.sizes.total_mw(rows)) else ""
        examples = listed((register.names[row] for row in rows), 2)
        units = counted(np.maximum(register.sizes.counts[rows], 1).sum(), "unit")
        text = f"left out of firm capacity {units} {reason} ({size}{examples})"
        if (kind := variable_kind(" ".join(register.labels[rows[0]]))) and reason == f"of {kind}":
            text += "; to keep, give " + setting(firm=[kind])
        log.note(register.table.source, text, "left-out")


def references(table: Table, columns: Columns, known: Names) -> list[str]:
    """The unit of each row of another table, whose plant or block may have a column of its own."""
    units = table.names(columns.of["unit"])
    for column in columns.spare():
        is_plant = _is_plant(table.headers[column])
        if is_plant or is_block(table.headers[column]):
            for row, part in enumerate(table.names(column)):
                whole = f"{part} {units[row]}" if is_plant else f"{units[row]} {part}"
                if units[row] not in known and whole in known:
                    columns.use(column, "plant" if is_plant else "block")
                    units[row] = whole
    return list(map(cache(known.resolve), units))


def unit_types(table: Table, columns: ColumnChoice, names: list[str]) -> dict[str, UnitType]:
    """For each row that has a type, by its name in `names`."""
    kinds, fuels = list[list[str]](), list[list[str]]()
    for column in sorted(column for column, role in columns.roles.items() if role == "type"):
        header = table.headers[column]
        if keys_of(header).isdisjoint(_KIND_OF_FLAG):
            (fuels if parse_header(header).says(_FUEL) else kinds).append(table.names(column))

    def first(row: int, choices: list[list[str]]) -> str:
        return next((cells[row] for cells in choices if not is_empty(cells[row])), "")

    return {
        name: UnitType(kind, first(row, fuels) or kind)
        for row, name in enumerate(names)
        if (kind := first(row, kinds + fuels))
    }


def unclear_names(names: list[str]) -> list[int]:
    """The places of the names that are empty or that repeat."""
    counts = Counter(names)
    return [row for row, name in enumerate(names) if counts[name] > 1 or not name]


def _with_storage_table(
    stated: dict[int, Stated],
    source: Source,
    plants: Mapping[int, Plant],
    names: list[str],
    options: ReadOptions,
    log: Log,
) -> dict[int, Stated]:
    """Where both give a figure, that of the table of storage counts."""
    table, columns = open_storage_table(source, options, log)
    rows = rows_of_fleet(table, references(table, columns, Names(names)), names, log)
    own_plants = {row: plants[of_fleet] for row, of_fleet in rows.items() if of_fleet in plants}
    joined = dict(stated)
    for row, own in read_stated(table, columns, own_plants, options, log).items():
        first = stated.get(rows[row], Stated())
        joined[rows[row]] = own._replace(
            figures={**first.figures, **own.figures}, headers={**first.headers, **own.headers}
        )
    columns.report(table.select(list(own_plants)))
    return joined


def _without_totals(
    table: Table, columns: Columns, options: ReadOptions, log: Log
) -> tuple[Table, set[int]]:
    """The table less its totals, and the rows left in it that may be totals too.

    A total is the sum of all the units between it and another total, or an end of the table.
    """
    if "unit" not in columns.of:
        return table, set()
    sizes_mw = np.nan_to_num(rough_capacities(table, columns, options))
    names = table.names(columns.of["unit"])
    texts = (
        name or " ".join(str(cells[row]) for cells in table.columns)
        for row, name in enumerate(names)
    )
    called = {row for row, text in enumerate(texts) if _TOTAL.search(text)}
    suspects = sorted(called if names[-1] else called | {len(names) - 1})
    so_far_mw = np.cumsum(np.where(np.isin(range(len(names)), suspects), 0, sizes_mw))
    bounds_mw = sorted([0, *so_far_mw[suspects], so_far_mw[-1], math.inf])

    def is_sum(row: int) -> bool:
        slack_mw = _SUM_TOLERANCE * sizes_mw[row]
        ends_mw = (so_far_mw[row] - sizes_mw[row], so_far_mw[row] + sizes_mw[row])
        return any(bounds_mw[bisect_left(bounds_mw, e - slack_mw)] < e + slack_mw for e in ends_mw)

    if totals := set(filter(is_sum, suspects)):
        numbers = spans(table.row_numbers[row] for row in totals)
        log.note(table.source, f"skipped {counted(len(totals), 'row')} of totals: {numbers}")
    kept = [row for row in range(len(table)) if row not in totals]
    unproved = {at for at, row in enumerate(kept) if row in called and names[row]}
    return table.select(kept), unproved | _unnamed_sums(sizes_mw[kept].tolist())


def _unnamed_sums(sizes_mw: list[float]) -> set[int]:
    """The rows that each add up those above them, if such groups make up the whole list.

    A sum of equal units, or a single sum of two, is too likely to be chance.
    """
    sums, first, so_far_mw = [], 0, 0.0
    for row, mw in enumerate(sizes_mw):
        if mw and math.isclose(mw, so_far_mw) and len(set(sizes_mw[first:row]) - {0}) > 1:
            sums.append(row)
            first, so_far_mw = row + 1, 0.0
        else:
            so_far_mw += mw
    return set(sums) if first == len(sizes_mw) > 3 else set()


def _question_of_totals(table: Table, column: int, rows: list[int], names: list[str]) -> Fault:
    called = list(dict.fromkeys(names[row] for row in rows))
    problem = f"{listed(called)} may be a total, by its name or its capacity."
    hint = "If so, give " + skipping(table, table.headers[column], table.select(rows).names(column))
    hint += "; if it is a unit, " + setting(firm=called) + "."
    return Fault(problem, hint, table.where(rows[0]), "total-or-unit")


def _type_labels(table: Table, columns: Columns, options: ReadOptions, log: Log) -> list[list[str]]:
    """For each row, the cells that say what kind of unit it is."""
    keys = {column: keys_of(table.headers[column]) for column in columns.spare()}
    found = [
        column
        for column in keys
        if keys[column] & _TYPE_HEADERS or parse_header(table.headers[column]).says(_NAMED_TYPE)
    ]
    flags = {
        column: _KIND_OF_FLAG[key]
        for column in keys
        for key in keys[column] & _KIND_OF_FLAG.keys()
        if {text.lower() for text in table.texts(column)} <= _FLAG_CELLS
    }
    if (named := named_column(table, "type", options, log)) is not None:
        columns.pass_over(*found, *flags)
        found, flags = [named], {}
    labels = [table.names(column) for column in found]
    for column, kind in flags.items():
        labels.append([kind if t.lower() in _FLAG_IS_SET else "" for t in table.texts(column)])
    for column in (*found, *flags):
        columns.use(column, "type")
    return [[each[row] for each in labels if not is_empty(each[row])] for row in range(len(table))]


def _insisted(
    names: list[str], labels: list[list[str]], options: ReadOptions, log: Log
) -> set[int]:
    """The rows that the option `firm` names, by their name, their kind or a label."""
    wanted, found = {name.casefold() for name in options.firm}, set()
    for row in range(len(names)) if wanted else ():
        texts = (names[row], variable_kind(" ".join(labels[row])), *labels[row])
        for text in wanted.intersection(text.casefold() for text in texts):
            log.used("firm", text)
            found.add(row)
    return found


@lru_cache(maxsize=4096)
def _is_firm_type(*labels: str) -> bool:
    """Pumped storage runs on water too, so beside water every other label must be known."""
    words = [parse_header(label) for label in labels]
    if any(each.says(HYDRO) for each in words):
        known = f"{FIRM_KIND}|{_FIRM_TECHNOLOGY}|{_OF_PLAIN_HYDRO}"
        return all(each.says(known) for each in words)
    return any(each.says(f"{FIRM_KIND}|{_FIRM_TECHNOLOGY}") for each in words)


def _doubtful_rows(names: list[str], labels: list[list[str]], sizes_mw: Floats) -> set[int]:
    """The rows of an unknown type, and those with none whose name or place suggests wind or such.

    A list may give a type only in the first row of a group, or as a heading with no capacity.
    """
    doubtful, is_under_variable = set(), False
    for row, own in enumerate(labels):
        # Many names differ only in their numbers, and so share one cached answer.
        is_variable = bool(variable_kind(" ".join(own) or re.sub(r"\d+", "0", names[row])))
        if own or math.isnan(sizes_mw[row]):
            is_under_variable = is_variable
        if (not _is_firm_type(*own)) if own else (is_variable or is_under_variable):
            doubtful.add(row)
    return doubtful


def _may_be_types(table: Table, column: int, rows: list[int]) -> bool:
    """Whether a column has a cell such as `Wind`, or else codes or fuels that are not all firm."""
    if parse_header(table.headers[column]).says("status"):
        return False
    texts = [cell_text(table.columns[column][row]) for row in rows]
    short = {text for text in set(texts) if not is_empty(text) and len(text.split()) < 3}
    codes = {text for text in short if text.isupper() and _CODE.fullmatch(text)}
    telling = codes | {text for text in short if parse_header(text).says(FIRM_KIND)}
    if 2 * sum(text in telling for text in texts) >= len(texts) and len(short) > 1:
        return not all(map(_is_firm_type, short))
    return any(variable_kind(text) for text in short if len(text) > 3)


def _listed_names(table: Table, columns: Columns, options: ReadOptions, log: Log) -> list[str]:
    """Where names repeat, a plant and a block make them up. No choice of rows changes these."""
    if "unit" not in columns.of:
        return [f"row {number}" for number in table.row_numbers]
    names = table.names(columns.of["unit"])
    for role, suits in (("plant", _is_plant), ("block", is_block)):
        named = named_column(table, role, options, log)
        found = (column for column in columns.spare() if suits(table.headers[column]))
        if (column := next(found, None) if named is None else named) is None:
            continue
        longer = _with_part(names, table.names(column), role, named is not None)
        if named is not None or len(unclear_names(longer)) < len(unclear_names(names)):
            columns.use(column, role)
            example = next((new for new, old in zip(longer, names, strict=True) if new != old), "")
            log.note(table.source, f"names include the {role}, as in {quoted(example)}")
            names = longer
    return names


def _with_part(names: list[str], parts: list[str], role: str, is_named: bool) -> list[str]:
    """A plant goes before every name, as `GT1` says little alone. A block follows where needed."""
    unclear = set(unclear_names(names))
    is_for_all = is_named or (role == "plant" and any(names[row] for row in unclear))
    longer = list(names)
    for row, part in enumerate(parts):
        if (is_for_all or row in unclear) and not is_empty(part) and part != names[row]:
            own = "" if is_empty(names[row]) else names[row]
            longer[row] = (f"{part} {own}" if role == "plant" else f"{own} {part}").strip()
    return longer


def _is_plant(header: str) -> bool:
    return bool(keys_of(header) & PLANT_KEYS)


def is_block(header: str) -> bool:
    return parse_header(header).says(r"^block") or bool(keys_of(header) & _BLOCK_KEYS)


def with_lines_as_units(table: Table, columns: Columns, lines: Collection[str], log: Log) -> Table:
    """The table with each row's line in the column of units.

    Beside a unit, a cell that names no line is mere text, as under `Link` or `Branch`.
    """
    own, column = columns.of.get("unit"), columns.withdraw("line")
    if own is not None and parse_header(table.headers[own]).key in LINE_NAMES.split():
        column = own
    if column is None:
        return table
    own = columns.of.setdefault("unit", column)
    known, units = Names(lines), table.names(own)
    for row, text in enumerate(table.names(column)):
        name = text if text in known or f"line {text}" not in known else f"line {text}"
        has_unit = own != column and not is_empty(units[row]) and units[row] != text
        if is_empty(text) or (has_unit and name not in known):
            continue
        if has_unit:
            problem = f"The row has both {table.shown(row, own)} and {table.shown(row, column)}."
            log.fault(table.where(row), problem, "Give each its own row.")
        elif name not in known:
            hint = suggest(text, lines) if len(log.faults) < MOST_SUGGESTIONS else ""
            log.fault(table.where(row), f"There is no line {quoted(text)}.", hint)
        units[row] = name
        columns.use(column, "line")
    return table.with_column(own, units)
