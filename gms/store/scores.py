"""What the store keeps of each method's best plan: its indices, weather years and weeks."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from types import SimpleNamespace

from gms.evaluation import Evaluation, evaluate
from gms.interrupts import check_interrupt, interruptible_pool
from gms.limits import usable_cores
from gms.model import Case, Schedule
from gms.store import Store
from gms.store.cases import oldest_valid_scores, score_row
from gms.store.schema import INDICES_VERSION, Row

Tabulate = Callable[[Case, Schedule, Evaluation], list[Row]]
"""Gives a plan's rows of `weeks.csv`. The report defines those, and the store cannot import it."""

_TABLES = ("indices", "weather_scores", "trial_weeks")


def add_scores(store: Store, cases: Mapping[str, Case], run_id: int, tabulate: Tabulate) -> None:
    """Score the run's rows of `best_by_method`.

    That can take seconds, so only a trial that lacks valid rows is scored, and trials that found
    the same schedule share the work.
    """
    versions = {table: _versions_by_trial(store, table) for table in _TABLES}
    lacking: dict[tuple[str, tuple[int, ...]], set[tuple[str, str]]] = defaultdict(set)
    for trial in _best_plans(store, run_id):
        case = cases[trial.scenario_id]
        starts = tuple(trial.start_days if case.calendar.by_day else trial.start_weeks)
        for table, oldest in _oldest_valid(case).items():
            if versions[table].get(trial.trial_id, 0) < oldest:
                lacking[trial.scenario_id, starts].add((table, trial.trial_id))
    with interruptible_pool(usable_cores()) as pool:
        scores = list(pool.map(lambda plan: _rows(cases[plan[0]], plan[1], tabulate), lacking))
    rows: dict[str, list[Row]] = defaultdict(list)
    for wanted, score in zip(lacking.values(), scores, strict=True):
        for table, trial_id in sorted(wanted):
            key = {"trial_id": trial_id, "indices_version": INDICES_VERSION}
            rows[table] += (key | row for row in score[table])
    for table, own in rows.items():
        store.add_rows(table, own)


def _best_plans(store: Store, run_id: int) -> Iterable[SimpleNamespace]:
    sql = f"FROM best_by_method WHERE run_id = {run_id:d} AND objective IS NOT NULL ORDER BY set_id"
    return (SimpleNamespace(**record) for record in store.query(sql).records())


def _versions_by_trial(store: Store, table: str) -> dict[str, int]:
    return dict(store.query(f"SELECT trial_id, min(indices_version) FROM {table} GROUP BY 1").rows)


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
