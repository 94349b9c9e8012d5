"""The best objective so far against effort, and as a gap against time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullLocator

from gms.evaluation.adequacy import Floats
from gms.report.study.figures import drawing, labels
from gms.report.study.figures.drawing import Chart
from gms.report.study.figures.looks import Look, line_looks
from gms.report.study.figures.progress import (
    LEAST_SECONDS,
    MAX_TRIALS,
    Points,
    Progress,
    best_so_far,
    trace_points,
)
from gms.report.study.results import (
    Experiment,
    Row,
    StudyResults,
    grouped,
    is_reference,
    plainest_scenarios,
    scenario_of,
)
from gms.report.wording import LEAST_GAP, tied

Span = tuple[float, float]

MAX_SCENARIOS = 3

_EFFORTS = {"evaluations": "Full evaluations", "moves": "Incremental moves", "seconds": "Time (s)"}


@dataclass(frozen=True)
class _Lines:
    """What both figures draw. `notes` ends their captions."""

    by_scenario: dict[str, list[Row]]
    looks: dict[str, Look]
    points: dict[int, Points]
    notes: str

    def draw(
        self, axes: Axes, each: Row, effort: str, scale: Callable[[Floats], Floats] = np.asarray
    ) -> Progress:
        look, label = self.looks[each.set_name], labels.legend_text(each.set_name)
        if each.deterministic:
            spent = np.array([max(getattr(each, f"median_{effort}"), LEAST_SECONDS)])
            value = scale(np.array([each.median]))
            axes.plot(spent, value, look.marker, color=look.colour, markersize=4.5, label=label)
            return Progress(spent, np.array([value] * 3))
        budgets, quartiles = best_so_far(self.points[each.set_id], effort)
        q1, median, q3 = scaled = scale(quartiles)
        axes.fill_between(budgets, q1, q3, color=look.colour, alpha=0.15, linewidth=0)
        (line,) = axes.plot(budgets, median, color=look.colour, ls=look.dashes, lw=1.4, label=label)
        line.set(marker="|", markevery=[-1], markersize=5)
        return Progress(budgets, scaled)


def convergence_charts(results: StudyResults, experiment: Experiment) -> Iterator[Chart]:
    """For an experiment with a random method, on each case's plainest scenario."""
    solved = [each for each in experiment.sets if each.ok]
    cases = [r for r in plainest_scenarios(solved) if not all(s.deterministic for s in r)]
    looks = line_looks(results, experiment)
    candidates = [each for r in cases[:MAX_SCENARIOS] for each in r if not is_reference(each)]
    if not (sets := [each for each in candidates if each.set_name in looks]):
        return
    by_scenario, random = grouped(sets, scenario_of), [s for s in sets if not s.deterministic]
    counts = [min(each.ok, MAX_TRIALS) for each in random or sets]
    notes = (
        f" A line is the median of {drawing.trial_range(counts)}, with the quartiles shaded. "
        "Time depends on the machine and its load."
    )
    notes += " A lone marker is a deterministic method." * (len(random) < len(sets))
    notes += drawing.shown_of(MAX_TRIALS, max(each.ok for each in sets), "trials of a set")
    notes += drawing.shown_of(len(by_scenario), len(experiment.by_scenario), "scenarios")
    shown, offered = (len({each.set_name for each in some}) for some in (sets, candidates))
    notes += drawing.shown_of(shown, offered, "parameter sets") + drawing.not_drawn(sets)
    lines = _Lines(by_scenario, looks, trace_points(results, random), notes)
    yield _against_effort(lines)
    if not experiment.is_sweep and (floors := _floors(results, lines)):
        yield _gap_against_time(lines, floors)


def _against_effort(lines: _Lines) -> Chart:
    sets = [each for rivals in lines.by_scenario.values() for each in rivals]
    efforts = [effort for effort in _EFFORTS if any(_counts(each, effort) for each in sets)]
    figure, panels = drawing.panels(len(lines.by_scenario) * len(efforts), len(efforts), 2.3)
    for row, (scenario, rivals) in enumerate(lines.by_scenario.items()):
        across = panels[row * len(efforts) : (row + 1) * len(efforts)]
        for axes, effort in zip(across, efforts, strict=True):
            if not (counted := [each for each in rivals if _counts(each, effort)]):
                axes.remove()
                continue
            window = _window(rivals)
            spans = [_eventful_span(lines.draw(axes, each, effort), window[1]) for each in counted]
            drawing.level_line(axes, rivals[0].reference_objective)
            drawing.level_line(axes, rivals[0].lower_bound, "lower bound")
            axes.set(xlabel=_EFFORTS[effort], ylim=window)
            labels.budget_axis(axes, min(span[0] for span in spans), max(span[1] for span in spans))
        first, *others = (axes for axes in across if axes in figure.axes)
        for axes in others:
            axes.tick_params(labelleft=False)
        first.set_ylabel(drawing.objective_axis(rivals[0]))
        labels.title(first, scenario, 6.2 / len(efforts) - 0.2)
    labels.legend_below(figure, columns=7)
    caption = "The best objective so far."
    if "moves" in efforts:
        caption += (
            " A move is far cheaper than an evaluation, so each method is drawn against the kind "
            "of effort that it mostly spends. Time compares them all."
        )
    return Chart("convergence", figure, caption + lines.notes)


def _floors(results: StudyResults, lines: _Lines) -> dict[str, float]:
    """What gaps are measured to: the lower bound, or else the study's best. It must be above 0."""
    floors = {}
    for scenario, (first, *_) in lines.by_scenario.items():
        found = [s.best for s in results.sets if s.scenario_id == first.scenario_id and s.ok]
        if min(found) > 0:
            floors[scenario] = min(found) if first.lower_bound is None else first.lower_bound
    return floors


def _gap_against_time(lines: _Lines, floors: dict[str, float]) -> Chart:
    figure, panels = drawing.panels(len(floors), MAX_SCENARIOS, 2.8)
    for axes, (scenario, floor) in zip(panels, floors.items(), strict=True):

        def gap_pct(objective: Floats, floor: float = floor) -> Floats:
            return 100 * np.maximum(1 - floor / objective, LEAST_GAP)

        rivals = lines.by_scenario[scenario]
        times_s = [lines.draw(axes, each, "seconds", gap_pct).budgets for each in rivals]
        if (reference := rivals[0].reference_objective) is not None:
            drawing.level_line(axes, float(gap_pct(np.array(reference))))
        labels.budget_axis(axes, min(t[0] for t in times_s), max(t[-1] for t in times_s))
        _decades(axes)
        to = "the best found" if rivals[0].lower_bound is None else "the lower bound"
        axes.set(xlabel=_EFFORTS["seconds"], ylabel=f"Gap to {to} (%)")
        labels.title(axes, scenario, drawing.PAGE_WIDTH_IN / len(floors) - 0.8)
    labels.legend_below(figure, columns=7)
    caption = (
        "The gap of the best objective so far, as a share of that objective. Gaps of less than "
        f"{100 * LEAST_GAP:g}% are drawn there."
    )
    return Chart("convergence gap", figure, caption + lines.notes)


def _decades(axes: Axes) -> None:
    low, high = np.log10(axes.dataLim.intervaly)
    powers = np.arange(np.floor(low), max(np.ceil(high), np.floor(low) + 1) + 1)
    axes.set_ylim(0.7 * 10 ** powers[0], 1.2 * 10 ** powers[-1])
    axes.set(yscale="log", yticks=10**powers)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_locator(NullLocator())


def _counts(each: Row, effort: str) -> bool:
    if effort == "seconds":
        return True
    spent = getattr(each, f"median_{effort}")
    return bool(spent and spent >= 0.1 * (each.median_evaluations + each.median_moves))


def _window(rivals: list[Row]) -> Span:
    """Early schedules can be far worse than any result, and would flatten all that matters."""
    ends = [value for each in rivals for value in (each.q1, each.q3)]
    levels = (rivals[0].reference_objective, rivals[0].ds1_objective, rivals[0].lower_bound)
    ends += [level for level in levels if level is not None]
    span = 0 if tied(min(ends), max(ends)) else max(ends) - min(ends)
    span = span or 0.01 * abs(ends[0]) or 1
    return min(ends) - 0.08 * span, max(ends) + 0.5 * span


def _eventful_span(progress: Progress, top: float) -> Span:
    """From shortly before a curve first falls within sight, to its end."""
    budgets, seen = progress.budgets, np.fmin(progress.quartiles[0], top)
    first_fall = np.argmax(seen < seen[0])
    return max(budgets[0], budgets[first_fall] / 4), budgets[-1]
