"""Running one replan. Like a trial, it gives a row for the store, whatever goes wrong."""

import threading
import time
from dataclasses import dataclass, field
from datetime import UTC, datetime

from gms.errors import GmsError, NoScheduleError
from gms.model import Calendar
from gms.study import identity
from gms.study.definition import CaseEntry
from gms.study.present_plan import PresentPlan, with_keys
from gms.study.trial import Row, storable_error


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


def replan_spec(entry: CaseEntry, present: PresentPlan, seed: int) -> ReplanSpec:
    from gms.solvers.replanning.replan import VERSION, checked_goal

    tolerance, max_moves = checked_goal(entry.tolerance, entry.max_moves)
    goal = (tolerance if max_moves is None else None, max_moves)
    case = present.case
    key = identity.replan_id(
        case.fingerprint, case.start_date, present.starts, present.first_open, goal, seed, VERSION
    )
    return ReplanSpec(key, VERSION, *goal, seed, present, entry.name)


def run_replan(spec: ReplanSpec, interrupt: threading.Event | None = None) -> Row | None:
    """The replan's row, or None once `interrupt` is set. Only a failed one is tried again."""
    interrupt = interrupt or threading.Event()
    if interrupt.is_set():
        return None
    began, case = time.perf_counter(), spec.present.case
    row: Row = {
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
    try:
        row["violations"] = _violations(spec)
        row |= _replan(spec, interrupt)
    except NoScheduleError as error:
        row |= {"status": "infeasible", "error": with_keys(str(error))}
    except Exception as error:
        row |= {"status": "failed", "error": storable_error(error)}
    if interrupt.is_set():
        return None
    return row | {"seconds": time.perf_counter() - began, "finished_at": datetime.now(UTC)}


def _violations(spec: ReplanSpec) -> list[str]:
    """Found apart, so that they are told also where the search cannot mend them."""
    from gms.solvers.replanning.baseline import find_baseline
    from gms.solvers.replanning.replan import VERSION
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
    from gms.solvers.replanning.replan import replan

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
    names = [outage.name for outage in case.outages]
    return {
        "old_objective": result.start_objective,
        "objective": result.objective,
        "moved": len(result.moved),
        "is_proved": result.is_proved,
        "notices": list(map(with_keys, result.notices)),
        **_starts("old_start", case.calendar, [result.plan.get(name) for name in names]),
        **_starts("start", case.calendar, [result.schedule[name] for name in names]),
        "tradeoff": [(point.moves, point.objective) for point in result.tradeoff],
        "old_remaining_objective": result.remaining.start_objective,
        "remaining_objective": result.remaining_objective,
        "remaining_objectives": [point.objective for point in result.remaining.tradeoff],
    }


def _starts(column: str, calendar: Calendar, periods: list[int | None]) -> Row:
    if not calendar.by_day:
        return {f"{column}_weeks": periods}
    weeks = [None if day is None else calendar.week_of(day) for day in periods]
    return {f"{column}_weeks": weeks, f"{column}_days": periods}
