"""Which units run, and which outages will happen, by a column that says so."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass

from gms.inputs.options import all_of, ignoring
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import Columns, named_column
from gms.inputs.tables.grid import has_no_value
from gms.inputs.tables.headers import parse_header, vocabulary
from gms.inputs.tables.numbers import is_empty
from gms.inputs.tables.table import Table
from gms.words import quoted

YES = vocabulary("yes y true 1 ja oui si")
NO = vocabulary("no n false 0 nein non")

_MOST_WORDS_SHOWN = 12
# With any other word, as in `CHP status`, only its cells can show that it is the unit's own.
_PLAIN_STATUS_WORDS = vocabulary(
    "status unit generator gen plant asset project operating operational operation op service "
    "current code bucket summary description g p outage request approval in of"
)
_VAGUE_HEADERS = vocabulary("state stage phase lifecycle condition")


@dataclass(frozen=True)
class StatusWords:
    """Written without spaces. Those `surely_out` tell of a status under any header."""

    kept: frozenset[str]
    out: frozenset[str]
    surely_out: frozenset[str]


OF_UNITS = StatusWords(
    kept=vocabulary(
        "op on ok operating operational operation inoperation operable inservice active online "
        "existing available running commissioned enabled installed open inuse include included "
        "isactive isonline existinglessannouncedwithdrawal inbetrieb enservice announcedwithdrawal"
    ),
    out=vocabulary(
        "os oa re cn ip ts oos off offline inactive disabled unavailable closed planned proposed "
        "announced permitted prepermit preconstruction construction committed anticipated future "
        "publiclyannounced candidate shelved postponed indefinitelypostponed suspended shutdown "
        "shutdowntemporary notoperating notoperational nonoperational notinservice notinoperation "
        "exclude excluded isretired stillgelegt endgultigstillgelegt vorlaufigstillgelegt imbau"
    ),
    surely_out=vocabulary(
        "retired mothballed decommissioned deactivated dismantled demolished withdrawn "
        "outofservice underconstruction cancelled canceled"
    ),
)
OF_OUTAGES = StatusWords(
    kept=vocabulary(
        "approved accepted confirmed planned scheduled active requested submitted pending "
        "proposed tentative firm received study inprogress started ongoing implemented open new "
        "revised underreview enabled include included"
    ),
    out=vocabulary("inactive deleted void dismissed disabled exclude excluded"),
    surely_out=vocabulary(
        "cancelled canceled withdrawn denied rejected declined annulled retracted revoked "
        "superseded disapproved"
    ),
)


def status_columns(
    table: Table, columns: Columns, words: StatusWords, state: ReadingState
) -> list[int]:
    if (named := named_column(table.headers, "status", state)) is not None:
        return [named]

    def is_status(column: int) -> bool:
        header = parse_header(table.headers[column])
        if "status" in header.words and set(header.words) <= _PLAIN_STATUS_WORDS:
            return True
        known = words.kept | words.out | words.surely_out
        if header.full_key not in known | _VAGUE_HEADERS and not header.says(r"status\b"):
            return False
        cells = {_word(text) for text in set(table.texts(column))} - {""}
        if header.full_key in known:
            return bool(cells) and cells <= YES | NO | {"x"} | known
        return any(len(cell) > 3 for cell in cells & known) or cells == {"on", "off"}

    return list(filter(is_status, columns.spare()))


def left_out_by_status(
    table: Table,
    statuses: Collection[int],
    rows: list[int],
    words: StatusWords,
    describe: Callable[[list[int]], str],
    state: ReadingState,
) -> dict[int, str]:
    """The reason for each of `rows` that is left out.

    `describe` gives the size of some rows, or nothing if they could not change the answer.
    """
    verdicts = {column: _verdicts(table, column, words) for column in statuses}
    texts = {column: table.names(column) for column in statuses}
    reasons: dict[int, str] = {}
    for column, verdict in verdicts.items():
        for row in rows:
            if verdict[text := texts[column][row]] is False:
                reasons.setdefault(
                    row, f"with {quoted(text)} under {quoted(table.headers[column])}"
                )
    for column, verdict in verdicts.items():
        rows_of: dict[str, list[int]] = defaultdict(list)
        for row in rows:
            if row not in reasons and not has_no_value(table.columns[column][row]):
                rows_of[texts[column][row]].append(row)
        sizes = {text: describe(each) for text, each in rows_of.items() if verdict[text] is None}
        if unknown := {text: size for text, size in sizes.items() if size}:
            _ask(table, column, unknown, list(rows_of), rows_of[next(iter(unknown))][0], state)
        elif "" in rows_of and len(rows_of) > 1 and (size := describe(rows_of[""])):
            state.warn(table.source, f"counted {size} with no {quoted(table.headers[column])}")
    return reasons


def check_for_hidden_status(
    table: Table, columns: Columns, words: StatusWords, state: ReadingState
) -> None:
    """`Retired` under `Remarks`, in a row that would be counted, must not pass unseen."""
    for column in columns.spare():
        texts, header = table.texts(column), table.headers[column]
        if found := {text for text in set(texts) if _word(text) in words.surely_out}:
            row = next(row for row, text in enumerate(texts) if text in found)
            problem = f"{table.shown(row, column)} looks like a status."
            skipping = all_of("skip", *(f"{header}={text}" for text in sorted(found)))
            mend = f"To leave such rows out, give {skipping}; to count them, {ignoring(header)}."
            state.fault(table.where(row), problem, mend)


def _word(text: str) -> str:
    """`(OS) Out of service and NOT expected to return` and `Retired 2019` are their first words."""
    if is_empty(text):
        return ""
    if re.fullmatch(r"[01]\.0+", text):
        return text[0]
    head = re.sub(r"^\(\w{1,2}\) (?=\w)", "", text)
    head = re.split(
        r"(?i)(?<=[a-z]) (?:but |and |for installation|(?:in )?\d{4}|- |\((?:mit|ohne))|[,:;]", head
    )[0]
    return text if text.startswith("-") else parse_header(head).full_key or text


def _verdicts(table: Table, column: int, words: StatusWords) -> dict[str, bool | None]:
    """For each text in the column: kept, left out, or not known."""
    header, out = parse_header(table.headers[column]), words.out | words.surely_out
    yes, no = (NO, YES | {"x"}) if header.full_key in out else (YES | {"x"}, NO)
    if header.full_key not in out | words.kept:
        yes -= {"x"}
    verdicts: dict[str, bool | None] = {}
    for text in set(table.names(column)):
        word = _word(text)
        verdicts[text] = False if word in no | out else True if word in yes | words.kept else None
        # Under `Active`, an empty cell may well mean no.
        if not word and header.full_key not in words.kept:
            verdicts[text] = True
    return verdicts


def _ask(
    table: Table,
    column: int,
    unknown: dict[str, str],
    present: list[str],
    row: int,
    state: ReadingState,
) -> None:
    header, shown = table.headers[column], list(unknown)[:_MOST_WORDS_SHOWN]
    sizes = "; ".join(f"{quoted(text)}, {unknown[text]}" for text in shown)
    problem = f"It is not clear whether these count, by {quoted(header)}: {sizes}."
    mend = f"If this is no status, give {ignoring(header)}."
    if len(unknown) <= _MOST_WORDS_SHOWN:
        mend = (
            f"To leave them out, give {all_of('skip', *(f'{header}={t}' for t in unknown))}; "
            f"to count them, {all_of('where', *(f'{header}={t}' for t in present))}."
        )
    state.fault(table.where(row), problem, mend)
