"""`gms study --dry-run`: what a study would compute, and roughly how long that would take."""

from pathlib import Path

from gms.limits import usable_cores
from gms.report.safe_text import printable
from gms.store import Store
from gms.store.snapshot import refuse_if_mixed
from gms.study.forecast import forecast, replan_forecast
from gms.study.plan import Plan
from gms.words import counted, duration
from gms_flows.cli.query_output import print_table
from gms_flows.runtime.batches import REPLAN
from gms_flows.runtime.compiling import announcing_compilation


def print_dry_run(plan: Plan, store_path: Path, workers: int | None) -> None:
    store = Store(store_path)
    store.check()
    refuse_if_mixed(store.path, lambda _: None)
    stored_s = store.seconds(key for each in plan.every_set for key in each.trial_ids)
    bounds, pending = store.pending_bounds(plan), plan.trial_count - len(stored_s)
    print(
        f"Study {printable(plan.study.name)}: {counted(len(plan.cases), 'scenario')} and "
        f"{counted(plan.trial_count, 'trial')}. The store has {len(stored_s):,} already, "
        f"which leaves {pending:,} to run.",
        flush=True,
    )
    replans = store.pending_replans(plan)
    _print_replans(plan, len(replans))
    if not pending and not bounds and not replans:
        return
    with announcing_compilation():
        methods = forecast(plan, stored_s)
        if replans:
            methods[REPLAN] = replan_forecast(replans)
    rows = [
        (method, each.trials, "over " * each.is_floor + duration(each.seconds))
        for method, each in methods.items()
    ]
    bounds_s = sum(bound.time_limit_s for bound in bounds)
    if bounds:
        rows.append(("lower bounds", len(bounds), f"up to {duration(bounds_s)}"))
    print()
    print_table(["Method", "To run", "On one core"], rows)
    workers = min(workers or usable_cores(), usable_cores(), pending + len(bounds) + len(replans))
    total_s = (bounds_s + sum(each.seconds for each in methods.values())) / workers
    about = "Over" if any(each.is_floor for each in methods.values()) else "Roughly"
    print(f"\n{about} {duration(total_s)} on {counted(workers, 'core')}, plus start-up and report.")


def _print_replans(plan: Plan, pending: int) -> None:
    if count := len(set(plan.replans.values())):
        print(f"It has {counted(count, 'replan')}, with {pending:,} left to run.", flush=True)
    cases = {case.entry: case for cases in plan.prepared.values() for case in cases}
    for entry, case in cases.items():
        if case.present and case.present.error:
            lines = f"The plan of '{entry.name}' cannot be used. {case.present.error}".splitlines()
            print(*map(printable, lines), sep="\n", flush=True)
