"""How searches progress: against effort, against time, and from their start.

Each kind of figure looks at an experiment's axes to see whether it applies.
"""

import json
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from statistics import median
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator
from numpy.typing import ArrayLike, NDArray

from gms.model.arrays import Floats
from gms.notices import counted
from gms.report.study import drawing
from gms.report.study.drawing import Chart, Look, line_looks, method_colour
from gms.report.study.effort import outside_note
from gms.report.study.results import (
    Experiment,
    Row,
    StudyResults,
    grouped,
    is_reference,
    plainest_scenarios,
    scenario_of,
    ties,
    unit_of,
    varied_parameters,
)
from gms.report.wording import LEAST_GAP, listed

MAX_TRIALS = 10_000
LEAST_SECONDS = 1e-5
_STEPS = 70
_NO_SCHEDULE = 1e300  # Infinity could not be interpolated.

Points = dict[str, Any]

Span = tuple[float, float]

MAX_SCENARIOS = 3

_EFFORTS = {"evaluations": "Full evaluations", "moves": "Incremental moves", "seconds": "Time (s)"}
# A budget counts the two kinds alike, so under one they share an axis.
_BUDGETED_EFFORTS = {"spent": "Evaluations and moves", "seconds": _EFFORTS["seconds"]}

MAX_PANELS = 6
MAX_LABELS = 8

_SIGN_OF_CHANGE = "A negative change is an improvement."

# The paper's three worsenings, which it sets against a temperature of 1.5.
_WORSENINGS = (0.1, 0.25, 0.5)
_PAPER_TEMPERATURE = 1.5
_CHANCE = "Chance of acceptance"


class Progress(NamedTuple):
    """The quartiles of a set's best objective so far, at each budget.

    A trial that has no schedule yet counts as the worst, so that a curve never rises. A quartile
    that falls among such trials is NaN.
    """

    budgets: Floats
    quartiles: Floats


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
        look = self.looks[each.set_name]
        label = look.label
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


def trace_points(results: StudyResults, sets: list[Row]) -> dict[int, Points]:
    """For each set, the columns of its trials' new bests, and of their results."""
    columns = results.columns(
        """
        WITH chosen AS MATERIALIZED (
            SELECT set_id, trial, trial_id, evaluations, moves, seconds, objective
            FROM trials_vs_reference
            WHERE set_id IN (SELECT unnest(?)) AND status = 'ok'
            QUALIFY row_number() OVER (PARTITION BY set_id ORDER BY trial) <= ?
        )
        SELECT * EXCLUDE (trial_id) FROM chosen
        UNION ALL BY NAME
        SELECT set_id, trial, traces.* EXCLUDE (trial_id, step)
        FROM chosen JOIN traces USING (trial_id)
        """,
        [each.set_id for each in sets],
        MAX_TRIALS,
    )
    columns["spent"] = columns["evaluations"] + columns["moves"]
    is_own = {each.set_id: columns["set_id"] == each.set_id for each in sets}
    return {key: {name: c[own] for name, c in columns.items()} for key, own in is_own.items()}


def best_so_far(points: Points, effort: str) -> Progress:
    """A trial that has ended keeps its result, so the quartiles end at `method_summary`'s."""
    spent = np.maximum(points[effort], LEAST_SECONDS if effort == "seconds" else 1)
    budgets = np.geomspace(spent.min(), spent.max(), _STEPS)
    numbers, trials = np.unique(points["trial"], return_inverse=True)
    best = np.full((_STEPS, len(numbers)), _NO_SCHEDULE)
    steps = np.searchsorted(budgets * (1 + 1e-12), spent)
    np.minimum.at(best, (steps, trials), points["objective"])
    quartiles = np.quantile(np.minimum.accumulate(best), [0.25, 0.5, 0.75], axis=1)
    return Progress(budgets, np.where(quartiles < _NO_SCHEDULE / 10, quartiles, np.nan))


def convergence_charts(results: StudyResults, experiment: Experiment) -> Iterator[Chart]:
    """The best objective so far of random methods, on the scenario nearest each case as read."""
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
    if len(random) < len(sets):
        notes += " A lone marker is a deterministic method."
    notes += drawing.shown_of(MAX_TRIALS, max(each.ok for each in sets), "trials of a set")
    notes += drawing.shown_of(len(by_scenario), len(experiment.by_scenario), "scenarios")
    shown, offered = (len({each.set_name for each in some}) for some in (sets, candidates))
    notes += drawing.shown_of(shown, offered, "parameter sets") + drawing.not_drawn(sets)
    notes += outside_note(sets)
    lines = _Lines(by_scenario, looks, trace_points(results, random), notes)
    yield _against_effort(lines)
    if not experiment.is_sweep and (levels := _gap_levels(results, lines)):
        yield _gap_against_time(lines, levels)


def target_charts(results: StudyResults, experiment: Experiment) -> Iterator[Chart]:
    """The summary `time_to_target`, as COCO draws the distribution of run times."""
    if experiment.is_sweep or all(each.deterministic for each in experiment.sets):
        return
    looks = line_looks(results, experiment) | {"ds2": drawing.REFERENCE_LOOK}
    rows = [row for row in results.summary("time_to_target", experiment) if row.set_name in looks]
    if not rows:
        return
    figure, (axes,) = drawing.panels(1, 1, 3.0)
    by_name = grouped(rows, lambda row: row.set_name)
    sets = grouped(experiment.sets, lambda each: each.set_name)
    first_s, last_s = min(r.seconds for r in rows) / 1.5, max(r.seconds for r in rows) * 1.5
    scenarios = max(row.scenarios for row in rows)
    drawn = [name for name in looks if any(each.ok for each in sets.get(name, []))]
    for name in drawn:
        steps = by_name.get(name, [])
        label = looks[name].label
        if steps and steps[0].scenarios < scenarios:
            label += f" (on {steps[0].scenarios:,})"
        shares_pct = [0, *(100 * step.share_reached for step in steps)]
        axes.step(
            [first_s, *(step.seconds for step in steps), last_s],
            [*shares_pct, shares_pct[-1]],
            where="post",
            color=looks[name].colour,
            linestyle=looks[name].dashes,
            linewidth=0.9 if name == "ds2" else 1.4,
            label=label,
        )
    drawing.budget_axis(axes, first_s, last_s)
    axes.set(xlabel="Time (s)", ylabel="Targets reached (%)", ylim=(-2, 102))
    drawing.legend_below(figure, columns=7)
    trials = drawing.trial_range([each.trials for name in drawn for each in sets[name]])
    caption = (
        "The share of pairs of trial and target that are reached by each time, as COCO draws it; "
        "higher is better. The 11 targets lie 10%, 3.2%, 1%, ... 0.0001% above the best objective "
        "found on the scenario, and a tie with that reaches them all. "
        f"It covers {counted(scenarios, 'scenario')}, with {trials} of a "
        "method on each. A line runs on, level, after its trials have ended."
        + drawing.shown_of(len(drawn), len(sets), "parameter sets")
    )
    yield Chart("time to target", figure, caption)


def change_charts(results: StudyResults, experiment: Experiment) -> Iterator[Chart]:
    """The change from the start, for a method with several labels: Figures 11 to 13.

    Each such method gets violins, and then all methods get boxes side by side.
    """
    started = [s for s in experiment.sets if not s.deterministic and results.values([s], "change")]
    by_method = grouped(started, lambda each: each.method)
    relabelled = {m: sets for m, sets in by_method.items() if len({s.label for s in sets}) > 1}
    for method, sets in relabelled.items():
        figure, notes = _change_figure(results, sets, "violin", 0.6)
        caption = (
            f"The change that {method} made to the objective of its starting schedule. "
            f"{_SIGN_OF_CHANGE} {notes}"
        )
        yield Chart(f"{method} change from start", figure, caption)
    if relabelled and len(by_method) > 1:
        figure, notes = _change_figure(results, started, "box", 0.35)
        caption = (
            f"The change from the starting schedule for {listed(list(by_method))}, side by side. "
            f"{_SIGN_OF_CHANGE} {notes}"
        )
        yield Chart("change from start", figure, caption)


def acceptance_probability(worsening: ArrayLike, temperature: ArrayLike) -> NDArray[np.float64]:
    with np.errstate(over="ignore", divide="ignore"):
        return 1 / (1 + np.exp(np.divide(worsening, temperature)))


def acceptance_charts(results: StudyResults) -> Iterator[Chart]:
    """The paper's Figure 2, for a study that varies the temperature or the cooling of vfsa."""
    if not any(
        sets[0].method == "vfsa" and {"temperature", "cooling"} & set(varied_parameters(sets))
        for experiment in results.experiments
        for sets in experiment.by_label.values()
    ):
        return
    sets = [each for each in results.sets if each.method == "vfsa"]
    used = [json.loads(t.params) for t in results.first_trials(sets, max(1, 5000 // len(sets)))]
    if not used:
        return
    usual = float(f"{median(params['temperature'] for params in used):.3g}")
    scale = 10.0 ** round(math.log10(usual / _PAPER_TEMPERATURE))
    unit = unit_of(sets[0])
    figure, (surface, curves) = drawing.panels(2, 2, 2.8)

    worsening = np.linspace(0, 2 * scale, 60)
    temperature = np.linspace(0.01, 1, 60) * 3 * usual
    chance = acceptance_probability(worsening, temperature[:, None])
    bands = surface.contourf(worsening, temperature, chance, np.linspace(0, 0.5, 11))
    figure.colorbar(bands, ax=surface, label=_CHANCE)
    surface.set(xlabel=f"Worsening ΔE ({unit})", ylabel=f"Initial temperature T₀ ({unit})")
    drawing.title(surface, "(a) Before any cooling")

    cooling = np.linspace(0, max(3.5, *(params["cooling"] for params in used)), 120)
    for step, dashes in zip(_WORSENINGS, ("-", "--", ":"), strict=True):
        chance = acceptance_probability(step * scale, usual * np.exp(-cooling))
        curves.plot(cooling, chance, dashes, label=f"ΔE = {step * scale:g} {unit}")
    curves.set(xlabel="Temperature coefficient C", ylabel=_CHANCE, ylim=(0, 0.5))
    curves.grid()
    drawing.legend_below(figure)
    drawing.title(curves, "(b) After the first iteration")
    caption = (
        "The chance that vfsa accepts a schedule that is worse by ΔE, 1 / (1 + exp(ΔE / T)), as in "
        f"Figure 2 of Gubin et al. (2020). In (a), T = T₀. In (b), T = T₀ exp(-C) with T₀ = "
        f"{usual:g} {unit}, the median of this study's temperatures. No trial is plotted."
    )
    yield Chart("acceptance", figure, caption)


def _against_effort(lines: _Lines) -> Chart:
    sets = [each for rivals in lines.by_scenario.values() for each in rivals]
    axis_names = _BUDGETED_EFFORTS if any(each.budget for each in sets) else _EFFORTS
    efforts = [effort for effort in axis_names if any(_spends(each, effort) for each in sets)]
    figure, panels = drawing.panels(len(lines.by_scenario) * len(efforts), len(efforts), 2.3)
    for row, (scenario, rivals) in enumerate(lines.by_scenario.items()):
        across = panels[row * len(efforts) : (row + 1) * len(efforts)]
        for axes, effort in zip(across, efforts, strict=True):
            if not (counted := [each for each in rivals if _spends(each, effort)]):
                axes.remove()
                continue
            window = _window(rivals)
            spans = [_eventful_span(lines.draw(axes, each, effort), window[1]) for each in counted]
            drawing.level_line(axes, rivals[0].reference_objective)
            drawing.level_line(axes, rivals[0].lower_bound, "lower bound")
            axes.set(xlabel=axis_names[effort], ylim=window)
            drawing.budget_axis(
                axes, min(span[0] for span in spans), max(span[1] for span in spans)
            )
        first, *others = (axes for axes in across if axes in figure.axes)
        for axes in others:
            axes.tick_params(labelleft=False)
        first.set_ylabel(drawing.objective_axis(rivals[0]))
        drawing.title(first, scenario, 6.2 / len(efforts) - 0.2)
    drawing.legend_below(figure, columns=7)
    caption = "The best objective so far."
    if "moves" in efforts:
        caption += (
            " A move is far cheaper than an evaluation, so each method is drawn against the kind "
            "of effort that it mostly spends. Time compares them all."
        )
    return Chart("convergence", figure, caption + lines.notes)


def _gap_levels(results: StudyResults, lines: _Lines) -> dict[str, float]:
    """What gaps are measured to: the lower bound, or else the study's best, if above 0."""
    levels = {}
    for scenario, (first, *_) in lines.by_scenario.items():
        found = [s.best for s in results.sets if s.scenario_id == first.scenario_id and s.ok]
        if min(found) > first.tie_margin:
            levels[scenario] = min(found) if first.lower_bound is None else first.lower_bound
    return levels


def _gap_against_time(lines: _Lines, levels: dict[str, float]) -> Chart:
    figure, panels = drawing.panels(len(levels), MAX_SCENARIOS, 2.8)
    for axes, (scenario, level) in zip(panels, levels.items(), strict=True):
        rivals = lines.by_scenario[scenario]
        gap_pct = partial(_gap_pct, level, rivals[0].tie_margin)
        times_s = [lines.draw(axes, each, "seconds", gap_pct).budgets for each in rivals]
        if (reference := rivals[0].reference_objective) is not None:
            drawing.level_line(axes, float(gap_pct(np.array(reference))))
        drawing.budget_axis(axes, min(t[0] for t in times_s), max(t[-1] for t in times_s))
        _decades(axes)
        to = "the best found" if rivals[0].lower_bound is None else "the lower bound"
        axes.set(xlabel=_EFFORTS["seconds"], ylabel=f"Gap to {to} (%)")
        drawing.title(axes, scenario, drawing.PAGE_WIDTH_IN / len(levels) - 0.8)
    drawing.legend_below(figure, columns=7)
    caption = (
        "The gap of the best objective so far, as a share of that objective. Ties are drawn at "
        f"{100 * LEAST_GAP:g}%."
    )
    return Chart("convergence gap", figure, caption + lines.notes)


def _gap_pct(level: float, tie_margin: float, objective: Floats) -> Floats:
    above = objective - level
    gap = np.where(
        above <= tie_margin, 0, above / np.abs(np.where(objective, objective, level or 1))
    )
    return 100 * np.maximum(gap, LEAST_GAP)


def _decades(axes: Axes) -> None:
    low, high = np.log10(axes.dataLim.intervaly)
    powers = np.arange(np.floor(low), max(np.ceil(high), np.floor(low) + 1) + 1)
    axes.set_ylim(0.7 * 10 ** powers[0], 1.2 * 10 ** powers[-1])
    axes.set(yscale="log", yticks=10**powers)
    drawing.plain_ticks(axes.yaxis)
    axes.yaxis.set_minor_locator(NullLocator())


def _spends(each: Row, effort: str) -> bool:
    """Whether this kind of effort is a fair part of what the set spends."""
    if effort in _BUDGETED_EFFORTS:
        return True
    spent = getattr(each, f"median_{effort}")
    return bool(spent and spent >= 0.1 * each.median_spent)


def _window(rivals: list[Row]) -> Span:
    """The objectives to show. Early schedules can be far worse, and would flatten the rest."""
    ends = [value for each in rivals for value in (each.q1, each.q3)]
    levels = (rivals[0].reference_objective, rivals[0].ds1_objective, rivals[0].lower_bound)
    ends += [level for level in levels if level is not None]
    span = 0.01 * abs(ends[0]) if ties(rivals[0], min(ends), max(ends)) else max(ends) - min(ends)
    span = max(span, drawing.TIES_ON_AN_AXIS * rivals[0].tie_margin) or 1
    return min(ends) - 0.08 * span, min(ends) + 1.5 * span


def _eventful_span(progress: Progress, top: float) -> Span:
    """The budgets to show: from shortly before the curve comes into view, to its end."""
    budgets, seen = progress.budgets, np.fmin(progress.quartiles[0], top)
    first_fall = np.argmax(seen < seen[0])
    return max(budgets[0], budgets[first_fall] / 4), budgets[-1]


def _change_figure(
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
            changes = results.values(chosen, "change")
            draw(axes, row, changes, colour, 0.65, "horizontal")
            drawing.count_beside(axes, row, len(changes))
            counts.append(len(changes))
        drawing.level_line(axes, 0, "start", upright=True)
        drawing.level_line(axes, _change_to_reference(results, by_scenario[scenario]), upright=True)
        axes.set_xlabel("Change in objective (%)")
        drawing.few_x_ticks(axes, room_in)
        drawing.title(axes, scenario, room_in)
    drawing.legend_below(figure)
    omitted = drawing.shown_of(len(scenarios), len(by_scenario), "scenarios")
    omitted += drawing.shown_of(len(names), len(by_label), "labels")
    return figure, drawing.explain(shape, counts) + omitted + drawing.not_drawn(sets)


def _change_to_reference(results: StudyResults, sets: list[Row]) -> float | None:
    """Where ds2 lies on the axis, if all the sets share a start."""
    ids, reference = {each.set_id for each in sets}, sets[0].reference_objective
    starts = {row.median_start for row in results.summary("change_from_start") if row.set_id in ids}
    if reference is None or len(starts) != 1 or not (start := starts.pop()):
        return None
    return 0 if ties(sets[0], reference, start) else 100 * (reference - start) / abs(start)
