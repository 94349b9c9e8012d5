"""Each scenario's best trial in a run, and the indices and weather years of its schedule."""

from collections.abc import Mapping
from dataclasses import asdict
from types import SimpleNamespace

from gms.evaluation.evaluator import Evaluation, evaluate
from gms.model import Case, Schedule
from gms.store.schema import INDICES_VERSION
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
    A network's rows from before `INDICES_VERSION` count as lacking.
    """
    indexed, scored = (_versions(store, table) for table in ("indices", "weather_scores"))
    index_rows, year_rows = [], []
    for trial in {each.trial_id: each for each in best if each.status == "ok"}.values():
        case = cases[trial.scenario_id]
        key = {"trial_id": trial.trial_id, "indices_version": INDICES_VERSION}
        least = INDICES_VERSION if case.lines and case.has_indices else 1
        lacks_indices = (case.has_indices or case.lines) and indexed.get(trial.trial_id, 0) < least
        lacks_years = case.load.weather_years and scored.get(trial.trial_id, 0) < least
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


def _versions(store: Store, table: str) -> dict[str, int]:
    """By trial."""
    found = store.query(f"SELECT trial_id, min(indices_version) FROM {table} GROUP BY trial_id")
    return dict(found.rows)


def _errors(evaluation: Evaluation) -> Row:
    errors = asdict(evaluation.index_errors) if evaluation.index_errors else {}
    return {f"{index}_error": error for index, error in errors.items()}


def _indices(case: Case, evaluation: Evaluation) -> Row:
    row = asdict(evaluation.indices) if evaluation.indices else {}
    if case.lines:
        costs = evaluation.one_node_week_cost  # None for an objective that knows no network
        row["one_node_objective"] = evaluation.objective if costs is None else float(costs.sum())
    return row
