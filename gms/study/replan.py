"""A case's present plan in a study: reading it, and replanning it for a row of the store."""

import hashlib
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime
from pathlib import Path

from gms.errors import GmsError, InputError, NoScheduleError, describe
from gms.inputs.cases import Reading, with_schedule
from gms.inputs.tables.sources import FileRead, read_bytes
from gms.model import Case, Schedule
from gms.model.present import first_open_period, present_plan
from gms.notices import Fault, joined
from gms.study.definition import NOW, CaseEntry
from gms.study.trial import Row, replan_id, start_columns, stored_text
from gms.urls import as_path


@dataclass(frozen=True)
class PresentPlan:
    """The plan that a replan stays near, or that `given` scores.

    Attributes:
        case: The one as read, but by the week an outage covers each week that it touches.
        standing: If the plan is the last run's and nothing has changed since, its figures from
            that run. It then stands with no search.
    """

    case: Case
    today: date | int | None = None
    starts: Schedule = field(default_factory=dict)
    first_open: int = 1
    error: str | None = None
    standing: Row | None = None


@dataclass(frozen=True)
class ReplanSpec:
    """It carries its case, which need not be among the study's scenarios."""

    replan_id: str
    version: int
    tolerance: float | None
    max_moves: int | None
    seed: int
    present: PresentPlan = field(compare=False, repr=False)
    scenario_name: str = field(compare=False)


def replan_faults(entry: CaseEntry, where: str) -> Iterator[Fault]:
    if not entry.is_replanned:
        hint = 'Add schedule = "FILE", or replan = true for the outages\' own dates.'
        if entry.replan is False:
            hint = "Remove this key, or the key replan = false."
        for key in ("today", "tolerance", "max_moves"):
            if getattr(entry, key) is not None:
                yield Fault("There is no plan to replan.", hint, f"{where}, key '{key}'")
    if entry.tolerance is not None and entry.max_moves is not None:
        yield Fault("Both tolerance and max_moves are given.", "Give one of them.", where)


def read_plan(entry: CaseEntry, reading: Reading, now: date) -> tuple[Reading, PresentPlan]:
    """The reading gains the file's account and hash. Its case, which trials use, is unchanged."""
    if entry.schedule is None:
        return reading, placed_plan(entry, reading.case, None, now)
    reading = _with_hash(reading, as_path(entry.schedule))
    try:
        longer, given = with_schedule(reading, as_path(entry.schedule), is_plan=True)
    except InputError as error:
        return reading, unusable_plan(entry, reading.case, error, now)
    return replace(longer, case=reading.case), placed_plan(entry, longer.case, given, now)


def placed_plan(entry: CaseEntry, case: Case, given: Schedule | None, now: date) -> PresentPlan:
    """Outages that `given` lacks are on their own dates, if they have any."""
    today = _today(entry, now)
    try:
        starts = present_plan(case, given)
        # Until the horizon or an outage begins, one day is like the next, and has the same id.
        first_open = max(first_open_period(case, today), min([1, *starts.values()]))
    except InputError as error:
        return unusable_plan(entry, case, error, now)
    return PresentPlan(case, today, starts, first_open)


def unusable_plan(entry: CaseEntry, case: Case, error: InputError, now: date) -> PresentPlan:
    return PresentPlan(case, _today(entry, now), error=stored_text(error.message))


def replan_spec(entry: CaseEntry, present: PresentPlan, seed: int) -> ReplanSpec:
    from gms.solvers.replanning import VERSION, checked_goal

    tolerance, max_moves = checked_goal(entry.tolerance, entry.max_moves)
    goal = (tolerance if max_moves is None else None, max_moves)
    case = present.case
    key = replan_id(
        case.fingerprint, case.start_date, present.starts, present.first_open, goal, seed, VERSION
    )
    if present.standing:  # A search from the same plan might move it, so that has another id.
        key += "-stands"
    return ReplanSpec(key, VERSION, *goal, seed, present, entry.name)


def run_replan(spec: ReplanSpec, interrupt: threading.Event | None = None) -> Row | None:
    """The replan's row, or None once `interrupt` is set. Only a failed one is tried again."""
    interrupt = interrupt or threading.Event()
    if interrupt.is_set():
        return None
    began, row = time.perf_counter(), _row_of(spec)
    try:
        row["violations"] = _violations(spec)
        row |= _replan(spec, interrupt)
    except NoScheduleError as error:
        row |= {"status": "infeasible", "error": _why_none(error)}
        row["proof"] = stored_text(error.proof) or None
    except Exception as error:
        row |= {"status": "failed", "error": stored_text(describe(error))}
    if interrupt.is_set():
        return None
    return row | {"seconds": time.perf_counter() - began, "finished_at": datetime.now(UTC)}


def standing_row(spec: ReplanSpec) -> Row:
    """The row of a plan that stands as the last run left it."""
    figures = spec.present.standing or {}
    as_old = {f"old_{name}": value for name, value in figures.items()}
    unmoved = {"moved": 0, "violations": [], "notices": [], "is_proved": False, "seconds": 0.0}
    return _row_of(spec) | figures | as_old | unmoved | {"finished_at": datetime.now(UTC)}


def _today(entry: CaseEntry, now: date) -> date | int | None:
    return now if entry.today == NOW else entry.today


def _row_of(spec: ReplanSpec) -> Row:
    case = spec.present.case
    return {
        "replan_id": spec.replan_id,
        "scenario_id": case.fingerprint,
        "replan_version": spec.version,
        "first_open_day": case.calendar.first_day(spec.present.first_open),
        "tolerance": spec.tolerance,
        "max_moves": spec.max_moves,
        "seed": spec.seed,
        "status": "ok",
        "error": None,
    }


def _with_hash(reading: Reading, path: Path) -> Reading:
    try:
        file = FileRead(str(path), hashlib.sha256(read_bytes(path)).hexdigest(), path)
    except InputError:  # Reading it as a plan says why.
        return reading
    hashes = {file.name if path.name in reading.input_hashes else path.name: file.sha256}
    return replace(
        reading, input_hashes=reading.input_hashes | hashes, files=(*reading.files, file)
    )


def _violations(spec: ReplanSpec) -> list[str]:
    """Found apart, so that they are told also where the search cannot mend them."""
    from gms.solvers.replanning import VERSION
    from gms.solvers.replanning.baseline import find_baseline
    from gms.solvers.solve import advising_days

    if spec.version != VERSION:
        raise GmsError(
            f"This worker has version {VERSION} of replan, and the study needs version "
            f"{spec.version}. Install the same gms on every machine."
        )
    present = spec.present
    with advising_days(present.case):
        return list(find_baseline(present.case, present.starts, present.today).violations)


def _replan(spec: ReplanSpec, interrupt: threading.Event) -> Row:
    from gms.solvers.replanning import replan

    case = spec.present.case
    result = replan(
        case,
        spec.present.starts,
        today=spec.present.today,
        tolerance=spec.tolerance,
        max_moves=spec.max_moves,
        seed=spec.seed,
        interrupt=interrupt,
    )
    return {
        "old_objective": result.start_objective,
        "objective": result.objective,
        "moved": len(result.moved),
        "is_proved": result.is_proved,
        "notices": list(map(stored_text, result.notices)),
        **start_columns(case, result.plan, "old_"),
        **start_columns(case, result.schedule),
        "tradeoff": [(point.moves, point.objective) for point in result.tradeoff],
        "old_remaining_objective": result.remaining.start_objective,
        "remaining_objective": result.remaining_objective,
        "remaining_objectives": [point.objective for point in result.remaining.tradeoff],
    }


def _why_none(error: NoScheduleError) -> str:
    """A study's replan has no time limit to raise, as the error would advise."""
    if error.proved:
        return stored_text(error.message)
    problem = "No feasible schedule was found; one may still exist."
    hint = "Try another seed, or loosen the constraints."
    return stored_text(joined(" ", [problem, hint, error.advice]))
