"""The figures of a plan."""

import base64
import io
import math
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap, LogNorm, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.image import imsave
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter, NullLocator

from gms.evaluation import Evaluation
from gms.model import Calendar, Outage, Unit
from gms.model.arrays import Floats, Ints
from gms.model.ratings import service
from gms.notices import counted, spans
from gms.registry import find_objective
from gms.report.safe_text import printable
from gms.report.schedule.plan import Plan, Span, sizes_mw
from gms.report.schedule.sections import (
    NO_MAINTENANCE_GREY,
    Layer,
    Panel,
    Risk,
    area,
    curve,
    objective_risk,
    other_curve,
    risk_of,
)
from gms.report.schedule.tables import chosen_point
from gms.report.style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    LIGHT_GREY,
    ORANGE,
    SKY,
    VERMILLION,
    figure_style,
    label_time,
)
from gms.report.wording import brief, shortened
from gms.solvers.solution import Replan

if TYPE_CHECKING:
    from gms.solvers.cost_tradeoff import CostPoint

# What another start of an outage would mean. The costs darken in order, so that they can be told
# apart without colour. An outage's `shades` are places in this table, one for each period.
SHADES = {
    "Saves": "#7FCDBB",
    "Changes almost nothing": "#DDF1D6",
    "Adds up to 1%": "#FDE49B",
    "Adds up to 10%": "#F8B26A",
    "Adds more": "#DE6A55",
    "Forbidden": "#B4B4BC",
    "Outside its window": "#F4F4F4",
}
_STRIP_COLOURS = np.round(255 * to_rgba_array([*SHADES.values(), BLUE, BLACK])).astype(np.uint8)

_WIDTH_IN = 9.5  # Any wider, and its text would be under 7 points on A4.
_MOST_NAMED_ROWS = 130
_FEW_ROWS = 40
_ROW_INCHES = 0.15
_LONGEST_LABEL = 28
_CLOSE: Layer = {"columnspacing": 1, "handlelength": 1.4, "handletextpad": 0.4}
# Later ones are drawn over earlier ones.
_COLOURS = {
    "Allowed window": LIGHT_GREY,
    "Blackout": "#EBC9DC",
    "Not in service": "#A0A0A0",
    "Outage": BLUE,
    "Partial derate": SKY,
}

# In heights of the curve. An old plan that is farther off would flatten it.
_FARTHEST = 3

_MOST_YEARS_NAMED = 50


@figure_style()
def schedule_figure(
    plan: Plan, shades: Mapping[str, Ints] | None = None, or_objective: bool = True
) -> Figure:
    """A Gantt chart, over panels of the reserve, the risk and whatever else the plan has.

    With `or_objective`, a plan that has no measure of risk shows its objective in that place.
    """
    case, rows, panels = plan.case, len(plan.schedule), list(_panels(plan, or_objective))
    row_in = _ROW_INCHES * (1.4 if shades and rows <= _FEW_ROWS else 1)
    gantt_in = max(1.2, row_in * rows) if rows <= _MOST_NAMED_ROWS else 6.5
    heights_in = [gantt_in, *(panel.height_in for panel in panels)]
    margins_in = 0.7 * len(panels) + (0.6 if case.start_date else 0) + (0.7 if shades else 0)
    figure = Figure(figsize=(_WIDTH_IN, sum(heights_in) + margins_in), layout="constrained")
    gantt, *below = figure.subplots(len(heights_in), sharex=True, height_ratios=heights_in)
    _draw_outages(gantt, plan, shades or {})
    for axes, panel in zip(below, panels, strict=True):
        _draw_panel(axes, panel)
        axes.grid(axis="both" if case.start_date else "y")
    if plan.first_open > 1:
        for axes in (gantt, *below):
            axes.axvline(plan.first_open - 0.5, color=BLACK, linewidth=1)
        place: Layer = {"xycoords": ("data", "axes fraction"), "textcoords": "offset points"}
        below[0].annotate("Today", (plan.first_open - 0.5, 0), (3, 3), **place)
    label_time(below[-1], case.calendar)
    figure.align_ylabels(below)
    return figure


@figure_style()
def heat_map(
    names: Sequence[str], values: Sequence[Floats], calendar: Calendar, label: str
) -> Figure:
    """A row for each name, shaded by its value in each period. The scale is logarithmic."""
    shown = np.ma.masked_equal(values, 0)
    figure = Figure(figsize=(_WIDTH_IN, max(1.2, 0.2 * len(names)) + 1.1), layout="constrained")
    axes = figure.subplots()
    # The palest of the map would pass for a period with no value.
    colours = ListedColormap(colormaps["Purples"](np.linspace(0.2, 1, 64)))
    norm = LogNorm(min(shown.min(), 0.01), max(shown.max(), 1))
    image = _draw_rows(axes, shown, cmap=colours, norm=norm)
    axes.hlines(np.arange(len(names)) + 0.5, 0.5, calendar.periods + 0.5, color="white")
    axes.set_yticks(range(len(names)), [shortened(name, 28) for name in names])
    axes.tick_params(axis="y", length=0)
    label_time(axes, calendar)
    plain = FuncFormatter(lambda value, _: f"{value:g}")
    scale = figure.colorbar(image, format=plain, label=label, pad=0.015)
    scale.ax.yaxis.set_minor_locator(NullLocator())
    return figure


def strip_url(shades: Ints, span: Span, other_span: Span | None) -> str:
    """An outage's row of the Gantt chart, as a picture with a pixel for each period."""
    pixels, stream = np.tile(shades, (7, 1)), io.BytesIO()
    pixels[2:5, span[0] - 1 : span[1]] = len(SHADES)
    if other_span:
        pixels[6, max(other_span[0] - 1, 0) : max(other_span[1], 0)] = len(SHADES) + 1
    imsave(stream, _STRIP_COLOURS[pixels], format="png", metadata={"Software": None})  # type: ignore[dict-item]
    return f"data:image/png;base64,{base64.b64encode(stream.getvalue()).decode()}"


@figure_style()
def tradeoff_figure(replan: Replan) -> Figure:
    """The best objective for each number of moves."""
    moves, objectives, _ = zip(*replan.remaining.tradeoff, strict=True)
    figure = Figure(figsize=(_WIDTH_IN, 2.8), layout="constrained")
    axes, objective = figure.subplots(), find_objective(replan.objective_name)
    marker = "o" if len(moves) <= 60 else ""
    axes.plot(moves, objectives, color=BLUE, marker=marker, ms=4, label="Best with so many moves")
    if (before := replan.remaining.start_objective) is not None:
        label = "The old plan"
        if replan.plan_violations:
            label += ", which breaks constraints"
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
    axes.set_xlabel("Outages moved")
    title = f"{objective.title}, still ahead" if replan.has_past else objective.title
    _label_values(axes, f"{title} ({objective.unit})")
    axes.margins(y=0.1)
    axes.grid(axis="y")
    return figure


@figure_style()
def cost_figure(points: Sequence["CostPoint"], plan: Plan) -> Figure:
    """Each plan's EENS against its fuel cost, which is measured from that of the cheapest."""
    least, own = points[0].fuel_cost, plan.evaluation
    further, eens_mwh = [p.fuel_cost - least for p in points], [p.eens_mwh for p in points]
    figure = Figure(figsize=(_WIDTH_IN, 3.2), layout="constrained")
    axes = figure.subplots()
    if own.indices and own.fuel_cost is not None:
        place = own.fuel_cost - least, own.indices.eens_mwh or 0.0
        axes.plot(*place, "o", color=VERMILLION, ms=11, label="This plan")
    axes.plot(further, eens_mwh, color=BLUE, marker="o", ms=5, ls=":", label="The best found")
    axes.margins(0.06, 0.15)
    places = np.column_stack([further, eens_mwh])
    sizes = np.ptp([axes.get_xlim(), axes.get_ylim()], axis=1)
    is_apart = (np.abs(np.diff(places, axis=0)) > sizes * (0.03, 0.08)).any(axis=1)
    for near in np.split(np.arange(len(points)), np.flatnonzero(is_apart) + 1):
        label = spans((near + 1).tolist())
        axes.annotate(label, places[near[0]], xytext=(7, 7), textcoords="offset points")
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.set_xlabel(f"Fuel cost above the cheapest plan's {brief(least)}")
    _label_values(axes, "EENS (MWh)")
    axes.grid(axis="y")
    return figure


@figure_style()
def weather_figure(evaluation: Evaluation) -> Figure:
    """A bar for the risk in each weather year."""
    mean, years = _shown_risk(evaluation), evaluation.weather_years
    figure = Figure(figsize=(_WIDTH_IN, 2.8), layout="constrained")
    axes, places = figure.subplots(), range(len(years))
    axes.bar(places, [_shown_risk(year).total for year in years.values()], color=VERMILLION)
    axes.axhline(mean.total, color=BLACK, linestyle="--", linewidth=1, label="Mean")
    every = math.ceil(len(years) / _MOST_YEARS_NAMED)
    names = [shortened(name, 16) for name in years][::every]
    is_crowded = len(names) * (2 + max(map(len, names))) > 110
    axes.set_xticks(places[::every], names, rotation=90 if is_crowded else 0)
    axes.set(xlim=(-0.8, len(years) - 0.2), xlabel="Weather year")
    _label_values(axes, mean.label)
    axes.grid(axis="y")
    return figure


def _panels(plan: Plan, or_objective: bool) -> Iterator[Panel]:
    fleet_mw, evaluation = plan.case.fleet_mw, plan.evaluation
    untouched = plan.untouched if plan.schedule else None
    if fleet_mw.min() < fleet_mw.max():
        out = _band(fleet_mw - evaluation.out_mw, fleet_mw, SKY, "Out")
        rated = curve(fleet_mw, GREEN, "Rated capacity in service", 1.8)
        yield Panel("Fleet (MW)", 1.2, [out, rated], is_from_zero=False)
    yield _reserve_panel(plan)
    if or_objective or risk_of(evaluation):
        yield _risk_panel(plan, untouched)
    if plan.margin_mw is not None:
        margin = area(plan.margin_mw, GREEN, "What more could go out", alpha=0.6)
        yield Panel("Margin (MW)", 1.4, [margin])
    for section in plan.sections:
        yield from section.panels(evaluation, untouched, plan.other)


def _reserve_panel(plan: Plan) -> Panel:
    evaluation, other, width = plan.evaluation, plan.other, _line_width(plan)
    reserve_mw = evaluation.reserve_mw
    untouched_mw = reserve_mw + evaluation.out_mw
    if years_mw := [year.reserve_mw for year in evaluation.weather_years.values()]:
        layers = [
            _band(reserve_mw, np.max(years_mw, axis=0), SKY, "Range of the weather years"),
            curve(np.mean(years_mw, axis=0), GREEN, "Mean", width / 2),
            curve(untouched_mw, GREY, "Least, with no maintenance", width / 2),
            curve(reserve_mw, BLUE, "Least", width),
        ]
    else:
        layers = [
            _band(reserve_mw, untouched_mw, SKY, "Out"),
            curve(untouched_mw, GREY, "With no maintenance", min(width / 1.5, 1)),
            curve(reserve_mw, BLUE, "With this schedule", width),
        ]
    if other and other.evaluation:
        layers.append(other_curve(other.evaluation.reserve_mw, other))
    levels = [{"y": 0, "color": GREY, "linewidth": 0.6}]
    if (least_mw := plan.case.least_reserve_mw) is not None:
        layers.append(curve(least_mw, VERMILLION, "Minimum", 0.9, ls="--"))
    return Panel("Reserve at peak (MW)", 1.8, layers, levels, is_from_zero=False)


def _risk_panel(plan: Plan, untouched: Evaluation | None) -> Panel:
    risk, other = _shown_risk(plan.evaluation), plan.other
    # An objective that is no risk may fall with maintenance, so it has no added part to show.
    without = risk_of(untouched) if untouched else None
    if years := [_shown_risk(year).by_period for year in plan.evaluation.weather_years.values()]:
        low, high = np.min(years, axis=0), np.max(years, axis=0)
        layers = [_band(low, high, VERMILLION, "Range of the weather years", alpha=0.3)]
        if without:
            layers.append(curve(without.by_period, GREY, "Mean, with no maintenance", 0.9))
        layers.append(curve(risk.by_period, VERMILLION, "Mean", _line_width(plan)))
    elif without:
        layers = [
            area(risk.by_period, VERMILLION, "Added by maintenance"),
            area(without.by_period, NO_MAINTENANCE_GREY, "With no maintenance"),
        ]
    else:
        layers = [area(risk.by_period, VERMILLION)]
    if other and other.evaluation:
        layers.append(other_curve(_shown_risk(other.evaluation).by_period, other))
    # A user's own objective may be negative, or nothing at all.
    return Panel(risk.label, 1.4, layers, is_from_zero=not risk.measure.is_own)


def _shown_risk(evaluation: Evaluation) -> Risk:
    return risk_of(evaluation) or objective_risk(evaluation)


def _line_width(plan: Plan) -> float:
    return 1.8 if plan.case.weeks <= 160 else 0.9


def _band(low: Floats, high: Floats, colour: str, label: str, alpha: float = 0.45) -> Layer:
    return area(high, colour, label, baseline=low, alpha=alpha)


def _draw_panel(axes: Axes, panel: Panel) -> None:
    # Or a band would touch the frame.
    axes.use_sticky_edges = not any(np.ndim(layer.get("baseline", 0)) for layer in panel.layers)
    for layer in panel.layers:
        axes.stairs(edges=np.arange(len(layer["values"]) + 1) + 0.5, **layer)
    for level in panel.levels:
        axes.axhline(**level)
    _label_values(axes, panel.label)
    if panel.is_from_zero:
        axes.set_ylim(0, max(axes.get_ylim()[1], panel.least_top))


def _label_values(axes: Axes, label: str) -> None:
    """Label the vertical axis, and put any legend above the panel."""
    axes.set_ylabel(textwrap.fill(label, 22))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=6, borderaxespad=0, **_CLOSE)


def _draw_rows(axes: Axes, rows: Any, **look: Any) -> Any:
    """Draw a picture with a pixel for each row and period, which stays small however many."""
    extent = (0.5, rows.shape[1] + 0.5, len(rows) - 0.5, -0.5)
    return axes.imshow(rows, extent=extent, aspect="auto", interpolation="none", **look)


def _draw_outages(axes: Axes, plan: Plan, shades: Mapping[str, Ints]) -> None:
    case, schedule, size_mw = plan.case, plan.schedule, sizes_mw(plan.case, plan.schedule)
    outages = [outage for outage in case.outages if outage.name in schedule]
    outages.sort(key=lambda each: (schedule[each.name], -size_mw[each.name]))
    # Over shades, a bar is thin enough to leave those of the starts that it covers in view.
    bars, half_height = defaultdict(list), 0.24 if shades else 0.36
    colours = _COLOURS | {f"{each.asset.title()} outage": each.colour for each in plan.sections}
    for row, outage in enumerate(outages):
        section, unit = plan.section_of.get(outage.name), case.assets[outage.unit]
        for kind, first, last in _spans(outage, unit, schedule[outage.name], case.weeks):
            kind = f"{section.asset.title()} outage" if section and kind == "Outage" else kind
            if (first := max(first, 1)) <= (last := min(last, case.weeks)):
                bars[kind].append(_bar(row, first, last, half_height))
    named, legend = len(outages) <= _MOST_NAMED_ROWS, []
    if shades:
        bars.pop("Allowed window", None)
    for kind, colour in (colours | {"Fixed outage": ORANGE}).items():
        if kind in bars:
            # An edge keeps a bar visible when its row is thinner than a pixel.
            axes.add_collection(PolyCollection(bars[kind], color=colour, linewidth=0.3))
            legend.append(Patch(color=colour, label=kind))
    if plan.other and (moved := plan.other_spans):
        boxes = [_bar(at, *moved[o.name], 0.36) for at, o in enumerate(outages) if o.name in moved]
        look: Layer = {"facecolor": "none", "edgecolor": BLACK, "linewidth": 0.9 if named else 0.3}
        axes.add_collection(PolyCollection(boxes, **look), autolim=False)
        legend.append(Patch(**look, label=plan.other.label))
    if shades:
        _draw_shades(axes, np.array([shades[outage.name] for outage in outages]), named)
    axes.set_ylim(max(len(outages), 1) - 0.3, -0.7)
    if named:
        labels = [_outage_label(plan, each.name, size_mw[each.name]) for each in outages]
        axes.set_yticks(range(len(outages)), labels)
        axes.tick_params(axis="y", length=0)
    else:
        axes.set_ylabel(f"{len(outages):,} outages, in order of start")
    axes.tick_params(axis="x", labelbottom=True, labeltop=len(outages) > _FEW_ROWS)
    axes.grid(axis="x")
    if legend:
        axes.figure.legend(handles=legend, loc="outside upper right", ncols=6, **_CLOSE)


def _draw_shades(axes: Axes, rows: Ints, named: bool) -> None:
    _draw_rows(axes, to_rgba_array(list(SHADES.values()))[rows])
    if named:
        between = np.arange(len(rows)) + 0.5
        axes.hlines(between, 0.5, rows.shape[1] + 0.5, color="white", linewidth=0.8, zorder=0.4)
    shown = [list(SHADES.items())[index] for index in np.unique(rows)]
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
        ncols=4,
        **_CLOSE,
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


def _outage_label(plan: Plan, name: str, size_mw: float) -> str:
    section = plan.section_of.get(name)
    name = printable(" ".join(name.split()))
    if len(name) > _LONGEST_LABEL:
        name = f"{name[: _LONGEST_LABEL - 11]}…{name[-10:]}"
    return f"{name} ({section.asset})" if section else f"{name} ({size_mw:,.5g} MW)"
