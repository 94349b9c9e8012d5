"""Columns that no reader used: which of them are harmless, and the one question about the rest.

gms cannot know every word for a de-rating, a count or a switch, so it keeps no list of those. It
lists what cannot change a plan, and asks about any other column of numbers, switches or dates.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import NamedTuple

from gms.inputs.options import ReadOptions
from gms.inputs.reader import Log, reader
from gms.inputs.tables.dates import split_date, tidy_time
from gms.inputs.tables.labels import NO, YES, Topic, parse_header, same_name, vocabulary
from gms.inputs.tables.numbers import is_empty, is_number
from gms.inputs.tables.sources import by_query
from gms.inputs.tables.table import Cell, Table, cell_text, has_no_value
from gms.notices import Fault, Phrase, counted, joined, listed, option, quoted, setting

_MEASURES = (
    "mw mwh kw kwh gwh mwyr mwhyr kwyr h hr hrs hour hours minute minutes yr year annual % pct "
    "percent percentage pu gj mj kj btu mbtu mmbtu mm therm kcal t ton tons tonne tonnes kg g lb "
    "lbs k m million usd eur gbp aud cad chf cny inr jpy nok sek dkk pln zar brl min minimum "
    "max maximum avg average mean total"
)
_STARTS = "start startup up shut shutdown down stop cold warm hot"
_THINGS = (
    "unit gen generator plant station site facility asset resource project block utility entity "
    "company owner operator bus node line branch circuit ckt outage ticket work order job task "
    "request record row serial ref reference unique external internal database state county "
    "country sector meter survey"
)
_OF_ANY_FILE = (
    Topic(
        r"costs?|prices?|[vf]om|o m|opex|capex|srmc|lmp",
        f"{_MEASURES} {_STARTS} marginal variable var fixed fuel non no load o om operating "
        "operation running generation production capital inv investment maintenance maint outage "
        "overhaul repair labour labor crew unit energy electricity spot market carbon co2 gas coal "
        "oil quadratic linear estimated est a b c",
    ),
    Topic(r"u?id|uuid|idnr|eic|oris|fips\d?|ref|reference|name", f"{_THINGS} code no number"),
    Topic(rf"({_THINGS.replace(' ', '|')}) (code|no|nr|number)", _THINGS),
    Topic(r"(foot)?notes?|comments?|remarks?|description|url|(tele)?phone", f"{_THINGS} contact"),
    Topic(r"post ?code|postal code|zip( code)?|plz|address|street"),
    Topic(
        r"lat|lon|lng|long|latitude|longitude|easting|northing|coord(inate)?s?|elevation|altitude",
        "x y geo gps deg degrees m n e from to start end",
    ),
    Topic(r"created|updated|modified|submitted|published", "last date time at on utc"),
    Topic(r"record valid (from|to|until)"),
    Topic(r"voltage|kv|v nom", "base nominal rated level connection mag from to v"),
)
# Only in a list of things, and with no number: the figures under `Zone 2` may be megawatts.
_OF_A_LIST = (
    Topic(r"^(owner|operator|company|utility|sector|plant|station|site|block|ticket|work ?order)$"),
    Topic(
        r"^(bus|node|(sub )?(area|region)|(load |capacity )?zone|country|county|location)( id)?$"
    ),
)
_OF_A_SERIES = (
    Topic(
        r"temp|temperature|humidity|dew ?point|(dry|wet) ?bulb|wind ?speed|irradiance|[hc]dd",
        "air ambient relative avg average mean min max deg degc degf c f k m s w m2 %",
    ),
    Topic(r"(is )?(holiday|weekend|weekday|workday)|day week"),
    # As gms writes them in weeks.csv and days.csv.
    Topic(r"(out|available|reserve|margin) mw|lines out|objective|eens mwh|lol[eh] \w+"),
    Topic(r"crews|needs .+|energy short mwh"),
)
_HARMLESS = {
    "units": (
        *_OF_A_LIST,
        Topic(
            r"heat ?rate|hr (avg|incr)|efficiency|start (heat|fuel)|output pct",
            f"{_MEASURES} {_STARTS} net gross full load incremental thermal electrical hhv lhv "
            "summer winter estimate",
        ),
        Topic(r"ramp(ing|rate|up|down)?", f"{_MEASURES} {_STARTS} rate limit dn"),
        Topic(
            r"emissions?|co2e?|so[2x]|nox|ch4|n2o|carbon|sulfur content",
            f"{_MEASURES} rate factor intensity fuel part co vocs",
        ),
        Topic(r"min(imum)? ?(up|down|run) ?(time)?|start ?up time", "h hr hrs hours cold warm hot"),
        Topic(r"time from cold shutdown to full load"),
        Topic(r"start time (cold|warm|hot)|(cold|warm|hot) start time", "h hr hrs hours"),
        Topic(
            r"p ?min|min(imum)? (mw|stable|load|gen|generation|output|power|cap|capacity)",
            "mw kw % pu level load generation",
        ),
        Topic(r"q ?(min|max|set)|mvar|power factor|inertia|damping ratio", "nameplate mj mw s"),
        Topic(r"(fast|quick|black) start|must run|committable|chp|cogen"),
        Topic(r"^[xy]$|age|last (overhaul|inspection)", "years year date major plant unit"),
        Topic(r"temp|temperature", "design ambient steam reference deg c f"),
        # Their codes, such as TX or GE, are no types.
        Topic(
            r"state|province|city|iso|rto|tso|nerc|ba|balancing authority|market|grid|load zone|"
            r"manufacturer|maker?|oem|model|cooling|contact|planner",
            "code region gen turbine system type",
        ),
        # RTS-GMLC
        Topic(r"(mw|mvar) inj|v setpoint pu|base mva|(transformer|unit) x pu"),
    ),
    "outages": (
        *_OF_A_LIST,
        Topic(
            r"(installed|nominal|normal|nameplate|rated|qualifying) (capacity|power)|icap|p ?max|"
            r"puissance nominale|available mw maximum",
            "unit resource net mw",
        ),
        Topic(r"m ?rid|eic", f"{_THINGS} power production mktorganization affected code"),
    ),
    "ratings": _OF_A_LIST,
    "inflows": _OF_A_LIST,
    # The last are RTS-GMLC's.
    "storage": (*_OF_A_LIST, Topic(r"start energy|inflow limit gwh|rating mva")),
    "schedule": (
        *_OF_A_LIST,
        # As gms writes them, in schedule.csv and in the store's summaries.
        Topic(r"unit|capacity mw|end (week|day)|old (start|end) (week|day|date)|shift days"),
        Topic(r"(set|scenario|trial|replan|run) id|study|experiment|label|seed|diversity|reserve"),
        Topic(r"transfer|(one node )?objective|standard error|eens mwh|lole days|lolh hours"),
    ),
    "load": _OF_A_SERIES,
    "subtract": _OF_A_SERIES,
    "buses": (
        *_OF_A_LIST,
        Topic(r"^[xy]$"),
        # RTS-GMLC
        Topic(r"mvar (load|shunt b)|v (mag|angle)"),
        # MATPOWER
        Topic(r"^(qd|bs|v[ma]|v ?min|v ?max)$"),
    ),
    "lines": (
        *_OF_A_LIST,
        Topic(r"length|distance", "line trans km mi mile miles m"),
        Topic(r"^(br )?r\b|resistance|charging", "line compound pu ohm ohms"),
        Topic(r"^(circuit|ckt)$"),
        # GenX
        Topic(r"^network (lines|zones)|line max reinforcement", "mw"),
        # RTS-GMLC
        Topic(r"(lte|ste) rating|tran out rate|line for trans|^margin$"),
        Topic(r"line outage (prob|rate|dur|loading)"),
        Topic(
            r"^(from|to) (station (for|scheduled maint)|switching time|series bridges|tap|tr ratio|"
            r"(max|min) firing angle|[rx] commutating)",
            "active passive rate dur hours setpoint max min step",
        ),
    ),
}

_SWITCHES = YES | NO | vocabulary("on off x t f enabled disabled wahr falsch \u2713 \u2714 \u2717")
_MONTH = (
    r"(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sept?(ember)?|"
    r"oct(ober)?|nov(ember)?|dec(ember)?)\.?"
)
# Such as `$12`, `10-14`, `max 50 MW`, `3 months`, `inf`, `Oct 2026`, `2027-W05` and `Q3 2027`.
_FIGURES = re.compile(
    rf"\W{{0,3}}\d[\d\W]*( [^\d\s]+)?|-?inf|({_MONTH}|q\d |week)\W?\d[\d\W]*|"
    rf"(\d+\W?)?{_MONTH}(( to |\W+){_MONTH})?|\d+\W?[qw]\d+|"
    rf"(\w+ ){{0,2}}\d[\d.,]* ?[mgk]w( \w+){{0,2}}"
)
_INDEX_KEYS = ("", "column1", "unnamed0", "index")
_ROW_NUMBER_KEYS = ("row", "no", "nr", "number", "sno", "slno")
# To miss one of these would change the answer, though its cells are text.
_FIELDS_OF_TEXT = ("type", "group", "after", "blackout", "start_on")
_MOST_VALUES_JUDGED = 200
_MOST_VALUES_SHOWN = 4


@dataclass(frozen=True, eq=False)
class ColumnsUsed:
    """The finding that a reader used some columns of a table. See `use_columns`."""

    table: Table
    roles: Mapping[int, str]
    passed: Collection[int]
    possible_fields: Mapping[int, str]


class _Doubt(NamedTuple):
    """A column to ask about, what `ignore_columns` must call it, and a field that it may hold."""

    table: Table
    column: int
    name: str
    field: str


def use_columns(
    table: Table,
    roles: Mapping[int, str],
    log: Log,
    passed: Collection[int] = (),
    possible_fields: Mapping[int, str] | None = None,
) -> None:
    """Record what a reader did with a table. Its other columns are judged when all has been read.

    Args:
        table: With only the rows that count.
        roles: What each column was used as. One with an empty role is left out of the account.
        passed: Unused columns that the reader has itself shown to be harmless, or has asked about.
        possible_fields: For some unused columns, the fields that the question should offer,
            with a space between each two.
    """
    log.add(ColumnsUsed(table, dict(roles), frozenset(passed), possible_fields or {}))


def claim_columns(table: Table, roles: Mapping[int, str], log: Log) -> None:
    """Record the use of further columns of a table whose rows another reader has chosen."""
    if table.has_own_headers:
        use_columns(table.select([]), roles, log)


@reader
def account_for_columns(
    log: Log, uses: Iterable[ColumnsUsed], options: ReadOptions
) -> dict[str, tuple[str, ...]]:
    """By file, the headers that were not used. It notes each file's columns, and asks once."""
    uses_of = defaultdict(list)
    used_headers = set()
    for use in uses:
        uses_of[use.table.source, *use.table.headers].append(use)
        used_headers |= {(use.table.kind, use.table.headers[column]) for column in use.roles}
    unused: dict[str, tuple[str, ...]] = {}
    doubts: dict[str, _Doubt] = {}
    for own_uses in uses_of.values():
        table = own_uses[0].table
        roles = {column: role for use in own_uses for column, role in use.roles.items()}
        spare = [c for c, header in enumerate(table.headers) if header and c not in roles]
        if headers := [table.headers[column] for column in spare]:
            unused[table.source] = (*unused.get(table.source, ()), *headers)
        _note_columns(table, roles, headers, log)
        for use in own_uses:
            for header in table.headers:
                for name in names_that_ignore(use.table, header, options):
                    log.used("ignore_columns", name)
        for use, column in _doubtful(own_uses, spare, options):
            # One file of lines may use a header that another does not.
            kind, header = use.table.kind, table.headers[column]
            prefix = PurePath(table.source).name if (kind, header) in used_headers else kind
            name, field = f"{prefix}:{header}", use.possible_fields.get(column, "")
            doubts.setdefault(name, _Doubt(use.table, column, name, field))
    if doubts:
        log.add(_question(list(doubts.values())))
    return unused


def is_ignored(table: Table, header: str, options: ReadOptions) -> bool:
    return bool(names_that_ignore(table, header, options))


def ignoring(table: Table, *headers: str) -> Phrase:
    """Advice to pass over these columns, which reaches no other kind of file."""
    return setting(ignore_columns=[f"{table.kind}:{header}" for header in headers])


def naming(table: Table, field_name: str, *headers: str) -> Phrase:
    """Advice to read one of these columns as a field."""
    name = f"{table.kind}:{field_name}" if table.kind in ("buses", "lines") else field_name
    return joined(" or ", (setting(columns={name: header}) for header in headers))


def is_harmless(table: Table, column: int) -> bool:
    """Whether the header is on the list, or the column only numbers the rows."""
    header = table.headers[column]
    if any(topic.covers(header) for topic in (*_OF_ANY_FILE, *_HARMLESS.get(table.kind, ()))):
        return True
    key = parse_header(header).full_key
    if key not in (*_INDEX_KEYS, *_ROW_NUMBER_KEYS):
        return False
    cells = dict(zip(table.row_numbers, table.texts(column), strict=True))
    if not all(text.isdecimal() and len(text) < 20 for text in cells.values()):
        return False
    if key in _INDEX_KEYS:
        return len(set(cells.values())) == len(cells)
    # `Number` may also be a count, so it must keep step with the rows.
    lags = {row - int(text) for row, text in cells.items()}
    return len(lags) == 1 and min(lags) > 0


def names_that_ignore(table: Table, header: str, options: ReadOptions) -> list[str]:
    """A name may begin with a kind of table or the name of a file, as in `outages:Priority`."""
    prefixes = (f"{table.kind}:", f"{PurePath(table.source).name}:")
    return [
        name
        for name in options.ignore_columns
        if any(same_name(name.removeprefix(prefix), header) for prefix in prefixes)
    ]


def _note_columns(table: Table, roles: Mapping[int, str], unused: list[str], log: Log) -> None:
    shown = [
        role if table.headers[column] == role else f"{quoted(table.headers[column])} as {role}"
        for column, role in roles.items()
        if role
    ]
    parts = [f"columns {', '.join(shown)}"] if shown else []
    if unused:
        parts.append(f"not used: {listed(unused)}")
    if parts:
        log.note(table.source, "; ".join(parts), "columns")


def _doubtful(
    uses: list[ColumnsUsed], spare: list[int], options: ReadOptions
) -> Iterator[tuple[ColumnsUsed, int]]:
    """The spare columns of one table that could change the answer, each with rows that show it."""
    for column in spare:
        header = uses[0].table.headers[column]
        if any(column in use.passed or is_ignored(use.table, header, options) for use in uses):
            continue
        for use in (use for use in uses if not is_harmless(use.table, column)):
            cells = Counter(use.table.columns[column]).most_common(_MOST_VALUES_JUDGED)
            counts = {cell: count for cell, count in cells if not is_empty(cell)}
            if counts and (
                use.possible_fields.get(column) in _FIELDS_OF_TEXT or not _is_free_text(counts)
            ):
                yield use, column


def _is_free_text(counts: Mapping[Cell, int]) -> bool:
    """Whether fewer than half of the cells are numbers, switches or dates."""
    words = [cell for cell in counts if not _is_figure(cell)]
    switches = [cell for cell in words if cell_text(cell).lower() in _SWITCHES]
    if len(switches) == 1 < len(words) and len(cell_text(switches[0])) < 3:
        switches = []  # Among other words, `N` is north and `ON` is Ontario.
    free = sum(counts[cell] for cell in words if cell not in switches)
    return 2 * free > sum(counts.values())


def _is_figure(cell: Cell) -> bool:
    if is_number(cell) or has_no_value(cell):
        return True
    text = tidy_time(cell_text(cell))
    return len(text) < 100 and bool(_FIGURES.fullmatch(text) or split_date(text))


def _question(doubts: Sequence[_Doubt]) -> Fault:
    lines = ["They hold:" if doubts[1:] else "It holds:"]
    for table, column, _, field in doubts:
        header = table.headers[column]
        values = [cell for cell in dict.fromkeys(table.columns[column]) if not is_empty(cell)]
        line = f"  {PurePath(table.source).name}, {quoted(header)}: "
        line += listed(values, _MOST_VALUES_SHOWN)
        for name in field.split():
            line += f". If it is {name}, give " + naming(table, name, header)
        lines.append(line)
    lines += [
        "To read a column as a field, name it with "
        + option("columns")
        + ". It is then not ignored.",
        *[by_query(doubt.table.kind) for doubt in doubts if doubt.table.may_be_query][:1],
        "To pass over the rest, if they make no difference to the plan, give:",
        "  " + setting(ignore_columns=[doubt.name for doubt in doubts]),
    ]
    problem = f"{counted(len(doubts), 'unused column')} could change the answer."
    return Fault(problem, joined("\n  ", lines), kind="unused-columns")
