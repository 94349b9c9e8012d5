"""Each scenario's best trial in a run, and the indices and weather years of its schedule."""

from collections.abc import Mapping
from dataclasses import asdict
from types import SimpleNamespace

from gms.evaluation.evaluator import Evaluation, evaluate
from gms.model import Case, Schedule
from gms.store.store import Store
from gms.study.trial import Row


def best_trials(store: Store, run_id: int) -> list[SimpleNamespace]:
    """The run's rows of the view `best_trials`."""
    found = store.query(f"FROM best_trials WHERE run_id = {run_id:d} ORDER BY set_id")
    return [SimpleNamespace(**record) for record in found.records()]


def _schedule(case: Case, trial: SimpleNamespace) -> Schedule:
    names = (outage.name for outage in case.outages)
    starts = trial.start_days if case.calendar.by_day else trial.start_weeks
    return dict(zip(names, starts, strict=True))


def store_indices(store: Store, cases: Mapping[str, Case], best: list[SimpleNamespace]) -> None:
    """For each that lacks them: its indices, and its scores as one node and in each weather year.

    One evaluation gives them all, and is never repeated: on a network it can take seconds.
    """
    scored = set()
    if any(case.load.weather_years for case in cases.values()):
        scored = {key for (key,) in store.query("SELECT trial_id FROM weather_scores").rows}
    index_rows, year_rows = [], []
    for trial in {each.trial_id: each for each in best if each.status == "ok"}.values():
        case, key = cases[trial.scenario_id], {"trial_id": trial.trial_id}
        lacks_indices = case.has_indices and trial.eens_mwh is None
        lacks_indices |= bool(case.lines) and trial.one_node_objective is None
        lacks_years = case.load.weather_years and trial.trial_id not in scored
        if not (lacks_indices or lacks_years):
            continue
        evaluation = evaluate(case, _schedule(case, trial))
        if lacks_indices:
            index_rows.append(key | _indices(case, evaluation) | _errors(evaluation))
        if lacks_years:
            for position, (name, year) in enumerate(evaluation.weather_years.items(), 1):
                own = {"position": position, "weather_year": name, "objective": year.objective}
                year_rows.append(key | own | _indices(case, year))
    store.add_indices(index_rows)
    store.add_weather_scores(year_rows)


def _errors(evaluation: Evaluation) -> Row:
    errors = asdict(evaluation.index_errors) if evaluation.index_errors else {}
    return {f"{index}_error": error for index, error in errors.items()}


def _indices(case: Case, evaluation: Evaluation) -> Row:
    row = asdict(evaluation.indices) if evaluation.indices else {}
    if case.lines:
        costs = evaluation.one_node_week_cost  # None for an objective that knows no network
        row["one_node_objective"] = evaluation.objective if costs is None else float(costs.sum())
    return row
