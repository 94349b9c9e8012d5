"""What a run sets out to do, as rows."""

from __future__ import annotations

import json
import platform
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

from gms.store.format_version import retired_run_id
from gms.store.schema import RUN_TABLES
from gms.store.snapshot import Connection
from gms.store.study_names import Origin, definition_of
from gms.study.trial import Row, canonical_json

if TYPE_CHECKING:
    from gms.study.plan import Plan
    from gms.study.sets import Scenario

SET_IDS_PER_RUN = 10_000_000  # above what the limit on trials allows
_LIBRARIES = ("numpy", "scipy", "numba", "highspy", "pyarrow", "duckdb", "prefect")


def last_run_id(root: Path, connection: Connection) -> int:
    """Every table counts, as a killed run may have reached only some of them."""
    used = " UNION ALL ".join(f"SELECT max(run_id) AS id FROM {name}" for name in RUN_TABLES)
    [(highest,)] = connection.sql(f"SELECT coalesce(max(id), 0) FROM ({used})").fetchall()
    return max(highest, retired_run_id(root))


def origin_of(plan: Plan, root: Path) -> Origin:
    hashes = frozenset(row["sha256"] for row in _input_files(plan))
    return Origin(json.loads(definition_of(plan.study, root)), hashes)


def run_rows(plan: Plan, run_id: int, name: str, origin: Origin) -> dict[str, Iterator[Row]]:
    """The rows of each table, less `run_id`, in the order in which they must be written."""
    first_set_id = run_id * SET_IDS_PER_RUN + 1
    return {
        "experiments": _experiments(plan),
        "cases": _cases(plan),
        "input_files": _input_files(plan),
        "scenarios": _scenarios(plan),
        "parameter_sets": _parameter_sets(plan, first_set_id),
        "planned_trials": _planned_trials(plan, first_set_id),
        "published": _published(plan),
        "planned_replans": _planned_replans(plan),
        "runs": _run(plan, name, origin),
    }


def _run(plan: Plan, name: str, origin: Origin) -> Iterator[Row]:
    yield {
        "study": name,
        "title": plan.study.title,
        "description": plan.study.description,
        "started_at": datetime.now(UTC),
        "definition": json.dumps(origin.definition),
        "versions": _versions(),
    }


@cache
def _versions() -> str:
    own = {"gms": version("gms-studies"), "python": platform.python_version()}
    return json.dumps(own | {name: version(name) for name in _LIBRARIES})


def _experiments(plan: Plan) -> Iterator[Row]:
    for position, part in enumerate(plan.study.experiments, 1):
        described = part.model_dump(include={"title", "description", "seed"})
        yield {"experiment": part.name, "position": position, **described}


def _cases(plan: Plan) -> Iterator[Row]:
    for experiment, cases in plan.prepared.items():
        for case in cases:
            row: Row = {
                "experiment": experiment,
                "case_name": case.entry.name,
                "source": case.entry.source,
                "error": None if case.error is None else str(case.error),
            }
            if case.reading:
                row["scenario_id"] = case.reading.case.fingerprint
                row["start_date"] = case.reading.case.start_date
                row["account"] = list(case.reading.account)
            yield row


def _input_files(plan: Plan) -> Iterator[Row]:
    for experiment, cases in plan.prepared.items():
        for case in cases:
            place = {"experiment": experiment, "case_name": case.entry.name}
            for file, sha256 in case.reading.input_hashes.items() if case.reading else ():
                yield {**place, "file": file, "sha256": sha256}


def _place(scenario: Scenario) -> Row:
    names = ("experiment", "case_name", "diversity", "reserve", "transfer")
    return {name: getattr(scenario, name) for name in names}


def _scenarios(plan: Plan) -> Iterator[Row]:
    for each in plan.scenarios:
        ids = {
            f"{name}_trial_id": plan.baselines[each, name].trial_ids[0] for name in ("ds2", "ds1")
        }
        yield {**_place(each), "scenario_id": each.case.fingerprint, **ids}


def _parameter_sets(plan: Plan, first_set_id: int) -> Iterator[Row]:
    for set_id, each in enumerate(plan.sets, first_set_id):
        yield {
            **_place(each.scenario),
            "set_id": set_id,
            "method": each.method,
            "label": each.label,
            "set_name": each.name,
            "params": canonical_json(each.choice.described),
            "drawn": list(each.choice.draws),
            "deterministic": each.choice.method.deterministic and not each.choice.draws,
            "time_limit_s": each.time_limit_s,
            "planned": len(each.trial_ids),
        }


def _planned_trials(plan: Plan, first_set_id: int) -> Iterator[Row]:
    for set_id, each in enumerate(plan.sets, first_set_id):
        for trial, trial_id in enumerate(each.trial_ids, 1):
            yield {"set_id": set_id, "trial": trial, "trial_id": trial_id}


def _published(plan: Plan) -> Iterator[Row]:
    for part in plan.study.experiments:
        for row in part.published:
            yield {"experiment": part.name, "case_name": row.case, **row.model_dump()}


def _planned_replans(plan: Plan) -> Iterator[Row]:
    for experiment, cases in plan.prepared.items():
        for case in cases:
            if present := case.present:
                spec, today = plan.replans.get((experiment, case.entry.name)), present.today
                yield {
                    "experiment": experiment,
                    "case_name": case.entry.name,
                    "replan_id": spec.replan_id if spec else None,
                    "scenario_id": present.case.fingerprint if spec else None,
                    "plan_file": case.entry.schedule,
                    "today": f"week {today}" if isinstance(today, int) else today and str(today),
                    "error": present.error,
                }
