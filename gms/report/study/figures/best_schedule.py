"""Each case's best schedule as a Gantt chart, over its reserve and risk."""

from collections.abc import Iterator

from gms.evaluation.evaluator import evaluate
from gms.registry import find_objective
from gms.report import wording
from gms.report.gantt import schedule_figure
from gms.report.study.figures.drawing import Chart, shown_of
from gms.report.study.results import StudyResults, grouped, plainest_scenarios, scenario_of, unit_of
from gms.report.study.stored_case import stored_case
from gms.words import counted

MAX_CASES = 6


def schedule_charts(results: StudyResults) -> Iterator[Chart]:
    """On the scenario that is nearest to the case as read, over all experiments."""
    cases = plainest_scenarios(results.sets)
    shown = cases[:MAX_CASES]
    scenario_ids = [rivals[0].scenario_id for rivals in shown]
    rows = results.rows(
        "FROM best_schedules WHERE study = ? AND scenario_id IN (SELECT unnest(?)) ORDER BY set_id",
        results.study,
        scenario_ids,
    )
    by_scenario = grouped(rows, lambda row: row.scenario_id)
    for first, *_ in shown:
        if not (candidates := by_scenario.get(first.scenario_id)):
            continue  # A case without outages has nothing to draw.
        best = min(candidates, key=lambda row: row.objective)
        case = stored_case(results, first)
        schedule = {
            row.outage: row.start_day if case.calendar.by_day else row.start_week
            for row in candidates
            if row.trial_id == best.trial_id
        }
        years = len(case.load.weather_years)
        mean = f" as the mean of {counted(years, 'weather year')}" if years else ""
        caption = (
            f"The best schedule for {wording.shortened(scenario_of(first), 64)}, with the reserve "
            f"and risk of each {case.step}: {wording.objective(best.objective)} {unit_of(first)}"
            f"{mean}, by {wording.shortened(best.set_name, 64)} with seed {best.seed}."
            + shown_of(len(shown), len(cases), "cases")
        )
        # The figure shows the indices only in place of an objective that is no risk.
        evaluation = evaluate(case, schedule, indices=not find_objective(case.objective).is_risk)
        figure = schedule_figure(case, schedule, evaluation)
        yield Chart(f"schedule {first.case_name}", figure, caption)
