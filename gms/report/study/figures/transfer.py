"""Each method's objective as the lines' capacities are scaled."""

import math
from collections.abc import Iterator

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from gms.report import style
from gms.report.study.figures import drawing, labels
from gms.report.study.figures.drawing import Chart
from gms.report.study.figures.looks import Look, line_looks
from gms.report.study.results import Experiment, Row, StudyResults, grouped, is_reference
from gms.report.study.transfers import by_variant, transfers_in
from gms.report.wording import shortened

MAX_TICKS = 7
# Below this, the scale of the excess is linear, so that 0 has a place.
_LEAST_PERCENT = 0.01
_REFERENCE = Look(style.BLACK, "--", "")


def transfer_charts(results: StudyResults, experiment: Experiment) -> Iterator[Chart]:
    """For each case that ran at several transfers, at each diversity and reserve."""
    for name, rows in by_variant(results, experiment).items():
        if len(transfers_in([row for row in rows if row.ok])) > 1:
            yield _chart(name, rows, line_looks(results, experiment))


def _chart(name: str, rows: list[Row], looks: dict[str, Look]) -> Chart:
    figure, (objective, excess) = drawing.panels(2, 2, 3.0)
    by_name = grouped(rows, lambda row: row.set_name)
    looks = looks | {row.set_name: _REFERENCE for row in rows if is_reference(row)}
    drawn = {set_name: own for set_name, own in by_name.items() if set_name in looks}
    for set_name, own in drawn.items():
        _line(objective, own, "median", 1, looks[set_name])
        _line(excess, own, "above_best", 100, looks[set_name])
    objective.set_ylabel(drawing.objective_axis(rows[0]))
    excess.set_yscale("symlog", linthresh=_LEAST_PERCENT, linscale=0.5)
    highest = max(100 * (row.above_best or 0) for row in rows)
    excess.set_ylim(-0.3 * _LEAST_PERCENT, max(2 * highest, 10 * _LEAST_PERCENT))
    excess.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    excess.set_ylabel("Above the best found (%)")
    ticks = drawing.evenly(transfers_in(rows), MAX_TICKS)
    for axes in (objective, excess):
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.set_xlabel("Transfer (times each line's capacity)")
        axes.grid()
    labels.title(objective, name, 3.0)
    labels.legend_below(figure)
    caption = (
        f"The median objective of each method on {shortened(name, 64)} against the transfer; lower "
        "is better. On the right is how far that lies above the best trial at the same transfer, "
        f"on a scale that is logarithmic above {_LEAST_PERCENT:g}%. Each point has "
        f"{drawing.trial_range([row.ok for row in rows if row.ok])}."
        + " one-node is blind to the grid, and is scored on it."
        * any(own[0].method == "one-node" for own in drawn.values())
        + drawing.shown_of(len(drawn), len(by_name), "parameter sets")
        + drawing.not_drawn(rows)
    )
    return Chart(f"transfer {name}", figure, caption)


def _line(axes: Axes, rows: list[Row], measure: str, scale: float, look: Look) -> None:
    """A transfer with no value leaves a gap."""
    values = (getattr(row, measure) for row in rows)
    axes.plot(
        [row.transfer for row in rows],
        [math.nan if value is None else scale * value for value in values],
        color=look.colour,
        linestyle=look.dashes,
        marker=look.marker,
        markersize=4,
        linewidth=1.1,
        label=labels.legend_text(rows[0].set_name),
    )
