"""Units that a file states outside its header: "All figures in GW" in a title or a footnote."""

import re
from collections.abc import Collection
from dataclasses import replace

from gms.inputs.options import OPTIONS, setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.headers import UNIT_OF_WORD, parse_header, unit_name, vocabulary
from gms.inputs.tables.numbers import holds_numbers
from gms.inputs.tables.table import Table
from gms.words import quoted

# "Plants over 100 MW" and "EUR / MWh" state no unit of a column.
_UNIT = re.compile(r"(?i)(?<![\w/])(?<!\d )(?<!per )(?<!/ )(%|per ?cent|[a-z]+)(?![\w/]| /)")
_DATUM = re.compile(r"[:=] ?\d")
_MULTIPLE = re.compile(
    r"(?i)(?:(?:thousand|million)s?(?: of)? |'000s? ?|(?:[(\[x\u00d7]|\bin) ?10[0,^3]* ?|\u4e07)"
    r"[kmg]wh?|[kmg]wh? ?[x\u00d7*] ?10+\b"
)
_NEUTRAL_WORDS = frozenset(UNIT_OF_WORD) | vocabulary(
    "in of the all and are is as a column "
    "note notes unit units figures values data numbers given expressed shown stated measured "
    "everything per cent percentages calendar working business"
)
_TOPIC_OF_OPTION = {
    "capacity_unit": r"capacit|rating|fleet|generat|\b(plants?|stations?|sizes?|power)\b",
    "load_unit": r"load|demand|consum|peak|hourly|power",
    "duration_unit": r"duration|maint|overhaul|outage|length",
    "rate_unit": r"\brates?\b|forced",
    "line_unit": r"capacit|rating|limit|transfer|\blines?\b",
    "repair": r"repair|mtt[fr]",
    "output": r"output|generat|wind|solar|power|factor|profile|electricity",
}
_OTHER_TOPICS = (
    r"price|cost|annual (ener|cons|gen)|start|ramp|emis|storage|repair|mtt[fr]|interval|frequency"
)


def noted_unit(
    table: Table, column: int, units: Collection[str], topic: str, state: ReadingState
) -> str:
    """The one of `units` that the notes give this column, whose `topic` is mostly an option."""
    clause_of = {
        unit: clause
        for clause in notes_about(table, column, topic)
        for word in _UNIT.findall(re.sub(r"(?i)percentages", "percent", clause))
        if (unit := UNIT_OF_WORD.get(word.lower().replace(" ", ""), "")) in units
        and (len(word) > 1 or word == "%")
        and word.lower() not in ("hour", "day", "week")
    }
    if not clause_of:
        return ""
    unit, clause = next(iter(clause_of.items()))
    if len(clause_of) > 1:
        names = [unit_name(each) for each in clause_of]
        problem = f"The notes name {' and '.join(names)}, and the header names no unit."
        hint = f"Give {setting(topic, *names)}." if topic in OPTIONS else "Put it in the header."
        state.fault(f"{table.source}, {quoted(table.headers[column])}", problem, hint)
    else:
        state.note(table.source, f"took the unit {unit_name(unit)} from the note {quoted(clause)}")
    return unit


def notes_about(table: Table, column: int, topic: str) -> list[str]:
    """The clauses that name this column, or else its topic, or else nothing in particular."""
    clauses = (part.strip() for note in table.notes for part in re.split(r"[;,]|\. | and ", note))
    parsed = {clause: parse_header(clause) for clause in clauses if not _DATUM.search(clause)}
    header, pattern = table.headers[column], _TOPIC_OF_OPTION[topic]
    if topic != "repair" and not parse_header(header).says(_OTHER_TOPICS):
        parsed = {
            clause: words for clause, words in parsed.items() if not words.says(_OTHER_TOPICS)
        }
    stating = [
        clause
        for clause, words in parsed.items()
        if words.unit or words.is_per_year or words.says("per ?cent")
    ]
    for found in (
        [clause for clause in stating if _is_about(clause, header)],
        [clause for clause in stating if parsed[clause].says(pattern)],
        [clause for clause in stating if set(parsed[clause].words) <= _NEUTRAL_WORDS],
    ):
        if found:
            return found
    return []


def with_unit_columns(table: Table) -> Table:
    """A column that holds only units gives them to the column that it names, or that it follows."""
    unit_columns = {}
    for column, header in enumerate(table.headers):
        if not parse_header(header).says(r"\b(units?|uom|measure|einheit)$"):
            continue  # Under `Country`, MW is Malawi.
        cells = {str(cell).lower() for cell in set(table.columns[column])} - {""}
        if cells and cells <= UNIT_OF_WORD.keys() and any(len(cell) > 1 for cell in cells):
            numeric = [c for c in range(len(table.headers)) if holds_numbers(table, c)]
            named = [c for c in numeric if _is_about(header, table.headers[c])]
            for target in named[:1] or [c for c in numeric if c < column][-1:]:
                unit_columns[target] = column
    return replace(table, unit_columns=unit_columns)


def noted_multiple(table: Table, column: int) -> str:
    """A unit with a factor, such as `thousand kW` or `(10 MW)`, in the header or a note."""
    header = table.headers[column]
    texts = (header,) if parse_header(header).unit else (header, *table.notes)
    return next((found[0].strip("([") for text in texts if (found := _MULTIPLE.search(text))), "")


def _is_about(clause: str, header: str) -> bool:
    ours, theirs = (
        {w[:5] for w in set(parse_header(t).words) - _NEUTRAL_WORDS} for t in (clause, header)
    )
    return not ours.isdisjoint(theirs)
