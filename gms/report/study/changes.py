"""What has changed since the study's last run: inputs, objectives, and outages that moved."""

from collections.abc import Iterator
from datetime import date, timedelta

from gms.report import wording
from gms.report.study.results import Row, StudyResults, grouped, scenario_of, unit_of
from gms.report.wording import listed, shortened
from gms.words import counted

MAX_SCENARIOS_NAMED = 3
MAX_MOVES_NAMED = 5


def changes(results: StudyResults) -> list[str]:
    """A run that was cut short is passed over, as its best results are not the study's."""
    ended = [run for run in results.earlier_runs if run.status in ("completed", "failed")]
    if not ended:
        return []
    last = ended[-1]
    since = f"run {last.run_id} ({last.started_at:%Y-%m-%d %H:%M} UTC)"
    causes = [*_cases(results, last), *_trials(results, last), *_replans(results, last)]
    effects = list(_results(results, last))
    if not causes and not effects:
        return [f"Nothing has changed since {since}."]
    opening = f"Since {since}, {'; '.join(causes) or 'the inputs are the same'}."
    return [opening, *effects] if effects else [f"{opening} No best schedule has changed."]


def _cases(results: StudyResults, last: Row) -> Iterator[str]:
    before, now = (_inputs(results, run) for run in (last, results.run))
    changed = []
    for name in (name for name in now if name in before and now[name] != before[name]):
        files = sorted({shortened(file) for file, _ in now[name] ^ before[name] if file})
        changed.append(f"{shortened(name)} ({listed(files or ['its settings'], 4)})")
    if changed:
        yield f"the inputs of {listed(changed)} have changed"
    for names, state in ((now.keys() - before, "new"), (before.keys() - now, "gone")):
        if names:
            verb = "is" if len(names) == 1 else "are"
            yield f"{listed([shortened(name) for name in sorted(names)])} {verb} {state}"


def _inputs(results: StudyResults, run: Row) -> dict[str, set[tuple[str, str]]]:
    """Each case's files with their hashes and, under no name, that of the case as read."""
    rows = results.rows(
        """
        SELECT case_name, file, sha256 FROM input_files WHERE run_id = $1
        UNION SELECT case_name, '', scenario_id FROM cases WHERE run_id = $1
        ORDER BY ALL
        """,
        run.run_id,
    )
    by_case = grouped(rows, lambda row: row.case_name)
    return {name: {(row.file, row.sha256) for row in own} for name, own in by_case.items()}


def _trials(results: StudyResults, last: Row) -> Iterator[str]:
    if results.rows(
        """
        WITH plans AS (
            SELECT scenario_id, run_id, bit_xor(DISTINCT hash(trial_id)) AS plan
            FROM planned_trials JOIN (SELECT set_id, scenario_id FROM run_sets) USING (set_id)
            WHERE run_id IN (?, ?) GROUP BY ALL
        )
        SELECT scenario_id FROM plans GROUP BY ALL HAVING min(plan) <> max(plan) LIMIT 1
        """,
        last.run_id,
        results.run.run_id,
    ):
        yield "the methods or their trials have changed"


def _replans(results: StudyResults, last: Row) -> Iterator[str]:
    """Time alone can change a replan, though no file has changed."""
    rows = results.rows(
        """
        SELECT DISTINCT case_name FROM planned_replans AS now
        JOIN planned_replans AS before USING (experiment, case_name)
        WHERE now.run_id = ? AND before.run_id = ? AND now.replan_id <> before.replan_id
        ORDER BY ALL
        """,
        results.run.run_id,
        last.run_id,
    )
    if names := [shortened(row.case_name) for row in rows]:
        yield f"{listed(names)} {'was' if len(names) == 1 else 'were'} replanned afresh"


def _results(results: StudyResults, last: Row) -> Iterator[str]:
    before, now = (_best_of_scenarios(results, run) for run in (last, results.run))
    pairs = [(before[key], new) for key, new in now.items() if key in before]
    pairs = sorted((pair for pair in pairs if _differ(*pair)), key=lambda pair: -_size(*pair))
    for old, new in pairs[:MAX_SCENARIOS_NAMED]:
        place = f"On {shortened(scenario_of(new), 64)}"
        if new.objective is None:
            yield f"{place}, there was a schedule, and now there is none."
        elif old.objective is None:
            yield f"{place}, there was no schedule, and now there is one."
        else:
            yield f"{place}, {_objective(old, new)}, and {_moves(results, old, new)}."
    if others := [shortened(scenario_of(new), 64) for _, new in pairs[MAX_SCENARIOS_NAMED:]]:
        yield f"The best schedule has also changed on {listed(others)}."


def _best_of_scenarios(results: StudyResults, run: Row) -> dict[tuple[str, str], Row]:
    """Over all experiments."""
    by_scenario = grouped(
        results.best_trials(run.run_id), lambda trial: (scenario_of(trial), trial.objective_name)
    )
    return {
        key: min(trials, key=lambda trial: (trial.objective is None, trial.objective or 0))
        for key, trials in by_scenario.items()
    }


def _differ(old: Row, new: Row) -> bool:
    if old.objective is None or new.objective is None:
        return old.objective != new.objective
    return _start_days(old) != _start_days(new) or not wording.tied(old.objective, new.objective)


def _start_days(trial: Row) -> list[int]:
    """At either step, so that a run by the day can be compared with one by the week."""
    return trial.start_days or [7 * week - 6 for week in trial.start_weeks]


def _size(old: Row, new: Row) -> float:
    """A schedule lost or gained comes first."""
    if old.objective is None or new.objective is None:
        return 2
    return abs(new.objective - old.objective) / (max(new.objective, old.objective) or 1)


def _objective(old: Row, new: Row) -> str:
    now = f"{wording.objective(new.objective)} {unit_of(new)}"
    if wording.tied(old.objective, new.objective):
        return f"the best objective is still {now}"
    way = "rose" if new.objective > old.objective else "fell"
    is_moderate = 0 < new.objective < 10 * old.objective
    change = f" ({wording.change(new.objective / old.objective - 1)})" if is_moderate else ""
    return f"the best objective {way} from {wording.objective(old.objective)} to {now}{change}"


def _moves(results: StudyResults, old: Row, new: Row) -> str:
    """By date where both runs have dates, as week 1 of a rolling horizon moves."""
    (old_days, old_date), (new_days, new_date) = (_starts(results, trial) for trial in (old, new))

    def when(day: int, start_date: date | None) -> str:
        if start_date and old_date and new_date:
            return str(start_date + timedelta(days=day - 1))
        return f"day {day}" if old.start_days or new.start_days else f"week {(day + 6) // 7}"

    kept = [name for name in new_days if name in old_days]
    starts = {
        name: (when(old_days[name], old_date), when(new_days[name], new_date)) for name in kept
    }
    moves = [f"{shortened(name)} from {a} to {b}" for name, (a, b) in starts.items() if a != b]
    if not moves:
        return "no outage moved"
    return (
        f"{len(moves):,} of {counted(len(kept), 'outage')} moved: {listed(moves, MAX_MOVES_NAMED)}"
    )


def _starts(results: StudyResults, trial: Row) -> tuple[dict[str, int], date | None]:
    """Each outage's first day, the largest outage first, and the date of day 1."""
    outages = results.rows(
        "SELECT outage, position FROM outages WHERE scenario_id = ? "
        "ORDER BY capacity_mw * coalesce(days, weeks) DESC, position",
        trial.scenario_id,
    )
    (case,) = results.rows(
        "SELECT start_date FROM cases WHERE run_id = ? AND experiment = ? AND case_name = ?",
        *(trial.run_id, trial.experiment, trial.case_name),
    )
    days = _start_days(trial)
    return {row.outage: days[row.position - 1] for row in outages}, case.start_date
