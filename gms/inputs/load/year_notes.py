"""Doing one thing to every weather year, with an account no longer than that of one."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from gms.errors import InputError
from gms.inputs.reading_state import ReadingState
from gms.words import counted, quoted

T = TypeVar("T")

_MOST_FILES_IN_FULL = 4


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
            notes[_kind(line)].append((name, line))
    for (name, line), *others in notes.values():
        is_general = len(others) >= len(names) - 1 and all(line == other for _, other in others)
        likewise = f", and likewise {counted(len(others), 'other')}" * bool(others)
        state.note(
            "", line if is_general or not name else f"{line} (year {quoted(name)}{likewise})"
        )
    return results


def shorten_account(paths: Sequence[Path], state: ReadingState) -> None:
    """With a file for each year, a note is given once. Warnings all stay."""
    if len(names := {path.name for path in paths}) <= _MOST_FILES_IN_FULL:
        return
    alike = defaultdict[str, list[str]](list)
    for line in state.account:
        file, _, text = line.partition(": ")
        alike[_kind(text) if file in names else line].append(line)
    state.account[:] = (
        first + f" (and likewise {counted(len(others), 'other file')})" * bool(others)
        for first, *others in alike.values()
    )


def _kind(note: str) -> str:
    """The note less its figures, but with the names that it quotes."""
    return re.sub(r"('[^']*')|[-\d,.: ]+|s\b", r"\1", note)
