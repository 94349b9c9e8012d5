"""The verdicts as a page that needs nothing else to open."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gms.checking.verdicts import Review, Verdict
from gms.inputs.cases import Reading
from gms.model import Calendar
from gms.registry import find_objective
from gms.report import style, verdicts, wording
from gms.report.schedule.provenance import provenance

_MOST_NAMED_ROWS = 130
_BARS = {
    "accept": ("Accepted", style.GREEN, ""),
    "refuse": ("Refused", style.VERMILLION, "////"),
    "fixed": ("Fixed", style.GREY, ""),
}


def verdicts_page(reading: Reading, review: Review) -> str:
    case = reading.case
    return style.render_page(
        "verdicts.html.j2",
        script=style.inline_script("tables.js.j2"),
        case=case,
        review=review,
        verdicts=verdicts,
        chart=style.inline_svg(style.figure_svg(_figure(case.calendar, review)), "requests"),
        **provenance(reading),
    )


@style.figure_style()
def _figure(calendar: Calendar, review: Review) -> Figure:
    """The requests in time, over the objective in each period."""
    rows, objective = len(review.requests), find_objective(review.objective_name)
    rows_in = max(0.2 * rows, 0.8) if rows <= _MOST_NAMED_ROWS else 6.5
    figure = Figure(figsize=(9.5, rows_in + 3), layout="constrained")
    upper, lower = figure.subplots(2, sharex=True, height_ratios=[rows_in, 1.6])
    _draw_requests(upper, review.requests)
    edges = np.arange(calendar.periods + 1) + 0.5
    lower.stairs(review.week_cost, edges, fill=True, color="#B4B4B4", label="The plan")
    if together := review.together:
        label = "With the accepted requests"
        lower.stairs(together.week_cost, edges, baseline=None, color=style.BLUE, label=label)
    lower.set_ylabel(f"{wording.shortened(review.objective_name, 16)} ({objective.unit})")
    for axes in (upper, lower):
        if review.first_open > 1:
            label = "Past" if axes is lower else ""
            axes.axvspan(0.5, review.first_open - 0.5, color="#F0F0F0", zorder=0, label=label)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=5, borderaxespad=0)
        axes.grid(axis="x")
    style.label_time(lower, calendar)
    return figure


def _draw_requests(axes: Axes, requests: tuple[Verdict, ...]) -> None:
    def draw(label: str, spans: dict[int, tuple[int, int]], height: float, **look: Any) -> None:
        if spans:
            starts, lengths = np.array(list(spans.values())).T
            axes.barh(list(spans), lengths, height, starts - 0.5, label=label, **look)

    rows = dict(enumerate(requests))
    planned = {at: (p[0], p[1] - p[0] + 1) for at, v in rows.items() if (p := v.planned)}
    draw("As planned", planned, 0.9, color="#C9C9C9")
    for word, (label, colour, hatch) in _BARS.items():
        own = {at: v for at, v in rows.items() if verdicts.label(v) == word}
        spans = {at: (v.start, v.weeks) for at, v in own.items() if v.start is not None}
        draw(label, spans, 0.6, color=colour, hatch=hatch, hatchcolor="white")
    refused = {at: v for at, v in rows.items() if not v.is_accepted}
    nearest = {at: (v.nearest_start, v.weeks) for at, v in refused.items() if v.nearest_start}
    draw("Nearest that would do", nearest, 0.6, fill=False, edgecolor=style.BLACK)
    names = [wording.shortened(each.outage, 28) for each in requests]
    names = names if len(names) <= _MOST_NAMED_ROWS else []
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(max(len(requests), 1) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
