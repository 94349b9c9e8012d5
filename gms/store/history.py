"""A study's earlier runs, as its next run needs them: their plans, their inputs and their files.

A run that was cancelled or killed is passed over, since nobody was told what it found.
"""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from functools import partial
from pathlib import Path
from types import SimpleNamespace

from gms.errors import InputError
from gms.inputs.tables.sources import read_bytes
from gms.model import Case
from gms.store import Store, files
from gms.store.cases import stored_case
from gms.store.catalog import needed_by
from gms.store.runs import histories, name_for_run, origin_of, stored_studies
from gms.store.schema import SCENARIO_TABLES, Row
from gms.store.snapshot import Connection
from gms.study.effects import Comparison
from gms.study.inputs import Inputs, differences
from gms.study.plan import Plan
from gms.study.previous import LastPlan, LastPlans, follows_previous, with_previous_plans

COPIES = "inputs"

_ENDED = "runs.status IN ('completed', 'failed')"
_NEWEST = (
    "row_number() OVER (PARTITION BY study, experiment, case_name ORDER BY run_number DESC) = 1"
)
_LAST_READ = f"""
    SELECT run_id, experiment, case_name, scenario_id, start_date, inputs
    FROM cases JOIN runs USING (run_id)
    WHERE {_ENDED} AND scenario_id IS NOT NULL AND {{runs}}
    QUALIFY {_NEWEST}
"""
_LAST_PLANNED = f"""
    SELECT run_plans.*, inputs, runs.status = 'completed' AS is_completed
    FROM run_plans JOIN runs USING (study, run_id) JOIN cases USING (run_id, experiment, case_name)
    WHERE {_ENDED} AND run_plans.status = 'ok' AND {{runs}}
    QUALIFY {_NEWEST}
"""
_LAST_PLANS = f"""
    SELECT
        plans.*, coalesce(first_open_day, 1) AS first_open_day,
        if(replan_id IS NULL, plans.objective, remaining_objective) AS remaining_objective,
        (
            SELECT list((outage, coalesce(own_start_day, 7 * own_start - 6)) ORDER BY position)
            FROM outages WHERE outages.scenario_id = plans.scenario_id
        ) AS own_days
    FROM ({_LAST_PLANNED}) AS plans LEFT JOIN replans USING (replan_id)
"""
# A case that the latest run could not read does not say what it asks for, and so counts too.
_WAITING = """
    (study, experiment, case_name) IN (
        SELECT (study, experiment, case_name) FROM cases JOIN runs USING (run_id)
        WHERE is_latest
            AND ((inputs ->> '$.options.schedule') = 'previous' OR cases.error IS NOT NULL)
    )
"""
# A later run compares each case with the last run that has ended, or with one that is under way.
_COPIES_NEEDED = f"""
    SELECT DISTINCT sha256 FROM input_files JOIN runs USING (run_id)
    QUALIFY run_number >= coalesce(
        max(run_number) FILTER ({_ENDED}) OVER (PARTITION BY study, experiment, case_name), 0
    )
"""
_OF_RUNS = {"runs", "cases", "input_files"}
_FIGURES = ("objective", "remaining_objective", "start_weeks", "start_days")


def carried_on(store: Store, plan: Plan) -> Plan:
    """The plan of trials, with the store's last plan for each case whose schedule is "previous"."""
    if not follows_previous(plan):
        return plan
    last_plans: LastPlans = {}
    if files.check_format(store.path):
        with store.connect_to(needed_by(_LAST_PLANS) | _OF_RUNS) as connection:
            last_plans = _last_plans(connection, _own_runs(connection, store, plan))
    return with_previous_plans(plan, last_plans, date.today())


def add_changes(store: Store, plan: Plan, run_id: int) -> None:
    """Record how a run that has just begun differs from the last, and copy its files."""
    with (
        store.writing(),
        files.exclusive(store.path, "inputs"),
        store.connect_to(_OF_RUNS) as connection,
    ):
        for path, sha256 in {file for each in plan.inputs.values() for file in each.files.items()}:
            _keep_copy(store.path, Path(path), sha256)
        _remove_spare_copies(connection, store.path)
        runs = _own_runs(connection, store, plan)
        changed = list(_changed_cases(_records(connection, _LAST_READ.format(runs=runs)), plan))
    if not changed:
        return
    rows: list[Row] = []
    with store.connect_to(needed_by(_LAST_PLANS) | set(SCENARIO_TABLES)) as connection:
        last_plans = _last_plans(connection, runs)
        for last, case in changed:
            key = last.experiment, last.case_name
            comparison = Comparison(
                old=Inputs.from_json(last.inputs),
                new=plan.inputs[key],
                old_scenario_id=last.scenario_id,
                stored_case=partial(
                    stored_case, connection, last.scenario_id, last.case_name, last.start_date
                ),
                case=case,
                plan=last_plans.get(key),
                copies=store.path / COPIES,
            )
            place = vars(last) | {"run_id": run_id, "since_run_id": last.run_id}
            rows += (place | row | {"position": at} for at, row in enumerate(comparison.rows(), 1))
    store.add_rows("input_changes", rows)


def runs_with_plans_in_force(store: Store) -> set[int]:
    """Those whose plans the next run of their study will take as "previous"."""
    sql = _LAST_PLANNED.format(runs=_WAITING)
    return {record["run_id"] for record in store.query(sql).records()}


def remove_spare_copies(store: Store) -> None:
    """For when runs have been removed, and no other is under way."""
    with store.connect_to(_OF_RUNS) as connection:
        _remove_spare_copies(connection, store.path)


def _remove_spare_copies(connection: Connection, root: Path) -> None:
    needed = {sha256 for (sha256,) in connection.sql(_COPIES_NEEDED).fetchall()}
    for copy in (root / COPIES).glob("[0-9a-f]" * 64):
        if copy.name not in needed:
            copy.unlink()


def _changed_cases(
    last_read: list[SimpleNamespace], plan: Plan
) -> Iterator[tuple[SimpleNamespace, Case]]:
    """The last run's row of each case that differs from it, and the case as it is now."""
    readings = {
        (experiment, case.entry.name): case.reading
        for experiment, cases in plan.prepared.items()
        for case in cases
    }
    for last in (each for each in last_read if each.inputs):
        if reading := readings.get(key := (last.experiment, last.case_name)):
            is_other = last.scenario_id != reading.case.fingerprint
            if is_other or differences(Inputs.from_json(last.inputs), plan.inputs[key]):
                yield last, reading.case


def _keep_copy(root: Path, path: Path, sha256: str) -> None:
    """A file that has changed or gone since it was read is not kept. Its effects stay unknown."""
    if (root / COPIES / sha256).exists() or not path.is_file():
        return
    with suppress(InputError), files.scratch_file(root) as scratch:
        if hashlib.sha256(content := read_bytes(path)).hexdigest() == sha256:
            scratch.write_bytes(content)
            files.move_into_place(scratch, root / COPIES / sha256)


def _own_runs(connection: Connection, store: Store, plan: Plan) -> str:
    """The runs of the plan's study, as a condition in SQL."""
    studies = stored_studies(connection)
    runs = studies.get(name_for_run(origin_of(plan, store.path), studies))
    return f"run_id IN {[run.run_id for run in histories(runs)[0]] if runs else []}"


def _last_plans(connection: Connection, runs: str) -> LastPlans:
    rows = _records(connection, _LAST_PLANS.format(runs=runs))
    return {(row.experiment, row.case_name): _as_last_plan(row) for row in rows}


def _as_last_plan(row: SimpleNamespace) -> LastPlan:
    own_days = dict(row.own_days or ())
    days = row.start_days or [7 * week - 6 for week in row.start_weeks]
    is_final = row.inputs and (row.is_completed or row.replan_id)
    return LastPlan(
        run_id=row.run_id,
        scenario_id=row.scenario_id,
        start_date=row.start_date,
        by_day=row.start_days is not None,
        first_days=dict(zip(own_days, days, strict=True)),
        own_days=own_days,
        first_open_day=row.first_open_day,
        replan_id=row.replan_id,
        inputs=Inputs.from_json(row.inputs) if is_final else None,
        figures={name: getattr(row, name) for name in _FIGURES},
    )


def _records(connection: Connection, sql: str) -> list[SimpleNamespace]:
    found = connection.sql(sql)
    return [
        SimpleNamespace(**dict(zip(found.columns, row, strict=True))) for row in found.fetchall()
    ]
