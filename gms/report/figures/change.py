"""How far trials moved from their starting schedule: Figures 11, 12 and 13 of the paper."""

from collections.abc import Callable, Iterator

from matplotlib.figure import Figure

from gms.report.figures import drawing
from gms.report.figures.drawing import Chart
from gms.report.results import Experiment, Row, StudyResults, grouped, scenario_of
from gms.report.wording import listed

MAX_PANELS = 6
MAX_LABELS = 8

_MEANING = "Below zero is better than the start."


def change_charts(results: StudyResults, experiment: Experiment) -> Iterator[Chart]:
    """Where one method runs under several labels: violins for it, then boxes for all methods."""
    started = [s for s in experiment.sets if not s.deterministic and results.values([s], "change")]
    by_method = grouped(started, lambda each: each.method)
    relabelled = {m: sets for m, sets in by_method.items() if len({s.label for s in sets}) > 1}
    for method, sets in relabelled.items():
        figure, omitted = _figure(results, sets, drawing.violin)
        caption = (
            f"The change that {method} made to the objective of its starting schedule. {_MEANING} "
            f"Each violin marks its median and quartiles.{omitted}"
        )
        yield Chart(f"{method} change from start", figure, caption)
    if relabelled and len(by_method) > 1:
        figure, omitted = _figure(results, started, drawing.box)
        caption = (
            f"The change from the starting schedule for {listed(list(by_method))}, side by side. "
            f"{_MEANING} {drawing.BOXES}{omitted}"
        )
        yield Chart("change from start", figure, caption)


def _figure(
    results: StudyResults, sets: list[Row], draw: Callable[..., None]
) -> tuple[Figure, str]:
    by_scenario, by_label = grouped(sets, scenario_of), grouped(sets, lambda each: each.label)
    scenarios, labels = list(by_scenario)[:MAX_PANELS], list(by_label)[:MAX_LABELS]
    figure, panels = drawing.panels(len(scenarios), 3, 2.9)
    across = min(len(scenarios), 3)
    for index, (axes, scenario) in enumerate(zip(panels, scenarios, strict=True)):
        for position, label in enumerate(labels):
            chosen = [each for each in by_scenario[scenario] if each.label == label]
            colour = drawing.method_colour(by_label[label][0].method)
            draw(axes, position, results.values(chosen, "change"), colour, 0.7)
        drawing.level_line(axes, 0, "start")
        drawing.level_line(axes, _change_to_reference(results, by_scenario[scenario]))
        drawing.name_ticks(axes, labels, room=100 // across)
        axes.set_ylabel("Change in objective (%)" if index % 3 == 0 else "")
        axes.grid(axis="y")
        drawing.title(axes, scenario, 72 // across)
    drawing.legend_below(figure)
    omitted = drawing.shown_of(len(scenarios), len(by_scenario), "scenarios")
    return figure, omitted + drawing.shown_of(len(labels), len(by_label), "labels")


def _change_to_reference(results: StudyResults, sets: list[Row]) -> float | None:
    """Where ds2 lies on the axis, if all the sets share a start."""
    ids, reference = {each.set_id for each in sets}, sets[0].reference_objective
    starts = {row.median_start for row in results.summary("change_from_start") if row.set_id in ids}
    if reference is None or len(starts) != 1 or not (start := starts.pop()):
        return None
    return float(100 * (reference / start - 1))
