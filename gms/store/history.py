"""A study's earlier runs, as its next run needs them: their plans, their inputs and their files.

A run that was cancelled or killed is passed over, since nobody was told what it found.
"""

import hashlib
import stat
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property, partial
from pathlib import Path
from types import SimpleNamespace

from gms.errors import InputError
from gms.inputs.tables.sources import read_bytes
from gms.model import Case
from gms.store import Store, files
from gms.store.catalog import needed_by
from gms.store.runs import histories, name_for_run, origin_of, stored_studies
from gms.store.schema import Row
from gms.store.snapshot import Connection
from gms.study.definition import PREVIOUS
from gms.study.effects import Comparison
from gms.study.inputs import Inputs, differences
from gms.study.plan import Plan
from gms.study.previous import LastPlan, LastPlans, with_previous_plans
from gms.urls import as_path, may_hold_secret

COPIES = "inputs"
OF_RUNS = {"runs", "cases", "input_files"}

_ENDED = "runs.status IN ('completed', 'failed')"
_NEWEST_OF_EACH_CASE = (
    "row_number() OVER (PARTITION BY study, experiment, case_name ORDER BY run_number DESC) = 1"
)
_LAST_READ = f"""
    SELECT run_id, experiment, case_name, scenario_id, start_date, inputs
    FROM cases JOIN runs USING (run_id)
    WHERE {_ENDED} AND scenario_id IS NOT NULL AND {{runs}}
    QUALIFY {_NEWEST_OF_EACH_CASE}
"""
_LAST_PLANNED = f"""
    SELECT run_plans.*, inputs, runs.status = 'completed' AS is_completed
    FROM run_plans JOIN runs USING (study, run_id) JOIN cases USING (run_id, experiment, case_name)
    WHERE {_ENDED} AND run_plans.status = 'ok' AND {{runs}}
    QUALIFY {_NEWEST_OF_EACH_CASE}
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
_MAY_ASK_FOR_PREVIOUS = """
    (study, experiment, case_name) IN (
        SELECT (study, experiment, case_name) FROM cases JOIN runs USING (run_id)
        WHERE is_latest
            AND ((inputs ->> '$.options.schedule') = 'previous' OR cases.error IS NOT NULL)
    )
"""
# The next run compares each case with its last run that ended, which may yet be the latest.
_COPIES_NEEDED = f"""
    SELECT DISTINCT sha256 FROM input_files JOIN runs USING (run_id)
    WHERE (study, experiment, case_name) IN (
        SELECT (study, experiment, case_name) FROM cases JOIN runs USING (run_id) WHERE is_latest
    )
    QUALIFY is_latest OR run_number = max(run_number) FILTER ({_ENDED}) OVER (
        PARTITION BY study, experiment, case_name
    )
"""
_FIGURES = ("objective", "remaining_objective", "start_weeks", "start_days")


@dataclass
class History:
    """What the store knows of the earlier runs of a plan's study."""

    store: Store
    plan: Plan

    def carried_on(self) -> Plan:
        """The plan of trials, with the last plan of each case whose schedule is "previous"."""
        if all(case.entry.schedule != PREVIOUS for case in self.plan.every_case):
            return self.plan
        return with_previous_plans(self.plan, self._last_plans, date.today())

    def add_changes(self, plan: Plan, run_id: int) -> None:
        """Record how a run that has just begun differs from the last, and copy its files."""
        store = self.store
        with (
            store.writing(),
            files.exclusive(store.path, "inputs"),
            store.connect_to(OF_RUNS) as connection,
        ):
            for path, sha256 in {f for each in plan.inputs.values() for f in each.files.items()}:
                _keep_copy(store.path, as_path(path), sha256)
            remove_spare_copies(connection, store.path)
            last_read = self._rows(connection, _LAST_READ)
        rows: list[Row] = []
        for last, case in _changed_cases(last_read, plan):
            key = last.experiment, last.case_name
            comparison = Comparison(
                old=Inputs.from_json(last.inputs),
                new=plan.inputs[key],
                old_scenario_id=last.scenario_id,
                stored_case=partial(self._stored_case, last),
                case=case,
                plan=self._last_plans.get(key),
                copies=store.path / COPIES,
            )
            place = vars(last) | {"run_id": run_id, "since_run_id": last.run_id}
            rows += (place | row | {"position": at} for at, row in enumerate(comparison.rows(), 1))
        store.add_rows("input_changes", rows)

    @cached_property
    def _last_plans(self) -> LastPlans:
        if not files.check_format(self.store.path):  # A dry run makes no store.
            return {}
        with self.store.connect_to(needed_by(_LAST_PLANS) | OF_RUNS) as connection:
            rows = self._rows(connection, _LAST_PLANS)
        return {(row.experiment, row.case_name): _as_last_plan(row) for row in rows}

    def _stored_case(self, last: SimpleNamespace) -> Case:
        return replace(self.store.case(last.scenario_id), start_date=last.start_date)

    def _rows(self, connection: Connection, sql: str) -> list[SimpleNamespace]:
        """In `sql`, {runs} stands for the condition that a run is of this study."""
        studies = stored_studies(connection)
        runs = studies.get(name_for_run(origin_of(self.plan, self.store.path), studies))
        run_ids = [run.run_id for run in histories(runs)[0]] if runs else []
        found = connection.sql(sql.format(runs=f"run_id IN {run_ids}"))
        records = (dict(zip(found.columns, row, strict=True)) for row in found.fetchall())
        return [SimpleNamespace(**record) for record in records]


def runs_with_plans_in_force(store: Store) -> set[int]:
    """Those whose plans the next run of their study will take as "previous"."""
    sql = _LAST_PLANNED.format(runs=_MAY_ASK_FOR_PREVIOUS)
    return {record["run_id"] for record in store.query(sql).records()}


def copies_needed(connection: Connection) -> set[str]:
    return {sha256 for (sha256,) in connection.sql(_COPIES_NEEDED).fetchall()}


def remove_spare_copies(connection: Connection, root: Path) -> None:
    needed = copies_needed(connection)
    for copy in (root / COPIES).glob("[0-9a-f]" * 64):
        if copy.name not in needed:
            copy.unlink()


def _changed_cases(
    last_read: list[SimpleNamespace], plan: Plan
) -> Iterator[tuple[SimpleNamespace, Case]]:
    """The last run's row of each case that differs from it, and the case as it is now."""
    cases = {
        (name, case.entry.name): case.reading.case
        for name, own in plan.prepared.items()
        for case in own
        if case.reading
    }
    for last in last_read:
        if last.inputs and (case := cases.get(key := (last.experiment, last.case_name))):
            is_other = last.scenario_id != case.fingerprint
            if is_other or differences(Inputs.from_json(last.inputs), plan.inputs[key]):
                yield last, case


def _keep_copy(root: Path, path: Path, sha256: str) -> None:
    """A file that has changed or gone since it was read is not kept. Its effects stay unknown.

    The copy of a file that not everyone may read is for its owner alone. A case.toml may have a
    secret in a URL, and is then not kept: its settings are in the record, and so it is not missed.
    """
    with suppress(InputError), files.scratch_file(root) as scratch:
        if (root / COPIES / sha256).exists() or not path.is_file():
            return
        content, is_settings = read_bytes(path), path.suffix.lower() == ".toml"
        text = content.replace(b"\0", b"").decode("latin-1") if is_settings else ""
        if hashlib.sha256(content).hexdigest() == sha256 and not may_hold_secret(text):
            scratch.touch(0o666 if path.stat().st_mode & stat.S_IROTH else 0o600)
            scratch.write_bytes(content)
            files.move_into_place(scratch, root / COPIES / sha256)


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
