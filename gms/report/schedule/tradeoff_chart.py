"""The best objective for each number of moves."""

import textwrap

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from gms.registry import find_objective
from gms.report.schedule.tables import chosen_point
from gms.report.schedule.text_output import brief
from gms.report.style import BLUE, GREY, VERMILLION, figure_style
from gms.solvers.replanning.result import Replan
from gms.words import counted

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
