"""Where the trials of each method ended, beside ds2, the bound and the published values."""

from collections.abc import Iterator
from typing import Any

from matplotlib.axes import Axes

from gms.report import style
from gms.report.study.figures import drawing, labels
from gms.report.study.figures.drawing import Chart
from gms.report.study.figures.looks import method_colour
from gms.report.study.results import Experiment, Row, StudyResults, grouped
from gms.words import counted

MAX_PANELS = 6
MAX_SETS = 24
MAX_DOTS = 200

_HOLLOW: dict[str, Any] = {"mfc": "none", "mew": 0.8, "ms": 7, "zorder": 4}


def outcome_charts(results: StudyResults, experiment: Experiment) -> Iterator[Chart]:
    if experiment.is_sweep:
        return
    solved = {
        name: rivals for name, rivals in experiment.by_scenario.items() if any(s.ok for s in rivals)
    }
    by_name = grouped(experiment.sets, lambda each: each.set_name)
    names = drawing.evenly(list(by_name), MAX_SETS)
    omitted = drawing.shown_of(len(names), len(by_name), "parameter sets")
    if len(solved) > MAX_PANELS:
        if results.values(experiment.sets, "ratio"):
            yield _scenario_medians(
                results, {name: by_name[name] for name in names}, len(solved), omitted
            )
    elif solved:
        yield _by_scenario(results, experiment, solved, names, omitted)


def _by_scenario(
    results: StudyResults,
    experiment: Experiment,
    solved: dict[str, list[Row]],
    names: list[str],
    omitted: str,
) -> Chart:
    figure, panels, room_in = drawing.row_panels(len(solved), names, 0.27)
    for axes, (scenario, rivals) in zip(panels, solved.items(), strict=True):
        for each in (each for each in rivals if each.set_name in names):
            row = names.index(each.set_name)
            colour = method_colour(results, each.method)
            drawing.box(axes, row, results.values([each], "objective"), colour, 0.55, "horizontal")
            drawing.count_beside(axes, row, each.ok)
            if each.trials and not each.ok:
                _note(axes, row, "no schedule")
            if each.set_id in results.published:
                axes.plot(results.published[each.set_id], row, "kD", label="published", **_HOLLOW)
        drawing.level_line(axes, rivals[0].reference_objective, upright=True)
        drawing.level_line(axes, rivals[0].lower_bound, "lower bound", upright=True)
        axes.set_xlabel(drawing.objective_axis(rivals[0]))
        labels.few_x_ticks(axes, room_in)
        labels.title(axes, scenario, room_in)
    labels.legend_below(figure)
    caption = (
        "The objective that each trial reached; lower is better. "
        + drawing.explain("box", (each.ok for each in experiment.sets if each.set_name in names))
        + omitted
        + drawing.not_drawn(experiment.sets)
    )
    return Chart("outcomes", figure, caption)


def _scenario_medians(
    results: StudyResults, by_name: dict[str, list[Row]], scenarios: int, omitted: str
) -> Chart:
    """Scenarios are not pooled: the median of a mixture can lie where no trial does."""
    figure, (axes,), _ = drawing.row_panels(1, list(by_name), 0.27)
    for row, sets in enumerate(by_name.values()):
        medians = [each.median_ratio for each in sets if each.median_ratio is not None]
        shown = drawing.evenly(sorted(medians), MAX_DOTS) if len(medians) > MAX_DOTS else medians
        drawing.dots(axes, row, shown, method_colour(results, sets[0].method), 1, "horizontal")
        drawing.count_beside(axes, row, len(shown))
        if not any(each.ok for each in sets):
            _note(axes, row, "no schedule")
    drawing.level_line(axes, 1, upright=True)
    axes.set_xlabel(drawing.RATIO_AXIS)
    labels.legend_below(figure)
    caption = (
        f"The median trial's objective relative to ds2, with a dot for each of "
        f"{counted(scenarios, 'scenario')}; lower is better.{omitted}"
        + drawing.shown_of(MAX_DOTS, scenarios, "scenarios, from the best to the worst")
        + drawing.not_drawn([each for sets in by_name.values() for each in sets])
    )
    return Chart("outcomes", figure, caption)


def _note(axes: Axes, row: int, text: str) -> None:
    place = axes.get_yaxis_transform()
    note = axes.text(0.5, row, text, transform=place, ha="center", va="center", style="italic")
    note.set(color=style.GREY, bbox={"facecolor": "white", "edgecolor": "none", "pad": 1})
