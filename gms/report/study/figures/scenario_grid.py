"""The objective relative to ds2 over diversity and reserve: Figures 7 and 10 of the paper."""

from collections.abc import Iterator

from gms.report import style
from gms.report.study.figures import drawing, labels
from gms.report.study.figures.drawing import Chart
from gms.report.study.results import Experiment, Row, StudyResults, grouped
from gms.report.wording import shortened
from gms.words import counted

MAX_LEVELS = 8


def scenario_charts(results: StudyResults, experiment: Experiment) -> Iterator[Chart]:
    """For each label that ran at several diversities or reserves."""
    for label, sets in experiment.by_label.items():
        cells = grouped(sets, lambda each: (each.diversity, each.reserve))
        if len(cells) > 1 and results.values(sets, "ratio"):
            yield _chart(results, label, sets, cells)


def _chart(
    results: StudyResults, label: str, sets: list[Row], cells: dict[tuple[float, float], list[Row]]
) -> Chart:
    diversities = drawing.evenly(sorted({cell[0] for cell in cells}, reverse=True), MAX_LEVELS)
    reserves = drawing.evenly(sorted({cell[1] for cell in cells}), MAX_LEVELS)
    cases = list(dict.fromkeys(each.case_name for each in sets))
    figure, (axes,) = drawing.panels(1, 1, 3.0)
    step = 0.84 / len(diversities)
    for index, diversity in enumerate(diversities):
        colour = style.PALETTE[index]
        offset = (index - (len(diversities) - 1) / 2) * step
        for position, reserve in enumerate(reserves):
            ratios = results.values(cells.get((diversity, reserve), []), "ratio")
            drawing.violin(axes, position + offset, ratios, colour, 0.9 * step)
        name = f"diversity {diversity:g}"
        if len(cases) == 1:
            scenario_id = next(each.scenario_id for each in sets if each.diversity == diversity)
            outages = results.rows("SELECT outage FROM outages WHERE scenario_id = ?", scenario_id)
            name = f"{counted(len(outages), 'outage')} (k = {diversity:g})"
        axes.plot([], [], "s", color=colour, label=name)
    drawing.level_line(axes, 1)
    labels.name_ticks(axes, [f"{100 * reserve:g}" for reserve in reserves], room=96)
    axes.set(xlabel="Reserve (% of the case's own)", ylabel=drawing.RATIO_AXIS)
    axes.grid(axis="y")
    for position in range(1, len(reserves), 2):
        axes.axvspan(position - 0.5, position + 0.5, color=style.BLACK, alpha=0.04, linewidth=0)
    labels.title(axes, label)
    labels.legend_below(figure)
    place = shortened(cases[0]) if len(cases) == 1 else f"{len(cases):,} cases, pooled,"
    shown = sum(diversity in diversities and reserve in reserves for diversity, reserve in cells)
    caption = (
        f"The objective of {shortened(label)} on {place} relative to ds2 on the same scenario. "
        + ("Within each reserve, diversity k falls from left to right. " * (len(diversities) > 1))
        + drawing.VIOLINS
        + drawing.shown_of(shown, len(cells), "combinations")
        + drawing.not_drawn(sets)
    )
    return Chart(f"{label} scenarios", figure, caption)
