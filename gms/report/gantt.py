"""A schedule as a Gantt chart, over the weekly reserve and risk that it leaves."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from gms.evaluation.evaluator import Evaluation
from gms.model import Case, Outage, Schedule
from gms.registry import find_objective
from gms.report.safe_text import printable
from gms.report.style import BLUE, GREY, LIGHT_GREY, ORANGE, SKY, VERMILLION, figure_style

_MOST_NAMED_ROWS = 130
_ROW_INCHES = 0.15
_LONGEST_LABEL = 28


@figure_style()
def schedule_figure(case: Case, schedule: Schedule, evaluation: Evaluation) -> Figure:
    rows = len(case.outages)
    gantt_inches = max(1.2, _ROW_INCHES * rows) if rows <= _MOST_NAMED_ROWS else 6.5
    figure = Figure(figsize=(10, gantt_inches + 4.6), layout="constrained")
    gantt, reserve, risk = figure.subplots(3, sharex=True, height_ratios=[gantt_inches, 1.8, 1.4])
    _draw_outages(gantt, case, schedule)
    _draw_reserve(reserve, case, evaluation)
    _draw_risk(risk, case, evaluation)
    risk.set_xlim(0.5, case.weeks + 0.5)
    risk.xaxis.set_major_locator(MaxNLocator(14, integer=True, steps=[1, 2, 4, 5, 10]))
    risk.set_xlabel(f"Week (week 1 starts on {case.start_date})" if case.start_date else "Week")
    for axes in (reserve, risk):
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
        axes.grid(axis="y")
    figure.align_ylabels([reserve, risk])
    return figure


def _draw_outages(axes: Axes, case: Case, schedule: Schedule) -> None:
    outages = sorted(case.outages, key=lambda each: (schedule[each.name], -each.capacity_mw))
    unit_mw = {unit.name: unit.capacity_mw for unit in case.units}
    bars: dict[tuple[str, str], list[list[tuple[float, float]]]] = {
        ("Allowed window", LIGHT_GREY): [],
        ("Outage", BLUE): [],
        ("Partial derate", SKY): [],
        ("Fixed outage", ORANGE): [],
    }
    windows, whole, derates, fixed = bars.values()
    for row, outage in enumerate(outages):
        span = outage.latest_start - outage.earliest_start + outage.weeks
        if outage.weeks < span < case.weeks:
            windows.append(_bar(row, outage.earliest_start, span))
        kind = derates if outage.capacity_mw < unit_mw[outage.unit] else whole
        (fixed if span == outage.weeks else kind).append(
            _bar(row, schedule[outage.name], outage.weeks)
        )
    named = len(outages) <= _MOST_NAMED_ROWS
    legend = []
    for (label, colour), corners in bars.items():
        if corners:
            # An edge keeps a bar visible when its row is thinner than a pixel.
            axes.add_collection(PolyCollection(corners, color=colour, linewidth=0.3))
            legend.append(Patch(color=colour, label=label))
    axes.set_ylim(max(len(outages), 1) - 0.3, -0.7)
    if named:
        axes.set_yticks(range(len(outages)), [_label(outage) for outage in outages], fontsize=7.5)
        axes.tick_params(axis="y", length=0)
    else:
        axes.set_ylabel(f"{len(outages):,} outages, in order of start")
    axes.tick_params(axis="x", labelbottom=True, labeltop=len(outages) > 40)
    axes.grid(axis="x")
    if legend:
        axes.get_figure().legend(handles=legend, loc="outside upper right", ncols=4)  # type: ignore[union-attr]


def _bar(row: int, start_week: int, weeks: int) -> list[tuple[float, float]]:
    left, right = start_week - 0.5, start_week + weeks - 0.5
    return [(left, row - 0.36), (right, row - 0.36), (right, row + 0.36), (left, row + 0.36)]


def _label(outage: Outage) -> str:
    name = printable(" ".join(outage.name.split()))
    if len(name) > _LONGEST_LABEL:
        name = f"{name[: _LONGEST_LABEL - 11]}…{name[-10:]}"
    return f"{name} ({outage.capacity_mw:,.5g} MW)"


def _draw_reserve(axes: Axes, case: Case, evaluation: Evaluation) -> None:
    edges = np.arange(case.weeks + 1) + 0.5
    reserve_mw = np.asarray(evaluation.reserve_mw)
    untouched_mw = reserve_mw + evaluation.out_mw
    axes.stairs(
        untouched_mw, edges, baseline=reserve_mw, fill=True, color=SKY, alpha=0.45, label="Out"
    )
    axes.stairs(untouched_mw, edges, baseline=None, color=GREY, label="With no maintenance")
    axes.stairs(reserve_mw, edges, baseline=None, color=BLUE, lw=1.8, label="With this schedule")
    if case.min_reserve_mw is not None:
        axes.axhline(case.min_reserve_mw, color=VERMILLION, linestyle="--", label="Minimum")
    axes.axhline(0, color=GREY, linewidth=0.6)
    axes.use_sticky_edges = False
    axes.set_ylabel("Reserve at peak (MW)")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=4, borderaxespad=0)


def _draw_risk(axes: Axes, case: Case, evaluation: Evaluation) -> None:
    objective, risk = find_objective(evaluation.objective_name), evaluation.week_cost
    label = f"{objective.title} ({objective.unit})"
    if not objective.is_risk and evaluation.week_eens_mwh is not None:
        label, risk = "EENS (MWh)", evaluation.week_eens_mwh
    axes.stairs(risk, np.arange(case.weeks + 1) + 0.5, fill=True, color=VERMILLION)
    axes.set_ylabel(textwrap.fill(label, 22))
    axes.set_ylim(bottom=0)
