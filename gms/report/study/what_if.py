"""The what-if section of a study's report: the risk along each axis, and where the plan holds."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING

from gms.notices import counted
from gms.registry import GIVEN_METHOD
from gms.report import wording
from gms.report.study.results import (
    Experiment,
    Row,
    StudyResults,
    grouped,
    is_variant,
    scenario_of,
    ties,
    unit_of,
)
from gms.report.study.tables import SCENARIO, Column, ReportTable, number, text
from gms.report.wording import listed, shortened
from gms.study.variants import AS_READ

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from gms.report.study.drawing import Chart

MAX_CASES_NAMED = 4
MAX_VALUES_NAMED = 5
MAX_PANELS = 6
_LONGEST_NAME, _LONGEST_REASON = 64, 240
_WIDEST_LINEAR_RATIO = 100
_MOST_TIMES = 1_000
_STEPS_OF_FINE_LOADS = """
    SELECT scenario_id, planning_step FROM problems WHERE scenario_id IN (
        SELECT scenario_id FROM load_steps WHERE step = 1
        UNION ALL SELECT scenario_id FROM weather_steps WHERE step = 1
    )
"""

_COLUMNS = [
    *(SCENARIO, number("Best plan", "best"), text("Found by", "found_by"), text("Unit", "unit")),
    *(number("LOLE (days)", "lole_days"), number("No maintenance", "no_maintenance_objective")),
    number("Plan in force", "given"),
    Column("Holds", lambda row: {True: "yes", False: "no"}.get(row.holds, wording.MISSING), True),
    number("Moves of a replan", "moved", wording.count),
    Column("Why not", lambda row: shortened(row.why_not or "-", _LONGEST_REASON), is_text=True),
]


@dataclass(frozen=True)
class Future:
    """One scenario, and what became of it.

    Attributes:
        scenario: A row of `results.sets` on it.
        best: Its row of `best_trials`. It is None while no trial has finished.
        given: The trial of the plan in force, if there is one.
        replan: Its row of `run_replans`, if it has one.
        options: Its rows of `planned_options` that are varied.
        step: Week or day, if its objective is taken at the peaks of a finer load. Else empty.
    """

    scenario: Row
    best: Row | None
    given: Row | None
    replan: Row | None
    options: list[Row]
    step: str

    @property
    def objective(self) -> float | None:
        return self.best.objective if self.best else None

    @property
    def measure(self) -> tuple[str, str]:
        """Objectives can be compared only where this is the same."""
        return self.scenario.objective_name, self.step

    @property
    def holds(self) -> bool | None:
        return None if self.given is None else not self.given.violations

    @property
    def has_no_plan(self) -> bool:
        return bool(self.best and self.best.status == "infeasible" and not self.holds)

    @property
    def changes(self) -> int:
        """How many options are off their first values."""
        return sum(option.level > 1 for option in self.options)

    @property
    def name(self) -> str:
        return shortened(scenario_of(self.scenario), 2 * _LONGEST_NAME)

    @property
    def noun(self) -> str:
        return "risk" if self.scenario.is_risk else "objective"

    def amount(self, value: float) -> str:
        return f"{wording.objective(value)} {unit_of(self.scenario)}"


Axis = list[tuple[Row, Future]]
"""Each value of one option, in the order of the file, with all others at their first."""


class WhatIfSection:
    """A `StudySection` for a study that has [vary], or the method `given`."""

    columns: tuple[str, ...] = ("base_case", "violations")

    def applies(self, results: StudyResults) -> bool:
        return any(results.cached(_futures).values())

    def best_schedule(self, trial: Row) -> Iterator[str]:
        return iter(())

    def findings(self, results: StudyResults, experiment: Experiment) -> Iterator[str]:
        cases = _by_case(results, experiment)
        for name, futures in islice(cases.items(), MAX_CASES_NAMED):
            yield from _plan_in_force(futures)
            place = f"On {shortened(name, _LONGEST_NAME)}, with" if len(cases) > 1 else "With"
            for axis in _axes(futures).values():
                yield " ".join(
                    [
                        f"{place} {_best_plan_along(axis)}.",
                        *_plan_in_force_along(axis),
                        *_caveat(axis),
                    ]
                )
            if several := [each for each in futures if each.changes > 1]:
                yield " ".join(_together(several))
        if (others := len(cases) - MAX_CASES_NAMED) > 0:
            yield f"The table What if has {counted(others, 'more case')}."

    def tables(self, results: StudyResults, experiment: Experiment) -> Iterator[ReportTable]:
        rows = list(map(_table_row, results.cached(_futures).get(experiment.name, [])))
        note = "The plan in force holds if it meets every constraint, however high its objective."
        yield ReportTable("what_if", "What if", note, rows, _COLUMNS, opened=True)

    def charts(self, results: StudyResults, experiment: Experiment) -> Iterator["Chart"]:
        cases = {name: _axes(futures) for name, futures in _by_case(results, experiment).items()}
        for option in dict.fromkeys(option for axes in cases.values() for option in axes):
            yield _chart(
                option, {name: own[option] for name, own in cases.items() if option in own}
            )


def _futures(results: StudyResults) -> dict[str, list[Future]]:
    """By experiment, for those that have variants or a plan in force."""
    scored = {s.experiment for s in results.of_run("parameter_sets") if s.method == GIVEN_METHOD}
    asking = scored | {each.experiment for each in results.sets if is_variant(each)}
    if not asking:
        return {}

    def place(row: Row) -> tuple[str, str]:
        return row.experiment, scenario_of(row)

    sql = "FROM best_by_method WHERE run_id = ? AND method = ? AND status <> 'failed'"
    given = {place(row): row for row in results.rows(sql, results.run.run_id, GIVEN_METHOD)}
    best = {place(row): row for row in results.best_trials(results.run.run_id)}
    options = grouped((row for row in results.of_run("planned_options", "axis") if row.axis), place)
    replans = {(row.experiment, row.case_name): row for row in results.replans}
    steps = {row.scenario_id: row.planning_step for row in results.rows(_STEPS_OF_FINE_LOADS)}
    found: dict[str, list[Future]] = {name: [] for name in asking}
    for key, (first, *_) in grouped(results.sets, place).items():
        if first.experiment in asking:
            step = "" if unit_of(first) == "MWh" else steps.get(first.scenario_id, "")
            outcomes = best.get(key), given.get(key), replans.get(key)
            found[first.experiment].append(Future(first, *outcomes, options.get(key, []), step))
    return found


def _by_case(results: StudyResults, experiment: Experiment) -> dict[str, list[Future]]:
    futures = results.cached(_futures).get(experiment.name, [])
    return grouped(futures, lambda future: future.scenario.base_case)


def _axes(futures: list[Future]) -> dict[str, Axis]:
    """Those that have their first value and another. A variant may have been unreadable."""
    axes: dict[str, Axis] = {}
    for future in futures:
        for option in future.options:
            if option.is_alone:
                axes.setdefault(option.option, []).append((option, future))
    return {name: axis for name, axis in axes.items() if len(axis) > 1 and not axis[0][1].changes}


def _value(option: Row) -> str:
    return shortened(option.value or AS_READ, _LONGEST_NAME)


def _plan_in_force(futures: list[Future]) -> Iterator[str]:
    """How it does in the first scenario, and in how many of the others it holds."""
    first, others = futures[0], [each for each in futures[1:] if each.given]
    if not first.given or first.changes:
        return
    if first.holds:
        sentence = f"On {first.name}, the plan in force holds. Its {first.noun} is {_score(first)}."
    else:
        sentence = f"On {first.name}, the plan in force does not hold. It {_breaks(first)}"
    if others:
        holding = sum(bool(each.holds) for each in others)
        sentence += f" It holds in {holding:,} of {counted(len(others), 'other future')}."
    yield sentence


def _score(future: Future) -> str:
    """That of a plan in force that holds, beside the best."""
    assert future.given is not None
    own, best, amount = future.given.objective, future.objective, future.amount
    if best is None:
        return amount(own)
    if _are_alike(future, future.given, future.best):
        return f"{amount(own)}, as good as the methods' best plan"
    size = f"{wording.percent(abs(own / best - 1))} " if best > 0 else ""
    return f"{amount(own)}, {size}{'above' if own > best else 'below'} the methods' best plan"


def _are_alike(future: Future, trial: Row | None, other: Row | None) -> bool:
    """Whether two trials' objectives tie in practice, or differ only by their sampling errors."""
    assert trial is not None and other is not None
    noise = 1.96 * math.hypot(trial.standard_error or 0, other.standard_error or 0)
    difference = abs(trial.objective - other.objective)
    return difference <= noise or ties(future.scenario, trial.objective, other.objective)


def _breaks(future: Future) -> str:
    assert future.given is not None
    first, *others = future.given.violations
    count = f"{counted(len(others) + 1, 'constraint')}. The first" if others else "a constraint"
    objective = future.given.objective
    score = "" if objective is None else f"scores {future.amount(objective)}, and "
    return f"{score}breaks {count}: {shortened(first, _LONGEST_REASON)}"


def _best_plan_along(axis: Axis) -> str:
    """What the best plan scores at each value, beside the first."""
    (own, first), *others = axis
    subject = f"the best plan's {first.noun}"
    instead, parts = f" in place of {_value(own)}" if own.value else "", []
    for option, future in _few_and_last(others):
        if (objective := future.objective) is None:
            outcome = _no_plan(future)
        else:
            outcome = f"{subject} is {future.amount(objective)}{_change(future, first)}"
            subject = "it"
        parts.append(f"{_value(option)}{instead}, {outcome}")
        instead = ""
    return f"{own.option} " + "; with ".join(parts)


def _few_and_last(points: Axis) -> Axis:
    return points[: MAX_VALUES_NAMED - 1] + points[MAX_VALUES_NAMED - 1 :][-1:]


def _no_plan(future: Future) -> str:
    if future.best is None or future.best.status == "failed":
        return "no trial has a result"
    if future.holds:
        return "no method found a plan"
    return "no feasible plan exists" if future.best.proof else "no feasible plan was found"


def _change(future: Future, first: Future) -> str:
    new, old = future.objective, first.objective
    if new is None or old is None or future.measure != first.measure:
        return ""
    if _are_alike(future, future.best, first.best):
        return ", much as before"
    if old <= first.scenario.tie_margin or not 0 <= new < _MOST_TIMES * old:
        return f", against {wording.objective(old)}"
    if new >= 2 * old:
        return f", {wording.brief(new / old)} times as much"
    return f", {wording.percent(abs(new / old - 1))} {'more' if new > old else 'less'}"


def _plan_in_force_along(axis: Axis) -> Iterator[str]:
    others = [(option, future) for option, future in axis[1:] if future.given]
    holding = [point for point in others if point[1].holds]
    broken = [point for point in others if not point[1].holds]
    there = "there" if len(axis) == 2 else ""
    if holding:
        named = _few_and_last(holding)
        places = [f"{there or 'at ' + _value(option)} ({_score(each)})" for option, each in named]
        places += [f"at {len(holding) - len(named):,} more"] if holding != named else []
        yield f"The plan in force holds {listed(places)}."
    if broken:
        values = listed([_value(option) for option, _ in broken], MAX_VALUES_NAMED)
        which = f"At {_value(broken[0][0])} it" if broken[1:] else "It"
        subject = "It" if holding else "The plan in force"
        yield f"{subject} does not hold {there or 'at ' + values}. {which} {_breaks(broken[0][1])}"
    replans = [(_value(option), future.replan) for option, future in axis[1:] if future.replan]
    if moves := [f"{replan.moved:,} at {value}" for value, replan in replans if replan.moved]:
        yield f"Outages that a replan would move: {listed(moves, MAX_VALUES_NAMED)}."
    if lost := [value for value, replan in replans if replan.status == "infeasible"]:
        yield f"A replan cannot mend it at {listed(lost, MAX_VALUES_NAMED)}."


def _together(futures: list[Future]) -> Iterator[str]:
    """On the futures that change several options at once, and so lie on no axis."""
    yield f"Several options change together in {counted(len(futures), 'future')}."
    solved = [each for each in futures if each.best and each.objective is not None]
    if len({each.measure for each in solved}) == 1:
        worst = max(solved, key=lambda each: each.objective or 0)
        amount = worst.amount(worst.objective or 0)
        yield f"The best plan's {worst.noun} is highest in {worst.name}: {amount}."
    for opening, chosen in (
        ("No feasible plan was found in", [each for each in futures if each.has_no_plan]),
        ("The plan in force holds in", [each for each in futures if each.holds]),
    ):
        if chosen:
            names = f": {listed([each.name for each in chosen], MAX_VALUES_NAMED)}"
            yield opening + (" each" if chosen == futures else f" {len(chosen):,}{names}") + "."
    if all(each.holds is False for each in futures):
        yield "The plan in force holds in none."


def _caveat(axis: Axis) -> Iterator[str]:
    measures = {future.measure for _, future in axis}
    if len({name for name, _ in measures}) > 1:
        yield "These are different objectives, and cannot be compared."
    elif len(measures) > 1:
        yield 'Daily peaks cannot be compared with weekly ones: give the case step = "day".'


def _table_row(future: Future) -> Row:
    scenario, best, given, replan = future.scenario, future.best, future.given, future.replan
    reasons = list(given.violations) if given else []
    if best and future.objective is None:
        reasons = [f"{_no_plan(future).capitalize()}.", *([best.proof] if best.proof else reasons)]
    place = ("case_name", "diversity", "reserve", "transfer", "no_maintenance_objective")
    return Row(
        **{column: getattr(scenario, column) for column in place},
        unit=unit_of(scenario),
        best=future.objective,
        found_by=best.label if best and future.objective is not None else None,
        lole_days=best and best.lole_days,
        given=given and given.objective,
        given_lole_days=given and given.lole_days,
        holds=future.holds,
        moved=replan and replan.moved,
        why_not=" ".join(reasons),
    )


def _chart(option: str, cases: dict[str, Axis]) -> "Chart":
    from gms.report.study import drawing  # Findings alone should not wait for Matplotlib.

    panels: dict[tuple[str, object], Axis] = {}
    for name, axis in cases.items():
        for point in axis:
            panels.setdefault((name, point[1].measure), []).append(point)
    shown = list(panels.items())[:MAX_PANELS]
    figure, each_panel = drawing.panels(len(shown), 2, 2.6)
    for axes, ((name, _), axis) in zip(each_panel, shown, strict=True):
        _draw(axes, axis, drawing.PAGE_WIDTH_IN / min(len(shown), 2))
        is_split = len(axis) < len(cases[name])
        first = axis[0][1]
        measure = f": {first.scenario.objective_name}{first.step and f' by the {first.step}'}"
        drawing.title(axes, name + (measure if is_split else ""), 3.0)
        axes.set_xlabel(option)
    drawing.legend_below(figure, 4)
    caption = (
        f"The objective against {option}, with any other option that is varied at its first value. "
        "Lower is better. The best plan is that of any method, made anew for each value."
    )
    caption += drawing.shown_of(len(shown), len(panels), "panels")
    return drawing.Chart(f"what if {option}", figure, caption)


def _draw(axes: "Axes", axis: Axis, width_in: float) -> None:
    from gms.report import style
    from gms.report.study import drawing

    numbers = {option.number for option, _ in axis} - {None}
    if is_scale := len(numbers) == len(axis):
        axis = sorted(axis, key=lambda point: point[0].number)
    xs = [option.number if is_scale else at for at, (option, _) in enumerate(axis)]
    futures, drawn = [future for _, future in axis], list[float]()

    def plot(values: Sequence[float | None], label: str, colour: str, **look: object) -> None:
        if known := [value for value in values if value is not None]:
            ys = [math.nan if value is None else value for value in values]
            look = {"ls": "-" if is_scale else "", "lw": 1.1, "ms": 6} | look
            axes.plot(xs, ys, color=colour, label=label)[0].set(**look)
            drawn.extend(known)

    given = [each.given.objective if each.given else None for each in futures]
    holding = [v if each.holds else None for v, each in zip(given, futures, strict=True)]
    broken = [None if each.holds else v for v, each in zip(given, futures, strict=True)]
    scenarios = [each.scenario for each in futures]
    floors = [each.no_maintenance_objective if each.is_risk else None for each in scenarios]
    plot(floors, "No maintenance", style.GREY, marker="_", ls=":" if is_scale else "", ms=12)
    plot(given, "_line", style.ORANGE)
    plot(holding, "Plan in force, holds", style.ORANGE, marker="s", ls="", ms=8)
    plot(broken, "Plan in force, breaks", style.VERMILLION, marker="X", ls="", ms=9)
    plot([each.objective for each in futures], "Best plan", style.BLUE, marker="o")
    margin = 0.08 * (xs[-1] - xs[0]) if is_scale and len(xs) > 1 else 0.5
    for x in (x for x, future in zip(xs, futures, strict=True) if future.has_no_plan):
        band = axes.axvspan(x - margin / 4, x + margin / 4, label="No feasible plan")
        band.set(color=style.GREY, alpha=0.25, lw=0, zorder=0)
    if drawn and 0 < _WIDEST_LINEAR_RATIO * min(drawn) < max(drawn):
        axes.set_yscale("log")
        drawing.plain_ticks(axes.yaxis)
    elif drawn and futures[0].scenario.is_risk:
        axes.set_ylim(0, 1.08 * max(*drawn, futures[0].scenario.tie_margin))
    else:
        drawing.no_gulf(axes.yaxis, futures[0].scenario.tie_margin)
    ticks = drawing.evenly(list(zip(xs, axis, strict=True)), int(width_in))
    most = int(10 * width_in / len(ticks))
    labels = [shortened(option.value or AS_READ, most) for _, (option, _) in ticks]
    axes.set_xticks([x for x, _ in ticks], labels)
    axes.set_xlim(xs[0] - margin, xs[-1] + margin)
    axes.set_ylabel(drawing.objective_axis(futures[0].scenario))
    axes.grid(axis="y")
