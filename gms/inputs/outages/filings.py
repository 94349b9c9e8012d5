"""Which rows of a list stand: the last version of each ticket, if its status keeps it."""

import math
import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace

from gms.inputs.options import ReadOptions
from gms.inputs.outages.request import OWN_DATES
from gms.inputs.reader import Log
from gms.inputs.tables.columns import Columns, named_column
from gms.inputs.tables.dates import (
    DAY,
    Horizon,
    Times,
    parse_clock,
    read_times,
    serial_text,
    split_date,
    tidy_time,
)
from gms.inputs.tables.labels import OUTAGE, VERSION, Field, parse_header, vocabulary
from gms.inputs.tables.numbers import filled_names, is_empty, parse_number, plain_whole
from gms.inputs.tables.row_choice import OF_OUTAGES, is_in_a_condition, rows_that_count, skipping
from gms.inputs.tables.sources import by_query
from gms.inputs.tables.table import Table, has_no_value
from gms.inputs.tables.unused import ignoring, naming
from gms.notices import Phrase, Placeholder, counted, listed, quoted, spans

_NUMBERED = re.compile(r"\D*(\d{1,18}(?:[.,]\d{1,18})*)")
# The headers of the times at which rows were filed, the most telling first.
_FILED = (
    r"publi|issued|posted|revis|version|report|\bas ?of\b",
    r"updat|modif|chang|mise a jour|timestamp",
    r"creat|submi|filed|receiv|entered",
)
_OF_THE_WORK = r"start|begin|\bend\b|finish|return|\bdue\b"
_OF_A_UNIT = r"unit|asset|resource|plant|eic|duid"
_DONE = vocabulary("completed complete finished ended termine terminee")
_OF_AN_OLD_VERSION = r"supersed|replaced|obsolete|outdated|old ?version|latest"
_MOST_CHOICES = 6

_Rank = tuple[float, ...]
"""It rises with a row's version. That of an empty cell is empty, and comes first."""


def standing_rows(
    table: Table,
    columns: Columns,
    units: Sequence[str],
    horizon: Horizon,
    options: ReadOptions,
    log: Log,
) -> tuple[Table, list[int]]:
    """The table with each ticket's id less any version at its end, and the rows that count.

    Versions come first. If statuses did, a withdrawal would bring back the version before it.
    """
    named = named_column(table, VERSION.name, options, log)
    numbered = _ranked(table, columns, VERSION) if named is None else [named]
    columns.pass_over(*numbered, *(dated := _times_of_filing(table, columns)))
    outdated, versions = set[int](), numbered or dated
    if (of_ids := columns.of.get("outage")) is not None and versions:
        if numbered:
            table = _without_version_in_ids(table, of_ids, numbered[0])
        if numbered or parse_header(table.headers[of_ids]).key == "id":
            _ask_about_other_ids(table, columns, versions[0], units)
        outdated = _outdated(
            table, columns, versions, named is not None, units, horizon, options, log
        )
    elif varying := [column for column in versions if _varies(table, column, _grouped(units))]:
        _ask_for_ids(table, columns, varying, log)
    if outdated:
        _note_left_out(table, outdated, "that a later version replaces", "row", log)
    words = OF_OUTAGES
    if "start_date" in columns.of:
        words = replace(words, kept=words.kept | _DONE)
    if numbered:  # Under REMIT, a last version is `Inactive` once its outage has taken place.
        words = replace(words, out=words.out - {"inactive"})
    rows, dropped = rows_that_count(
        table, columns, words, lambda some: counted(len(some), "outage"), options, log, outdated
    )
    for reason in dict.fromkeys(dropped.values()):
        _note_left_out(table, (r for r in dropped if dropped[r] == reason), reason, "outage", log)
    if dropped:
        _ask_about_withdrawals(table, columns, units, rows, list(dropped), log)
    return table, rows


def ids_of(table: Table, columns: Columns) -> list[str]:
    """Each row's ticket, or nothing."""
    return filled_names(table, columns.of.get("outage"))


def asking_for_versions(table: Table, columns: Columns, row: int, other: int) -> Phrase:
    """The start of a hint. It offers the columns of figures in which these two rows differ."""
    differing = (c for c in columns.spare() if table.columns[c][row] != table.columns[c][other])
    likely = [table.headers[c] for c in differing if any(map(str.isdigit, table.texts(c)[row]))]
    offers = naming(table, VERSION.name, *likely[:_MOST_CHOICES] or [Placeholder("HEADER")])
    return "If a column tells versions apart, give " + offers


def _ranked(table: Table, columns: Columns, field: Field) -> list[int]:
    """The spare columns that may be this field, the likeliest first."""
    ranks = ((field.rank(table.headers[column]), column) for column in columns.spare())
    return [column for _, column in sorted(pair for pair in ranks if pair[0] is not None)]


def _times_of_filing(table: Table, columns: Columns) -> list[int]:
    headers = {column: parse_header(table.headers[column]) for column in columns.spare()}
    found = dict.fromkeys(c for words in _FILED for c in headers if headers[c].says(words))
    return [c for c in found if not headers[c].says(_OF_THE_WORK) and _has_dates(table, c)]


def _has_dates(table: Table, column: int) -> bool:
    first = next((text for text in table.texts(column) if not is_empty(text)), "")
    return bool(split_date(tidy_time(first)) or serial_text(parse_number(first, "point")[0]))


def _grouped(keys: Iterable[Hashable]) -> list[list[int]]:
    """The rows of each key that several have. An empty key is none."""
    rows_of = defaultdict(list)
    for row, key in enumerate(keys):
        rows_of[key].append(row)
    return [rows for key, rows in rows_of.items() if key and rows[1:]]


def _varies(table: Table, column: int, tickets: Iterable[list[int]]) -> bool:
    cells = table.columns[column]
    return any(len({cells[row] for row in rows}) > 1 for rows in tickets)


def _without_version_in_ids(table: Table, of_ids: int, of_versions: int) -> Table:
    """Some lists give each version its own id: `X17_001`, `X17_002`."""
    ids = [re.fullmatch(r"(.*\d.*)[-_.][vr]?0*(\d+)", text) for text in table.texts(of_ids)]
    versions = [text.lstrip("0") for text in table.texts(of_versions)]
    if all(found and found[2].lstrip("0") == own for found, own in zip(ids, versions, strict=True)):
        return table.with_column(of_ids, [found[1] for found in ids if found])
    return table


def _ask_about_other_ids(
    table: Table, columns: Columns, of_versions: int, units: Sequence[str]
) -> None:
    """One column may number the messages, and another the tickets. REMIT's `mRID` is a ticket's."""
    if parse_header(table.headers[columns.of["outage"]]).says("m ?rid"):
        return
    own, rivals = _grouped(ids_of(table, columns)), []
    for column in columns.spare():
        header, tickets = table.headers[column], _grouped(table.names(column))
        if OUTAGE.rank(header) is not None:
            is_rival = tickets != own
        elif own or not OUTAGE.resembles(header) or parse_header(header).says(_OF_A_UNIT):
            continue
        else:
            keep_to_a_unit = all(len({units[row] for row in rows}) == 1 for rows in tickets)
            is_rival = keep_to_a_unit and _varies(table, of_versions, tickets)
        if is_rival:
            rivals.append(column)
    columns.add_rivals("outage", rivals)


def _ask_for_ids(table: Table, columns: Columns, versions: list[int], log: Log) -> None:
    headers = [table.headers[column] for column in versions]
    spare = [table.headers[c] for c in columns.spare() if c not in versions]
    likely = [header for header in spare if OUTAGE.resembles(header)][:_MOST_CHOICES]
    problem = f"By {listed(headers)}, rows may be versions of a ticket, but no column names that."
    hint = "Give " + naming(table, "outage", *likely or [Placeholder("HEADER")])
    hint += "; or if every row holds, " + ignoring(table, *headers) + "."
    log.fault(table.source, problem, hint, "versions-without-ids")


def _outdated(
    table: Table,
    columns: Columns,
    versions: Sequence[int],
    is_named: bool,
    units: Sequence[str],
    horizon: Horizon,
    options: ReadOptions,
    log: Log,
) -> set[int]:
    """By the first of the columns of `versions` that tells any ticket's rows apart."""
    ids = ids_of(table, columns)
    tickets = _grouped(map(str.casefold, ids))
    if (column := next((c for c in versions if _varies(table, c, tickets)), None)) is None:
        return set()
    columns.use(column, VERSION.name)
    if is_in_a_condition(table, column, options):
        return set()  # The user has chosen the versions.
    order, times = _order(table, columns, column, horizon, options, log)
    _check_order(table, ids, column, tickets, order, log)
    splits = [_old_and_last(rows, order) for rows in tickets]
    if not is_named:
        _ask_if_replaced(table, columns, column, splits, units, times, log)
    return {row for older, _ in splits for row in older}


def _order(
    table: Table, columns: Columns, column: int, horizon: Horizon, options: ReadOptions, log: Log
) -> tuple[list[_Rank], Times | None]:
    """Each row's rank. If versions are times, also the rows' dates."""
    if not _has_dates(table, column):
        return list(map(_rank, table.texts(column))), None
    ends: dict[str, int] = {f: columns.of[f] for f in OWN_DATES if f in columns.of}
    times = read_times(table, {"filed": column, **ends}, horizon.calendar(), options, log)

    def moment(row: int, text: str) -> _Rank:
        if not (time := times.one("filed", row)):
            return ()
        clock = (found := split_date(tidy_time(text))) and parse_clock(found[1])
        return (time.first * DAY + (time.seconds or 0) - ((clock and clock.offset) or 0),)

    return [moment(*each) for each in enumerate(table.texts(column))], times


def _old_and_last(rows: list[int], order: Sequence[_Rank]) -> tuple[list[int], list[int]]:
    last = max(order[row] for row in rows)
    older = [row for row in rows if order[row] < last]
    return older, sorted(set(rows).difference(older))


def _ask_if_replaced(
    table: Table,
    columns: Columns,
    column: int,
    splits: Sequence[tuple[list[int], list[int]]],
    units: Sequence[str],
    times: Times | None,
    log: Log,
) -> None:
    """Times could be those at which steps were filed, and `Overhaul` a job of each unit."""
    ids, header, doubts = ids_of(table, columns), table.headers[column], list[tuple[int, str]]()
    for older, last in splits:
        last_units = {units[row] for row in last}
        if not re.search(r"\d", ids[last[0]]) and "" not in last_units:
            doubts += ((row, "another unit") for row in older if units[row] not in last_units)
        if times and times.bad.isdisjoint(older + last):
            newest = _reach(times, last)
            apart = (row for row in older if not _is_same_time(_reach(times, [row]), newest))
            doubts += ((row, "other dates") for row in apart)
    for row, what in doubts[:1]:
        problem = f"{quoted(ids[row])} has a later {quoted(header)} in a row with {what}, "
        problem += "which could replace this one or add to it."
        hint = "If the last replaces the others, give " + naming(table, VERSION.name, header)
        hint += "; if all hold, " + ignoring(table, header) + ". " + by_query(table.kind)
        log.fault(table.where(row), problem, hint, "version-or-step")


def _rank(text: str) -> _Rank:
    """Of a version such as 2, `B` or `v1.10`, which follows 1.9. That of any other text is NaN."""
    if is_empty(text):
        return ()
    if found := _NUMBERED.fullmatch(plain_whole(text)):
        return tuple(map(int, re.split("[.,]", found[1])))
    return (ord(text.casefold()[0]) if len(text) == 1 and text.isalpha() else math.nan,)


def _check_order(
    table: Table,
    ids: Sequence[str],
    column: int,
    tickets: list[list[int]],
    order: Sequence[_Rank],
    log: Log,
) -> None:
    """An empty version is the original, if every ticket has one. Otherwise it was lost."""
    cells = table.columns[column]
    originals = {name for name, cell in zip(ids, cells, strict=True) if is_empty(cell)}
    are_originals = originals.issuperset(ids)
    for row in (row for rows in tickets for row in rows):
        is_lost = is_empty(cells[row]) and not are_originals
        if is_lost or math.isnan(sum(order[row])) or has_no_value(cells[row]):
            problem = f"{table.shown(row, column)} does not say which version of "
            hint = "Give it a number or a time, as the other rows have."
            log.fault(
                table.where(row), f"{problem}{quoted(ids[row])} this is.", hint, "bad-version"
            )
    for row in [row for row, name in enumerate(ids) if not name][:1]:
        problem = "The list has versions of tickets, but this row names no ticket."
        log.fault(table.where(row), problem, "Give each row its ticket's id.", "bad-version")


def _reach(times: Times, rows: Iterable[int]) -> tuple[float, float]:
    """From their first start to their last end, in days. What is not given is open."""
    ends = [(times.one("start_date", row), times.one("end_date", row)) for row in rows]
    return (
        min(start.first + (start.seconds or 0) / DAY if start else -math.inf for start, _ in ends),
        max(
            end.last + (1 if end.seconds is None else end.seconds / DAY) if end else math.inf
            for _, end in ends
        ),
    )


def _is_same_time(old: tuple[float, float], new: tuple[float, float]) -> bool:
    """Steps may share a day, and one that was still open may have given way to the next."""
    return old[0] == new[0] or (old[1] < math.inf and min(old[1], new[1]) - max(old[0], new[0]) > 1)


def _note_left_out(table: Table, rows: Iterable[int], reason: str, thing: str, log: Log) -> None:
    numbers = [table.row_numbers[row] for row in rows]
    where = f"row{'s' if numbers[1:] else ''} {spans(numbers)}"
    log.note(table.source, f"left out {counted(len(numbers), thing)} {reason} ({where})")


def _ask_about_withdrawals(
    table: Table, columns: Columns, units: Sequence[str], kept: list[int], out: list[int], log: Log
) -> None:
    """With no version, nothing says whether a ticket was withdrawn last, or filed again."""
    names = ids_of(table, columns)
    starts = table.texts(columns.of["start_date"]) if "start_date" in columns.of else names
    keys = [(unit, name or start) for unit, name, start in zip(units, names, starts, strict=True)]
    kept_row = {keys[row]: row for row in kept if all(keys[row])}
    for column in columns.used_as("status"):
        header, cells = table.headers[column], table.names(column)
        standing = {cells[row] for row in kept}
        rows = [
            row
            for row in out
            if keys[row] in kept_row
            and cells[row] not in standing
            and not parse_header(f"{header} {cells[row]}").says(_OF_AN_OLD_VERSION)
        ]
        if rows:
            row, ids = rows[0], [names[row] for row in rows if names[row]]
            problem = (
                f"{listed(dict.fromkeys(ids) or [units[row]])} has {table.shown(row, column)}, yet "
                f"stands in row {table.row_numbers[kept_row[keys[row]]]}. "
                "No version says which holds."
            )
            hint = "If it stands, give " + skipping(table, header, (cells[row] for row in rows))
            if ids:
                hint += "; if not, " + skipping(table, table.headers[columns.of["outage"]], ids)
            hint += ". " + asking_for_versions(table, columns, row, kept_row[keys[row]]) + "."
            log.fault(table.where(row), problem, hint, "withdrawn-or-not")
            return
