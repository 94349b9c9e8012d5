"""What a run scores after its trials: each best plan and replan, and no maintenance at all."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from types import SimpleNamespace

from gms.evaluation import Evaluation, evaluate
from gms.interrupts import check_interrupt, interruptible_pool
from gms.limits import usable_cores
from gms.model import Case, Schedule
from gms.objectives import objective_of
from gms.store import Store
from gms.store.cases import oldest_valid_scores, score_row
from gms.store.schema import INDICES_VERSION, Row

Tabulate = Callable[[Case, Schedule, Evaluation], list[Row]]
"""Gives a plan's rows of `weeks.csv`. The report defines those, and the store cannot import it."""

_TABLES = ("indices", "weather_scores", "trial_weeks")
_PLANS = """
    SELECT trial_id, scenario_id, coalesce(start_days, start_weeks) FROM trials
    WHERE trial_id IN (SELECT trial_id FROM best_by_method WHERE run_id = {run_id:d})
        AND objective IS NOT NULL
    UNION ALL
    SELECT replan_id, scenario_id, coalesce(start_days, start_weeks) FROM replans
    WHERE replan_id IN (SELECT replan_id FROM planned_replans WHERE run_id = {run_id:d})
        AND status = 'ok'
    ORDER BY ALL
"""


def add_scores(store: Store, cases: Mapping[str, Case], run_id: int, tabulate: Tabulate) -> None:
    """Score the run's rows of `best_by_method`, and its replans, whose ids go in `trial_id`.

    That can take seconds, so only a plan that lacks valid rows is scored, and those that have the
    same schedule share the work.
    """
    oldest_stored = "SELECT trial_id, min(indices_version) FROM {} GROUP BY ALL"
    versions = {table: dict(store.query(oldest_stored.format(table)).rows) for table in _TABLES}
    lacking: dict[tuple[str, tuple[int, ...]], list[tuple[str, str]]] = defaultdict(list)
    for plan_id, scenario_id, starts in store.query(_PLANS.format(run_id=run_id)).rows:
        for table, oldest in _oldest_valid(cases[scenario_id]).items():
            if versions[table].get(plan_id, 0) < oldest:
                lacking[scenario_id, tuple(starts)].append((table, plan_id))
    with interruptible_pool(usable_cores()) as pool:
        scores = list(pool.map(lambda plan: _rows(cases[plan[0]], plan[1], tabulate), lacking))
    rows: dict[str, list[Row]] = defaultdict(list)
    for wanted, score in zip(lacking.values(), scores, strict=True):
        for table, plan_id in wanted:
            key = {"trial_id": plan_id, "indices_version": INDICES_VERSION}
            rows[table] += (key | row for row in score[table])
    for table, own in rows.items():
        store.add_rows(table, own)


def add_no_maintenance(
    store: Store, cases: Mapping[str, Case], best: Iterable[SimpleNamespace]
) -> None:
    """Score with no maintenance the scenarios of a run's `best_trials` that lack that score.

    One on which every trial failed is left out, since its objective may be what fails.
    """
    stored = {key for (key,) in store.query("SELECT scenario_id FROM no_maintenance").rows}
    rows = []
    for key in sorted({trial.scenario_id for trial in best if trial.status != "failed"} - stored):
        evaluation, objective = evaluate(case := cases[key]), objective_of(case)
        row: Row = {"scenario_id": key, "standard_error": evaluation.standard_error}
        row |= {"is_risk": objective.is_risk, "least_that_matters": objective.least_that_matters}
        rows.append(row | score_row(case, evaluation))
    store.add_rows("no_maintenance", rows)


def _oldest_valid(case: Case) -> dict[str, int]:
    """The lowest `indices_version` that will do in each table, or 0 if it needs no rows."""
    oldest = oldest_valid_scores(case)
    of_years = max(oldest, 1) if case.load.weather_years else 0
    return {"indices": oldest, "weather_scores": of_years, "trial_weeks": max(oldest, 1)}


def _rows(case: Case, starts: Iterable[int], tabulate: Tabulate) -> dict[str, list[Row]]:
    check_interrupt()
    schedule = dict(zip((outage.name for outage in case.outages), starts, strict=True))
    evaluation = evaluate(case, schedule)
    return {
        "indices": [score_row(case, evaluation)],
        "weather_scores": [
            score_row(case, year) | {"position": position, "weather_year": name}
            for position, (name, year) in enumerate(evaluation.weather_years.items(), 1)
        ],
        "trial_weeks": tabulate(case, schedule, evaluation),
    }
