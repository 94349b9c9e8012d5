"""The figures of a plan."""

import textwrap
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from gms.evaluation import Evaluation
from gms.model import Case, Outage, Schedule, Unit
from gms.model.ratings import service
from gms.registry import find_objective
from gms.report.outage_size import line_outages, sizes_mw
from gms.report.overlays import SHADES, Overlays, Shades, differences
from gms.report.risk import Risk, network_risk, objective_of, risk_of
from gms.report.safe_text import printable
from gms.report.schedule.tables import chosen_point
from gms.report.schedule.text_output import brief
from gms.report.style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    LIGHT_GREY,
    ORANGE,
    SKY,
    VERMILLION,
    VIOLET,
    figure_style,
    label_time,
)
from gms.report.wording import shortened
from gms.solvers.solution import Replan
from gms.words import counted

_DASHES = (0, (3, 1.5))


def draw_fleet(axes: Axes, case: Case, evaluation: Evaluation, overlays: Overlays) -> None:
    _band(axes, case.fleet_mw - evaluation.out_mw, case.fleet_mw, SKY, "Out")
    _line(axes, case.fleet_mw, GREEN, "Rated capacity in service", lw=1.8)
    _finish(axes, "Fleet (MW)")


def draw_reserve(axes: Axes, case: Case, evaluation: Evaluation, overlays: Overlays) -> None:
    reserve_mw = evaluation.reserve_mw
    untouched_mw = reserve_mw + evaluation.out_mw
    width = 1.8 if case.weeks <= 160 else 0.9
    if years_mw := [year.reserve_mw for year in evaluation.weather_years.values()]:
        _band(axes, reserve_mw, np.max(years_mw, axis=0), SKY, "Range of the weather years")
        _line(axes, np.mean(years_mw, axis=0), GREEN, "Mean", lw=width / 2)
        _line(axes, untouched_mw, GREY, "Least, with no maintenance", lw=width / 2)
        _line(axes, reserve_mw, BLUE, "Least", lw=width)
    else:
        _band(axes, reserve_mw, untouched_mw, SKY, "Out")
        _line(axes, untouched_mw, GREY, "With no maintenance", lw=min(width / 1.5, 1))
        _line(axes, reserve_mw, BLUE, "With this schedule", lw=width)
    if (other := overlays.other) and other.evaluation:
        _line(axes, other.evaluation.reserve_mw, BLACK, other.label, lw=0.9, ls=_DASHES)
    if case.min_reserve_mw is not None:
        axes.axhline(case.min_reserve_mw, color=VERMILLION, linestyle="--", label="Minimum")
    axes.axhline(0, color=GREY, linewidth=0.6)
    _finish(axes, "Reserve at peak (MW)")


def draw_risk(axes: Axes, case: Case, evaluation: Evaluation, overlays: Overlays) -> None:
    risk, edges = _shown_risk(evaluation), _edges(evaluation.week_cost)
    # An objective that is no risk may fall with maintenance, so it has no added part to show.
    without = risk_of(overlays.untouched) if overlays.untouched else None
    if years := [_shown_risk(year).by_period for year in evaluation.weather_years.values()]:
        low, high = np.min(years, axis=0), np.max(years, axis=0)
        _band(axes, low, high, VERMILLION, "Range of the weather years", alpha=0.3)
        if without:
            _line(axes, without.by_period, GREY, "Mean, with no maintenance", lw=0.9)
        _line(axes, risk.by_period, VERMILLION, "Mean", lw=1.8 if case.weeks <= 160 else 0.9)
    elif without:
        axes.stairs(
            risk.by_period, edges, fill=True, color=VERMILLION, label="Added by maintenance"
        )
        axes.stairs(
            without.by_period, edges, fill=True, color="#B4B4B4", label="With no maintenance"
        )
    else:
        axes.stairs(risk.by_period, edges, fill=True, color=VERMILLION)
    if (other := overlays.other) and other.evaluation:
        _line(axes, _shown_risk(other.evaluation).by_period, BLACK, other.label, lw=0.9, ls=_DASHES)
    _finish(axes, risk.label)
    axes.set_ylim(bottom=0)


def draw_margin(axes: Axes, case: Case, evaluation: Evaluation, overlays: Overlays) -> None:
    assert overlays.margin_mw is not None
    edges, label = _edges(overlays.margin_mw), "What more could go out"
    axes.stairs(overlays.margin_mw, edges, fill=True, color=GREEN, alpha=0.6, label=label)
    _finish(axes, "Margin (MW)")
    axes.set_ylim(bottom=0)


def draw_network(axes: Axes, case: Case, evaluation: Evaluation, overlays: Overlays) -> None:
    risk = network_risk(evaluation)
    assert risk is not None
    added, label = risk.by_period, "With this schedule" if overlays.untouched else ""
    axes.stairs(added, _edges(added), fill=True, color=VIOLET, alpha=0.6, label=label)
    if overlays.untouched and (without := network_risk(overlays.untouched)):
        _line(axes, without.by_period, BLACK, "With no maintenance", lw=0.7)
    if (other := overlays.other) and other.evaluation and (its := network_risk(other.evaluation)):
        _line(axes, its.by_period, BLACK, other.label, lw=0.9, ls=_DASHES)
    _finish(axes, f"Risk that the network adds ({risk.unit})")
    axes.set_ylim(bottom=0)


def draw_losses(axes: Axes, case: Case, evaluation: Evaluation, overlays: Overlays) -> None:
    assert overlays.losses_mw is not None
    before_mw, after_mw = overlays.losses_mw
    edges, label = _edges(after_mw), "After the worst further loss of a line"
    axes.stairs(after_mw, edges, fill=True, color=VIOLET, label=label)
    if before_mw.any():
        axes.stairs(before_mw, edges, fill=True, color="#B4B4B4", label="Before it")
    _finish(axes, "Shed at the forecast peak (MW)")
    axes.set_ylim(0, max(axes.get_ylim()[1], 1))


def _shown_risk(evaluation: Evaluation) -> Risk:
    return risk_of(evaluation) or objective_of(evaluation)


def _edges(values: Any) -> Any:
    return np.arange(len(values) + 1) + 0.5


def _line(axes: Axes, values: Any, colour: str, label: str, lw: float, ls: Any = "-") -> None:
    axes.stairs(values, _edges(values), baseline=None, color=colour, label=label, lw=lw, ls=ls)


def _band(axes: Axes, low: Any, high: Any, colour: str, label: str, alpha: float = 0.45) -> None:
    axes.use_sticky_edges = False  # or the band would touch the frame
    axes.stairs(high, _edges(high), baseline=low, fill=True, color=colour, alpha=alpha, label=label)


def _finish(axes: Axes, label: str) -> None:
    axes.set_ylabel(textwrap.fill(label, 22))
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=6, borderaxespad=0)


_MOST_NAMED_ROWS = 130
_FEW_ROWS = 40
_ROW_INCHES = 0.15
_LONGEST_LABEL = 28
# Later ones are drawn over earlier ones.
_COLOURS = {
    "Allowed window": LIGHT_GREY,
    "Blackout": "#EBC9DC",
    "Not in service": "#A0A0A0",
    "Outage": BLUE,
    "Partial derate": SKY,
    "Line outage": VIOLET,
    "Fixed outage": ORANGE,
}


@figure_style()
def schedule_figure(
    case: Case, schedule: Schedule, evaluation: Evaluation, overlays: Overlays | None = None
) -> Figure:
    rows, overlays = len(case.outages), overlays or Overlays()
    row_inches = _ROW_INCHES * (1.4 if overlays.shades and rows <= _FEW_ROWS else 1)
    gantt_inches = max(1.2, row_inches * rows) if rows <= _MOST_NAMED_ROWS else 6.5
    panel_inches = {draw_reserve: 1.8, draw_risk: 1.4}
    if case.fleet_mw.min() < case.fleet_mw.max():
        panel_inches = {draw_fleet: 1.2, **panel_inches}
    if overlays.margin_mw is not None:
        panel_inches[draw_margin] = 1.4
    if evaluation.one_node_week_cost is not None:
        panel_inches[draw_network] = 1.2
    if overlays.losses_mw is not None:
        panel_inches[draw_losses] = 1.2
    inches = [gantt_inches, *panel_inches.values()]
    margins_inches = 0.7 * len(panel_inches) + 0.6 * bool(case.start_date)
    margins_inches += 0.5 * bool(overlays.shades)
    figure = Figure(figsize=(10, sum(inches) + margins_inches), layout="constrained")
    gantt, *panels = figure.subplots(len(inches), sharex=True, height_ratios=inches)
    _draw_outages(gantt, case, schedule, overlays)
    for draw, axes in zip(panel_inches, panels, strict=True):
        draw(axes, case, evaluation, overlays)
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
        axes.grid(axis="both" if case.start_date else "y")
    label_time(panels[-1], case.calendar)
    figure.align_ylabels(panels)
    return figure


def _draw_outages(axes: Axes, case: Case, schedule: Schedule, overlays: Overlays) -> None:
    size_mw, units = sizes_mw(case, schedule), case.assets
    of_lines = line_outages(case)
    outages = sorted(case.outages, key=lambda each: (schedule[each.name], -size_mw[each.name]))
    # Over shades, a bar is thin enough to leave those of the starts that it covers in view.
    bars, half_height = defaultdict(list), 0.24 if overlays.shades else 0.36
    for row, outage in enumerate(outages):
        spans = _spans(outage, units[outage.unit], schedule[outage.name], case.weeks)
        for kind, first, last in spans:
            kind = "Line outage" if kind == "Outage" and outage.name in of_lines else kind
            if (first := max(first, 1)) <= (last := min(last, case.weeks)):
                bars[kind].append(_bar(row, first, last, half_height))
    named = len(outages) <= _MOST_NAMED_ROWS
    legend = []
    if overlays.shades:
        bars.pop("Allowed window", None)
    for kind, colour in _COLOURS.items():
        if kind in bars:
            # An edge keeps a bar visible when its row is thinner than a pixel.
            axes.add_collection(PolyCollection(bars[kind], color=colour, linewidth=0.3))
            legend.append(Patch(color=colour, label=kind))
    if overlays.other and (moved := differences(case, schedule, overlays.other)):
        boxes = [
            _bar(row, *moved[o.name], 0.36) for row, o in enumerate(outages) if o.name in moved
        ]
        look = {"facecolor": "none", "edgecolor": BLACK, "linewidth": 0.9 if named else 0.3}
        axes.add_collection(PolyCollection(boxes, **look), autolim=False)  # type: ignore[arg-type]
        legend.append(Patch(**look, label=overlays.other.label))  # type: ignore[arg-type]
    if overlays.shades:
        _draw_shades(axes, [overlays.shades[outage.name] for outage in outages], named)
    axes.set_ylim(max(len(outages), 1) - 0.3, -0.7)
    if named:
        labels = [_label(o.name, None if o.name in of_lines else size_mw[o.name]) for o in outages]
        axes.set_yticks(range(len(outages)), labels, fontsize=7.5)
        axes.tick_params(axis="y", length=0)
    else:
        axes.set_ylabel(f"{len(outages):,} outages, in order of start")
    axes.tick_params(axis="x", labelbottom=True, labeltop=len(outages) > _FEW_ROWS)
    axes.grid(axis="x")
    if legend:
        axes.get_figure().legend(handles=legend, loc="outside upper right", ncols=6)  # type: ignore[union-attr]


def _draw_shades(axes: Axes, rows: list[Shades], named: bool) -> None:
    """As a picture with a pixel for each start, which stays small however many there are."""
    shades = np.array(rows)
    extent = (0.5, shades.shape[1] + 0.5, len(rows) - 0.5, -0.5)
    colours = to_rgba_array(list(SHADES.values()))
    axes.imshow(colours[shades], extent=extent, aspect="auto", interpolation="none")
    if named:
        axes.hlines(
            np.arange(len(rows)) + 0.5, *extent[:2], color="white", linewidth=0.8, zorder=0.4
        )
    shown = [list(SHADES.items())[index] for index in np.unique(shades)]
    axes.legend(
        handles=[
            Patch(facecolor=colour, edgecolor="#999999", lw=0.4, label=kind)
            for kind, colour in shown
        ],
        title="If it alone started here instead:",
        alignment="right",
        loc="lower right",
        bbox_to_anchor=(1, 1),
        borderaxespad=3.2 if len(rows) > _FEW_ROWS else 0.2,
        ncols=len(SHADES),
        fontsize=8,
        columnspacing=1,
        handlelength=1.2,
        handletextpad=0.4,
    )


def _spans(outage: Outage, unit: Unit, start: int, periods: int) -> Iterator[tuple[str, int, int]]:
    """What to draw in the outage's row: each kind, with its first and last period."""
    window_end = outage.latest_start + outage.weeks - 1
    if not outage.is_fixed and (outage.earliest_start, window_end) != (1, periods):
        yield "Allowed window", outage.earliest_start, window_end
    for first, last in outage.blackouts:
        yield "Blackout", first, last
    first, last = service(unit, periods)
    yield "Not in service", 1, first - 1
    yield "Not in service", last + 1, periods
    kind = "Partial derate" if outage.is_derate(unit) else "Outage"
    yield "Fixed outage" if outage.is_fixed else kind, start, start + outage.weeks - 1


def _bar(row: int, first: int, last: int, half_height: float) -> list[tuple[float, float]]:
    left, right, top, bottom = first - 0.5, last + 0.5, row - half_height, row + half_height
    return [(left, top), (right, top), (right, bottom), (left, bottom)]


def _label(name: str, size_mw: float | None) -> str:
    name = printable(" ".join(name.split()))
    if len(name) > _LONGEST_LABEL:
        name = f"{name[: _LONGEST_LABEL - 11]}…{name[-10:]}"
    return f"{name} (line)" if size_mw is None else f"{name} ({size_mw:,.5g} MW)"


# In heights of the curve. An old plan that is farther off would flatten it.
_FARTHEST = 3


@figure_style()
def tradeoff_figure(replan: Replan) -> Figure:
    moves, objectives, _ = zip(*replan.remaining.tradeoff, strict=True)
    figure = Figure(figsize=(10, 2.8), layout="constrained")
    axes, objective = figure.subplots(), find_objective(replan.objective_name)
    marker = "o" if len(moves) <= 60 else ""
    axes.plot(moves, objectives, color=BLUE, marker=marker, ms=4, label="Best with so many moves")
    if (before := replan.remaining.start_objective) is not None:
        label = "The old plan" + ", which breaks constraints" * bool(replan.plan_violations)
        low, high = min(objectives), max(objectives)
        if low == high or abs(before - high) <= _FARTHEST * (high - low):
            axes.plot(0, before, "s", color=GREY, label=label)
        else:
            axes.plot([], [], " ", label=f"{label}: {brief(before)}, off the scale")
    chosen = chosen_point(replan)
    label = f"Chosen: {counted(chosen.moves, 'move')}"
    axes.plot(chosen.moves, chosen.objective, "o", color=VERMILLION, ms=10, label=label)
    if 0 < 100 * min(objectives) < max(objectives):
        axes.set_yscale("log")
        axes.yaxis.set_minor_formatter(NullFormatter())
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axes.set_xlabel("Outages moved")
    title = f"{objective.title}, still ahead" if replan.has_past else objective.title
    axes.set_ylabel(textwrap.fill(f"{title} ({objective.unit})", 22))
    axes.margins(y=0.1)
    axes.grid(axis="y")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=3, borderaxespad=0)
    return figure


_MOST_NAMES = 50


@figure_style()
def weather_figure(evaluation: Evaluation) -> Figure:
    mean, *years = (
        risk_of(each) or objective_of(each)
        for each in (evaluation, *evaluation.weather_years.values())
    )
    figure = Figure(figsize=(10, 2.8), layout="constrained")
    axes = figure.subplots()
    places = range(len(years))
    axes.bar(places, [year.by_period.sum() for year in years], color=VERMILLION)
    axes.axhline(mean.by_period.sum(), color=BLACK, linestyle="--", linewidth=1, label="Mean")
    every = -(-len(years) // _MOST_NAMES)
    names = [shortened(name, 16) for name in evaluation.weather_years][::every]
    is_crowded = len(names) * (2 + max(map(len, names))) > 110
    axes.set_xticks(places[::every], names, rotation=90 * is_crowded)
    axes.set_xlim(-0.8, len(years) - 0.2)
    axes.set_xlabel("Weather year")
    axes.set_ylabel(textwrap.fill(mean.label, 22))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axes.grid(axis="y")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), borderaxespad=0)
    return figure
