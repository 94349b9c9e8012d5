"""What the figures share: size, boxes, violins and the reference line."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from gms.report import style
from gms.report.study.figures import labels
from gms.report.study.results import Row, unit_of
from gms.words import counted

Item = TypeVar("Item")
Orientation = Literal["vertical", "horizontal"]

PAGE_WIDTH_IN = 7.2
RATIO_AXIS = "Objective / ds2 (p.u.)"
# A box or a violin of fewer trials would show a shape that they do not have.
FEWEST_FOR_A_SHAPE = 10

_MAX_OUTLIERS = 40
_SHAPES = {
    "box": "Boxes span the quartiles, a dot marks the median, and whiskers reach 1.5 box lengths.",
    "violin": "In a violin, a bar spans the quartiles and a dot marks the median.",
}


@dataclass(frozen=True)
class Chart:
    """A figure, the words that name its file, and what a reader needs to know about it."""

    name: str
    figure: Figure
    caption: str


def panels(count: int, columns: int, height_in: float) -> tuple[Figure, list[Axes]]:
    """`count` panels, `columns` to a row and each `height_in` high, with no empty one left over."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    layout = ConstrainedLayoutEngine(wspace=0.05, hspace=0.05)
    figure = Figure(figsize=(PAGE_WIDTH_IN, rows * height_in + 0.3), layout=layout)
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def row_panels(count: int, names: Sequence[str], row_in: float) -> tuple[Figure, list[Axes], float]:
    """Panels that share a row for each name, and the width in inches that each has."""
    names_in = max(labels.width_in(labels.fitted(name)) for name in names)
    columns = min(count, 2 if count == 4 or names_in > 1.5 else 3)
    figure, each_panel = panels(count, columns, 0.9 + row_in * len(names))
    for index, axes in enumerate(each_panel):
        labels.name_rows(axes, names)
        axes.tick_params(labelleft=index % columns == 0)
    return figure, each_panel, (PAGE_WIDTH_IN - names_in - 0.15) / columns - 0.6


def objective_axis(parameter_set: Row) -> str:
    return f"Objective ({unit_of(parameter_set)})"


def evenly(items: Sequence[Item], most: int) -> list[Item]:
    """At most `most` items, the first and last among them."""
    if len(items) <= most:
        return list(items)
    return [items[round(index)] for index in np.linspace(0, len(items) - 1, most)]


def shown_of(shown: int, total: int, what: str) -> str:
    """The caption's admission that a figure leaves something out."""
    return f" Shown: {shown:,} of {total:,} {what}." if shown < total else ""


def not_drawn(sets: Sequence[Row]) -> str:
    missing = sum(each.trials - each.ok for each in sets)
    return f" Not drawn: {counted(missing, 'trial')} without a schedule." if missing else ""


def explain(shape: Literal["box", "violin"], counts: Iterable[int]) -> str:
    """For a caption: how samples of these sizes are drawn, and how large they are."""
    sizes = sorted(set(counts) - {0})
    if not sizes:
        return ""
    sentences = [_SHAPES[shape]] if sizes[-1] >= FEWEST_FOR_A_SHAPE else []
    if any(1 < size < FEWEST_FOR_A_SHAPE for size in sizes):
        sentences.append(
            f"With fewer than {FEWEST_FOR_A_SHAPE}, each trial is a dot, and a stroke marks their "
            "median."
        )
    return " ".join([*sentences, f"Each sample has {trial_range(sizes)}."])


def trial_range(counts: Sequence[int]) -> str:
    return f"{min(counts):,} to " * (min(counts) < max(counts)) + counted(max(counts), "trial")


def count_beside(axes: Axes, row: int, count: int) -> None:
    if count:
        place: Any = {"xycoords": axes.get_yaxis_transform(), "textcoords": "offset points"}
        note = axes.annotate(f"n={count:,}", (1, row), (2, 0), va="center", **place)
        note.set(fontsize=7, color=style.GREY)


def dots(
    axes: Axes,
    position: float,
    values: Sequence[float],
    colour: str,
    width: float,
    orientation: Orientation,
) -> None:
    """Side by side, in their order, so that equal values stay apart."""
    offsets = np.linspace(-0.3, 0.3, len(values) + 2)[1:-1] * width
    points = _oriented(position + offsets, values, orientation)
    axes.plot(*points, "o", markersize=3.5, color=colour, alpha=0.85, mew=0, zorder=3, gid="dots")


def box(
    axes: Axes,
    position: float,
    values: Sequence[float],
    colour: str,
    width: float = 0.6,
    orientation: Orientation = "vertical",
) -> None:
    """A box plot, where the values have a shape. It stays small for any number of them."""
    if _drawn_without_shape(axes, position, values, colour, width, orientation):
        return
    data = np.asarray(values)
    q1, median, q3 = np.quantile(data, [0.25, 0.5, 0.75])
    inside = (data >= q1 - 1.5 * (q3 - q1)) & (data <= q3 + 1.5 * (q3 - q1))
    outliers = evenly(np.unique(data[~inside]).tolist(), _MAX_OUTLIERS)
    whiskers = {"whislo": min(q1, data[inside].min()), "whishi": max(q3, data[inside].max())}
    axes.bxp(
        [{"q1": q1, "med": median, "q3": q3, "fliers": outliers, **whiskers}],
        [position],
        widths=width,
        orientation=orientation,
        patch_artist=True,
        manage_ticks=False,
        showcaps=False,
        boxprops={"facecolor": (colour, 0.55), "edgecolor": colour},
        whiskerprops={"color": colour},
        medianprops={"linewidth": 0},
        flierprops={"marker": "o", "markersize": 2, "mfc": colour, "mec": "none"},
    )
    _mark(axes, position, median, colour, orientation)


def violin(
    axes: Axes,
    position: float,
    values: Sequence[float],
    colour: str,
    width: float,
    orientation: Orientation = "vertical",
) -> None:
    if _drawn_without_shape(axes, position, values, colour, width, orientation):
        return
    parts = axes.violinplot(
        [values], [position], orientation=orientation, widths=width, showextrema=False, points=60
    )
    for body in parts["bodies"]:  # type: ignore[attr-defined]
        body.set(facecolor=(colour, 0.55), edgecolor=colour, alpha=None, linewidth=0.7)
    q1, median, q3 = np.quantile(values, [0.25, 0.5, 0.75])
    axes.plot(*_oriented([position] * 2, [q1, q3], orientation), color=style.BLACK, linewidth=1.4)
    _mark(axes, position, median, colour, orientation)


def _drawn_without_shape(
    axes: Axes,
    position: float,
    values: Sequence[float],
    colour: str,
    width: float,
    orientation: Orientation,
) -> bool:
    if not values:
        return True
    if 1 < len(values) < FEWEST_FOR_A_SHAPE:
        dots(axes, position, values, colour, width, orientation)
        ends = [position - 0.4 * width, position + 0.4 * width]
        points = _oriented(ends, [np.median(values)] * 2, orientation)
        axes.plot(*points, color=style.BLACK, linewidth=0.9, zorder=2.5, gid="median")
        return True
    if is_constant := math.isclose(min(values), max(values), rel_tol=1e-9, abs_tol=1e-12):
        _mark(axes, position, values[0], colour, orientation)
    return is_constant


def _mark(axes: Axes, position: float, value: float, colour: str, orientation: Orientation) -> None:
    """The median. It keeps its colour where the trials are too close together to show a body."""
    point = _oriented(position, value, orientation)
    axes.plot(
        *point, "o", markersize=4.5, mfc=colour, mec=style.BLACK, mew=0.7, zorder=3, gid="median"
    )


def _oriented(positions: Any, values: Any, orientation: Orientation) -> tuple[Any, Any]:
    """As x and y."""
    return (positions, values) if orientation == "vertical" else (values, positions)


def level_line(axes: Axes, value: float | None, name: str = "ds2", upright: bool = False) -> None:
    """A line across the panel: dashed for ds2, dotted for the start, solid for a bound."""
    if value is not None:
        dashes = {"ds2": "--", "lower bound": "-"}.get(name, ":")
        colour = style.PURPLE if name == "lower bound" else style.BLACK
        draw = axes.axvline if upright else axes.axhline
        draw(value, color=colour, linestyle=dashes, linewidth=0.9, label=name, zorder=1.8)
