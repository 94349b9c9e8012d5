"""A table of lines, transformers or links."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gms.inputs.network.line_figures import (
    claim_rate_columns,
    read_limits,
    read_line_rates,
    read_reactances,
    read_shifts,
)
from gms.inputs.options import ReadOptions
from gms.inputs.reader import Log, reader
from gms.inputs.tables.columns import ColumnChoice, Columns, column_called, kind_of
from gms.inputs.tables.labels import (
    LINE_NAMES,
    NO,
    POWER_IN_MW,
    UNIT_FIELDS,
    YES,
    Field,
    parse_header,
    vocabulary,
)
from gms.inputs.tables.numbers import is_empty, is_number, read_scaled, with_unit_columns
from gms.inputs.tables.reading import read_table
from gms.inputs.tables.row_choice import chosen_rows, conditions_on
from gms.inputs.tables.sources import Source
from gms.inputs.tables.table import Table, check_count
from gms.inputs.tables.unused import ignoring, naming
from gms.limits import MAX_LINES
from gms.model import Line
from gms.model.arrays import Floats
from gms.words import counted, listed, quoted, spans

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
    *("min_gap_weeks", "min_gap_days", "blackout", "start_on"),
)
_IN_SERVICE = (
    YES
    | {"in service"}
    | vocabulary("in on operating operational existing closed active online 1.0")
)
_OUT_OF_SERVICE = (
    NO | {"out of service"} | vocabulary("out off open retired decommissioned inactive offline 0.0")
)
# What the question about an unused column offers, by the words of its header.
_OFFERS = {
    r"revers|back|\bp?min|import|export|\bb to a\b|\br\d\b": ("reverse_mw",),
    r"shift|^(phase )?angle": ("shift_degrees", "shift_mw"),
}
_MOST_FAULTS = 20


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
    Field("derate_mw", "derate maintenancepu", units="mw gw kw % fraction"),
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
    claim_rate_columns(whole, columns, log)
    # A derate splits its line, and is no field of its outage. With no maintenance it is not used.
    derates = columns.withdraw("derate_mw")
    table = whole.select(_rows_in_service(whole, columns, options, log))
    columns.settle(table)
    for pattern, fields in _OFFERS.items():
        for column in columns.spare():
            if parse_header(table.headers[column]).says(pattern):
                columns.offer(column, *fields)
    if columns.unsettled:
        columns.report(table)
        log.raise_faults()
    of = columns.of
    starts, ends = table.names(of["from_bus"]), table.names(of["to_bus"])
    names = table.names(of["line"]) if "line" in of else [""] * len(table)
    left_out = set(whole.names(of["line"])) - {*names, ""} if "line" in of else set()
    shown = [name or f"{start}-{end}" for name, start, end in zip(names, starts, ends, strict=True)]
    for field, texts in (("from_bus", starts), ("to_bus", ends)):
        for row in [row for row, text in enumerate(texts) if not text][:_MOST_FAULTS]:
            log.fault(table.where(row), f"{quoted(shown[row])} has no {field}.", "Give both ends.")
    if "" in (*starts, *ends):
        log.raise_faults()
    reactances, unit = read_reactances(table, columns, shown, base_mva, options, log)
    forward_mw, reverse_mw = read_limits(table, columns, shown, reactances, options, log)
    rates = read_line_rates(table, of, shown, options, log)
    shifts_mw = read_shifts(table, of, reactances, unit, base_mva, options, log)
    figures = np.column_stack([forward_mw, reactances, rates, reverse_mw, shifts_mw]).tolist()
    lines = [
        Line(name, start, end, mw, _or_none(reactance), rate, _or_none(back_mw), shift_mw)
        for name, start, end, (mw, reactance, rate, back_mw, shift_mw) in zip(
            names, starts, ends, figures, strict=True
        )
    ]
    if derates is not None and of.keys() & {"maintenance_weeks", "maintenance_days"}:
        columns.use(derates, "derate_mw")
        lines, table = _split_at_derates(lines, table, derates, columns, options, log)
    columns.report(table)
    is_from_pypsa = all(column_called(table.headers, h) is not None for h in ("bus0", "p_nom"))
    return LineList(lines, table, columns.choice(), unit, left_out, is_from_pypsa)


def _or_none(value: float) -> float | None:
    return None if math.isnan(value) else value


def _claim_known_layouts(table: Table, columns: Columns) -> None:
    """Headers that mean a field only beside certain others."""

    def claim(field: str, header: str) -> None:
        if field not in columns.of and (column := column_called(table.headers, header)) is not None:
            columns.of[field] = column

    def has(header: str) -> bool:
        return column_called(table.headers, header) is not None

    if has("Control Mode"):  # RTS-GMLC's table of DC lines
        claim("capacity_mw", "MW Load")
    for place in ("bus", "node", "area", "zone", "region"):
        for first, second in ("01", "12", "ab", "ij"):
            for gap in ("", " "):
                if has(place + gap + first) and has(place + gap + second):
                    claim("from_bus", place + gap + first)
                    claim("to_bus", place + gap + second)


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
    header, texts = table.headers[column], table.texts(column)
    words = {row: texts[row].lower() for row in rows if not is_empty(texts[row])}
    if odd := [row for row, word in words.items() if word not in _IN_SERVICE | _OUT_OF_SERVICE]:
        problem = f"It is not clear whether {table.shown(odd[0], column)} is in service."
        skipping = conditions_on("skip", "lines", header, {texts[row]: 0 for row in odd}, options)
        hint = "If not, give " + skipping + "; if all are, " + ignoring(table, header) + "."
        log.fault(table.where(odd[0]), problem, hint, "unknown-status")
    if idle := {row for row, word in words.items() if word in _OUT_OF_SERVICE}:
        numbers = spans(table.row_numbers[row] for row in idle)
        where = f"rows {numbers}" if len(idle) > 1 else f"row {numbers}"
        log.note(table.source, f"left out {counted(len(idle), 'line')} not in service ({where})")
    return [row for row in rows if row not in idle]


def _split_at_derates(
    lines: list[Line], table: Table, column: int, columns: Columns, options: ReadOptions, log: Log
) -> tuple[list[Line], Table]:
    """Each link becomes the part that goes out, and a further one, with an empty row, that stays.

    The two fail apart and have their own names, so the user must have asked for it.
    """
    header = table.headers[column]
    whole_mw = np.array([line.capacity_mw or line.reverse_mw or 1 for line in lines])
    scales: dict[str, float | Floats] = {unit: mw / whole_mw for unit, mw in POWER_IN_MW.items()}
    scales |= {"fraction": 1, "%": 0.01}
    unit = "" if parse_header(header).unit else "mw"
    shares = read_scaled(table, column, scales, "fraction", options, log, unit)
    rows = np.flatnonzero((shares > 0) & (shares < 1)).tolist()
    if not rows:
        return lines, table
    are_links = all(lines[row].reactance is None for row in rows)
    if not (are_links and "derate_mw" in columns.named):
        problem = f"{table.shown(rows[0], column)} takes out a part, but a line goes out whole."
        splitting = "To make two links of each such row, give " + naming(table, "derate_mw", header)
        hint = splitting if are_links else "Give each circuit its own row"
        hint += "; to take all of it out, " + ignoring(table, header) + "."
        log.fault(table.where(rows[0]), problem, hint, "derate-of-line")
        return lines, table
    parts = [_part(line, shares[row]) if row in rows else line for row, line in enumerate(lines)]
    rests = [_part(lines[row], 1 - shares[row]) for row in rows]
    rests = [replace(rest, name=rest.name and f"{rest.name} (rest)") for rest in rests]
    names = listed(rest.name or f"{rest.from_bus}-{rest.to_bus}" for rest in rests)
    log.note(table.source, f"what stays in service during maintenance is a link: {names}")
    longer = table.select([*range(len(table)), *rows])
    longer = replace(longer, columns=[[*cells, *[""] * len(rows)] for cells in table.columns])
    return parts + rests, longer


def _part(line: Line, share: float) -> Line:
    reverse_mw = line.reverse_mw and round(float(line.reverse_mw * share), 6)
    return replace(
        line, capacity_mw=round(float(line.capacity_mw * share), 6), reverse_mw=reverse_mw
    )
