"""Where the trials of each method ended, beside ds2, the bound and the published values."""

from collections.abc import Iterator

from matplotlib.axes import Axes

from gms.report import style
from gms.report.figures import drawing
from gms.report.figures.drawing import Chart
from gms.report.results import Experiment, Row, StudyResults, grouped
from gms.report.wording import counted, shortened

MAX_PANELS = 6
MAX_SETS = 24

_LONGEST_NAME = 40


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
            yield _pooled(results, {name: by_name[name] for name in names}, len(solved), omitted)
    elif solved:
        yield _by_scenario(results, experiment, solved, names, omitted)


def _by_scenario(
    results: StudyResults,
    experiment: Experiment,
    solved: dict[str, list[Row]],
    names: list[str],
    omitted: str,
) -> Chart:
    published = {
        row.set_id: row.published_objective
        for row in results.summary("published_comparison", experiment)
    }
    columns = 2 if len(solved) == 4 or max(map(len, names)) > 20 else 3
    figure, panels = drawing.panels(len(solved), columns, 0.9 + 0.27 * len(names))
    for index, (axes, (scenario, rivals)) in enumerate(zip(panels, solved.items(), strict=True)):
        for each in (each for each in rivals if each.set_name in names):
            row = names.index(each.set_name)
            colour = drawing.method_colour(each.method)
            drawing.box(axes, row, results.values([each], "objective"), colour, 0.55, "horizontal")
            if each.trials and not each.ok:
                _note(axes, row, "no schedule")
            if each.set_id in published:
                look = {"mfc": "none", "mec": style.BLACK, "mew": 0.8, "ms": 6.5, "zorder": 4}
                axes.plot(published[each.set_id], row, "D", label="published", **look)
        drawing.level_line(axes, rivals[0].reference_objective, upright=True)
        drawing.level_line(axes, rivals[0].lower_bound, "lower bound", upright=True)
        _name_rows(axes, names, labelled=index % columns == 0)
        axes.set_xlabel(drawing.objective_axis(rivals[0]))
        room = (88 - min(max(map(len, names)), _LONGEST_NAME)) // min(columns, len(solved))
        drawing.few_x_ticks(axes, room)
        drawing.title(axes, scenario, room - 2)
    drawing.legend_below(figure)
    caption = (
        f"The objective that each trial reached; lower is better. {drawing.BOXES} "
        f"A lone dot means that all trials agree.{omitted}"
    )
    return Chart("outcomes", figure, caption)


def _pooled(
    results: StudyResults, by_name: dict[str, list[Row]], scenarios: int, omitted: str
) -> Chart:
    figure, (axes,) = drawing.panels(1, 1, 0.9 + 0.27 * len(by_name))
    for row, sets in enumerate(by_name.values()):
        colour = drawing.method_colour(sets[0].method)
        drawing.box(axes, row, results.values(sets, "ratio"), colour, 0.55, "horizontal")
        if not any(each.ok for each in sets):
            _note(axes, row, "no schedule")
    drawing.level_line(axes, 1, upright=True)
    _name_rows(axes, list(by_name), labelled=True)
    axes.set_xlabel(drawing.RATIO_AXIS)
    drawing.legend_below(figure)
    caption = (
        f"Each trial's objective relative to ds2, pooled over {counted(scenarios, 'scenario')}; "
        f"lower is better. {drawing.BOXES}{omitted}"
    )
    return Chart("outcomes", figure, caption)


def _name_rows(axes: Axes, names: list[str], labelled: bool) -> None:
    labels = [shortened(name, _LONGEST_NAME) if labelled else "" for name in names]
    axes.set_yticks(range(len(names)), labels)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.margins(x=0.07)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="y")


def _note(axes: Axes, row: int, text: str) -> None:
    place = axes.get_yaxis_transform()
    axes.text(0.03, row, text, transform=place, va="center", color=style.GREY, style="italic")
