"""Telling a slip of the keys in a header from another word that only resembles it."""

from difflib import SequenceMatcher

from gms.inputs.options import ignoring
from gms.inputs.tables.fields import Field
from gms.inputs.tables.headers import UNIT_OF_WORD, keys_of, parse_header, vocabulary
from gms.notices import Fault
from gms.words import quoted

_SHORTEST_WORD = 4
_SHORTEST_SYNONYM = 8
_LETTERS_FOR_TWO_SLIPS = 11
_REAL_WORDS = vocabulary(
    "alter block cap cost crest crude date down early end fast first flow fuel gas grid ground "
    "heat hot last late latest load max mean min mtbf mttm net pace peak power pump rafter ramp "
    "rate rating screws stack star start starts state stop test time units up"
) | frozenset(UNIT_OF_WORD)


def is_misspelling(header: str, field: Field) -> bool:
    """One slip from the field's name or a long synonym, or two slips if that is very long."""
    if set(parse_header(header).words) <= _REAL_WORDS or not field.suits_unit(header):
        return False
    own = keys_of(field.name)
    names = own | {key for key in field.ranks if len(key) >= _SHORTEST_SYNONYM}
    return any(
        _slips(key, name) <= 1 + (name in own and len(name) >= _LETTERS_FOR_TWO_SLIPS)
        for key in keys_of(header)
        for name in names
        if len(key) >= _SHORTEST_WORD and abs(len(key) - len(name)) <= 2
    )


def misspelling_fault(header: str, field: Field, source: str) -> Fault:
    problem = f"The column {quoted(header)} is unknown. Did you mean '{field.name}'?"
    return Fault(problem, f"Rename it, or pass over it with {ignoring(header)}.", source)


def _slips(typed: str, meant: str) -> int:
    """Letters that are wrong, missing or extra. A letter that is only out of place counts once."""
    count, extra, missing = 0, set[str](), set[str]()
    for change, first, end, start, last in SequenceMatcher(None, typed, meant).get_opcodes():
        if change != "equal":
            count += max(end - first, last - start)
        if change in ("delete", "insert"):
            extra |= set(typed[first:end])
            missing |= set(meant[start:last])
    return count - len(extra & missing)
