"""Where trials ended: by method, by parameter, by scenario, and as ranks.

Each kind of figure looks at an experiment's axes to see whether it applies.
"""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import median
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from gms.notices import counted
from gms.report import style, wording
from gms.report.study import drawing
from gms.report.study.drawing import Chart, method_colour, shades
from gms.report.study.effort import outside_note
from gms.report.study.results import (
    Experiment,
    Row,
    StudyResults,
    distance_from_read,
    grouped,
    median_ratio,
    plainest_scenarios,
    scenario_of,
    ties,
    unit_of,
    varied_parameters,
)
from gms.report.study.tables import fleets_ranked
from gms.report.wording import listed, scenario_name, shortened
from gms.store.catalog import LEVEL

MAX_PANELS = 6
MAX_SETS = 24
MAX_SCENARIO_DOTS = 200

_HOLLOW: dict[str, Any] = {"mfc": "none", "mew": 0.8, "ms": 7, "zorder": 4}

_UNCHANGEABLE = "#D6D6D6"

MAX_PARAMETERS = 4
MAX_DOTS = 1_500
MAX_BOXES = 24

# The palest yellows would be lost on white.
_MAP_COLOURS = ListedColormap(colormaps["viridis"](np.linspace(0, 0.9, 256)))

_AXIS_NAMES = {
    "population": "Population size s",
    "crossover": "Crossover coefficient F",
    "temperature": "Initial temperature T₀ ({unit})",
    "cooling": "Temperature coefficient C",
    "divider": "Step divider d",
}

MAX_LEVELS = 8

MAX_SETS_RANKED = 16
_ROW_IN = 0.2


@dataclass(frozen=True)
class _Sweep:
    """One label's sets on one scenario, and the parameters and objective of some of its trials."""

    results: StudyResults
    sets: list[Row]
    dots: list[tuple[dict[str, Any], float]]

    @property
    def colour(self) -> str:
        return method_colour(self.results, self.sets[0].method)

    @property
    def measure_name(self) -> str:
        return drawing.objective_axis(self.sets[0])

    def is_drawn(self, parameter: str) -> bool:
        return any(parameter in each.drawn for each in self.sets)

    def axis_name(self, parameter: str) -> str:
        plain = parameter.replace("_", " ").capitalize()
        return _AXIS_NAMES.get(parameter, plain).format(unit=unit_of(self.sets[0]))


def outcome_charts(results: StudyResults, experiment: Experiment) -> Iterator[Chart]:
    """The objectives of each method, beside ds2, the bound and the published values."""
    if experiment.is_sweep:
        return
    solved = {
        name: rivals for name, rivals in experiment.by_scenario.items() if any(s.ok for s in rivals)
    }
    by_name = grouped(experiment.sets, lambda each: each.set_name)
    names = drawing.evenly(list(by_name), MAX_SETS)
    omitted = drawing.shown_of(len(names), len(by_name), "parameter sets")
    if len(solved) > MAX_PANELS and results.values(experiment.sets, "ratio"):
        yield _scenario_medians(results, {n: by_name[n] for n in names}, len(solved), omitted)
    elif shown := dict(list(solved.items())[:MAX_PANELS]):
        omitted += drawing.shown_of(len(shown), len(solved), "scenarios")
        yield _by_scenario(results, experiment, shown, names, omitted)


def added_charts(results: StudyResults, experiment: Experiment) -> Iterator[Chart]:
    """Each method's risk from zero, parted into what is there anyway and what maintenance adds."""
    cases = [rivals for rivals in plainest_scenarios(experiment.sets) if rivals[0].is_risk]
    if experiment.is_sweep or not (shown := cases[:MAX_PANELS]):
        return
    offered = list(dict.fromkeys(each.set_name for rivals in shown for each in rivals if each.ok))
    names = drawing.evenly(offered, MAX_SETS)
    figure, panels, room_in = drawing.row_panels(len(shown), names, 0.24)
    for axes, rivals in zip(panels, shown, strict=True):
        sets = [each for each in rivals if each.ok and each.set_name in names]
        rows, without = [names.index(s.set_name) for s in sets], rivals[0].no_maintenance_objective
        added = [0 if ties(each, each.median, without) else each.added for each in sets]
        colours = [method_colour(results, each.method) for each in sets]
        axes.barh(rows, without, 0.7, added, color=_UNCHANGEABLE, label="With no maintenance")
        bars = axes.barh(rows, added, 0.7, color=colours)
        amounts = [f"← {wording.brief(amount)}" for amount in added]  # They lie on the pale bar.
        axes.bar_label(bars, amounts, padding=3)
        text_share = min(0.6, (max(map(drawing.width_in, amounts), default=0) + 0.1) / room_in)
        most = max([0, *added])
        least = drawing.TIES_ON_AN_AXIS * rivals[0].tie_margin
        axes.set_xlim(0, max(1.02 * (without + most), most / (1 - text_share), least))
        axes.set_xlabel(drawing.objective_axis(rivals[0]))
        axes.grid(False)
        drawing.few_x_ticks(axes, room_in)
        drawing.title(axes, scenario_of(rivals[0]), room_in)
    drawing.legend_below(figure)
    caption = (
        "The risk of each method's median schedule. The coloured part, with its number, is what "
        "maintenance adds. The pale part is there with none, and no plan can remove it."
        + drawing.shown_of(len(shown), len(experiment.by_scenario), "scenarios")
        + drawing.shown_of(len(names), len(offered), "parameter sets")
    )
    yield Chart("added", figure, caption)


def parameter_charts(results: StudyResults, experiment: Experiment) -> Iterator[Chart]:
    """The objective against each parameter that varies: the paper's Figures 4 to 6, 8 and 9."""
    several = len(experiment.by_scenario) > 1
    # Only the first few figures are shown, so the cases as read lead.
    for scenario, rivals in sorted(
        experiment.by_scenario.items(), key=lambda item: distance_from_read(item[1][0])
    ):
        for label, sets in grouped(rivals, lambda each: each.label).items():
            if not (varied := varied_parameters(sets)):
                continue
            trials = results.first_trials(sets, math.ceil(MAX_DOTS / len(sets)))
            dots = [(json.loads(t.params), t.objective) for t in drawing.evenly(trials, MAX_DOTS)]
            if dots:
                name = f"{label[:24]} {scenario[:40]}" if several else label
                subject = f"{shortened(label)} on {shortened(scenario, 64)}"
                yield _parameter_chart(_Sweep(results, sets, dots), name, subject, varied)


def scenario_charts(results: StudyResults, experiment: Experiment) -> Iterator[Chart]:
    """The ratio to ds2 over several diversities or reserves: the paper's Figures 7 and 10."""
    for label, every_set in experiment.by_label.items():
        by_case = grouped(
            every_set, lambda each: scenario_name(each.case_name, 1, 1, each.transfer)
        )
        for sets in by_case.values():
            cells = grouped(sets, lambda each: (each.diversity, each.reserve))
            if len(cells) > 1 and results.values(sets, "ratio"):
                place = scenario_name(sets[0].case_name[:32], 1, 1, sets[0].transfer)
                name = label if len(by_case) == 1 else f"{label[:32]} {place}"
                yield _grid_chart(results, f"{name} scenarios", sets, cells)


def rank_charts(results: StudyResults, experiment: Experiment) -> Iterator[Chart]:
    """The summary `friedman_test`, as Demšar's critical-difference diagram."""
    if not (rows := results.friedman(experiment)) or rows[0].fleets == 1:
        return
    shown, test = rows[:MAX_SETS_RANKED], rows[0]
    # Without a difference overall, no pair may be called different.
    reach = test.critical_difference if test.p_value < LEVEL else math.inf
    bars = alike_spans([row.mean_rank for row in shown], reach)
    left = math.ceil(len(shown) / 2)
    top, bottom = -2.6, 0.5 * len(bars) + left + 0.6
    figure, (axes,) = drawing.panels(1, 1, _ROW_IN * (bottom - top))
    last_rank = test.sets if len(shown) == len(rows) else math.ceil(shown[-1].mean_rank)
    _rank_scale(axes, last_rank, test.critical_difference)
    axes.set_ylim(bottom, top)
    for number, span in enumerate(bars, 1):
        axes.plot(span, [0.5 * number] * 2, color=style.BLACK, lw=3, zorder=3, clip_on=False)
    names = drawing.fitted((row.set_name for row in shown), 1.7)
    for index, (row, name) in enumerate(zip(shown, names, strict=True)):
        is_left = index < left
        depth = 0.5 * len(bars) + 1 + (index if is_left else len(shown) - 1 - index)
        colour = method_colour(results, row.method)
        _name_rank(axes, name, row.mean_rank, colour, depth, 1 if is_left else last_rank, is_left)
    caption = (
        f"Mean ranks by median objective over {fleets_ranked(test)}; 1 is best. "
        f"Friedman's test gives {wording.p_statement(test.p_value)}. A thick bar joins methods "
        "that are not shown to differ at the 5% level, by the critical difference, CD."
    )
    if test.critical_difference > test.sets - 1:
        caption += " With so few fleets, no two methods could be."
    if test.scenarios > test.fleets:
        caption += " Variants of a fleet are not independent, so together they give one ranking."
    caption += drawing.shown_of(len(shown), len(rows), "parameter sets, the best")
    yield Chart("critical difference", figure, caption)


def alike_spans(ranks: list[float], reach: float) -> list[tuple[float, float]]:
    """The longest runs of these rising ranks that lie within `reach` of one another."""
    spans, covered = [], 0
    for first, rank in enumerate(ranks):
        last = max(index for index, other in enumerate(ranks) if other - rank <= reach)
        if last > max(first, covered):
            spans.append((rank, ranks[last]))
            covered = last
    return spans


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
        drawing.no_gulf(axes.xaxis, rivals[0].tie_margin)
        axes.set_xlabel(drawing.objective_axis(rivals[0]))
        drawing.few_x_ticks(axes, room_in)
        drawing.title(axes, scenario, room_in)
    drawing.legend_below(figure)
    caption = (
        "The objective that each trial reached; lower is better. "
        + drawing.explain("box", (each.ok for each in experiment.sets if each.set_name in names))
        + omitted
        + drawing.not_drawn(experiment.sets)
        + outside_note(experiment.sets)
    )
    return Chart("outcomes", figure, caption)


def _scenario_medians(
    results: StudyResults, by_name: dict[str, list[Row]], scenarios: int, omitted: str
) -> Chart:
    """Scenarios are not pooled: the median of a mixture can lie where no trial does."""
    figure, (axes,), _ = drawing.row_panels(1, list(by_name), 0.27)
    for row, sets in enumerate(by_name.values()):
        medians = [ratio for ratio in map(median_ratio, sets) if ratio is not None]
        shown = (
            drawing.evenly(sorted(medians), MAX_SCENARIO_DOTS)
            if len(medians) > MAX_SCENARIO_DOTS
            else medians
        )
        drawing.dots(axes, row, shown, method_colour(results, sets[0].method), 1, "horizontal")
        drawing.count_beside(axes, row, len(shown))
        if not any(each.ok for each in sets):
            _note(axes, row, "no schedule")
    drawing.level_line(axes, 1, upright=True)
    axes.set_xlabel(drawing.RATIO_AXIS)
    drawing.legend_below(figure)
    caption = (
        f"The median trial's objective relative to ds2, with a dot for each of "
        f"{counted(scenarios, 'scenario')}; lower is better.{omitted}"
        + drawing.shown_of(MAX_SCENARIO_DOTS, scenarios, "scenarios, from the best to the worst")
        + drawing.not_drawn([each for sets in by_name.values() for each in sets])
    )
    return Chart("outcomes", figure, caption)


def _note(axes: Axes, row: int, text: str) -> None:
    place = axes.get_yaxis_transform()
    note = axes.text(0.5, row, text, transform=place, ha="center", va="center", style="italic")
    note.set(color=style.GREY, bbox={"facecolor": "white", "edgecolor": "none", "pad": 1})


def _parameter_chart(sweep: _Sweep, name: str, subject: str, varied: list[str]) -> Chart:
    shown = varied[:MAX_PARAMETERS]
    numeric = [p for p in shown if all(isinstance(v.get(p), int | float) for v, _ in sweep.dots)]
    mapped = len(numeric) >= 2
    count = len(shown) + mapped
    columns = min(count, 2)
    figure, panels = drawing.panels(count, columns, 2.9 if count == 1 else 2.5)
    if mapped and count % columns and (grid := panels[-1].get_gridspec()):
        panels[-1].set_subplotspec(grid[-1, :])  # The map is alone in its row.
    caption = f"The objective of {subject} against {listed(shown)}."
    counts: list[int] = []
    for index, (axes, parameter) in enumerate(zip(panels, shown, strict=False)):
        if sweep.is_drawn(parameter) and parameter in numeric:
            _dots(axes, sweep, parameter, room_in=6.2 / columns)
        else:
            levels, sizes = _boxes(axes, sweep, parameter, room=90 // columns)
            caption += drawing.shown_of(len(sizes), levels, f"values of {parameter}")
            counts += sizes
        drawing.level_line(axes, sweep.sets[0].reference_objective)
        drawing.level_line(axes, sweep.sets[0].ds1_objective, "ds1")
        drawing.no_gulf(axes.yaxis, sweep.sets[0].tie_margin)
        axes.set_xlabel(sweep.axis_name(parameter))
        axes.set_ylabel(sweep.measure_name if index % columns == 0 else "")
        axes.grid(axis="y")
    if counts:
        caption += f" {drawing.explain('box', counts)}"
    if any(map(sweep.is_drawn, shown)):
        solved = sum(each.ok for each in sweep.sets)
        caption += f" Each dot is a trial.{drawing.shown_of(len(sweep.dots), solved, 'trials')}"
    drawing.legend_below(figure)
    if mapped:
        _map(panels[-1], sweep, *numeric[:2])
        caption += " The last panel shows two parameters together; colour is the median result."
    caption += drawing.shown_of(len(shown), len(varied), "parameters")
    caption += drawing.not_drawn(sweep.sets)
    return Chart(f"{name} parameters", figure, caption)


def _dots(axes: Axes, sweep: _Sweep, parameter: str, room_in: float) -> None:
    drawn = [params[parameter] for params, _ in sweep.dots]
    values = [value for _, value in sweep.dots]
    size = 2.8 if len(values) > 100 else 4.5
    axes.plot(drawn, values, "o", markersize=size, color=sweep.colour, alpha=0.7, markeredgewidth=0)
    drawing.few_x_ticks(axes, room_in)
    _log_if_crowded(axes, "x", drawn)


def _boxes(axes: Axes, sweep: _Sweep, parameter: str, room: int) -> tuple[int, list[int]]:
    """A box for each value. Returns how many values there are, and the trials in each box."""
    by_level = grouped(sweep.sets, lambda each: str(json.loads(each.params).get(parameter)))
    levels = drawing.evenly(sorted(by_level, key=_level_order), MAX_BOXES)
    samples = [sweep.results.values(by_level[level], "objective") for level in levels]
    for position, sample in enumerate(samples):
        drawing.box(axes, position, sample, sweep.colour)
    named = drawing.evenly(levels, room // 3)
    drawing.name_ticks(axes, [_level_name(v) if v in named else "" for v in levels], room)
    return len(by_level), list(map(len, samples))


def _level_order(level: str) -> tuple[float, str]:
    try:
        return float(level), level
    except ValueError:
        return math.inf, level


def _level_name(level: str) -> str:
    number = _level_order(level)[0]
    return f"{number:g}" if math.isfinite(number) else level


def _map(axes: Axes, sweep: _Sweep, across: str, up: str) -> None:
    cells: dict[tuple[float, float], list[float]] = {}
    if any(each.drawn for each in sweep.sets):
        for params, value in sweep.dots:
            cells.setdefault((params[across], params[up]), []).append(value)
    else:
        for each in drawing.evenly(sweep.sets, MAX_DOTS):
            params = json.loads(each.params)
            if values := sweep.results.values([each], "objective"):
                cells.setdefault((params[across], params[up]), []).extend(values)
    xs, ys = zip(*cells, strict=True)
    medians = [median(values) for values in cells.values()]
    # A few very poor trials would otherwise use up the colours.
    top = np.quantile(medians, 0.95) if len(cells) > 40 else max(medians)
    top = max(top, min(medians) + drawing.TIES_ON_AN_AXIS * sweep.sets[0].tie_margin)
    size = min(120, max(9, 2500 / len(cells)))
    dots = axes.scatter(xs, ys, size, medians, cmap=_MAP_COLOURS, vmax=top, linewidths=0)
    extend = "max" if top < max(medians) else "neither"
    axes.figure.colorbar(dots, ax=axes, label=sweep.measure_name, extend=extend)
    axes.set(xlabel=sweep.axis_name(across), ylabel=sweep.axis_name(up))
    axes.margins(0.08)
    drawing.few_x_ticks(axes, 2.4)
    _log_if_crowded(axes, "x", list(xs))
    _log_if_crowded(axes, "y", list(ys))


def _log_if_crowded(axes: Axes, which: str, values: list[float]) -> None:
    """Logarithmic where the values crowd at the low end, as those of a log-uniform draw do."""
    low, high = min(values), max(values)
    if low > 0 and high / low >= 100 and median(values) < high / 5:
        getattr(axes, f"set_{which}scale")("log")
        drawing.plain_ticks(getattr(axes, f"{which}axis"))


def _grid_chart(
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
    drawing.name_ticks(axes, [f"{100 * reserve:g}" for reserve in reserves], room=96)
    axes.set(xlabel="Reserve (% of the case's own)", ylabel=drawing.RATIO_AXIS)
    axes.grid(axis="y")
    for position in range(1, len(reserves), 2):
        axes.axvspan(position - 0.5, position + 0.5, color=style.BLACK, alpha=0.04, linewidth=0)
    place = scenario_name(shortened(sets[0].case_name), 1, 1, sets[0].transfer)
    subject = f"{shortened(sets[0].label)} on {place}"
    drawing.title(axes, subject)
    drawing.legend_below(figure)
    shown = sum(diversity in diversities and reserve in reserves for diversity, reserve in cells)
    caption = f"The objective of {subject} relative to ds2 on the same scenario. "
    if len(sets) > len(cells):
        caption += "Its parameter sets are pooled. "
    if len(diversities) > 1:
        caption += "Within each reserve, diversity k falls from left to right. "
    caption += drawing.explain("violin", counts)
    caption += drawing.shown_of(shown, len(cells), "combinations") + drawing.not_drawn(sets)
    return Chart(name, figure, caption)


def _rank_scale(axes: Axes, last_rank: int, critical_difference: float) -> None:
    axes.set(xlim=(1, last_rank), xticks=range(1, last_rank + 1, math.ceil(last_rank / 10)))
    axes.set_yticks([])
    axes.xaxis.tick_top()
    axes.spines[["left", "bottom"]].set_visible(False)
    axes.spines["top"].set(visible=True, position=("data", 0))
    ends = [1, min(1 + critical_difference, last_rank)]
    is_whole = ends[1] < last_rank
    marked = [0, 1] if is_whole else [0]
    axes.plot(ends, [-1.7] * 2, "k-|", lw=0.9, markevery=marked, clip_on=False)
    text = f"CD = {wording.rank(critical_difference)}"
    axes.text(1, -2, text if is_whole else f"{text}, longer than the scale", va="bottom")


def _name_rank(
    axes: Axes, name: str, rank: float, colour: str, depth: float, edge: float, is_left: bool
) -> None:
    axes.plot([rank, rank, edge], [0, depth, depth], color=colour, lw=1.1, clip_on=False)
    axes.plot(rank, 0, "o", color=colour, markersize=4.5, clip_on=False, zorder=4, gid="rank")
    axes.annotate(
        f"{name} ({wording.rank(rank)})",
        (edge, depth),
        (-4 if is_left else 4, 0),
        textcoords="offset points",
        ha="right" if is_left else "left",
        va="center",
    )
