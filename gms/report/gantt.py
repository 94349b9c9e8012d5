"""A schedule as a Gantt chart, over the reserve and risk that it leaves."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter

from gms.evaluation.evaluator import Evaluation
from gms.model import Case, Outage, Schedule, Unit
from gms.model.ratings import service
from gms.report.outage_size import line_outages, sizes_mw
from gms.report.overlays import SHADES, Overlays, Shades, differences
from gms.report.panels import (
    draw_fleet,
    draw_losses,
    draw_margin,
    draw_network,
    draw_reserve,
    draw_risk,
)
from gms.report.safe_text import printable
from gms.report.style import BLACK, BLUE, LIGHT_GREY, ORANGE, SKY, VIOLET, figure_style
from gms.report.time_axis import label_time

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
