"""The objective relative to ds2 over diversity and reserve: Figures 7 and 10 of the paper."""

from collections.abc import Iterator

from gms.report import style
from gms.report.study.figures import drawing, labels
from gms.report.study.figures.drawing import Chart
from gms.report.study.figures.looks import method_colour, shades
from gms.report.study.results import Experiment, Row, StudyResults, grouped
from gms.report.wording import scenario_name, shortened
from gms.words import counted

MAX_LEVELS = 8


def scenario_charts(results: StudyResults, experiment: Experiment) -> Iterator[Chart]:
    """For each label, case and transfer that ran at several diversities or reserves."""
    for label, every_set in experiment.by_label.items():
        by_case = grouped(
            every_set, lambda each: scenario_name(each.case_name, 1, 1, each.transfer)
        )
        for sets in by_case.values():
            cells = grouped(sets, lambda each: (each.diversity, each.reserve))
            if len(cells) > 1 and results.values(sets, "ratio"):
                place = scenario_name(sets[0].case_name[:32], 1, 1, sets[0].transfer)
                name = label if len(by_case) == 1 else f"{label[:32]} {place}"
                yield _chart(results, f"{name} scenarios", sets, cells)


def _chart(
    results: StudyResults, name: str, sets: list[Row], cells: dict[tuple[float, float], list[Row]]
) -> Chart:
    diversities = drawing.evenly(sorted({cell[0] for cell in cells}, reverse=True), MAX_LEVELS)
    reserves = drawing.evenly(sorted({cell[1] for cell in cells}), MAX_LEVELS)
    colours = shades(method_colour(results, sets[0].method), len(diversities))
    figure, (axes,) = drawing.panels(1, 1, 3.0)
    step, counts = 0.84 / len(diversities), []
    for index, (diversity, colour) in enumerate(zip(diversities, colours, strict=True)):
        offset = (index - (len(diversities) - 1) / 2) * step
        for position, reserve in enumerate(reserves):
            ratios = results.values(cells.get((diversity, reserve), []), "ratio")
            drawing.violin(axes, position + offset, ratios, colour, 0.9 * step)
            counts.append(len(ratios))
        scenario_id = next(each.scenario_id for each in sets if each.diversity == diversity)
        outages = results.rows("SELECT outage FROM outages WHERE scenario_id = ?", scenario_id)
        legend = f"{counted(len(outages), 'outage')} (k = {diversity:g})"
        axes.plot([], [], "s", color=colour, label=legend)
    drawing.level_line(axes, 1)
    labels.name_ticks(axes, [f"{100 * reserve:g}" for reserve in reserves], room=96)
    axes.set(xlabel="Reserve (% of the case's own)", ylabel=drawing.RATIO_AXIS)
    axes.grid(axis="y")
    for position in range(1, len(reserves), 2):
        axes.axvspan(position - 0.5, position + 0.5, color=style.BLACK, alpha=0.04, linewidth=0)
    place = scenario_name(shortened(sets[0].case_name), 1, 1, sets[0].transfer)
    subject = f"{shortened(sets[0].label)} on {place}"
    labels.title(axes, subject)
    labels.legend_below(figure)
    shown = sum(diversity in diversities and reserve in reserves for diversity, reserve in cells)
    caption = (
        f"The objective of {subject} relative to ds2 on the same scenario. "
        + ("Its parameter sets are pooled. " * (len(sets) > len(cells)))
        + ("Within each reserve, diversity k falls from left to right. " * (len(diversities) > 1))
        + drawing.explain("violin", counts)
        + drawing.shown_of(shown, len(cells), "combinations")
        + drawing.not_drawn(sets)
    )
    return Chart(name, figure, caption)
