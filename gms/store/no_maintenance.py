"""Each scenario's score with no maintenance. Of a risk, it is the part that no plan can change."""

from collections.abc import Iterable, Mapping
from types import SimpleNamespace

from gms.evaluation import evaluate
from gms.model import Case
from gms.objectives import objective_of
from gms.store import Store
from gms.store.cases import score_row
from gms.store.schema import Row


def add_no_maintenance(
    store: Store, cases: Mapping[str, Case], best: Iterable[SimpleNamespace]
) -> None:
    """Score the scenarios of a run's `best_trials` that the store has not yet scored.

    One on which every trial failed is left out, since its objective may be what fails.
    """
    stored = {key for (key,) in store.query("SELECT scenario_id FROM no_maintenance").rows}
    lacking = {trial.scenario_id for trial in best if trial.status != "failed"} - stored
    store.add_rows("no_maintenance", [_row(cases[key]) for key in sorted(lacking)])


def _row(case: Case) -> Row:
    evaluation, objective = evaluate(case), objective_of(case)
    return score_row(case, evaluation) | {
        "scenario_id": case.fingerprint,
        "standard_error": evaluation.standard_error,
        "is_risk": objective.is_risk,
        "least_that_matters": objective.least_that_matters,
    }
