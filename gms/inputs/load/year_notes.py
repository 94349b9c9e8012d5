"""Doing one thing to every weather year, with an account no longer than that of one."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from gms.errors import InputError
from gms.inputs.reading_state import ReadingState
from gms.words import counted, quoted

T = TypeVar("T")


def for_each_year(
    names: Sequence[str], work: Callable[[int, ReadingState], T], state: ReadingState
) -> list[T]:
    """Of notes that differ only in their figures, the first is kept. Faults name their year."""
    results, notes = [], defaultdict[str, list[tuple[str, str]]](list)
    for at, name in enumerate(names):
        aside = state.aside()
        with aside.carrying_on():
            results.append(work(at, aside))
        if aside.faults:
            year = f" (weather year {quoted(name)})" * bool(name)
            faults = dict.fromkeys(aside.faults)
            raise InputError(*(replace(fault, where=fault.where + year) for fault in faults))
        for line in aside.account:
            notes[re.sub(r"[-\d,.: ]+|s\b", "", line)].append((name, line))
    for (name, line), *others in notes.values():
        is_general = len(others) >= len(names) - 1 and all(line == other for _, other in others)
        likewise = f", and likewise {counted(len(others), 'other')}" * bool(others)
        state.note(
            "", line if is_general or not name else f"{line} (year {quoted(name)}{likewise})"
        )
    return results
