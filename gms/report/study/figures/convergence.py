"""The best objective so far against effort. A move is far cheaper than a full evaluation."""

import math
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullLocator

from gms.evaluation.adequacy import Floats
from gms.report import style
from gms.report.study.figures import drawing, labels
from gms.report.study.figures.drawing import Chart
from gms.report.study.results import (
    Experiment,
    Row,
    StudyResults,
    grouped,
    is_reference,
    plainest_scenarios,
    scenario_of,
)
from gms.report.wording import short_count, tied

Span = tuple[float, float]

MAX_SCENARIOS = 3
MAX_SETS = 8
MAX_SETS_OF_A_SWEEP = 4
MAX_TRIALS = 100

_EFFORTS = {"evaluations": "Full evaluations", "moves": "Incremental moves", "seconds": "Time (s)"}
_MARKERS = "osD^vPX*"
_DASHES = ("-", (0, (5, 1)), (0, (1.5, 1)), (0, (4, 1, 1, 1)))
_STEPS = 70


def best_so_far(trials: list[Row], effort: str) -> tuple[Floats, Floats]:
    """Budgets, and at each the quartiles of the trials' best; infinity where there is none yet."""
    floor = 1e-5 if effort == "seconds" else 1
    spent = [np.maximum([point[effort] for point in trial.trace], floor) for trial in trials]
    end = max(floor, *(getattr(trial, effort) for trial in trials), *(s[-1] for s in spent))
    budgets = np.geomspace(min(each[0] for each in spent), end, _STEPS)
    curves = [
        np.array([np.inf, *(point["objective"] for point in trial.trace)])[
            np.searchsorted(each, budgets * (1 + 1e-12), side="right")
        ]
        for trial, each in zip(trials, spent, strict=True)
    ]
    return budgets, np.quantile(curves, [0.25, 0.5, 0.75], axis=0, method="inverted_cdf")


def convergence_charts(results: StudyResults, experiment: Experiment) -> Iterator[Chart]:
    """For an experiment with a random method, on each case's plainest scenario."""
    solved = [each for each in experiment.sets if each.ok]
    cases = [r for r in plainest_scenarios(solved) if not all(s.deterministic for s in r)]
    scenarios = cases[:MAX_SCENARIOS]
    candidates = [each for rivals in scenarios for each in rivals if not is_reference(each)]
    all_names = list(dict.fromkeys(each.set_name for each in candidates))
    names = drawing.evenly(all_names, MAX_SETS_OF_A_SWEEP if experiment.is_sweep else MAX_SETS)
    sets = [each for each in candidates if each.set_name in names]
    if not sets or not (traces := _traces(results, sets)):
        return
    sets = [each for each in sets if each.set_id in traces]
    efforts = [effort for effort in _EFFORTS if any(_counts(each, effort) for each in sets)]
    by_scenario = grouped(sets, scenario_of)
    own_colours = len({each.method for each in sets if not each.deterministic}) == len(
        {each.set_name for each in sets if not each.deterministic}
    )
    figure, panels = drawing.panels(len(by_scenario) * len(efforts), len(efforts), 2.3)
    for row, (scenario, rivals) in enumerate(by_scenario.items()):
        across = panels[row * len(efforts) : (row + 1) * len(efforts)]
        for axes, effort in zip(across, efforts, strict=True):
            if not (counted := [each for each in rivals if _counts(each, effort)]):
                axes.remove()
                continue
            window, spans = _window(rivals), []
            for each in counted:
                index = names.index(each.set_name)
                colour = drawing.method_colour(each.method) if own_colours else style.PALETTE[index]
                if each.deterministic:
                    spans.append(_marker(axes, each, effort, colour, index))
                    continue
                budgets, quartiles = best_so_far(traces[each.set_id], effort)
                _curve(axes, each.set_name, budgets, quartiles, colour, index)
                spans.append(_eventful_span(budgets, quartiles[0], window[1]))
            drawing.level_line(axes, rivals[0].reference_objective)
            drawing.level_line(axes, rivals[0].lower_bound, "lower bound")
            axes.set(xlabel=_EFFORTS[effort], ylim=window)
            _budget_axis(axes, min(span[0] for span in spans), max(span[1] for span in spans))
        first, *others = (axes for axes in across if axes in figure.axes)
        for axes in others:
            axes.tick_params(labelleft=False)
        first.set_ylabel(drawing.objective_axis(rivals[0]))
        labels.title(first, scenario, 6.2 / len(efforts) - 0.2)
    labels.legend_below(figure, columns=7)
    caption = (
        f"The best objective so far: the median of up to {MAX_TRIALS} trials, with the quartiles "
        "shaded. Time depends on the machine and its load."
    )
    if any(each.deterministic for each in sets):
        caption += " A lone marker is a deterministic method."
    if "moves" in efforts:
        caption += (
            " A move is far cheaper than an evaluation, so each method is drawn against the kind "
            "of effort that it mostly spends. Time compares them all."
        )
    caption += drawing.shown_of(len(by_scenario), len(experiment.by_scenario), "scenarios")
    caption += drawing.shown_of(len(names), len(all_names), "parameter sets")
    yield Chart("convergence", figure, caption)


def _traces(results: StudyResults, sets: list[Row]) -> dict[int, list[Row]]:
    chosen = results.first_trials(sets, MAX_TRIALS)
    rows = results.rows(
        """
        SELECT trial_id, evaluations, moves, seconds, trace FROM trials
        WHERE trial_id IN (SELECT unnest(?)) AND len(trace) > 0
        """,
        [trial.trial_id for trial in chosen],
    )
    by_id = {row.trial_id: row for row in rows}
    by_set = grouped((t for t in chosen if t.trial_id in by_id), lambda trial: trial.set_id)
    return {key: [by_id[trial.trial_id] for trial in trials] for key, trials in by_set.items()}


def _counts(each: Row, effort: str) -> bool:
    if effort == "seconds":
        return True
    spent = getattr(each, f"median_{effort}")
    return bool(spent and spent >= 0.1 * (each.median_evaluations + each.median_moves))


def _marker(axes: Axes, each: Row, effort: str, colour: str, index: int) -> Span:
    spent = max(getattr(each, f"median_{effort}"), 1e-5)
    label = labels.legend_text(each.set_name)
    axes.plot(spent, each.median, _MARKERS[index], color=colour, markersize=4.5, label=label)
    return spent, spent


def _curve(
    axes: Axes, name: str, budgets: Floats, quartiles: Floats, colour: str, index: int
) -> None:
    q1, median, q3 = np.where(np.isfinite(quartiles), quartiles, np.nan)
    axes.fill_between(budgets, q1, q3, color=colour, alpha=0.15, linewidth=0)
    dashes, label = _DASHES[index % len(_DASHES)], labels.legend_text(name)
    (line,) = axes.plot(budgets, median, color=colour, linestyle=dashes, lw=1.4, label=label)
    line.set(marker="|", markevery=[-1], markersize=5)


def _window(rivals: list[Row]) -> Span:
    """Early schedules can be far worse than any result, and would flatten all that matters."""
    ends = [value for each in rivals for value in (each.q1, each.q3)]
    levels = (rivals[0].reference_objective, rivals[0].ds1_objective, rivals[0].lower_bound)
    ends += [level for level in levels if level is not None]
    span = 0 if tied(min(ends), max(ends)) else max(ends) - min(ends)
    span = span or 0.01 * abs(ends[0]) or 1
    return min(ends) - 0.08 * span, max(ends) + 0.5 * span


def _eventful_span(budgets: Floats, objectives: Floats, top: float) -> Span:
    """From shortly before a curve first falls within sight, to its end."""
    seen = np.minimum(objectives, top)
    first_fall = np.argmax(seen < seen[0])
    return max(budgets[0], budgets[first_fall] / 4), budgets[-1]


def _budget_axis(axes: Axes, low: float, high: float) -> None:
    axes.set_xscale("log")
    margin = max((high / low) ** 0.05, (12 * low / high) ** 0.5)  # A decade always holds two ticks.
    low, high = low / margin, high * margin
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)))
    ticks = [digit * 10.0**p for p in powers for digit in ((1, 3) if high < 100 * low else (1,))]
    ticks = [tick for tick in ticks if low <= tick <= high]
    axes.set(xticks=ticks[:: -math.ceil(len(ticks) / 4)], xlim=(low, high))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter(
        FuncFormatter(lambda value, _: short_count(value) if value >= 1 else f"{value:g}")
    )
    axes.grid()
