"""The objective against a method's parameters: Figures 4, 5, 6, 8 and 9 of the paper."""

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
from matplotlib.ticker import FuncFormatter, NullFormatter

from gms.report.study.figures import drawing, labels
from gms.report.study.figures.drawing import Chart
from gms.report.study.figures.looks import method_colour
from gms.report.study.results import (
    Experiment,
    Row,
    StudyResults,
    distance_from_read,
    grouped,
    unit_of,
    varied_parameters,
)
from gms.report.wording import listed, shortened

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


def parameter_charts(results: StudyResults, experiment: Experiment) -> Iterator[Chart]:
    """For each label whose parameters are drawn, or form a grid, on each scenario."""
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
                yield _chart(_Sweep(results, sets, dots), name, subject, varied)


def _chart(sweep: _Sweep, name: str, subject: str, varied: list[str]) -> Chart:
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
        axes.set_xlabel(sweep.axis_name(parameter))
        axes.set_ylabel(sweep.measure_name if index % columns == 0 else "")
        axes.grid(axis="y")
    if counts:
        caption += f" {drawing.explain('box', counts)}"
    if any(map(sweep.is_drawn, shown)):
        solved = sum(each.ok for each in sweep.sets)
        caption += f" Each dot is a trial.{drawing.shown_of(len(sweep.dots), solved, 'trials')}"
    labels.legend_below(figure)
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
    labels.few_x_ticks(axes, room_in)
    _scale(axes, "x", drawn)


def _boxes(axes: Axes, sweep: _Sweep, parameter: str, room: int) -> tuple[int, list[int]]:
    """Returns the count of the parameter's values, and of the trials in each box that is drawn."""
    by_level = grouped(sweep.sets, lambda each: str(json.loads(each.params).get(parameter)))
    levels = drawing.evenly(sorted(by_level, key=_level_order), MAX_BOXES)
    samples = [sweep.results.values(by_level[level], "objective") for level in levels]
    for position, sample in enumerate(samples):
        drawing.box(axes, position, sample, sweep.colour)
    named = drawing.evenly(levels, room // 3)
    labels.name_ticks(axes, [_level_name(v) if v in named else "" for v in levels], room)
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
    size = min(120, max(9, 2500 / len(cells)))
    dots = axes.scatter(xs, ys, size, medians, cmap=_MAP_COLOURS, vmax=top, linewidths=0)
    extend = "max" if top < max(medians) else "neither"
    axes.figure.colorbar(dots, ax=axes, label=sweep.measure_name, extend=extend)
    axes.set(xlabel=sweep.axis_name(across), ylabel=sweep.axis_name(up))
    axes.margins(0.08)
    labels.few_x_ticks(axes, 2.4)
    _scale(axes, "x", list(xs))
    _scale(axes, "y", list(ys))


def _scale(axes: Axes, which: str, values: list[float]) -> None:
    """Logarithmic where the values crowd at the low end, as those of a log-uniform draw do."""
    low, high = min(values), max(values)
    if low > 0 and high / low >= 100 and median(values) < high / 5:
        getattr(axes, f"set_{which}scale")("log")
        axis = getattr(axes, f"{which}axis")
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
