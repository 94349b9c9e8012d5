"""A table of lines, transformers or links: its rows, and then each kind of figure in them."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from gms.inputs.options import ReadOptions
from gms.inputs.reader import Log, reader
from gms.inputs.tables.columns import ColumnChoice, Columns, column_called, kind_of
from gms.inputs.tables.labels import (
    LINE_NAMES,
    POWER_IN_MW,
    TIME_IN_HOURS,
    UNIT_FIELDS,
    Field,
    parse_header,
)
from gms.inputs.tables.numbers import (
    holds_numbers,
    is_empty,
    is_number,
    noted_multiple,
    peek_numbers,
    read_numbers,
    read_scaled,
    with_unit_columns,
)
from gms.inputs.tables.reading import read_table
from gms.inputs.tables.row_choice import (
    OF_UNITS,
    check_for_hidden_status,
    chosen_rows,
    left_out_by_status,
    skipping,
)
from gms.inputs.tables.sources import Source, by_query
from gms.inputs.tables.table import Table, check_count
from gms.inputs.tables.unused import ignoring, is_harmless, naming
from gms.inputs.units.downtime import read_rates
from gms.limits import MAX_LINES, MAX_MW
from gms.model import Line
from gms.model.arrays import Floats, Mask
from gms.notices import counted, listed, one_of, option, quoted, setting, spans

PER_UNIT, OHMS = "per unit", "ohms"
USUAL_BASE_MVA = 100

_NO_LIMIT = frozenset(["inf", "+inf", "infinity", "infinite", "∞", "unlimited", "no limit"])
_OHMS = r"\b(ohms?|ω)\b"
_VOLTAGE = r"^((base|rated|nominal|nom) ?)?(voltage( level)?( kv)?|kv|v nom|vn kv)$"
_OTHER_UNITS = {
    "amperes": r"(?i)(?<![a-z])(ka|amps?|amperes?)(?![a-z])|[(\[]a[)\]]",
    "kVA or GVA": r"(?i)(?<![a-z])[kg]va(?![a-z])",
}
_LEAST_UNLIKELY_RATE = 0.1
_TAP_RATIO = r"^((tr|tap|turns) )?ratio$|^tap$"
_IDLE_TAP_CHANGE = 0.0301  # RTS-GMLC has ratios of up to 1.03.
_RATINGS = (
    "capacity rating limit transferlimit transfercapacity transfercapability flowlimit maxflow "
    "linerating linelimit linecapacity thermallimit thermalrating contrating continuousrating "
    "normalrating ratea ntc ttc snom pnom pmax maxcapacity forward forwardcapacity forwardlimit "
    "capacityforward forwardcapability"
)
_REACTANCES = " ".join(
    f"{name}{unit}" for name in ("reactance", "x", "brx") for unit in ("", "ohm", "ohms", "ω")
)
_OF_OUTAGES = (
    *("maintenance_weeks", "maintenance_days", "maintenance_count", "maintainable", "crews"),
    *("earliest_start", "latest_start", "latest_finish", "group", "after", "fixed"),
    *("min_gap_weeks", "min_gap_days", "blackout", "start_on", "derate_mw"),
)
# As of a breaker, `closed` is in service and `open` is not.
_STATUS_WORDS = replace(
    OF_UNITS,
    kept=(OF_UNITS.kept - {"open"}) | {"in", "closed"},
    out=(OF_UNITS.out - {"closed"}) | {"out", "open"},
    yes_keeps=frozenset(),
    yes_drops=frozenset(),
)
_ONE_WAY = re.compile(r"(?i)(one|1)\W?way|(uni|mono)\W?directional")
# What the question about an unused column offers, by the words of its header.
_OFFERS = {
    r"revers|back|\bp?min|import|export|\bb to a\b|\br\d\b|indirect|direction 2": "reverse_mw",
    r"^outage rate$": "failures_per_year forced_outage_rate",
    r"^(outage )?duration": "mttr maintenance_weeks",
    r"shift|^(phase )?angle": "shift_degrees shift_mw",
}


def _end(name: str, words: str, others: str) -> Field:
    keys = (
        key
        for word in words.split()
        for place in ("bus", "node", "area", "zone", "region", "substation")
        for key in (word + place, place + word, f"{word}{place}id", f"{word}{place}number")
    )
    return Field(name, f"{' '.join(keys)} {others} > {words} {name[:-4]}busname", required=True)


LINE_FIELDS = (
    _end("from_bus", "from source sending start origin", "fbus bus0"),
    _end("to_bus", "to target sink receiving end destination", "tbus"),
    Field("line", f"{LINE_NAMES} interconnector > uid name > id > interface"),
    Field(
        "capacity_mw",
        f"{_RATINGS} {' '.join(f'{key}mva' for key in _RATINGS.split())} > mw mva",
        like=r"capacit(?!ance)|rating|limit|\brate [abc]\b|\b(mw|mva)\b|max flow",
        units="mw gw kw",
        required=True,
    ),
    Field(
        "reverse_mw",
        "reverse reversecapacity capacityreverse reverselimit reverserating backward "
        "backwardcapacity backwardlimit capacitybackward reversecapability",
        units="mw gw kw",
    ),
    Field("reactance", _REACTANCES, like=r"reactan|\bx\b|impedance"),
    Field("shift_mw", "shift phaseshift", units="mw gw kw", needs_unit=True),
    Field("shift_degrees"),
    Field(
        "forced_outage_rate",
        "for forcedoutage unavailability > outagerate",
        like=r"forced|unplanned|availability|\be?ford?\b",
        units="% fraction",
    ),
    Field(
        "failures_per_year",
        "failures failurerate failurefrequency outagefrequency outages faults faultrate lambda "
        "permoutrate permanentoutagerate lineforperm",
        like="failure",
        units="years",
    ),
    Field("mttf", "meantimetofailure meantimetofail"),
    Field("mttr", "meantimetorepair repairtime meanrepairtime repair mttrline repairduration"),
    Field("status", "brstatus linestatus branchstatus stat inservice active enabled online closed"),
    *(field for field in UNIT_FIELDS if field.name in _OF_OUTAGES),
)


@dataclass(frozen=True)
class LineList:
    """A line for each row of `table`, with its names as written.

    Attributes:
        left_out: The names in the file's other rows.
        is_from_pypsa: Whether it has the headers of PyPSA's links, which carry only one way.
    """

    lines: list[Line]
    table: Table
    columns: ColumnChoice
    reactance_unit: str
    left_out: set[str]
    is_from_pypsa: bool


@reader
def read_lines(log: Log, source: Source, base_mva: float, options: ReadOptions) -> LineList:
    """Reactances in ohms are converted to per unit of `base_mva`."""
    kind = kind_of(LINE_FIELDS, "lines branches branch links interconnectors", options)
    whole = with_unit_columns(read_table(source, kind, options, log))
    check_count("lines", len(whole), MAX_LINES, whole.source)
    columns = Columns(whole, LINE_FIELDS, options, log)
    _claim_known_layouts(whole, columns)
    _claim_failures(whole, columns)
    table = whole.select(_rows_in_service(whole, columns, options, log))
    columns.settle(table)
    for column in columns.spare():
        says = parse_header(table.headers[column]).says
        for pattern in filter(says, _OFFERS):
            columns.offer(column, *_OFFERS[pattern].split())
        if says(r"\bemergency (rating|limit)|^rate ?[bc]$"):
            columns.pass_over(column)
    _ask_about_telling_text(table, columns, options, log)
    if columns.unsettled:
        columns.report(table)
        log.raise_faults()
    of = columns.of
    starts, ends = table.names(of["from_bus"]), table.names(of["to_bus"])
    names = table.names(of["line"]) if "line" in of else [""] * len(table)
    left_out = set(whole.names(of["line"])) - {*names, ""} if "line" in of else set()
    shown = [name or f"{start}-{end}" for name, start, end in zip(names, starts, ends, strict=True)]
    for field, texts in (("from_bus", starts), ("to_bus", ends)):
        for row in (row for row, text in enumerate(texts) if not text):
            log.fault(table.where(row), f"{quoted(shown[row])} has no {field}.", "Give both ends.")
    if "" in (*starts, *ends):
        log.raise_faults()
    reactances, unit = _read_reactances(table, columns, shown, base_mva, options, log)
    forward_mw, reverse_mw = _read_limits(table, columns, shown, reactances, options, log)
    rates = _read_line_rates(table, of, shown, options, log)
    shifts_mw = _read_shifts(table, of, reactances, unit, base_mva, options, log)
    figures = np.column_stack([forward_mw, reactances, rates, reverse_mw, shifts_mw]).tolist()
    lines = [
        Line(name, start, end, mw, _or_none(reactance), rate, _or_none(back_mw), shift_mw)
        for name, start, end, (mw, reactance, rate, back_mw, shift_mw) in zip(
            names, starts, ends, figures, strict=True
        )
    ]
    columns.report(table)
    is_from_pypsa = all(column_called(table.headers, h) is not None for h in ("bus0", "p_nom"))
    return LineList(lines, table, columns.choice(), unit, left_out, is_from_pypsa)


def _or_none(value: float) -> float | None:
    return None if math.isnan(value) else value


def _claim_known_layouts(table: Table, columns: Columns) -> None:
    """Headers that mean a field only beside certain others."""
    places = product(("bus", "node", "area", "zone", "region"), ("", " "), ("01", "12", "ab", "ij"))
    for place, gap, marks in places:
        start, end = (column_called(table.headers, place + gap + mark) for mark in marks)
        if start is not None and end is not None:
            columns.of.setdefault("from_bus", start)
            columns.of.setdefault("to_bus", end)
    mode, load = (column_called(table.headers, header) for header in ("Control Mode", "MW Load"))
    if mode is not None and load is not None:  # RTS-GMLC's table of DC lines
        columns.of.setdefault("capacity_mw", load)


def _claim_failures(table: Table, columns: Columns) -> None:
    """In tables of lines, an `Outage Rate` mostly counts failures, and a `Duration` is theirs."""
    of = columns.of
    if "forced_outage_rate" in of.keys() - columns.named and "failures_per_year" not in of:
        header = parse_header(table.headers[column := of["forced_outage_rate"]])
        if header.is_per_year and not header.unit and "annual" not in header.words:
            columns.withdraw("forced_outage_rate")
            of["failures_per_year"] = column
        elif header.full_key == "outagerate" and not header.unit:
            columns.withdraw("forced_outage_rate")
    own = [] if "maintenance_weeks" in columns.named else columns.rivals.get("maintenance_weeks")
    for column in sorted({*(own or ()), *columns.spare()}):
        header = parse_header(table.headers[column])
        if header.key in ("duration", "outageduration") and header.unit in ("", "hours"):
            if own == [column]:
                columns.withdraw("maintenance_weeks")
            if "failures_per_year" in of and column in columns.spare():
                of.setdefault("mttr", column)


def _rows_in_service(table: Table, columns: Columns, options: ReadOptions, log: Log) -> list[int]:
    rows, chosen_by = chosen_rows(table, "lines", options, log) if len(table) else ([], set())
    columns.pass_over(*chosen_by)
    # Some tables list their zones beside their lines, and so have rows with nothing of a line.
    others = {
        row
        for row in rows
        if all(is_empty(table.columns[column][row]) for column in columns.of.values())
        and not any(is_number(cells[row]) for cells in table.columns)
    }
    if others and columns.of.keys() >= {"from_bus", "to_bus"}:
        numbers = spans(table.row_numbers[row] for row in others)
        log.note(table.source, f"skipped {counted(len(others), 'row')} with no line: {numbers}")
        rows = [row for row in rows if row not in others]
    # A column by which the user chose the rows has had its say.
    if (column := columns.of.get("status")) is None or column in chosen_by:
        return rows
    idle = left_out_by_status(
        table, [column], rows, _STATUS_WORDS, lambda some: counted(len(some), "line"), log
    )
    if idle:
        numbers = spans(table.row_numbers[row] for row in idle)
        where = f"rows {numbers}" if len(idle) > 1 else f"row {numbers}"
        log.note(table.source, f"left out {counted(len(idle), 'line')} not in service ({where})")
    return [row for row in rows if row not in idle]


def _ask_about_telling_text(table: Table, columns: Columns, options: ReadOptions, log: Log) -> None:
    """Ask about unused text which says that a row is not simply one more line, each way."""
    check_for_hidden_status(table, columns, _STATUS_WORDS, log)
    is_nameless = "line" not in columns.of and not columns.unsettled
    ends = [table.texts(columns.of[f]) for f in ("from_bus", "to_bus") if is_nameless]
    pairs = set(zip(*ends, strict=True))
    for column in (each for each in columns.spare() if not holds_numbers(table, each)):
        header, texts = table.headers[column], table.texts(column)
        rows = [row for row, text in enumerate(texts) if _ONE_WAY.fullmatch(text)]
        if rows and "reverse_mw" not in columns.of and not options.links:
            problem = f"{table.shown(rows[0], column)} says that a link has no way back."
            hint = "Add a column reverse_mw, with 0 for such links; or if all are alike, give "
            hint += one_of("links", "one-way", "two-way") + "."
            log.fault(table.where(rows[0]), problem, hint, "direction-of-links")
        differs = 0 < len(pairs) < len(set(zip(*ends, texts, strict=True)))
        if differs and not is_harmless(table, column):
            problem = f"Rows with the same ends, and no names, differ in {quoted(header)}."
            hint = "If they are alternatives, choose one, as with "
            hint += setting(where={f"lines:{header}": texts[:1]})
            hint += "; if they are lines side by side, give " + ignoring(table, header)
            log.fault(table.source, problem, hint + f". {by_query('lines')}", "same-ends")


def _read_limits(
    table: Table,
    columns: Columns,
    names: list[str],
    reactances: Floats,
    options: ReadOptions,
    log: Log,
) -> tuple[Floats, Floats]:
    """The MW that each line carries forward, and back, which is NaN if the table does not say.

    Files differ on what an empty cell or 0 means, so neither is guessed.
    """
    column, reverse_mw = columns.of["capacity_mw"], np.full(len(table), math.nan)
    forward_mw = _read_mw(table, column, options, log)
    if "reverse_mw" in columns.of:
        reverse_mw = _read_reverse_mw(table, columns.of["reverse_mw"], options, log)
    if parse_header(table.headers[column]).says("^[ps] nom"):
        # PyPSA gives the limits as shares of the nominal capacity.
        spare = {table.headers[each]: each for each in columns.spare()}
        if "reverse_mw" not in columns.of and (least := spare.get("p_min_pu")) is not None:
            columns.use(least, "the share that is carried back")
            reverse_mw = _part_mw(forward_mw, -read_numbers(table, least, options, log).values)
        if (most := spare.get("p_max_pu", spare.get("s_max_pu"))) is not None:
            columns.use(most, "the share that is carried")
            shares = read_numbers(table, most, options, log).values
            forward_mw = _part_mw(forward_mw, np.nan_to_num(shares, nan=1))
    header = table.headers[column]
    if rows := [row for row, cell in enumerate(table.columns[column]) if is_empty(cell)]:
        problem = f"{listed(names[row] for row in rows)} has no capacity."
        hint = "Give its MW, or inf for no limit; or leave it out with "
        log.fault(table.where(rows[0]), problem, hint + skipping(table, header, [""]) + ".")
    is_shut, is_link = (forward_mw == 0) & ~(reverse_mw > 0), np.isnan(reactances)
    if rows := np.flatnonzero(is_shut & ~is_link).tolist():
        problem = (
            f"{listed(names[row] for row in rows)} has a capacity of 0, which could mean no "
            "limit, or that it is out of service."
        )
        hint = "Write inf for no limit, or leave it out with "
        log.fault(table.where(rows[0]), problem, hint + skipping(table, header, ["0"]) + ".")
    if rows := np.flatnonzero(is_shut & is_link).tolist():
        log.note(table.source, f"{listed(names[row] for row in rows)} has 0 MW")
    return np.nan_to_num(forward_mw, nan=1, posinf=math.inf), reverse_mw


def _read_reactances(
    table: Table,
    columns: Columns,
    names: list[str],
    base_mva: float,
    options: ReadOptions,
    log: Log,
) -> tuple[Floats, str]:
    """The reactances, which are NaN for links, and their unit if the file gives it.

    Only their ratios decide the flows, so all must be in one unit.
    """
    if (column := columns.of.get("reactance")) is None:
        return np.full(len(table), math.nan), ""
    columns.pass_over(*(c for c in columns.spare() if _leaves_reactance(table, c, options)))
    header = table.headers[column]
    words = parse_header(header)
    if words.says(r"\b(km|mi|miles?)\b"):
        problem = f"{quoted(header)} is for each unit of length."
        log.fault(table.source, problem, f"Multiply it by the length. {by_query('lines')}")
    is_from_pypsa = words.words == ("x",) and column_called(table.headers, "s_nom") is not None
    if not (words.says(_OHMS) or is_from_pypsa):
        values = _read_unrounded(table, column, words.unit, options, log)
        unit = PER_UNIT if words.unit else ""
    else:
        values, unit = _read_unrounded(table, column, OHMS, options, log), OHMS
        if (kv := _voltages_kv(table, columns, ~np.isnan(values), options, log)) is not None:
            values, unit = values * base_mva / kv**2, PER_UNIT
            text = f"converted reactances from ohms to per unit of {base_mva:g} MVA"
            log.note(table.source, text)
        elif "reactance" not in columns.named:
            problem = f"{quoted(header)} is in ohms, which compare only at one voltage."
            hint = "Add a column kv; or if all are at one voltage, give "
            hint += naming(table, "reactance", header) + ". For PyPSA's files, give their folder "
            hint += "to " + option("network") + "."
            log.fault(table.source, problem, hint, "ohms-without-voltage")
    if links := [n for n, cell in zip(names, table.columns[column], strict=True) if is_empty(cell)]:
        log.note(table.source, f"no reactance for {listed(links)}, so each is a link")
    return values, unit


def _read_shifts(
    table: Table,
    columns: Mapping[str, int],
    reactances: Floats,
    reactance_unit: str,
    base_mva: float,
    options: ReadOptions,
    log: Log,
) -> Floats:
    """The MW that each line's fixed phase shift would drive between equal angles."""
    if (column := columns.get("shift_degrees")) is not None:
        if reactance_unit == OHMS:
            problem = "A shift in degrees needs the voltage, as the reactances are in ohms."
            log.fault(table.source, problem, "Add a column kv.")
        given = np.nan_to_num(read_numbers(table, column, options, log).values)
        pairs = zip(given.tolist(), reactances.tolist(), strict=True)
        shifts_mw = np.array([shift_as_mw(degrees, x, base_mva) for degrees, x in pairs])
    elif (column := columns.get("shift_mw")) is not None:
        shifts_mw = read_scaled(table, column, POWER_IN_MW, "mw", options, log, topic="line_unit")
        given = shifts_mw = np.nan_to_num(shifts_mw)
    else:
        return np.zeros(len(table))
    for row in np.flatnonzero((given != 0) & np.isnan(reactances))[:1].tolist():
        problem = f"{table.shown(row, column)} is a phase shift, but the row has no reactance."
        log.fault(table.where(row), problem, "Give its reactance, or empty the cell for a link.")
    return np.where(np.isnan(reactances), 0.0, shifts_mw)


def shift_as_mw(degrees: float, reactance_pu: float, base_mva: float) -> float:
    """In MATPOWER and PyPSA alike, a positive angle holds back the flow to the second bus."""
    return -math.radians(degrees) * base_mva / reactance_pu if degrees and reactance_pu else 0.0


def _read_line_rates(
    table: Table, columns: Mapping[str, int], names: list[str], options: ReadOptions, log: Log
) -> Floats:
    """Each line's forced outage rate: as stated, or else from its times, or else 0."""
    times = {f: columns[f] for f in ("mttf", "mttr") if f in columns} if "mttf" in columns else {}
    rates = np.array(read_rates(table, times, names, options, log), float)
    if "forced_outage_rate" in columns:
        stated = _stated_rates(table, columns["forced_outage_rate"], options, log)
        for row in np.flatnonzero(np.abs(stated - rates) > np.maximum(0.002, rates / 10))[:1]:
            problem = f"The forced outage rate of {quoted(names[row])} is at odds with its MTTF."
            hint = "Correct one, or give " + ignoring(table, table.headers[columns["mttf"]]) + "."
            log.fault(table.where(row), problem, hint, "rates-disagree")
        rates = np.where(np.isnan(stated), rates, stated)
    if "failures_per_year" in columns and np.isnan(rates).any():
        rates = np.where(np.isnan(rates), _from_failures(table, columns, options, log), rates)
    unrated = [names[row] for row in np.flatnonzero(np.isnan(rates))]
    if 0 < len(unrated) < len(table):
        log.note(table.source, f"no forced outage rate for {listed(unrated)}, so it never fails")
    elif unrated:
        text = f"no forced outage rates, so its {counted(len(table), 'line')} cannot fail"
        log.note(table.source, text)
    return np.nan_to_num(rates)


def _read_mw(table: Table, column: int, options: ReadOptions, log: Log) -> Floats:
    """Infinity is no limit, and NaN an empty or a bad cell."""
    header, texts = table.headers[column], table.texts(column)
    is_free = np.array([text.lower() in _NO_LIMIT for text in texts], bool)
    in_mva = [text.lower().endswith("mva") for text in texts]
    cells = [
        "" if free else f"{text[:-3]}MW" if mva else cell
        for cell, text, free, mva in zip(table.columns[column], texts, is_free, in_mva, strict=True)
    ]
    table = table.with_column(column, cells)
    odd = (name for name, pattern in _OTHER_UNITS.items() if re.search(pattern, header))
    if other_unit := next(odd, "") or noted_multiple(table, column):
        problem = f"{quoted(header)} seems to be in {other_unit}."
        log.fault(table.source, problem, f"Convert it to MW. {by_query('lines')}", "not-mw")
    if any(in_mva) or parse_header(header).says("mva|^s nom"):
        log.note(table.source, "ratings in MVA are taken as MW, as DC power flow has no MVAr")
    limits_mw = read_scaled(table, column, POWER_IN_MW, "mw", options, log, topic="line_unit")
    return np.where(is_free | (limits_mw > MAX_MW), math.inf, limits_mw)


def _read_unrounded(table: Table, column: int, unit: str, options: ReadOptions, log: Log) -> Floats:
    """A column in `unit`, with percentages as fractions. Nothing is rounded, as some are tiny."""
    numbers = read_numbers(table, column, options, log)
    is_percent = numbers.bare(table.columns[column]) & (unit == "%")
    for row, own_unit in numbers.units.items():
        is_percent[row] = own_unit == "%"
        if unit == OHMS or own_unit not in ("%", "fraction"):
            problem = f"{table.shown(row, column)} is not in the unit of its column."
            log.fault(table.where(row), problem, "Correct it.")
    return numbers.values / np.where(is_percent, 100, 1)


def _part_mw(mw: Floats, shares: Floats) -> Floats:
    """None of an unlimited capacity is 0, and not NaN."""
    return np.multiply(mw, shares, np.zeros(len(mw)), where=shares > 0)


def _read_reverse_mw(table: Table, column: int, options: ReadOptions, log: Log) -> Floats:
    """Many tables give the way back as the least flow forward, which is negative."""
    cells = ["inf" if str(cell).lower() == "-inf" else cell for cell in table.columns[column]]
    limits_mw = _read_mw(table.with_column(column, cells), column, options, log)
    header = table.headers[column]
    if parse_header(header).unit in ("fraction", "%"):
        problem = f"{quoted(header)} is a share of the capacity."
        log.fault(table.source, problem, f"Give the MW that each carries back. {by_query('lines')}")
    is_forward = (limits_mw > 0) & ~np.isinf(limits_mw)
    is_least = parse_header(header).says(r"\b(p?min|lower)")
    if not is_least and (is_forward.any() or not (limits_mw < 0).any()):
        return limits_mw
    log.note(table.source, f"{quoted(header)} is the least flow, so -1 allows 1 MW back")
    return np.where(is_forward, 0.0, np.where(limits_mw < -MAX_MW, math.inf, np.abs(limits_mw)))


def _voltages_kv(
    table: Table, columns: Columns, in_ohms: Mask, options: ReadOptions, log: Log
) -> Floats | None:
    for column in columns.spare():
        if parse_header(table.headers[column]).says(_VOLTAGE):
            columns.use(column, "the voltage, in kV")
            kv = read_numbers(table, column, options, log).values
            for row in np.flatnonzero(in_ohms & ~((kv > 0) & (kv < 2000)))[:1]:
                problem = f"{table.shown(row, column)} is no voltage in kV."
                log.fault(table.where(row), problem, "A reactance in ohms needs one.")
            return np.where(kv > 0, kv, 1)
    return None


def _leaves_reactance(table: Table, column: int, options: ReadOptions) -> bool:
    """Whether a column is harmless beside a reactance. Alone, `B` may be a susceptance."""
    header = parse_header(table.headers[column])
    if header.says(_TAP_RATIO):
        ratios = np.nan_to_num(peek_numbers(table, column, options))
        return bool(((ratios == 0) | (np.abs(ratios - 1) < _IDLE_TAP_CHANGE)).all())
    return header.says(r"^(br )?b( pu)?$")


def _stated_rates(table: Table, column: int, options: ReadOptions, log: Log) -> Floats:
    """`rate_unit` is the fleet's answer. It holds here only where fractions are unlikely."""
    header, asked = table.headers[column], options.rate_unit
    numbers, words = read_numbers(table, column, options, Log()), parse_header(header)
    largest = numbers.values[numbers.bare(table.columns[column])].max(initial=0)
    unit, is_availability = words.unit, words.says(r"\bavailab")
    may_be_large = header == "forced_outage_rate" or is_availability or asked == "fraction"
    is_large = largest >= (1 if may_be_large else _LEAST_UNLIKELY_RATE)
    if not unit and is_large and asked == "percent":
        log.used("rate_unit")
        unit = "%"
    elif not unit and (is_large or (largest > 0 and asked not in (None, "fraction"))):
        problem = f"The rates under {quoted(header)} could be fractions, percentages or counts."
        hint = f"Call the column {quoted(f'{header} (fraction)')} or {quoted(f'{header} (%)')}; "
        hint += "for failures a year, give " + naming(table, "failures_per_year", header) + "."
        if not asked:
            units = ["percent"] if largest >= 1 else ["percent", "fraction"]
            hint += " If the fleet's are alike, give " + one_of("rate_unit", *units) + "."
        log.fault(table.source, problem, hint, "rate-unit")
        return np.zeros(len(table))
    rates = np.round(_read_unrounded(table, column, unit, options, log), 12)
    return 1 - rates if is_availability else rates


def _from_failures(
    table: Table, columns: Mapping[str, int], options: ReadOptions, log: Log
) -> Floats:
    column, repair = columns["failures_per_year"], columns.get("mttr")
    header = quoted(table.headers[column])
    if repair is None:
        problem = f"{header} counts failures, which give an outage rate only with a repair time."
        share = naming(table, "forced_outage_rate", table.headers[column])
        hint = "Add mttr, in hours; or for a share of the time, give " + share + "."
        log.fault(table.source, problem, hint, "rate-unit")
        return np.zeros(len(table))
    numbers = read_numbers(table, column, options, log)
    failures = numbers.values
    hours = read_scaled(table, repair, TIME_IN_HOURS, "hours", options, log, topic="repair")
    is_bad = (failures < 0) | (hours < 0) | ((failures > 0) & np.isnan(hours))
    is_bad[list(numbers.units)] = True
    for row in np.flatnonzero(is_bad).tolist():
        problem = f"{table.shown(row, column)} and {table.shown(row, repair)} give no rate."
        log.fault(table.where(row), problem, "Give failures a year, and hours, each 0 or more.")
    hours_out = np.where((failures == 0) | is_bad, 0, failures * hours)
    log.note(table.source, f"outage rates from the failures a year under {header}, and MTTR")
    return np.round(hours_out / (TIME_IN_HOURS["years"] + hours_out), 12)
