"""Mean ranks over the fleets, as Demšar's critical-difference diagram."""

import math
from collections.abc import Iterator

from matplotlib.axes import Axes

from gms.report import style, wording
from gms.report.study.figures import drawing, labels
from gms.report.study.figures.drawing import Chart
from gms.report.study.figures.looks import method_colour
from gms.report.study.results import Experiment, Row, StudyResults
from gms.report.study.tables import fleets_ranked
from gms.store.rank_tests import LEVEL

MAX_SETS = 16
_ROW_IN = 0.2


def rank_charts(results: StudyResults, experiment: Experiment) -> Iterator[Chart]:
    """It draws the summary `friedman_test`."""
    if not (rows := results.friedman(experiment)) or rows[0].fleets == 1:
        return
    shown, test = rows[:MAX_SETS], rows[0]
    # Without a difference overall, no pair may be called different.
    reach = test.critical_difference if test.p_value < LEVEL else math.inf
    bars = alike_spans([row.mean_rank for row in shown], reach)
    left = math.ceil(len(shown) / 2)
    top, bottom = -2.6, 0.5 * len(bars) + left + 0.6
    figure, (axes,) = drawing.panels(1, 1, _ROW_IN * (bottom - top))
    last_rank = test.sets if len(shown) == len(rows) else math.ceil(shown[-1].mean_rank)
    _scale(axes, last_rank, test.critical_difference)
    axes.set_ylim(bottom, top)
    for number, span in enumerate(bars, 1):
        axes.plot(span, [0.5 * number] * 2, color=style.BLACK, lw=3, zorder=3, clip_on=False)
    for index, row in enumerate(shown):
        depth = 0.5 * len(bars) + 1 + (index if index < left else len(shown) - 1 - index)
        _name(
            axes,
            row,
            method_colour(results, row.method),
            depth,
            1 if index < left else last_rank,
            index < left,
        )
    caption = (
        f"Mean ranks by median objective over {fleets_ranked(test)}; 1 is best. "
        f"Friedman's test gives {wording.p_statement(test.p_value)}. A thick bar joins methods "
        "that are not shown to differ at the 5% level, by the critical difference, CD."
    )
    if test.critical_difference > test.sets - 1:
        caption += " With so few fleets, no two methods could be."
    if test.scenarios > test.fleets:
        caption += " Variants of a fleet are not independent, so together they give one ranking."
    caption += drawing.shown_of(len(shown), len(rows), "parameter sets, the best")
    yield Chart("critical difference", figure, caption)


def alike_spans(ranks: list[float], reach: float) -> list[tuple[float, float]]:
    """The longest runs of these rising ranks that lie within `reach` of one another."""
    spans, covered = [], 0
    for first, rank in enumerate(ranks):
        last = max(index for index, other in enumerate(ranks) if other - rank <= reach)
        if last > max(first, covered):
            spans.append((rank, ranks[last]))
            covered = last
    return spans


def _scale(axes: Axes, last_rank: int, critical_difference: float) -> None:
    axes.set(xlim=(1, last_rank), xticks=range(1, last_rank + 1, math.ceil(last_rank / 10)))
    axes.set_yticks([])
    axes.xaxis.tick_top()
    axes.spines[["left", "bottom"]].set_visible(False)
    axes.spines["top"].set(visible=True, position=("data", 0))
    ends = [1, min(1 + critical_difference, last_rank)]
    is_whole = ends[1] < last_rank
    axes.plot(ends, [-1.7] * 2, "k-|", lw=0.9, markevery=[0, 1][: 1 + is_whole], clip_on=False)
    text = f"CD = {wording.rank(critical_difference)}" + ", longer than the scale" * (not is_whole)
    axes.text(1, -2, text, va="bottom")


def _name(axes: Axes, row: Row, colour: str, depth: float, edge: float, is_left: bool) -> None:
    rank = row.mean_rank
    axes.plot([rank, rank, edge], [0, depth, depth], color=colour, lw=1.1, clip_on=False)
    axes.plot(rank, 0, "o", color=colour, markersize=4.5, clip_on=False, zorder=4, gid="rank")
    axes.annotate(
        f"{labels.fitted(row.set_name, 1.7)} ({wording.rank(rank)})",
        (edge, depth),
        (-4 if is_left else 4, 0),
        textcoords="offset points",
        ha="right" if is_left else "left",
        va="center",
    )
