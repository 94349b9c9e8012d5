"""What replanning found, in sentences: what is wrong with each plan, and what would move."""

from collections.abc import Iterator

from gms.errors import PROVED_INFEASIBLE
from gms.report import wording
from gms.report.study.results import Row, StudyResults, grouped, unit_of
from gms.report.wording import listed, shortened
from gms.solvers.solution import least_that_matters
from gms.words import counted

MAX_CASES_EXPLAINED = 3
MAX_FAULTS_NAMED = 2
MAX_MOVES_NAMED = 5
MAX_POINTS_NAMED = 5
LONGEST_REASON = 400


def replan_failures(replans: list[Row]) -> list[str]:
    """`replans` has a run's rows of `run_replans`. These are the faults of the input."""
    lost = {row.case_name: row for row in replans if row.status in ("unreadable", "infeasible")}
    sentences = []
    for name, row in list(lost.items())[:MAX_CASES_EXPLAINED]:
        verdict = "could not be used" if row.status == "unreadable" else "could not be mended"
        reason = shortened(row.error.removeprefix(PROVED_INFEASIBLE), LONGEST_REASON)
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
    """Plans that break constraints come first, and then those with the most moves."""
    done = {(row.case_name, row.replan_id): row for row in results.replans if row.status == "ok"}
    ranked = sorted(done.values(), key=lambda row: (not row.violations, -row.moved))
    sentences = []
    for replan in ranked[:MAX_CASES_EXPLAINED]:
        parts = list(_explained(results, replan))
        sentences += parts if len(ranked) == 1 else [" ".join(parts)]
    others = ranked[MAX_CASES_EXPLAINED:]
    if moving := [f"{row.moved:,} in {shortened(row.case_name)}" for row in others if row.moved]:
        sentences.append(f"Outages would also move: {listed(moving, 20)}.")
    if staying := [row for row in others if not row.moved]:
        sentences.append(f"Nothing need move in {_names(staying)}.")
    return sentences


def start_text(row: Row, prefix: str = "") -> str:
    """Of a row of `replan_schedules` that has `planning_step`. The prefix may be `old_`."""
    step = row.planning_step
    if (period := getattr(row, f"{prefix}start_{step}")) is None:
        return wording.MISSING
    return str(getattr(row, f"{prefix}start_date") or f"{step} {period}")


def changed_outages(results: StudyResults, replan: Row) -> list[Row]:
    """Those that move or that the plan lacks, the largest first."""
    return results.rows(
        """
        SELECT *, (SELECT planning_step FROM problems WHERE scenario_id = ?) AS planning_step
        FROM replan_schedules
        WHERE study = ? AND experiment = ? AND case_name = ? AND shift_days IS DISTINCT FROM 0
        ORDER BY capacity_mw * days DESC, start_day, outage
        """,
        *(replan.scenario_id, results.study, replan.experiment, replan.case_name),
    )


def tradeoff_points(results: StudyResults, replan: Row) -> list[Row]:
    place = (replan.experiment, replan.case_name)
    return [p for p in results.summary("replan_tradeoff") if (p.experiment, p.case_name) == place]


def without_the_past(replan: Row, points: list[Row]) -> tuple[Row, list[Row], str]:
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
    yield f"The plan of {name}{when} {_faults(replan)}"
    outages = changed_outages(results, replan)
    replan, points, span = without_the_past(replan, tradeoff_points(results, replan))
    yield " ".join([*_moves(outages), _objective(replan, span), *replan.notices])
    if len(points) > 1:
        yield _tradeoff(points, replan, span)


def _faults(replan: Row) -> str:
    if not replan.violations:
        return "breaks no constraint."
    named = [shortened(fault, 160) for fault in replan.violations[:MAX_FAULTS_NAMED]]
    if more := len(replan.violations) - len(named):
        named.append(f"And {more:,} more.")
    return f"breaks {counted(len(replan.violations), 'constraint')}. {' '.join(named)}"


def _moves(outages: list[Row]) -> Iterator[str]:
    moves = [
        f"{shortened(row.outage)} from {start_text(row, 'old_')} to {start_text(row)}"
        for row in outages
        if row.shift_days
    ]
    if moves:
        count = counted(len(moves), "outage")
        yield f"The replan would move {count}: {listed(moves, MAX_MOVES_NAMED)}."
    else:
        yield "Nothing need move."
    if new := [f"{shortened(r.outage)} at {start_text(r)}" for r in outages if not r.shift_days]:
        count = counted(len(new), "outage")
        yield f"The plan lacks {count}, and would gain {listed(new, MAX_MOVES_NAMED)}."


def _objective(replan: Row, span: str) -> str:
    old, new = replan.old_objective, replan.objective
    now = f"{wording.objective(new)} {unit_of(replan)}"
    if old is None or wording.tied(old, new):
        return f"The objective{span} {'would be' if old is None else 'stays at'} {now}."
    change = f" ({wording.change(new / old - 1)})" if old / 100 < new < 10 * old else ""
    way = "rise" if new > old else "fall"
    return f"The objective{span} would {way} from {wording.objective(old)} to {now}{change}."


def _tradeoff(points: list[Row], replan: Row, span: str) -> str:
    """The points that differ as printed. Of many, the chosen one and others from end to end."""
    gain = replan.objective - points[-1].objective
    if points[0].is_chosen and gain < least_that_matters(unit_of(replan)):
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
    return f"The {best}, in {unit_of(replan)}{span}, is {listed(named)}."


def _names(replans: list[Row]) -> str:
    return listed(list(dict.fromkeys(shortened(row.case_name) for row in replans)), 20)
