"""The trials stage: whatever the store lacks is fanned out as tasks, and stored as it arrives."""

from collections import Counter
from contextlib import AbstractContextManager
from types import SimpleNamespace

from prefect import get_run_logger

from gms.report.study.attention import cases_without_schedule
from gms.report.study.replans import replan_failures
from gms.report.wording import listed
from gms.store.best_trials import best_trials, store_indices
from gms.study.plan import Plan
from gms.study.replan import ReplanSpec
from gms.study.trial import BoundSpec, TrialSpec
from gms.words import counted
from gms_flows.disk import require_space
from gms_flows.resuming import Incomplete
from gms_flows.runtime.batches import BOUND, REPLAN, BatchQueue
from gms_flows.runtime.dask_address import require_dask
from gms_flows.runtime.fan_out import FanOut, Finished
from gms_flows.runtime.pool import Pool, thread_pool
from gms_flows.runtime.progress import ProgressView, Tally
from gms_flows.runtime.run import Execution, Run, stage
from gms_flows.runtime.warming import warm_kernels


@stage("trials")
def run_trials(run: Run, quietly: bool = False) -> None:
    """Run the trials, bounds and replans that the store lacks, a batch to a task."""
    _run_pending(run, quietly)
    if run.run_id is not None and (failures := _conclude(run, run.run_id)):
        raise Incomplete("\n".join(failures))


def _conclude(run: Run, run_id: int) -> list[str]:
    best = best_trials(run.store, run_id)
    store_indices(run.store, run.plan.cases, best)
    # In a terminal, a proof of infeasibility is a result, which is read. At night it must be told.
    failures = cases_without_schedule(best) if run.is_unattended else []
    if run.is_unattended and any(c.present for cs in run.plan.prepared.values() for c in cs):
        replans = run.store.query(f"FROM run_replans WHERE run_id = {run_id:d} ORDER BY ALL")
        failures += replan_failures([SimpleNamespace(**row) for row in replans.records()])
    if run.failed_trials:
        failures.append(
            f"Failed trials: {run.failed_trials:,}. The first is {run.first_failure}\n"
            "`gms query failures` lists them in full, and the next run tries them again."
        )
    return failures


def _run_pending(run: Run, quietly: bool) -> None:
    announce = get_run_logger().info if quietly else run.tell
    plan, store = run.plan, run.store
    finished, bounds = store.finished_trials(plan), store.pending_bounds(plan)
    replans = store.pending_replans(plan)
    pending = Counter(spec.method for spec in plan.trials(skip=finished))
    count = pending.total()
    if not count and not bounds and not replans:
        announce(f"All {len(finished):,} trials are in the store; there is nothing to compute.")
        return
    tally = Tally({**pending, BOUND: len(bounds), REPLAN: len(replans)}, _forecast_s(plan))
    queue = BatchQueue(
        plan.cases,
        plan.trials(skip=finished),
        count,
        [*replans, *bounds],
        run.execution.trials_per_task,
    )
    if run.execution.dask is None:
        warm_kernels(plan, set(pending), until=run.stop.is_due)
    with _pool(run.execution) as pool:
        others = {"bound": len(bounds), "replan": len(replans)}
        work = listed([counted(count, "trial"), *(counted(n, of) for of, n in others.items() if n)])
        announce(f"Running {work} on {pool.description}; the store has {len(finished):,} already.")
        view = ProgressView(run, tally, quietly)

        def keep(batches: Finished) -> None:
            _store(run, tally, batches)
            view.refresh(fan_out.slots)

        fan_out = FanOut(pool, queue, keep, run.warn)
        try:
            with view.shown():
                fan_out.run(run.stop)
        finally:
            run.expect_tasks(fan_out.submitted)
    run.regain_server()
    run.stop.check()


def _store(run: Run, tally: Tally, batches: Finished) -> None:
    store = run.store
    adders = {
        TrialSpec: store.add_trials,
        BoundSpec: store.add_bounds,
        ReplanSpec: store.add_replans,
    }
    for kind, add in adders.items():
        rows = [row for each, out in batches if isinstance(each.specs[0], kind) for row in out.rows]
        if rows:
            add(rows)
    for batch, outcome in batches:
        tally.add(batch.kind, len(outcome.rows), outcome.seconds)
        for row in outcome.rows:
            if row["error"] and row.get("status") != "infeasible":
                run.failed_trials += 1
                reason = row["error"].partition("\nTraceback")[0]
                run.first_failure = run.first_failure or f"{batch.name}: {reason}"
    require_space(run.store.path)


def _forecast_s(plan: Plan) -> dict[str, float]:
    """What is known of the cost of work before any of it has run: its time limit."""
    limits = {each.method: each.time_limit_s for each in plan.sets if each.time_limit_s}
    return limits | {BOUND: max((bound.time_limit_s for bound in plan.bounds), default=0.0)}


def _pool(execution: Execution) -> AbstractContextManager[Pool]:
    if execution.dask is None:
        return thread_pool(execution.workers)
    require_dask(execution.dask)
    from gms_flows.runtime.dask_pool import dask_pool

    return dask_pool(execution.dask, execution.workers)
