"""A schedule as a Gantt chart, over the reserve and risk that it leaves."""

from collections import defaultdict
from collections.abc import Iterator

from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter

from gms.evaluation.evaluator import Evaluation
from gms.model import Case, Outage, Schedule, Unit
from gms.model.ratings import service
from gms.report.outage_size import sizes_mw
from gms.report.panels import draw_fleet, draw_reserve, draw_risk
from gms.report.safe_text import printable
from gms.report.style import BLUE, LIGHT_GREY, ORANGE, SKY, figure_style
from gms.report.time_axis import label_time

_MOST_NAMED_ROWS = 130
_ROW_INCHES = 0.15
_LONGEST_LABEL = 28
# Later ones are drawn over earlier ones.
_COLOURS = {
    "Allowed window": LIGHT_GREY,
    "Blackout": "#EBC9DC",
    "Not in service": "#A0A0A0",
    "Outage": BLUE,
    "Partial derate": SKY,
    "Fixed outage": ORANGE,
}


@figure_style()
def schedule_figure(case: Case, schedule: Schedule, evaluation: Evaluation) -> Figure:
    rows = len(case.outages)
    gantt_inches = max(1.2, _ROW_INCHES * rows) if rows <= _MOST_NAMED_ROWS else 6.5
    panel_inches = {draw_reserve: 1.8, draw_risk: 1.4}
    if case.fleet_mw.min() < case.fleet_mw.max():
        panel_inches = {draw_fleet: 1.2, **panel_inches}
    inches = [gantt_inches, *panel_inches.values()]
    margins_inches = 0.7 * len(panel_inches) + 0.6 * bool(case.start_date)
    figure = Figure(figsize=(10, sum(inches) + margins_inches), layout="constrained")
    gantt, *panels = figure.subplots(len(inches), sharex=True, height_ratios=inches)
    _draw_outages(gantt, case, schedule)
    for draw, axes in zip(panel_inches, panels, strict=True):
        draw(axes, case, evaluation)
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
        axes.grid(axis="both" if case.start_date else "y")
    label_time(panels[-1], case.calendar)
    figure.align_ylabels(panels)
    return figure


def _draw_outages(axes: Axes, case: Case, schedule: Schedule) -> None:
    size_mw, units = sizes_mw(case, schedule), {unit.name: unit for unit in case.units}
    outages = sorted(case.outages, key=lambda each: (schedule[each.name], -size_mw[each.name]))
    bars = defaultdict(list)
    for row, outage in enumerate(outages):
        spans = _spans(outage, units[outage.unit], schedule[outage.name], case.weeks)
        for kind, first, last in spans:
            if (first := max(first, 1)) <= (last := min(last, case.weeks)):
                bars[kind].append(_bar(row, first, last))
    named = len(outages) <= _MOST_NAMED_ROWS
    legend = []
    for kind, colour in _COLOURS.items():
        if kind in bars:
            # An edge keeps a bar visible when its row is thinner than a pixel.
            axes.add_collection(PolyCollection(bars[kind], color=colour, linewidth=0.3))
            legend.append(Patch(color=colour, label=kind))
    axes.set_ylim(max(len(outages), 1) - 0.3, -0.7)
    if named:
        labels = [_label(outage.name, size_mw[outage.name]) for outage in outages]
        axes.set_yticks(range(len(outages)), labels, fontsize=7.5)
        axes.tick_params(axis="y", length=0)
    else:
        axes.set_ylabel(f"{len(outages):,} outages, in order of start")
    axes.tick_params(axis="x", labelbottom=True, labeltop=len(outages) > 40)
    axes.grid(axis="x")
    if legend:
        axes.get_figure().legend(handles=legend, loc="outside upper right", ncols=6)  # type: ignore[union-attr]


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


def _bar(row: int, first: int, last: int) -> list[tuple[float, float]]:
    left, right = first - 0.5, last + 0.5
    return [(left, row - 0.36), (right, row - 0.36), (right, row + 0.36), (left, row + 0.36)]


def _label(name: str, size_mw: float) -> str:
    name = printable(" ".join(name.split()))
    if len(name) > _LONGEST_LABEL:
        name = f"{name[: _LONGEST_LABEL - 11]}…{name[-10:]}"
    return f"{name} ({size_mw:,.5g} MW)"
