"""One trial or bound: its id, its seed, and the row that running it gives, whatever goes wrong.

Ids, seeds and draws are hashes, so none depends on order or on other trials. Stores hold them: a
change to one makes every user compute everything again.
"""

import hashlib
import json
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime
from typing import TYPE_CHECKING, Any

from gms.errors import GmsError, NoScheduleError, describe
from gms.model import Case, Schedule
from gms.notices import Notice, Phrase, Setting, listed, worded
from gms.solvers.conditions import NO_CONDITIONS, Conditions
from gms.study.given import GIVEN

if TYPE_CHECKING:
    from gms.solvers.method import OwnCode

Row = dict[str, Any]
# Where a study file's key is not the name in Python.
_KEYS = {"time_limit_s": "time_limit"}


@dataclass(frozen=True, slots=True)
class TrialSpec:
    """`params` is canonical JSON. The two names are for display, and are no part of the id."""

    trial_id: str
    scenario_id: str
    method: str
    method_version: int
    params: str
    time_limit_s: float | None
    seed: int
    scenario_name: str = field(default="", compare=False)
    set_name: str = field(default="", compare=False)
    code: "OwnCode | None" = field(default=None, compare=False)
    conditions: Conditions = NO_CONDITIONS


@dataclass(frozen=True)
class BoundSpec:
    scenario_id: str
    bound_version: int
    time_limit_s: float
    scenario_name: str = field(default="", compare=False)


def canonical_json(value: Any) -> str:
    return json.dumps(value, sort_keys=True, separators=(",", ":"))


def trial_id(
    scenario_id: str,
    method: str,
    version: int,
    params: str,
    time_limit_s: float | None,
    seed: int,
    conditions: Conditions = NO_CONDITIONS,
) -> str:
    shared = conditions if any(conditions) else ()
    return _digest(scenario_id, method, version, params, time_limit_s, seed, *shared)[:12].hex()


def replan_id(
    scenario_id: str,
    start_date: date | None,
    plan: Mapping[str, int],
    first_open: int,
    goal: tuple[float | None, int | None],
    seed: int,
    version: int,
) -> str:
    """The start date counts, as a replan tells of broken constraints by their dates."""
    parts = (scenario_id, start_date, canonical_json(plan), first_open, *goal, seed, version)
    return _digest("replan", *parts)[:12].hex()


def trial_seed(study_seed: int, method: str, trial: int) -> int:
    """48 bits, which spreadsheets and JSON readers keep whole."""
    return int.from_bytes(_digest("seed", study_seed, method, trial)[:6])


def unit_draw(study_seed: int, method: str, parameter: str, trial: int) -> float:
    """Uniform between 0 and 1, ends excluded."""
    bits = int.from_bytes(_digest("draw", study_seed, method, parameter, trial)[:6])
    return (bits + 0.5) / 2**48


def run_trial(case: Case, spec: TrialSpec, interrupt: threading.Event | None = None) -> Row | None:
    """The trial's row, or None once `interrupt` is set: a search cut short is not that trial."""
    interrupt = interrupt or threading.Event()
    if interrupt.is_set():
        return None
    began = time.perf_counter()
    try:
        outcome = _solve(case, spec, interrupt)
    except NoScheduleError as error:
        outcome = {"status": "infeasible", "error": stored_text(error.message)}
        outcome["proof"] = stored_text(error.proof) or None
    except (Exception, SystemExit) as error:
        outcome = {"status": "failed", "error": stored_text(describe(error))}
    return None if interrupt.is_set() else trial_row(spec, time.perf_counter() - began, outcome)


def trial_row(spec: TrialSpec, seconds: float, outcome: Row) -> Row:
    return {
        "trial_id": spec.trial_id,
        "scenario_id": spec.scenario_id,
        "method": spec.method,
        "method_version": spec.method_version,
        "params": spec.params,
        "time_limit_s": spec.time_limit_s,
        "seed": spec.seed,
        **spec.conditions._asdict(),
        "error": None,
        "objective": None,
        "seconds": seconds,
        "finished_at": datetime.now(UTC),
        **outcome,
    }


def spec_of_row(row: Row, code: "OwnCode | None") -> TrialSpec:
    """The trial that a stored row asks for. Its id is worked out anew, and should be the row's."""
    method = (row["method"], row["method_version"], row["params"])
    parts = (row["scenario_id"], *method, row["time_limit_s"], row["seed"])
    conditions = Conditions(row["budget"], row["start_from"])
    return TrialSpec(trial_id(*parts, conditions), *parts, code=code, conditions=conditions)


def run_bound(case: Case, spec: BoundSpec, interrupt: threading.Event | None = None) -> Row | None:
    """The bound's row, or None once `interrupt` is set. Only a row with an error is tried again."""
    from gms.solvers.search import prepare
    from gms.solvers.solve import solve

    interrupt = interrupt or threading.Event()
    began = time.perf_counter()
    bound, problem = None, None
    try:
        if not case.outages or prepare(case).costs.has_bound:
            limit_s = spec.time_limit_s
            bound = solve(case, time_limit_s=limit_s, certify=True, interrupt=interrupt).lower_bound
    except NoScheduleError:
        pass  # the scenario's trials record this
    except Exception as error:
        problem = stored_text(describe(error))
    if interrupt.is_set():
        return None
    return {
        "scenario_id": spec.scenario_id,
        "bound_version": spec.bound_version,
        "time_limit_s": spec.time_limit_s,
        "lower_bound": bound,
        "seconds": time.perf_counter() - began,
        "error": problem,
    }


def stored_text(text: str | Notice) -> str:
    """With its settings as the keys of a study file. Parquet holds only UTF-8."""
    parts = (text.message if isinstance(text, Notice) else Phrase(text)).parts
    keyed = Phrase(*(_with_keys(part) if isinstance(part, Setting) else part for part in parts))
    return worded(keyed, "toml").encode(errors="backslashreplace").decode()


def _with_keys(setting: Setting) -> Setting:
    return Setting({_KEYS.get(name, name): value for name, value in setting.values.items()})


def _solve(case: Case, spec: TrialSpec, interrupt: threading.Event) -> Row:
    from gms.solvers.methods import carried_method, find_method
    from gms.solvers.solve import solve

    if spec.method == GIVEN.name:
        return _score_given(case, json.loads(spec.params))
    method = carried_method(spec.code) if spec.code else find_method(spec.method)
    if (version := method.version) != spec.method_version:
        raise GmsError(
            f"This worker has version {version} of {spec.method}, and the study needs version "
            f"{spec.method_version}. Install the same gms on every machine."
        )
    solution = solve(
        case,
        method if spec.code else spec.method,
        json.loads(spec.params),
        seed=spec.seed,
        time_limit_s=spec.time_limit_s,
        interrupt=interrupt,
        budget=spec.conditions.budget,
        start_from=spec.conditions.start_from,
    )
    return {
        "status": "ok",
        "objective": solution.objective,
        "start_objective": solution.start_objective,
        "lower_bound": solution.lower_bound,
        "evaluations": solution.evaluations,
        "moves": solution.moves,
        "seconds": solution.seconds,
        "notices": list(map(stored_text, solution.notices)),
        **start_columns(case, solution.schedule),
        "trace": [tuple(point) for point in solution.trace],
        "standard_error": solution.standard_error,
    }


def _score_given(case: Case, params: Mapping[str, Any]) -> Row:
    """A plan that breaks a constraint keeps its objective. One that lacks an outage has none."""
    from gms.evaluation import broken_constraints, evaluate

    start_date = params["start_date"]
    case = replace(case, start_date=start_date and date.fromisoformat(start_date))
    pairs = zip(case.outages, params["starts"], strict=True)
    starts = {outage.name: start for outage, start in pairs if start is not None}
    if lacking := [outage.name for outage in case.outages if outage.name not in starts]:
        broken = f"The plan has no start for {listed(lacking)}.", *broken_constraints(case, starts)
        violations = list(map(stored_text, broken))
        return {"status": "infeasible", "objective": None, "violations": violations, "notices": []}
    score = evaluate(case, starts, indices=False)
    return {
        "status": "infeasible" if score.violations else "ok",
        "objective": score.objective,
        "standard_error": score.standard_error,
        "violations": list(map(stored_text, score.violations)),
        "notices": list(map(stored_text, score.notices)),
        **start_columns(case, starts),
    }


def start_columns(case: Case, schedule: Schedule, prefix: str = "") -> Row:
    """A schedule as the store keeps it: a list by outage, of weeks and, by the day, of days too."""
    weeks = starts = [schedule.get(outage.name) for outage in case.outages]
    if by_day := case.calendar.by_day:
        weeks = [None if day is None else case.calendar.week_of(day) for day in starts]
    return {f"{prefix}start_weeks": weeks, f"{prefix}start_days": starts if by_day else None}


def _digest(*parts: object) -> bytes:
    return hashlib.sha256("\x1f".join(map(str, parts)).encode()).digest()
