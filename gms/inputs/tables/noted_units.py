"""Units that a file states outside its header: "All figures in GW" in a title or a footnote."""

import re
from collections.abc import Collection

from gms.inputs.options import setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.headers import UNIT_OF_WORD, parse_header, unit_name, vocabulary
from gms.inputs.tables.numbers import holds_numbers
from gms.inputs.tables.table import Table
from gms.words import quoted

# "Plants over 100 MW" and "EUR/MWh" state no unit of a column.
_ELECTRICAL = re.compile(r"(?i)(?<![\w/])(?<!\d )(?<!per )((?:[kmg]|kilo|mega|giga)w[a-z]*)\b(?!/)")
_OTHER = re.compile(
    r"(?i)(?:\b(?:in|as|are) |[(\[]|[:=] ?|^)(hours|days|weeks|percent|%)(?:ages?|s?(?!\w))"
)
_MULTIPLE = re.compile(
    r"(?i)(?:(?:thousand|million)s?(?: of)? |'000s? ?|(?:[(\[x\u00d7]|\bin) ?10[0,^3]* ?|\u4e07)"
    r"[kmg]wh?|[kmg]wh? ?[x\u00d7*] ?10+\b"
)
_FILLERS = vocabulary("in of the all and are is column") | frozenset(UNIT_OF_WORD)


def noted_unit(
    table: Table, column: int, units: Collection[str], option: str, state: ReadingState
) -> str:
    """The one of `units` that the notes give this column. `option` is what would settle a doubt."""
    clauses = [part.strip() for note in table.notes for part in re.split(r"[;,]|\. | and ", note)]
    stated = [
        (unit, clause)
        for clause in clauses
        for word in (*_ELECTRICAL.findall(clause), *_OTHER.findall(clause))
        if (unit := UNIT_OF_WORD.get(word.lower(), "")) in units
    ]
    if not stated:
        return ""
    others = [h for c, h in enumerate(table.headers) if c != column and holds_numbers(table, c)]
    own = [each for each in stated if _is_about(each[1], table.headers[column])]
    general = [each for each in stated if not any(_is_about(each[1], h) for h in others)]
    clause_of = dict(own or general)
    if not clause_of:
        return ""
    unit, clause = next(iter(clause_of.items()))
    if len(clause_of) > 1:
        names = [unit_name(each) for each in clause_of]
        problem = f"The notes name {' and '.join(names)}, and the header names no unit."
        mend = f"Give {setting(option, *names)}." if option else "Put the unit in the header."
        state.fault(f"{table.source}, {quoted(table.headers[column])}", problem, mend)
    else:
        state.note(table.source, f"took the unit {unit_name(unit)} from the note {quoted(clause)}")
    return unit


def noted_multiple(table: Table, column: int) -> str:
    """A unit with a factor, such as `thousand kW` or `(10 MW)`, in the header or a note."""
    header = table.headers[column]
    texts = (header,) if parse_header(header).unit else (header, *table.notes)
    return next((found[0].strip("([") for text in texts if (found := _MULTIPLE.search(text))), "")


def _is_about(clause: str, header: str) -> bool:
    ours, theirs = (
        {w[:5] for w in set(parse_header(t).words) - _FILLERS} for t in (clause, header)
    )
    return not ours.isdisjoint(theirs)
