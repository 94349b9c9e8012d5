"""A fleet list as its file has it: each row's name, size and kind, and whether it runs."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from gms.errors import refusal
from gms.inputs.options import argument, ignoring, naming, setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import Columns, kind_of, named_column
from gms.inputs.tables.fields import CODE_KEYS, PLANT_KEYS, UNIT_FIELDS
from gms.inputs.tables.labels import (
    FIRM_KIND,
    POWER_IN_MW,
    Names,
    keys_of,
    parse_header,
    variable_kind,
    vocabulary,
)
from gms.inputs.tables.numbers import (
    Floats,
    holds_numbers,
    is_empty,
    peek_numbers,
    with_unit_columns,
)
from gms.inputs.tables.reading import read_table
from gms.inputs.tables.table import Table, check_count
from gms.inputs.units.capacity import (
    SEASONS,
    add_rivals,
    count_column,
    is_per_row,
    read_capacities,
    read_counts,
)
from gms.inputs.units.status import (
    OF_UNITS,
    check_for_hidden_status,
    left_out_by_status,
    rows_and_statuses,
)
from gms.limits import MAX_UNITS
from gms.model.fleet import name_faults
from gms.words import counted, listed, quoted, spans

_TYPE_HEADERS = vocabulary(
    "type unittype planttype generatortype gentype resourcetype productiontype assettype category "
    "fuel fueltype primaryfuel fuelsource fuelsourceprimary fuelcategory technology tech "
    "technologytype primemover energysource energysource1 carrier kind primemovercode "
    "energysourcecode fuelbucketsummary typeg gentech genenergysource energietrager"
)
_NAMED_TYPE = r"^(main |primary )?(fuel|tech\w*) (name|desc\w*|group|class|code)$"
# Planning models mark a kind with a 1 in a column of its own.
_KIND_OF_FLAG = {
    **dict.fromkeys(
        ("vre", "variable", "isvariable", "genisvariable", "intermittent"), "variable output"
    ),
    **dict.fromkeys(("stor", "isstorage"), "storage"),
    "flex": "flexible demand",
}


def type_labels(table: Table, columns: Columns, state: ReadingState) -> list[list[str]]:
    """For each row, the cells that say what kind of unit it is."""
    spare = columns.spare()
    found = [
        column
        for column in spare
        if keys_of(table.headers[column]) & _TYPE_HEADERS
        or parse_header(table.headers[column]).says(_NAMED_TYPE)
    ]
    # Beside a fuel, `source` is where the data came from.
    found = found or [column for column in spare if "source" in keys_of(table.headers[column])]
    flags = {
        c: _KIND_OF_FLAG[k] for c in spare for k in keys_of(table.headers[c]) & _KIND_OF_FLAG.keys()
    }
    if (named := named_column(table.headers, "type", state)) is not None:
        found, flags = [named], {}
    labels = [table.texts(column) for column in found]
    for column, kind in flags.items():
        is_set = (text.lower() in ("1", "2", "1.0", "true", "yes") for text in table.texts(column))
        labels.append([kind * each for each in is_set])
    for column in (*found, *flags):
        columns.use(column, "type")
    return [[texts[row] for texts in labels if texts[row]] for row in range(len(table))]


def check_for_hidden_type(
    table: Table, columns: Columns, labels: list[list[str]], state: ReadingState
) -> None:
    """`table` has the rows that would be firm. `Wind` under an unknown header says otherwise."""
    words = parse_header(" ".join({label for each in labels for label in each}))
    if "type" in state.options.columns or words.says(FIRM_KIND):
        return
    for column in columns.spare():
        texts, header = table.texts(column), table.headers[column]
        if not holds_numbers(table, column) and not parse_header(header).says("name|own|operator"):
            kinds = {
                text
                for text in set(texts)
                if len(text) > 3 and len(text.split()) < 3 and variable_kind(text)
            }
            if kinds:
                row = next(row for row, text in enumerate(texts) if text in kinds)
                problem = (
                    f"{quoted(header)} seems to give each unit's type, as {quoted(texts[row])}."
                )
                hint = f"If so, give {naming('type', header)}; if not, {ignoring(header)}."
                state.fault(table.where(row), problem, hint)


_BLOCK_KEYS = CODE_KEYS - {"id", "uid"} | vocabulary(
    "number unitnumber generatornumber machine machineid set phase phasename unitphasename"
)
_ID_HEADER = r"\b(id|uid|idnr|eic|duid|code|nummer|identifier)\b|^column \d"
# A list with a row for each of these has each unit several times over.
_VERSION_HEADER = (
    r"^((report|plan|data|study|model|delivery|fiscal|forecast)\w* )?"
    r"(year|month|date|season|period|scenario|case)$|^owner|\bshare\b"
)
_PLANT_CODE = r"^(plant|station|bus) (code|id|name|number)$"
_MOST_VALUES = 8


def listed_names(table: Table, columns: Columns, state: ReadingState) -> list[str]:
    """Where names repeat, a plant and a block make them up. No choice of rows changes these."""
    names = table.names(columns.of["unit"])
    plant = _part(table, columns, "plant", lambda header: bool(keys_of(header) & PLANT_KEYS), state)
    if plant is None:
        plant = _part(table, columns, "plant", lambda h: parse_header(h).says(_PLANT_CODE), state)
    if plant is not None:
        names = _with_part(table, columns, names, plant, "plant", state)
    block = _part(table, columns, "block", _is_block, state)
    if block is not None:
        names = _with_part(table, columns, names, block, "block", state)
    return names


def distinct_names(
    table: Table, columns: Columns, names: list[str], state: ReadingState
) -> list[str]:
    """The names of the rows that count, with an id or a number where they still repeat."""
    if not (rows := _unclear(names)):
        return names
    names = list(names)
    if state.options.repeated_names:
        state.used_options.add(("repeated_names", ""))
        seen = Counter[str]()
        for row in rows:
            seen[names[row]] += 1
            names[row] = f"{names[row] or 'unit'} ({seen[names[row]]})"
        state.note(table.source, f"numbered the names that repeat, as in {quoted(names[rows[0]])}")
        return names
    telling = [c for c in columns.spare() if _tells_apart(table, c, names, rows)]
    versions = [c for c in telling if parse_header(table.headers[c]).says(_VERSION_HEADER)]
    ids = [c for c in telling if _is_id(table, c)]
    if ids and not versions:
        columns.use(ids[0], "the end of a name that repeats")
        codes = table.names(ids[0])
        for row in rows:
            names[row] = f"{names[row]} {codes[row]}".strip()
        return names
    _ask(table, names, rows, versions, state)
    for row in rows[1:] if names[rows[0]] else rows:
        names[row] += f" ({row})"  # Stand-ins, so that the other checks can go on.
    return names


def references(table: Table, columns: Columns, known: Names) -> list[str]:
    """The unit of each outage, whose plant or block may stand in a column of its own here too."""
    units = table.names(columns.of["unit"])
    for column in columns.spare():
        is_plant = bool(keys_of(table.headers[column]) & PLANT_KEYS)
        if is_plant or _is_block(table.headers[column]):
            for row, part in enumerate(table.names(column)):
                whole = f"{part} {units[row]}" if is_plant else f"{units[row]} {part}"
                if units[row] not in known and whole in known:
                    columns.use(column, "plant" if is_plant else "block")
                    units[row] = whole
    return [known.resolve(unit) for unit in units]


def _is_block(header: str) -> bool:
    return parse_header(header).says(r"^block") or bool(keys_of(header) & _BLOCK_KEYS)


def _part(
    table: Table, columns: Columns, role: str, suits: Callable[[str], bool], state: ReadingState
) -> int | None:
    if (column := named_column(table.headers, role, state)) is not None:
        return column
    return next((column for column in columns.spare() if suits(table.headers[column])), None)


def _with_part(
    table: Table, columns: Columns, names: list[str], column: int, role: str, state: ReadingState
) -> list[str]:
    """A plant goes before every name, as `GT1` says little alone. A block follows where needed."""
    is_asked, unclear = role in state.options.columns, set(_unclear(names))
    repeats = any(names[row] for row in unclear)
    longer = list(names)
    for row, part in enumerate(table.names(column)):
        is_needed = is_asked or row in unclear or (repeats and role == "plant")
        if is_needed and not is_empty(part) and part != names[row]:
            own = "" if is_empty(names[row]) else names[row]
            pair = (part, own) if role == "plant" else (own, part)
            longer[row] = " ".join(pair).strip()
    if not is_asked and len(_unclear(longer)) >= len(unclear):
        return names
    columns.use(column, role)
    example = next((new for new, old in zip(longer, names, strict=True) if new != old), "")
    state.note(table.source, f"names include the {role}, as in {quoted(example)}")
    return longer


def _unclear(names: list[str]) -> list[int]:
    counts = Counter(names)
    return [row for row, name in enumerate(names) if counts[name] > 1 or not name]


def _tells_apart(table: Table, column: int, names: list[str], rows: list[int]) -> bool:
    cells = table.columns[column]
    return len({(names[row], cells[row]) for row in rows if not is_empty(cells[row])}) == len(rows)


def _is_id(table: Table, column: int) -> bool:
    """Row numbers without a header differ in any two rows, even in a row that was pasted twice."""
    header, cells = parse_header(table.headers[column]), table.texts(column)
    is_index = header.says(r"^column \d") and all(map(str.isdecimal, cells))
    return header.says(_ID_HEADER) and not is_index and len(set(cells)) == len(cells)


def _ask(
    table: Table, names: list[str], rows: list[int], versions: list[int], state: ReadingState
) -> None:
    faults = list(name_faults([names[row] for row in rows], [table.where(row) for row in rows]))
    others = [name for name in dict.fromkeys(names[row] for row in rows) if name][1:]
    problem = faults[0].problem + f" So are {listed(others)}." * bool(others)
    hint = f"Give each its own name, or if each row is a unit, {setting('repeated_names')}."
    if versions:
        header, values = table.headers[versions[0]], dict.fromkeys(table.names(versions[0]))
        choices = (argument(f"{header}={value}") for value in list(values)[:_MOST_VALUES])
        hint = (
            f"If each unit has a row for each {quoted(header)}, give {setting('where', *choices)}."
        )
        hint += f" If not, give {setting('repeated_names')}."
    state.fault(faults[0].where, problem, hint)


@dataclass(frozen=True)
class Register:
    """`running` are the rows that options and statuses leave, and `firm` those of a firm kind.

    A row is `counts` like units, of `unit_mw` each. That is NaN where it is not known.
    `rough_firm_mw` has a value even while the column of capacities is in doubt.
    `seasons` has the columns by field and season, and `season_shares` each season's part of
    `unit_mw`, which is then the higher of the two.
    """

    table: Table
    columns: Columns
    names: list[str]
    labels: list[list[str]]
    unit_mw: Floats
    counts: Floats
    running: list[int]
    firm: list[int]
    rough_firm_mw: float
    seasons: dict[str, dict[str, int]]
    season_shares: dict[str, Floats] = field(default_factory=dict)

    @property
    def unit_is_stated(self) -> bool:
        column = self.columns.of["capacity_mw"]
        texts = (self.table.headers[column], self.table.texts(column)[0])
        return any(parse_header(re.sub(r"\d", " ", text)).unit in POWER_IN_MW for text in texts)

    def row_mw(self, rows: list[int]) -> float:
        return float(np.nansum(self.unit_mw[rows] * self.counts[rows]))

    def note_left_out(self, reasons: dict[int, str], state: ReadingState) -> None:
        rows_of = defaultdict(list)
        for row, reason in reasons.items():
            rows_of[reason].append(row)
        for reason, rows in rows_of.items():
            size = f"{round(mw, 3):,.10g} MW: " if (mw := self.row_mw(rows)) else ""
            examples = listed((self.names[row] for row in rows), 2)
            units = counted(np.maximum(self.counts[rows], 1).sum(), "unit")
            text = f"left out of firm capacity {units} {reason} ({size}{examples})"
            if (kind := _kind(self.labels[rows[0]])) and reason == f"of {kind}":
                text += f"; to keep, give {setting('firm', argument(kind))}"
            state.note(self.table.source, text)


def read_register(path: Path, state: ReadingState) -> Register:
    """A column that is in doubt leaves a fault, and the reading goes on to the other questions."""
    table = read_table(path, kind_of(UNIT_FIELDS, "units fleet generators gen", state), state)
    check_count("units", len(table), MAX_UNITS, table.source)
    if not len(table):
        raise refusal(table.source, "There are no units under the header.", "Add a row for each.")
    table = with_unit_columns(table)
    columns = Columns(table, UNIT_FIELDS, state)
    table = _without_totals(table, columns, state)
    labels = type_labels(table, columns, state)
    rows, statuses = rows_and_statuses(table, columns, OF_UNITS, state)
    seasons = add_rivals(table.select(rows), columns, state)
    names = [f"row {number}" for number in table.row_numbers]
    if "unit" in columns.of:
        names = listed_names(table, columns, state)
    not_firm = _not_firm(rows, names, labels, state)
    rough_mw = np.full(len(table), math.nan)
    if "capacity_mw" in columns.of:
        rough_mw = read_capacities(table, columns.of["capacity_mw"], state.aside())

    def size(some: list[int]) -> str:
        harmless = () if state.options.subtract else not_firm
        some = [row for row in some if row not in harmless and rough_mw[row] != 0]
        mw = f" of {round(np.nansum(rough_mw[some]), 3):,.10g} MW" * ("capacity_mw" in columns.of)
        return f"{counted(len(some), 'row')}{mw}" if some else ""

    idle = left_out_by_status(table, statuses, rows, OF_UNITS, size, state)
    running = [row for row in rows if row not in idle]
    firm = [row for row in running if row not in not_firm]
    register = Register(
        table,
        columns,
        names,
        labels,
        rough_mw,
        np.ones(len(table)),
        running,
        firm,
        float(np.nansum(rough_mw[firm])),
        seasons,
    )
    _settle_sizes(register, state)
    register = replace(register, rough_firm_mw=register.row_mw(firm) or register.rough_firm_mw)
    register.note_left_out(not_firm | idle, state)
    counted_rows = table.select(firm)
    check_for_hidden_status(counted_rows, columns, OF_UNITS, state)
    check_for_hidden_type(counted_rows, columns, [labels[row] for row in rows], state)
    return register


def _settle_sizes(register: Register, state: ReadingState) -> None:
    """Fill in the sizes of the rows that run. A bad cell in another row is no fault."""
    table, columns, running = register.table, register.columns, register.running
    of_running = table.select(running)
    if (count := count_column(table, columns, state)) is not None:
        columns.use(count, "count")
        register.counts[running] = read_counts(of_running, count, "units", MAX_UNITS, state)
    columns.settle(table.select(register.firm or running))
    register.unit_mw[running] = math.nan
    if "capacity_mw" not in columns.unsettled:
        column = columns.of["capacity_mw"]
        register.unit_mw[running] = read_capacities(of_running, column, state)
        if register.seasons["capacity_mw"]:
            _settle_seasons(register, of_running, state)
    if count is not None:
        several = [row for row in running if register.counts[row] > 1]
        example = min(set(several) & set(register.firm), default=None)
        per_row = is_per_row(table, columns, count, example, state)
        if per_row is None:
            register.unit_mw[several] = math.nan
        elif per_row:
            register.unit_mw[several] = (register.unit_mw / np.maximum(register.counts, 1))[several]
        elif not state.options.capacity_per and table.headers[count] != "count":
            # A wind farm's capacity is seldom that of each turbine.
            register.unit_mw[sorted(set(several) - set(register.firm))] = math.nan


def _settle_seasons(register: Register, table: Table, state: ReadingState) -> None:
    """`table` has the rows that run."""
    sizes_mw = dict.fromkeys(SEASONS, register.unit_mw[register.running])
    for season, column in register.seasons["capacity_mw"].items():
        own_mw = read_capacities(table, column, state)
        for row in np.flatnonzero(own_mw < 0).tolist():
            state.fault(
                table.where(row), f"{table.shown(row, column)} is negative.", "Give 0 or more."
            )
        if blank := np.flatnonzero(np.isnan(own_mw) & (sizes_mw[season] > 0)).tolist():
            names = listed(register.names[register.running[row]] for row in blank)
            usual = quoted(table.headers[register.columns.of["capacity_mw"]])
            state.note(table.source, f"no {season} capacity for {names}, so {usual} is used")
        sizes_mw[season] = np.where(np.isnan(own_mw), sizes_mw[season], own_mw)
    most_mw = register.unit_mw[register.running] = np.maximum(*sizes_mw.values())
    for season, own_mw in sizes_mw.items():
        shares = register.season_shares[season] = np.ones(len(register.table))
        shares[register.running] = own_mw / np.where(most_mw > 0, most_mw, 1)


def _kind(labels: list[str]) -> str:
    return variable_kind(" ".join(labels))


def _not_firm(
    rows: list[int], names: list[str], labels: list[list[str]], state: ReadingState
) -> dict[int, str]:
    insisted = {name.casefold() for name in state.options.firm}
    reasons = {}
    for row in rows:
        kind = _kind(labels[row])
        matches = insisted & {text.casefold() for text in (names[row], kind, *labels[row])}
        state.used_options |= {("firm", text) for text in matches}
        if kind and not matches:
            reasons[row] = f"of {kind}"
    return reasons


def _without_totals(table: Table, columns: Columns, state: ReadingState) -> Table:
    """Less each row that is called a total, or has no name, and is the sum of others."""
    if not {"unit", "capacity_mw"} <= columns.of.keys():
        return table
    sizes = np.nan_to_num(peek_numbers(table, columns.of["capacity_mw"], state)).tolist()
    names = table.names(columns.of["unit"])
    texts = (
        name or " ".join(str(cells[row]) for cells in table.columns)
        for row, name in enumerate(names)
    )
    called = [bool(re.search(r"(?i)\b(sub-?)?totals?\b", text)) for text in texts]
    everything = sum(size for size, is_total in zip(sizes, called, strict=True) if not is_total)
    totals, since_last, so_far = set(), 0.0, 0.0
    for row, (name, size) in enumerate(zip(names, sizes, strict=True)):
        sums = [since_last, so_far, everything] if called[row] else []
        if row == len(names) - 1 and (not name or "total" in name.casefold()):
            sums.append(so_far)
        if size and any(math.isclose(size, each, rel_tol=1e-3) for each in sums):
            totals.add(row)
            since_last = 0
        else:
            since_last, so_far = since_last + size, so_far + size
    if totals:
        numbers = spans(table.row_numbers[row] for row in totals)
        state.note(table.source, f"skipped {counted(len(totals), 'row')} of totals: {numbers}")
    return table.select([row for row in range(len(table)) if row not in totals])
