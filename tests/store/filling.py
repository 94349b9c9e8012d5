"""Filling a store from a study, without Prefect."""

from pathlib import Path

from gms.store import Store
from gms.store.scores import add_no_maintenance
from gms.study.definition import Study
from gms.study.plan import make_plan, prepare_cases
from gms.study.replan import run_replan
from gms.study.study_file import parse_study, read_study
from gms.study.trial import run_bound, run_trial


def plan_of(study, trials=None):
    """`study` is a built-in name, a file, a dict of a study file's keys, or a Study."""
    if isinstance(study, str | Path):
        study = read_study(study)
    elif not isinstance(study, Study):
        study = parse_study({"name": "test", **study}, "test.toml")
    if trials is not None:
        study = study.with_trials(trials)
    return make_plan(study, prepare_cases(study))


def score_no_maintenance(store, study):
    """What a run does after its trials. Most scripted objectives mean nothing beside it."""
    [(run_id,)] = store.query("SELECT max(run_id) FROM runs").rows
    add_no_maintenance(store, plan_of(study).cases, store.best_trials(run_id))
    return store


def fill_store(path, study, trials=None, *, publish=False, run=run_trial, batch_size=1000):
    """Run what the store lacks. `run(case, spec)` gives a trial's row. `path` may be a Store."""
    plan = plan_of(study, trials)
    store = path if isinstance(path, Store) else Store(path)
    store.prepare()
    finish(store, plan, store.begin_run(plan), run, batch_size)
    if publish:
        store.publish()
    return store


def finish(store, plan, run_id, run=run_trial, batch_size=1000):
    """Gives the number of trials and replans that had to be computed."""
    pending = plan.trials(skip=store.finished_trials(plan))
    rows = [run(plan.cases[spec.scenario_id], spec) for spec in pending]
    for first in range(0, len(rows), batch_size):
        store.add_trials(rows[first : first + batch_size])
    if plan.bounds:
        bounds = store.pending_bounds(plan)
        store.add_bounds([run_bound(plan.cases[spec.scenario_id], spec) for spec in bounds])
    if replans := store.pending_replans(plan):
        store.add_replans(map(run_replan, replans))
    failed = plan.failed_cases or any(row["status"] == "failed" for row in rows)
    store.finish_run(run_id, "failed" if failed else "completed")
    return len(rows) + len(replans)
