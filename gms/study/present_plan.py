"""The plan that a study's case is to be replanned from, and the keys that ask for that."""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

from gms.errors import InputError
from gms.inputs.cases import Reading, with_schedule
from gms.inputs.tables.text_file import read_bytes
from gms.model import Case, Schedule
from gms.notices import Fault
from gms.study.definition import NOW, CaseEntry

_KEYS_FOR_FLAGS = {
    "--schedule FILE": 'schedule = "FILE"',
    "--today": "today",
    "--max-moves ": "max_moves = ",
    "or --start-date.": "or start_date.",
    "try --step day": 'try step = "day"',
    "--objective squared-reserve": 'objective = "squared-reserve"',
    "Raise time_limit_s, or loosen": "Try another seed, or loosen",
}


@dataclass(frozen=True)
class PresentPlan:
    """`case` is the one as read, but by the week an outage covers each week that it touches."""

    case: Case
    today: date | int | None = None
    starts: Schedule = field(default_factory=dict)
    first_open: int = 1
    error: str | None = None


def replan_faults(entry: CaseEntry, where: str) -> Iterator[Fault]:
    if entry.schedule is not None and entry.replan is False:
        yield Fault("A schedule is given, but replan is false.", "Remove one.", where)
    elif not entry.is_replanned:
        hint = 'Add schedule = "FILE", or replan = true for the outages\' own dates.'
        for key in ("today", "tolerance", "max_moves"):
            if getattr(entry, key) is not None:
                yield Fault("There is no plan to replan.", hint, f"{where}, key '{key}'")
    if entry.tolerance is not None and entry.max_moves is not None:
        yield Fault("Both tolerance and max_moves are given.", "Give one of them.", where)


def read_plan(entry: CaseEntry, reading: Reading, now: date) -> tuple[Reading, PresentPlan]:
    """The reading gains the file's account and hash. Its case, which trials use, is unchanged."""
    from gms.solvers.replanning.baseline import first_open_period, present_plan

    today = now if entry.today == NOW else entry.today
    case, given = reading.case, None
    try:
        if entry.schedule is not None:
            reading = _with_hash(reading, Path(entry.schedule))
            longer, given = with_schedule(reading, Path(entry.schedule), is_plan=True)
            reading, case = replace(longer, case=case), longer.case
        starts = present_plan(case, given)
        # Until the horizon or an outage begins, one day is like the next, and has the same id.
        first_open = max(first_open_period(case, today), min([1, *starts.values()]))
    except InputError as error:
        return reading, PresentPlan(case, today, error=with_keys(str(error)))
    return reading, PresentPlan(case, today, starts, first_open)


def with_keys(message: str) -> str:
    """Advice for `gms replan`, as a study file would follow it."""
    for flag, key in _KEYS_FOR_FLAGS.items():
        message = message.replace(flag, key)
    return message


def _with_hash(reading: Reading, path: Path) -> Reading:
    hashes = dict(reading.input_hashes)
    with suppress(InputError):  # Reading it as a plan says why.
        name = str(path) if path.name in hashes else path.name
        hashes[name] = hashlib.sha256(read_bytes(path)).hexdigest()
    return replace(reading, input_hashes=hashes)
