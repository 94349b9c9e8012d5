"""Which rows of a table count: those that `where` and `skip` leave, and whose status keeps them."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass

from gms.errors import refusal, suggest
from gms.inputs.options import ReadOptions
from gms.inputs.reader import Log
from gms.inputs.tables.columns import Columns, column_called, named_column
from gms.inputs.tables.labels import NO, YES, Topic, parse_header, vocabulary
from gms.inputs.tables.numbers import is_empty
from gms.inputs.tables.table import Table, cell_text, has_no_value
from gms.inputs.tables.unused import ignoring
from gms.notices import Fault, Phrase, joined, listed, option, quoted, setting

_KINDS = ("units", "outages", "load", "subtract", "buses", "lines", "inflows")
_ONLY_BY_PREFIX = ("buses", "lines", "inflows")

_MOST_WORDS_SHOWN = 12
_STATUS = Topic(
    r"status|stat|statut|estado|stato",
    "unit generator gen plant asset project operating operational operation op service current "
    "code bucket summary description g p outage request approval flag availability resource is",
)
# Under one of these, only the cells can show that a column is a status.
_VAGUE_HEADER = r"status\b|\b(stat|statut|estado|stato|state|stage|phase|lifecycle|condition)\b"
_STATUS_OF_ANOTHER_THING = r"initial|permit|chp|cogen|regulat|owner|dispatch|market|contract|commit"
_STATUS_OF_A_FILING = r"^(doc(ument)?|event|message|outage|ticket|umm|remit) ?status ?(code)?$"
_FLAG_FILLERS = vocabulary("is flag y n yes no true false 0 1 unit gen study model currently")


@dataclass(frozen=True)
class StatusWords:
    """The words for a status, in lower case and without spaces.

    Attributes:
        kept: Cells by which a row counts.
        out: Cells by which it is left out.
        surely_out: Further such cells, which tell of a status under any header.
        yes_keeps: Headers over yes and no, where yes means that the row counts.
        yes_drops: Those where yes means that it is left out.
    """

    kept: frozenset[str]
    out: frozenset[str]
    surely_out: frozenset[str]
    yes_keeps: frozenset[str]
    yes_drops: frozenset[str]


OF_UNITS = StatusWords(
    kept=vocabulary(
        "op on ok operating operational operation inoperation operable inservice active online "
        "existing available running commissioned enabled installed open inuse include included "
        "live commercialoperation existinglessannouncedwithdrawal inbetrieb enservice "
        "announcedwithdrawal"
    ),
    out=vocabulary(
        "os oa re cn ip ts oos off offline inactive disabled unavailable closed planned proposed "
        "announced permitted prepermit preconstruction construction committed anticipated future "
        "publiclyannounced candidate shelved postponed indefinitelypostponed suspended shutdown "
        "shutdowntemporary notoperating notoperational nonoperational notinservice notinoperation "
        "exclude excluded stillgelegt endgultigstillgelegt vorlaufigstillgelegt imbau"
    ),
    surely_out=vocabulary(
        "retired mothballed decommissioned deactivated dismantled demolished withdrawn "
        "outofservice underconstruction cancelled canceled"
    ),
    yes_keeps=vocabulary(
        "active inservice online operational operating inoperation enabled available existing "
        "exists running commissioned inuse include included includein"
    ),
    yes_drops=vocabulary(
        "retired mothballed decommissioned outofservice outofserv inactive disabled offline closed "
        "withdrawn exclude excluded"
    ),
)
# A05, A09 and A13 are ENTSO-E's codes for active, cancelled and withdrawn.
OF_OUTAGES = StatusWords(
    kept=vocabulary(
        "approved accepted confirmed planned scheduled active requested submitted pending proposed "
        "tentative firm received study inprogress started ongoing implemented open new revised "
        "underreview enabled include included updated extended actif aktiv a05"
    ),
    out=vocabulary(
        "inactive deleted void dismissed disabled exclude excluded obsolete replaced annule "
        "annulee supprime supprimee storniert wdrawn a09 a13"
    ),
    surely_out=vocabulary(
        "cancelled canceled withdrawn denied rejected declined annulled retracted revoked "
        "superseded disapproved"
    ),
    yes_keeps=vocabulary("approved active enabled include included includein latest latestversion"),
    yes_drops=vocabulary(
        "cancelled canceled withdrawn denied rejected deleted inactive exclude superseded outdated "
        "oldversion"
    ),
)


@dataclass(frozen=True)
class ConditionTried:
    """The finding that a table has the column of a condition, and which values its rows `met`."""

    option: str
    name: str
    kind: str
    met: frozenset[str]
    is_status: bool
    suggestion: str


def chosen_rows(
    table: Table,
    kind: str,
    options: ReadOptions,
    log: Log,
    statuses: Collection[int] = (),
    may_be_empty: bool = False,
) -> tuple[list[int], set[int]]:
    """The rows, and the columns in which `where` chose them. `units:Status` is for that `kind`.

    Units and outages each have statuses and types of their own, under the same headers. So a
    condition that no status and no outage meets is left to another table, which must meet it.
    """
    rows, columns, applied = list(range(len(table))), set(), []
    for way, name, values, column in _conditions(table, kind, options):
        texts = table.names(column)
        key_of = {text: _key(text) for text in dict.fromkeys(texts)}
        wanted = set(map(_key, values)) & set(key_of.values())
        met = frozenset(value for value in values if _key(value) in wanted)
        suggestion = next((suggest(value, key_of) for value in values if value not in met), "")
        log.add(ConditionTried(way, name, kind, met, column in statuses, suggestion))
        if wanted or may_be_empty:
            rows = [row for row in rows if (key_of[texts[row]] in wanted) == (way == "where")]
            columns |= {column} if way == "where" else set()
            applied.append(option(way) + f" {name}")
        elif way == "where" and column not in statuses and kind != "outages":
            problem = f"No row has {listed(values)} under {quoted(table.headers[column])}."
            if kind != "units" and not name.startswith(f"{kind}:"):
                for_units = setting(where={f"units:{name}": values})
                suggestion += " For the fleet alone, give " + for_units + "."
            raise refusal(table.source, problem, suggestion)
    if applied:
        conditions = joined(" and ", applied)
        if not rows and kind != "outages" and not may_be_empty:
            raise refusal(
                table.source, "No row is left by " + conditions + ".", "Check the values."
            )
        text = f"read {len(rows):,} of {len(table):,} rows, by " + conditions
        log.note(table.source, text, "rows-chosen")
    return rows, columns


def is_in_a_condition(table: Table, column: int, options: ReadOptions) -> bool:
    return any(each[-1] == column for each in _conditions(table, table.kind, options))


def skipping(table: Table, header: str, values: Iterable[str]) -> Phrase:
    """Advice to leave out the rows with these values, which reaches no other kind of file."""
    return setting(skip={f"{table.kind}:{header}": list(dict.fromkeys(values))})


def condition_faults(options: ReadOptions, tried: Iterable[ConditionTried]) -> Iterator[Fault]:
    """Once all tables are read: each value that no row met, or that met two kinds of status."""
    tries = defaultdict(list)
    for each in tried:
        tries[each.option, each.name].append(each)
    for way in ("where", "skip"):
        for name, values in getattr(options, way).items():
            own = tries[way, name]
            for value in (value for value in values if not any(value in each.met for each in own)):
                where = setting(**{way: {name: value}})
                if own:
                    problem = f"No row has {quoted(value)} under {quoted(name)}."
                    yield Fault(problem, own[0].suggestion, where, "unmet-condition")
                else:
                    problem = f"No file has a column {quoted(name)}."
                    yield Fault(problem, "Check its spelling.", where, "unmet-condition")
            if {"units", "outages"} <= {each.kind for each in own if each.met and each.is_status}:
                problem = "This meets the statuses of both units and outages."
                hint = f"Write units:{name} or outages:{name}."
                yield Fault(problem, hint, setting(**{way: {name: values}}), "ambiguous-condition")


def rows_that_count(
    table: Table,
    columns: Columns,
    words: StatusWords,
    describe: Callable[[list[int]], str],
    options: ReadOptions,
    log: Log,
    outdated: Collection[int] = (),
) -> tuple[list[int], dict[int, str]]:
    """The rows that options and statuses leave, and why each that has a status is left out.

    Those that are `outdated` do not count, whatever their status.
    """
    statuses = [column for column in columns.spare() if _is_status(table, column, words)]
    if (named := named_column(table, "status", options, log)) is not None:
        columns.pass_over(*statuses)
        statuses = [named]
    rows, chosen_by = chosen_rows(table, table.kind, options, log, statuses)
    rows = [row for row in rows if row not in outdated]
    for column in (*statuses, *chosen_by):
        columns.use(column, "status" if column in statuses else "the choice of rows")
    unsettled = [column for column in statuses if column not in chosen_by]
    reasons = left_out_by_status(table, unsettled, rows, words, describe, log)
    return [row for row in rows if row not in reasons], reasons


def left_out_by_status(
    table: Table,
    statuses: Collection[int],
    rows: list[int],
    words: StatusWords,
    describe: Callable[[list[int]], str],
    log: Log,
) -> dict[int, str]:
    """The reason for each of `rows` that is left out. A status that is not known is asked about.

    `describe` gives the size of some rows, or nothing if they could not change the answer.
    """
    verdicts = {column: _verdicts(table, column, words) for column in statuses}
    texts = {column: table.names(column) for column in verdicts}
    reasons: dict[int, str] = {}
    for column, verdict in verdicts.items():
        header = quoted(table.headers[column])
        for row in rows:
            if verdict[text := texts[column][row]] is False:
                reasons.setdefault(row, f"with {quoted(text)} under {header}")
    rows = [row for row in rows if row not in reasons]
    for column, verdict in verdicts.items():
        if words is OF_UNITS and len(verdict) == 1:
            continue  # Whatever the word, a fleet without these units would have none.
        rows_of: dict[str, list[int]] = defaultdict(list)
        for row in (row for row in rows if not has_no_value(table.columns[column][row])):
            rows_of[texts[column][row]].append(row)
        sizes = {text: describe(each) for text, each in rows_of.items() if verdict[text] is None}
        if unknown := {text: size for text, size in sizes.items() if size}:
            log.add(_question(table, column, unknown, rows_of))
        elif "" in rows_of and len(rows_of) > 1 and (size := describe(rows_of[""])):
            log.note(table.source, f"counted {size} with no {quoted(table.headers[column])}")
    return reasons


def check_for_hidden_status(table: Table, columns: Columns, words: StatusWords, log: Log) -> None:
    """Ask about a cell that is no more than a status, such as `Retired` under `Remarks`."""
    for column in columns.spare():
        texts, header = table.texts(column), table.headers[column]
        word_of = {text: _word(text) for text in set(texts) if not text[:1].isdecimal()}
        telling, out = {word for word in word_of.values() if len(word) > 3}, words.surely_out
        # `Existing` beside `Planned` shows a status, though each alone could mean other things.
        if telling & words.kept and not parse_header(header).says(_STATUS_OF_ANOTHER_THING):
            out |= telling & words.out
        if "op" in word_of.values():  # EIA's codes, such as OP and RE.
            out |= words.out
        if found := {text for text, word in word_of.items() if word in out}:
            row = next(row for row, text in enumerate(texts) if text in found)
            problem = f"{table.shown(row, column)} looks like a status."
            hint = "To leave such rows out, give " + skipping(table, header, sorted(found))
            hint += "; to count them, " + ignoring(table, header) + "."
            log.fault(table.where(row), problem, hint, "hidden-status")
            columns.pass_over(column)


def _conditions(
    table: Table, kind: str, options: ReadOptions
) -> Iterator[tuple[str, str, tuple[str, ...], int]]:
    for way in ("where", "skip"):
        for name, values in getattr(options, way).items():
            scope, colon, header = name.partition(":")
            if not colon or scope not in _KINDS:
                scope, header = "" if kind in _ONLY_BY_PREFIX else kind, name
            if scope == kind and (column := column_called(table.headers, header)) is not None:
                yield way, name, values, column


def _key(text: str) -> str | float:
    """What a cell and a value must share: case and the way of writing a number do not count."""
    if is_empty(text):
        return ""
    try:
        return float(text)
    except ValueError:
        return " ".join(text.casefold().split())


def _is_status(table: Table, column: int, words: StatusWords) -> bool:
    header = table.headers[column]
    says = parse_header(header).says
    if _STATUS.covers(header) or (words is not OF_UNITS and says(_STATUS_OF_A_FILING)):
        return True
    is_flag = _flag_key(header) in words.yes_keeps | words.yes_drops
    if not (is_flag or says(_VAGUE_HEADER)) or says(_STATUS_OF_ANOTHER_THING):
        return False
    known = words.kept | words.out | words.surely_out
    texts = {cell_text(cell) for cell in table.columns[column] if not has_no_value(cell)}
    cells = set(map(_word, texts)) - {""}
    if is_flag:
        return texts != {""} and cells <= YES | NO | {"x"} | known
    return any(len(cell) > 3 for cell in cells & known) or {"op"} < cells <= known


def _flag_key(header: str) -> str:
    """`Is active (Y/N)` as `active`."""
    return "".join(word for word in parse_header(header).words if word not in _FLAG_FILLERS)


def _word(text: str) -> str:
    """`(OS) Out of service and NOT expected to return` and `Retired 2019` are their first words."""
    if is_empty(text):
        return ""
    if re.fullmatch(r"[01]\.0+", text):
        return text[0]
    head = re.sub(r"^\(\w{1,2}\) (?=\w)", "", text)
    head = re.split(
        r"(?i)(?<=[a-z]) (?:but |and |for installation|(?:in |on |since )?\d\S{3}|- |\()|[,:;]",
        head,
    )[0]
    return text if text.startswith("-") else parse_header(head).full_key or text


def _verdicts(table: Table, column: int, words: StatusWords) -> dict[str, bool | None]:
    """For each text in the column: kept, left out, or not known."""
    key, out = _flag_key(table.headers[column]), words.out | words.surely_out
    yes, no = YES | {"x"} if key in words.yes_keeps else YES, NO
    if key in words.yes_drops:
        yes, no = NO, YES | {"x"}
    verdicts: dict[str, bool | None] = {}
    for text in set(table.names(column)):
        word = _word(text)
        verdicts[text] = False if word in no | out else True if word in yes | words.kept else None
        if verdicts[text] and parse_header(text).has(words.surely_out):
            verdicts[text] = None  # `Operating - retired 2024`
        # Under `Active`, an empty cell may well mean no.
        if not word and key not in words.yes_keeps:
            verdicts[text] = True
    return verdicts


def _question(
    table: Table, column: int, unknown: dict[str, str], rows_of: dict[str, list[int]]
) -> Fault:
    """`unknown` has the size of the rows of each unknown status, and `rows_of` every status."""
    header, shown = table.headers[column], list(unknown)[:_MOST_WORDS_SHOWN]
    sizes = "; ".join(f"{quoted(text)}, {unknown[text]}" for text in shown)
    problem = f"It is not clear whether these count, by {quoted(header)}: {sizes}."
    hint = "If this is no status, give " + ignoring(table, header)
    if len(unknown) <= _MOST_WORDS_SHOWN:
        hint = "To leave them out, give " + skipping(table, header, unknown)
        hint += "; to count them, " + setting(where={f"{table.kind}:{header}": list(rows_of)})
    return Fault(problem, hint + ".", table.where(rows_of[shown[0]][0]), "unknown-status")
