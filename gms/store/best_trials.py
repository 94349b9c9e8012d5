"""Each scenario's best trial in a run, and the adequacy indices of its schedule."""

from collections.abc import Mapping
from dataclasses import asdict
from types import SimpleNamespace

from gms.evaluation.evaluator import evaluate
from gms.model import Case
from gms.store.store import Store


def best_trials(store: Store, run_id: int) -> list[SimpleNamespace]:
    """The run's rows of the view `best_trials`."""
    found = store.query(f"FROM best_trials WHERE run_id = {run_id:d} ORDER BY set_id")
    return [SimpleNamespace(**record) for record in found.records()]


def store_indices(store: Store, cases: Mapping[str, Case], best: list[SimpleNamespace]) -> None:
    """For each that lacks them, where its case has hourly load and outage rates."""
    rows = []
    for trial in {each.trial_id: each for each in best}.values():
        case = cases[trial.scenario_id]
        if trial.status == "ok" and trial.eens_mwh is None and case.has_indices:
            names = (outage.name for outage in case.outages)
            indices = evaluate(case, dict(zip(names, trial.start_weeks, strict=True))).indices
            assert indices is not None
            rows.append({"trial_id": trial.trial_id, **asdict(indices)})
    store.add_indices(rows)
