"""How far trials moved from their starting schedule: Figures 11, 12 and 13 of the paper."""

from collections.abc import Iterator
from typing import Literal

from matplotlib.figure import Figure

from gms.report.study.figures import drawing, labels
from gms.report.study.figures.drawing import Chart
from gms.report.study.figures.looks import method_colour
from gms.report.study.results import Experiment, Row, StudyResults, grouped, scenario_of
from gms.report.wording import RELATIVE_TIE, listed

MAX_PANELS = 6
MAX_LABELS = 8

_MEANING = "A negative change is an improvement."


def change_charts(results: StudyResults, experiment: Experiment) -> Iterator[Chart]:
    """Where one method runs under several labels: violins for it, then boxes for all methods."""
    started = [s for s in experiment.sets if not s.deterministic and results.values([s], "change")]
    by_method = grouped(started, lambda each: each.method)
    relabelled = {m: sets for m, sets in by_method.items() if len({s.label for s in sets}) > 1}
    for method, sets in relabelled.items():
        figure, notes = _figure(results, sets, "violin", 0.6)
        caption = (
            f"The change that {method} made to the objective of its starting schedule. {_MEANING} "
            f"{notes}"
        )
        yield Chart(f"{method} change from start", figure, caption)
    if relabelled and len(by_method) > 1:
        figure, notes = _figure(results, started, "box", 0.35)
        caption = (
            f"The change from the starting schedule for {listed(list(by_method))}, side by side. "
            f"{_MEANING} {notes}"
        )
        yield Chart("change from start", figure, caption)


def _figure(
    results: StudyResults, sets: list[Row], shape: Literal["box", "violin"], row_in: float
) -> tuple[Figure, str]:
    by_scenario, by_label = grouped(sets, scenario_of), grouped(sets, lambda each: each.label)
    scenarios, names = list(by_scenario)[:MAX_PANELS], list(by_label)[:MAX_LABELS]
    figure, panels, room_in = drawing.row_panels(len(scenarios), names, row_in)
    draw, counts = drawing.box if shape == "box" else drawing.violin, []
    for axes, scenario in zip(panels, scenarios, strict=True):
        for row, name in enumerate(names):
            chosen = [each for each in by_scenario[scenario] if each.label == name]
            colour = method_colour(results, by_label[name][0].method)
            changes = [_without_noise(change) for change in results.values(chosen, "change")]
            draw(axes, row, changes, colour, 0.65, "horizontal")
            drawing.count_beside(axes, row, len(changes))
            counts.append(len(changes))
        drawing.level_line(axes, 0, "start", upright=True)
        drawing.level_line(axes, _change_to_reference(results, by_scenario[scenario]), upright=True)
        axes.set_xlabel("Change in objective (%)")
        labels.few_x_ticks(axes, room_in)
        labels.title(axes, scenario, room_in)
    labels.legend_below(figure)
    omitted = drawing.shown_of(len(scenarios), len(by_scenario), "scenarios")
    omitted += drawing.shown_of(len(names), len(by_label), "labels")
    return figure, drawing.explain(shape, counts) + omitted + drawing.not_drawn(sets)


def _without_noise(change_pct: float) -> float:
    """A start is scored by a kernel and a result by the evaluator, so their last digits differ."""
    return 0.0 if abs(change_pct) < 100 * RELATIVE_TIE else change_pct


def _change_to_reference(results: StudyResults, sets: list[Row]) -> float | None:
    """Where ds2 lies on the axis, if all the sets share a start."""
    ids, reference = {each.set_id for each in sets}, sets[0].reference_objective
    starts = {row.median_start for row in results.summary("change_from_start") if row.set_id in ids}
    if reference is None or len(starts) != 1 or not (start := starts.pop()):
        return None
    return _without_noise(100 * (reference / start - 1))
