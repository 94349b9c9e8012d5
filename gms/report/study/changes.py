"""How plans change: since the study's last run, and by its replans."""

from collections.abc import Iterator
from datetime import date, timedelta

from gms.notices import counted
from gms.registry import find_objective
from gms.report import wording
from gms.report.study.causes import causes, effects
from gms.report.study.results import (
    Row,
    StudyResults,
    distance_from_read,
    grouped,
    is_variant,
    scenario_of,
    unit_of,
)
from gms.report.study.tables import Column, ReportTable, number, text
from gms.report.wording import listed, shortened
from gms.study.definition import PREVIOUS

MAX_SCENARIOS_NAMED = 3
MAX_MOVES_NAMED = 5
MAX_CASES_EXPLAINED = 3
MAX_FAULTS_NAMED = 2
MAX_POINTS_NAMED = 5
LONGEST_REASON = 400
MAX_ROWS_OPENED = 15

_STANDING = [
    number("Above the best", "above_best", wording.gap),
    Column("Chosen", lambda row: "yes" if row.is_chosen else ""),
]


def changes(results: StudyResults) -> list[str]:
    """What has changed since the last run. One that was cut short is passed over."""
    ended = [run for run in results.earlier_runs if run.status in ("completed", "failed")]
    if not ended:
        return []
    last = ended[-1]
    since = f"run {last.run_id} ({last.started_at:%Y-%m-%d %H:%M} UTC)"
    reasons, outcomes = causes(results, last), list(_results(results, last))
    if not reasons and not outcomes:
        return [f"Nothing has changed since {since}."]
    opening = f"Since {since}, {'; '.join(reasons) or 'the inputs are the same'}."
    if not outcomes and not _carried_on(results):
        opening += " No best schedule has changed."
    return [opening, *effects(results), *outcomes]


def replan_failures(replans: list[Row]) -> list[str]:
    """Sentences on the plans that the input is to blame for, from a run's `run_replans`."""
    lost = {
        row.case_name: row
        for row in replans
        if row.status == "unreadable" or (row.status == "infeasible" and not is_variant(row))
    }
    sentences = []
    for name, row in list(lost.items())[:MAX_CASES_EXPLAINED]:
        verdict = "could not be used" if row.status == "unreadable" else "could not be mended"
        reason = shortened(row.proof or row.error, LONGEST_REASON)
        sentence = f"The plan of '{shortened(name, 64)}' {verdict}. {reason}"
        sentences.append(f"{sentence} It {_faults(row)}" if row.violations else sentence)
    if others := [shortened(name) for name in list(lost)[MAX_CASES_EXPLAINED:]]:
        sentences.append(f"Nor is there a replan for {listed(others, 20)}.")
    return sentences


def unfinished_replans(replans: list[Row]) -> Iterator[str]:
    if failed := [row for row in replans if row.status == "failed"]:
        reason = shortened(failed[0].error.partition("\nTraceback")[0], LONGEST_REASON)
        yield f"Replanning failed for {_names(failed)}: {reason}"
    if waiting := [row for row in replans if row.status is None]:
        yield f"Replanning has not finished for {_names(waiting)}. Run the study again."


def replan_findings(results: StudyResults) -> list[str]:
    """Plans that break constraints come first, and then those with the most moves.

    A what-if's moves are nothing to act on, and are left to its own section.
    """
    real = [row for row in results.replans if row.status == "ok" and not is_variant(row)]
    done = {(row.case_name, row.replan_id): row for row in real}
    ranked = sorted(done.values(), key=lambda row: (not row.violations, -row.moved))
    sentences = list(_first_plans(results))
    for replan in ranked[:MAX_CASES_EXPLAINED]:
        parts = list(_explained(results, replan))
        sentences += parts if len(ranked) == 1 else [" ".join(parts)]
    others = ranked[MAX_CASES_EXPLAINED:]
    if moving := [f"{row.moved:,} in {shortened(row.case_name)}" for row in others if row.moved]:
        sentences.append(f"Outages would also move: {listed(moving, 20)}.")
    if staying := [row for row in others if not row.moved]:
        sentences.append(f"Nothing need move in {_names(staying)}.")
    as_read = {each.case_name for each in results.sets if not distance_from_read(each)}
    if any(row.case_name not in as_read for row in ranked):
        sentences.append(
            "A replan is of the case as read. The other figures are at the study's diversity, "
            "reserve and transfer, and so differ."
        )
    if any(row.plan_file == PREVIOUS for row in ranked):
        sentences.append(
            "The next run starts from this replan, which gms query replan_schedules gives. The "
            "methods' best schedules are found afresh, only for comparison."
        )
    return sentences


def replan_tables(results: StudyResults) -> Iterator[ReportTable]:
    for replan in results.replans:
        place = f"{replan.experiment}, " if len(results.experiments) > 1 else ""
        place = wording.shortened(place + replan.case_name, 48)
        for name, title, note, rows, columns in _tables_of(results, replan):
            is_opened = len(results.replans) == 1 and len(rows) <= MAX_ROWS_OPENED
            title = f"{place}: {title}"
            yield ReportTable(f"{name} {place}", title, note, rows, columns, is_opened)


def _first_plans(results: StudyResults) -> Iterator[str]:
    """Said aloud, since a study or a case that was renamed also starts afresh."""
    sql = """
        SELECT case_name FROM cases
        WHERE run_id = ? AND 'first-plan' IN [notice.kind FOR notice IN account_notices]
            AND case_name IN (SELECT base_case FROM scenarios) ORDER BY ALL
    """
    if cases := results.rows(sql, results.run.run_id):
        yield (
            f"There is no previous plan of {_names(cases)} to score or stay near, so this run "
            "starts afresh. The next will start from the plan with which this one ends."
        )


def _carried_on(results: StudyResults) -> set[str]:
    """The cases whose plan is their replan. Their trials start afresh, and move no outage."""
    return {row.case_name for row in results.replans if row.plan_file == PREVIOUS}


def _results(results: StudyResults, last: Row) -> Iterator[str]:
    before, now = (_best_of_scenarios(results, run) for run in (last, results.run))
    pairs = [(before[key], new) for key, new in now.items() if key in before]
    carried_on = _carried_on(results)
    pairs = [(old, new) for old, new in pairs if new.case_name not in carried_on]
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
    """The best trial of any experiment, by the scenario's name and objective."""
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
    """Starts in days, so that a run by the day can be compared with one by the week."""
    return trial.start_days or [7 * week - 6 for week in trial.start_weeks]


def _size(old: Row, new: Row) -> float:
    """How large a change is, for ranking. A schedule lost or gained outranks any other."""
    if old.objective is None or new.objective is None:
        return 2
    return abs(new.objective - old.objective) / (max(abs(new.objective), abs(old.objective)) or 1)


def _objective(old: Row, new: Row) -> str:
    now = f"{wording.objective(new.objective)} {unit_of(new)}"
    if wording.tied(old.objective, new.objective):
        return f"the best objective is still {now}"
    way = "rose" if new.objective > old.objective else "fell"
    is_moderate = 0 < new.objective < 10 * old.objective
    change = f" ({wording.change(new.objective / old.objective - 1)})" if is_moderate else ""
    return f"the best objective {way} from {wording.objective(old.objective)} to {now}{change}"


def _moves(results: StudyResults, old: Row, new: Row) -> str:
    """Starts are compared by date where both runs have dates, as a rolling horizon moves."""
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


def _start_text(row: Row, prefix: str = "") -> str:
    """The start in a row of `_changed_outages`, as a date or period. The prefix may be `old_`."""
    step = row.planning_step
    if (period := getattr(row, f"{prefix}start_{step}")) is None:
        return wording.MISSING
    return str(getattr(row, f"{prefix}start_date") or f"{step} {period}")


def _changed_outages(results: StudyResults, replan: Row) -> list[Row]:
    """The outages that move or that the plan lacks, the largest first."""
    return results.rows(
        """
        SELECT *, (SELECT planning_step FROM problems WHERE scenario_id = ?) AS planning_step
        FROM replan_schedules
        WHERE study = ? AND experiment = ? AND case_name = ? AND shift_days IS DISTINCT FROM 0
        ORDER BY capacity_mw * days DESC, start_day, outage
        """,
        *(replan.scenario_id, results.study, replan.experiment, replan.case_name),
    )


def _tradeoff_points(results: StudyResults, replan: Row) -> list[Row]:
    place = (replan.experiment, replan.case_name)
    return [p for p in results.summary("replan_tradeoff") if (p.experiment, p.case_name) == place]


def _without_the_past(replan: Row, points: list[Row]) -> tuple[Row, list[Row], str]:
    """The rows with their objectives from today on, and the words that say so where it matters."""
    if replan.remaining_objective in (None, replan.objective):
        return replan, points, ""
    ahead = {
        "objective": replan.remaining_objective,
        "old_objective": replan.old_remaining_objective,
    }
    points = [Row(**vars(point) | {"objective": point.remaining_objective}) for point in points]
    return Row(**vars(replan) | ahead), points, " still ahead"


def _explained(results: StudyResults, replan: Row) -> Iterator[str]:
    name = shortened(replan.case_name, 64)
    if len({row.replan_id for row in results.replans if row.case_name == replan.case_name}) > 1:
        name += f" in {shortened(replan.experiment)}"
    when = f" as of {replan.today}" if replan.today else ""
    plan = "last plan" if replan.plan_file == PREVIOUS else "plan"
    yield f"The {plan} of {name}{when} {_faults(replan)}"
    outages = _changed_outages(results, replan)
    replan, points, span = _without_the_past(replan, _tradeoff_points(results, replan))
    said = [*_replan_moves(outages), _replan_objective(replan, span)]
    scores = next(each for each in results.plans if each.replan_id == replan.replan_id)
    said += wording.indices("The replan's" + (" overall" if span else ""), scores)
    yield " ".join([*said, *replan.notices])
    if len(points) > 1:
        yield _tradeoff(points, replan, span)


def _faults(replan: Row) -> str:
    if not replan.violations:
        return "breaks no constraint."
    named = [shortened(fault, 160) for fault in replan.violations[:MAX_FAULTS_NAMED]]
    if more := len(replan.violations) - len(named):
        named.append(f"And {more:,} more.")
    return f"breaks {counted(len(replan.violations), 'constraint')}. {' '.join(named)}"


def _replan_moves(outages: list[Row]) -> Iterator[str]:
    moves = [
        f"{shortened(row.outage)} from {_start_text(row, 'old_')} to {_start_text(row)}"
        for row in outages
        if row.shift_days
    ]
    if moves:
        count = counted(len(moves), "outage")
        yield f"The replan would move {count}: {listed(moves, MAX_MOVES_NAMED)}."
    else:
        yield "Nothing need move."
    if new := [f"{shortened(r.outage)} at {_start_text(r)}" for r in outages if not r.shift_days]:
        count = counted(len(new), "outage")
        yield f"The plan lacks {count}, and would gain {listed(new, MAX_MOVES_NAMED)}."


def _replan_objective(replan: Row, span: str) -> str:
    old, new = replan.old_objective, replan.objective
    now = f"{wording.objective(new)} {unit_of(replan)}"
    if old is None or wording.tied(old, new):
        # A plan that is carried on may well have had another objective in the last run.
        same = "is" if replan.plan_file == PREVIOUS else "stays at"
        return f"The objective{span} {'would be' if old is None else same} {now}."
    change = f" ({wording.change(new / old - 1)})" if old / 100 < new < 10 * old else ""
    way = "rise" if new > old else "fall"
    return f"The objective{span} would {way} from {wording.objective(old)} to {now}{change}."


def _tradeoff(points: list[Row], replan: Row, span: str) -> str:
    """Names points that differ as printed: the chosen one, and a few from end to end."""
    gain = replan.objective - points[-1].objective
    if points[0].is_chosen and gain < find_objective(replan.objective_name).least_that_matters:
        return "The gain from more moves is too small to matter."
    alike = grouped(points, lambda point: wording.objective(point.objective))
    points = [first for first, *_ in alike.values()]
    last, gaps = len(points) - 1, MAX_POINTS_NAMED - 2
    places = {round(last * step / gaps) for step in range(gaps + 1)}
    named = [
        f"{wording.objective(point.objective)} with {counted(point.moves, 'move')}"
        for place, point in enumerate(points)
        if place in places or point.is_chosen or len(points) <= MAX_POINTS_NAMED
    ]
    best = "best possible" if replan.is_proved else "best found"
    sentence = f"The {best}, in {unit_of(replan)}{span}, is {listed(named)}."
    if replan.tolerance and 0 < gain <= replan.tolerance * abs(replan.objective):
        sentence += f" More moves gain less than the tolerance of {100 * replan.tolerance:g}%."
    return sentence


def _names(replans: list[Row]) -> str:
    return listed(list(dict.fromkeys(shortened(row.case_name) for row in replans)), 20)


_OUTAGES = [
    text("Outage", "outage"),
    text("Unit", "unit"),
    number("MW", "capacity_mw", lambda mw: f"{mw:,.6g}"),
    number("Days", "days", wording.count),
    Column("Old start", lambda row: _start_text(row, "old_")),
    number("Old end", "old_end_date", lambda day: str(day or wording.MISSING)),
    Column("New start", _start_text),
    number("New end", "end_date", lambda day: str(day or wording.MISSING)),
    number("Shift (days)", "shift_days", lambda days: f"{days:+,}" if days else wording.MISSING),
]


def _tables_of(
    results: StudyResults, replan: Row
) -> Iterator[tuple[str, str, str, list[Row], list[Column]]]:
    faults = [Row(violation=fault) for fault in replan.violations or ()]
    columns = [text("Broken constraint", "violation")]
    yield "replan_violations", "what is wrong with the present plan", "", faults, columns
    if replan.status != "ok":
        return
    outages, note = _changed_outages(results, replan), "The largest come first."
    moves = [row for row in outages if row.shift_days]
    yield "replan_moves", "what would move", note, moves, _OUTAGES
    new = [row for row in outages if not row.shift_days]
    yield "replan_additions", "where the outages that the plan lacks would go", note, new, _OUTAGES
    points = _tradeoff_points(results, replan)
    replan, _, span = _without_the_past(replan, points)
    compared = number("Objective", "remaining_objective" if span else "objective")
    columns = [number("Moves", "moves", wording.count), compared, *_STANDING]
    note = f"Objectives are in {unit_of(replan)}{span}."
    if replan.old_objective is not None:
        note += f" The present plan has {wording.objective(replan.old_objective)}."
    note += " Every schedule was tried." if replan.is_proved else " Each is the best found."
    yield "replan_tradeoff", "the best objective for each number of moves", note, points, columns
