"""Which columns of a load or profile file say when."""

import re
from dataclasses import dataclass
from itertools import pairwise

from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import is_ignored, named_column
from gms.inputs.tables.dates import parse_clock, serial_text, split_date, split_range, tidy_time
from gms.inputs.tables.fields import WEEK
from gms.inputs.tables.grid import cell_text
from gms.inputs.tables.labels import parse_header, same_name, vocabulary
from gms.inputs.tables.numbers import is_empty
from gms.inputs.tables.table import Table

_PARTS = {
    "year": vocabulary("year yr yyyy jahr annee ano anno"),
    "month": vocabulary("month mon mo mm monat mois mes mese"),
    "week": frozenset(WEEK.ranks) | vocabulary("weekofyear isoweek semaine semana"),
    "day": vocabulary("day dd dy dayofmonth dayofyear doy tag jour dia giorno"),
    "hour": vocabulary(
        "hour hours hr h hh he hb hourending hourend hrend hrending hourbeginning hourbegin "
        "hourstarting hourstart hournumber hourno hourofday hourofyear hourindex oprhr oprhour "
        "deliveryhour tradinghour hourendingest stunde heure hora ora time t"
    ),
    "minute": vocabulary("minute minutes min"),
    "period": vocabulary(
        "period periods settlementperiod tradingperiod periodid sp interval oprinterval "
        "deliveryinterval tradinginterval halfhour quarter step timestep periodo"
    ),
    "counter": vocabulary("timeindex timepoint timepoints snapshot snapshots"),
    "weekday": vocabulary("weekday dayofweek dow"),
}
_TIME_WORDS = vocabulary(
    "time date datetime timestamp stamp datum zeit fecha dt utc gmt epoch unix hour day "
    "period interval week settlementdate mtu"
)
_END_WORDS = vocabulary("end ending ended he to until bis fin hourending settlementdate")
_START_WORDS = vocabulary("start starting begin beginning commencing hb from von debut")
_CLERICAL_WORDS = vocabulary("updated update created published modified issued revised")


@dataclass(frozen=True)
class TimeColumns:
    """`date` holds dates, with times or without; `clock` holds times of day.

    `parts` has the columns of numbers, such as year or hour. `every` also has those not needed.
    """

    date: int | None
    clock: int | None
    parts: dict[str, int]
    every: set[int]


def find_time_columns(table: Table, state: ReadingState) -> TimeColumns:
    dates, clocks, every = [], [], set()
    parts: dict[str, int] = {}
    chosen = named_column(table.headers, "time", state)
    loads = state.options.load_column or ()
    for column, header in enumerate(table.headers):
        if is_ignored(header, state) or any(same_name(name, header) for name in loads):
            continue
        sample = _sample(table, column)
        is_named = column == chosen or names_time(header)
        part = _part_of(header)
        if _mostly([_is_date(text, is_named, column == 0) for text in sample]):
            dates.append(column)
        elif _mostly([_is_clock(text) for text in sample]):
            clocks.append(column)
        elif column == chosen:
            parts["hour"] = column
        elif part is None or (column and _is_zone_code(header, part, sample)):
            continue
        elif _mostly([part == "month" or bool(re.search(r"\d", text)) for text in sample]):
            parts.setdefault(part, column)
        every.add(column)
    if (week := named_column(table.headers, "week", state)) is not None:
        parts["week"] = week
        every.add(week)

    def preference(column: int) -> tuple[bool, ...]:
        """Days and weeks are those of the local clock, and a start needs no step to be known."""
        header = table.headers[column]
        return (
            column != chosen,
            parse_header(header).has(_CLERICAL_WORDS),
            says_utc(header) and bool(clocks or parts or has_times(table, dates, local=True)),
            not has_times(table, [column]),
            marks_in_header(header) == "end",
        )

    date, clock = (min(found, key=preference, default=None) for found in (dates, clocks))
    if (
        date is not None
        and len(table) > 1
        and "day" in parts
        and len(set(_sample(table, date))) < 2
    ):
        date = None  # One date in every row is that of the export.
    return TimeColumns(date, clock, parts, every)


def names_time(header: str) -> bool:
    parsed = parse_header(header)
    is_power = parsed.has(vocabulary("load demand peak mw gw kw mwh"))
    return not is_power and (_part_of(header) is not None or parsed.has(_TIME_WORDS))


def marks_in_header(header: str) -> str:
    """'start' or 'end' if the header says which end of its step a time marks."""
    parsed = parse_header(header)
    if parsed.has(_START_WORDS) or "starttime" in parsed.full_key:
        return "start"
    return "end" if parsed.has(_END_WORDS) or "endtime" in parsed.full_key else ""


def says_utc(header: str) -> bool:
    return parse_header(header).has(vocabulary("utc gmt")) and not re.search(r"[-+] ?\d", header)


def _part_of(header: str) -> str | None:
    """`Hour (1-24)` is an hour, but `Hour (MW)` and `Min (MW)` are not."""
    if parse_header(header).unit.endswith(("w", "wh")):
        return None
    key = parse_header(re.sub(r"[(\[].*", "", header)).full_key
    return next((part for part, keys in _PARTS.items() if key in keys), None)


def _is_zone_code(header: str, part: str, sample: list[str]) -> bool:
    """`MO`, `SP` or `H` is a month, a period or an hour only if its numbers could be."""
    if len(header) > 3 or header.lower() == "day":
        return False
    numbers = [float(text) for text in sample if re.fullmatch(r"-?\d+(\.\d+)?", text)]
    moves = {later - number for number, later in pairwise(numbers[:20])}
    is_counter = len(moves) <= 3 or (part == "year" and len(set(numbers)) <= 35)
    return any(number % 1 for number in numbers) or not (is_counter or max(numbers) <= 60)


def _sample(table: Table, column: int) -> list[str]:
    cells = table.columns[column]
    spread = (*cells[:30], *cells[:: len(cells) // 53 + 1])
    return [tidy_time(cell_text(cell)) for cell in spread if not is_empty(cell)]


def _mostly(flags: list[bool]) -> bool:
    return 2 * sum(flags) > len(flags)


def _is_date(text: str, is_named: bool, is_first: bool) -> bool:
    """Bare digits could as well be a load, so they need a header or a place that says otherwise."""
    if re.fullmatch(r"[\d]+([.,]\d+)?", text):
        if is_named and serial_text(float(text.replace(",", "."))):
            return True
        if not (is_named or is_first):
            return False
    return split_date(split_range(text)[0]) is not None


def _is_clock(text: str) -> bool:
    start = split_range(text)[0]
    return bool(re.search(r":|\d ?[ap]\.? ?m", start)) and parse_clock(start) is not None


def has_times(table: Table, columns: list[int], local: bool = False) -> bool:
    for column in columns:
        if not (local and says_utc(table.headers[column])):
            found = (split_date(split_range(text)[0]) for text in _sample(table, column))
            clocks = (parse_clock(each[1]) for each in found if each)
            if len({clock.seconds for clock in clocks if clock}) > 1:
                return True
    return False
