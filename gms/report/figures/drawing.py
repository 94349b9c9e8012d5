"""What the figures share: size, colours, boxes, violins and the reference line."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gms.report import style
from gms.report.results import Row, unit_of
from gms.report.wording import shortened

Item = TypeVar("Item")
Orientation = Literal["vertical", "horizontal"]

PAGE_WIDTH_IN = 7.2
RATIO_AXIS = "Objective / ds2 (p.u.)"
BOXES = "Boxes span the quartiles, with the median marked; whiskers reach 1.5 box lengths."

_MAX_OUTLIERS = 40
_METHOD_COLOURS = {
    "de": style.BLUE,
    "vfsa": style.ORANGE,
    "bee": style.GREEN,
    "auto": style.VERMILLION,
    "milp": style.PURPLE,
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
    figure = Figure(figsize=(PAGE_WIDTH_IN, rows * height_in + 0.3), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def method_colour(method: str) -> str:
    return _METHOD_COLOURS.get(method, style.GREY)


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


def title(axes: Axes, text: str, most: int = 32) -> None:
    """`most` characters fit on a line, and a title may take two."""
    lines = textwrap.wrap(shortened(text, 2 * most), most)
    if len(lines) > 2:
        lines = [lines[0], shortened(" ".join(lines[1:]), most)]
    axes.set_title("\n".join(lines), loc="left", fontsize=9, fontweight="bold")


def box(
    axes: Axes,
    position: float,
    values: Sequence[float],
    colour: str,
    width: float = 0.6,
    orientation: Orientation = "vertical",
) -> None:
    """A box plot, or a dot where all values are equal. It stays small for any number of values."""
    if not values or _dot_if_constant(axes, position, values, colour, orientation):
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
        medianprops={"color": style.BLACK, "linewidth": 1.2},
        flierprops={"marker": "o", "markersize": 2, "mfc": colour, "mec": "none"},
    )


def violin(axes: Axes, position: float, values: Sequence[float], colour: str, width: float) -> None:
    if not values or _dot_if_constant(axes, position, values, colour, "vertical"):
        return
    parts = axes.violinplot([values], [position], widths=width, showextrema=False, points=60)
    for body in parts["bodies"]:  # type: ignore[attr-defined]
        body.set(facecolor=(colour, 0.55), edgecolor=colour, alpha=None, linewidth=0.7)
    q1, median, q3 = np.quantile(values, [0.25, 0.5, 0.75])
    axes.plot([position] * 2, [q1, q3], color=style.BLACK, linewidth=1.4)
    axes.plot(position, median, "o", markersize=3.5, mfc="white", mec=style.BLACK, mew=0.7)


def _dot_if_constant(
    axes: Axes, position: float, values: Sequence[float], colour: str, orientation: Orientation
) -> bool:
    if not math.isclose(min(values), max(values), rel_tol=1e-9, abs_tol=1e-12):
        return False
    point = (position, values[0]) if orientation == "vertical" else (values[0], position)
    axes.plot(*point, "o", color=colour, markersize=5, zorder=3)
    return True


def level_line(axes: Axes, value: float | None, name: str = "ds2", upright: bool = False) -> None:
    """A line across the panel: dashed for ds2, dotted for the start, solid for a bound."""
    if value is not None:
        dashes = {"ds2": "--", "lower bound": "-"}.get(name, ":")
        colour = style.PURPLE if name == "lower bound" else style.BLACK
        draw = axes.axvline if upright else axes.axhline
        draw(value, color=colour, linestyle=dashes, linewidth=0.9, label=name, zorder=1.8)


def name_ticks(axes: Axes, names: Iterable[str], room: int) -> None:
    """Name the positions 0, 1, ... of the x axis. Past `room` characters, wrap or slant them."""
    labels = [shortened(name, 36) for name in names]
    width = max(1, room // len(labels) - 1)
    wrapped = [textwrap.wrap(label, width, break_long_words=False) for label in labels]
    if all(len(lines) <= 3 and all(len(line) <= width for line in lines) for lines in wrapped):
        axes.set_xticks(range(len(labels)), ["\n".join(lines) for lines in wrapped])
    else:
        axes.set_xticks(range(len(labels)), labels, rotation=40, ha="right", rotation_mode="anchor")
        figure = axes.get_figure(root=True)
        assert figure is not None
        figure.set_figheight(figure.get_figheight() + 0.015 * max(map(len, labels)))
    axes.set_xlim(-0.6, len(labels) - 0.4)


def few_x_ticks(axes: Axes, room: int) -> None:
    """As many ticks as fit in `room` characters: objectives can be long numbers."""
    low, high = axes.get_xlim()
    digits = 2 + max(3, math.log10(max(abs(high), 1e-300) / (high - low) * 10 + 1))
    axes.xaxis.set_major_locator(MaxNLocator(max(2, int(room / (digits + 2)))))


def legend_below(figure: Figure, columns: int = 5) -> None:
    entries = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        widest = max(map(len, entries)) + 8
        ncols = max(1, min(columns, 110 // widest))
        rows = math.ceil(len(entries) / ncols)
        ncols = math.ceil(len(entries) / rows)
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=ncols)
        figure.set_figheight(figure.get_figheight() + 0.2 * (rows - 1))


def legend_text(name: str) -> str:
    """Matplotlib hides a label that starts with an underscore."""
    text = shortened(name, 44)
    return f" {text}" if text.startswith("_") else text
