"""What a study's figures share: panels, boxes, labels that fit, and the look of each method."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal, NamedTuple, TypeVar
from unicodedata import east_asian_width

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter, NullLocator

from gms.notices import counted
from gms.report import style
from gms.report.study.results import Experiment, Row, StudyResults, is_reference, unit_of
from gms.report.wording import distinct, short_count, shortened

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

_LEVEL_NAMES = ("start", "ds2", "lower bound")
_FONT_POINTS = 9
_WIDEST_NAME_IN = 2.6
# An axis spans at least so many ties, so that one is no wider than a marker.
TIES_ON_AN_AXIS = 50

MAX_SETS = 8
MAX_SETS_OF_A_SWEEP = 4

_COLOURS = {
    "de": style.BLUE,
    "vfsa": style.ORANGE,
    "bee": style.GREEN,
    "auto": style.VERMILLION,
    "milp": style.PURPLE,
    "ds1": "#999999",
    "ds2": style.BLACK,
    "ds3": style.GREY,
}
# For other methods: the rest of the palette, and then from Paul Tol's muted scheme.
_SPARE_COLOURS = (style.SKY, "#332288", "#882255", "#999933", "#44AA99", "#661100")
_MARKERS = "osD^vPX*"
_DASHES = (
    *("-", (0, (5, 1)), (0, (1.5, 1)), (0, (4, 1, 1, 1))),
    *((0, (2.5, 2.5)), (0, (8, 1.5)), (0, (4, 1, 1, 1, 1, 1)), (0, (1, 2.5))),
)


@dataclass(frozen=True)
class Chart:
    """A figure, the words that name its file, and what a reader needs to know about it."""

    name: str
    figure: Figure
    caption: str


class Look(NamedTuple):
    colour: str
    dashes: Any
    marker: str
    label: str = ""


REFERENCE_LOOK = Look(style.BLACK, "--", "", "ds2")


def panels(count: int, columns: int, height_in: float) -> tuple[Figure, list[Axes]]:
    """`count` panels, `columns` to a row and each `height_in` high, with no empty one left over."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    layout = ConstrainedLayoutEngine(wspace=0.05, hspace=0.05)
    figure = Figure(figsize=(PAGE_WIDTH_IN, rows * height_in + 0.3), layout=layout)
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def row_panels(count: int, names: Sequence[str], row_in: float) -> tuple[Figure, list[Axes], float]:
    """Panels that share a row for each name, and the width in inches that each has."""
    names_in = max(map(width_in, fitted(names)))
    columns = min(count, 2 if count == 4 or names_in > 1.5 else 3)
    figure, each_panel = panels(count, columns, 0.9 + row_in * len(names))
    for index, axes in enumerate(each_panel):
        name_rows(axes, names)
        axes.tick_params(labelleft=index % columns == 0)
    return figure, each_panel, (PAGE_WIDTH_IN - names_in - 0.15) / columns - 0.6


def plain_ticks(axis: Axis) -> None:
    """Write 0.01 and 100 on a logarithmic axis, where Matplotlib would write formulas."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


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
    most = counted(max(counts), "trial")
    return f"{min(counts):,} to {most}" if min(counts) < max(counts) else most


def count_beside(axes: Axes, row: int, count: int) -> None:
    if count:
        place: Any = {"xycoords": axes.get_yaxis_transform(), "textcoords": "offset points"}
        note = axes.annotate(f"n={count:,}", (1, row), (2, 0), va="center", **place)
        note.set(color=style.GREY)


def dots(
    axes: Axes,
    position: float,
    values: Sequence[float],
    colour: str,
    width: float,
    orientation: Orientation,
) -> None:
    """A dot for each value, side by side, so that equal values stay apart."""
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


def level_line(axes: Axes, value: float | None, name: str = "ds2", upright: bool = False) -> None:
    """A line across the panel: dashed for ds2, dotted for the start, solid for a bound."""
    if value is not None:
        dashes = {"ds2": "--", "lower bound": "-"}.get(name, ":")
        colour = style.PURPLE if name == "lower bound" else style.BLACK
        draw = axes.axvline if upright else axes.axhline
        draw(value, color=colour, linestyle=dashes, linewidth=0.9, label=name, zorder=1.8)


@lru_cache(maxsize=4096)
def width_in(text: str, bold: bool = False) -> float:
    """The default font lacks East Asian scripts, whose characters the viewer draws square."""
    narrow = "".join(each for each in text if east_asian_width(each) not in "WF")
    font = FontProperties(size=_FONT_POINTS, weight="bold" if bold else "normal")
    points = text_to_path.get_text_width_height_descent(narrow, font, ismath=False)[0]
    return float(points + _FONT_POINTS * (len(text) - len(narrow))) / 72


def fitted(names: Iterable[str], widest_in: float = _WIDEST_NAME_IN) -> list[str]:
    """The names, shortened to fit the side of a figure or its legend, and still distinct."""
    short = distinct(names := list(names), widest_in, width_in)
    return [short[name] for name in names]


def title(axes: Axes, text: str, room_in: float = 6.0) -> None:
    """Give the panel a title of one line or two, each no wider than `room_in`."""
    for most in range(round(16 * room_in), 4, -1):
        lines = textwrap.wrap(line := shortened(text, 2 * most), most)
        if len(lines) > 2:
            lines = [line[:most], line[most:].lstrip()]
        if all(width_in(each, bold=True) <= room_in for each in lines):
            break
    axes.set_title("\n".join(lines), loc="left", fontsize=_FONT_POINTS, fontweight="bold")


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    """Name the positions 0, 1, ... of the y axis, from the top down."""
    axes.set_yticks(range(len(names)), fitted(names))
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.margins(x=0.07)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="y")


def name_ticks(axes: Axes, names: Sequence[str], room: int) -> None:
    """Name the positions 0, 1, ... of the x axis. Past `room` characters, slant them."""
    short = distinct(filter(None, names), 12)
    labels = [short.get(name, "") for name in names]
    if max(map(len, labels)) < room // len(labels):
        axes.set_xticks(range(len(labels)), labels)
    else:
        axes.set_xticks(range(len(labels)), labels, rotation=40, ha="right", rotation_mode="anchor")
    axes.set_xlim(-0.6, len(labels) - 0.4)


def no_gulf(axis: Axis, tie_margin: float) -> None:
    """Widen an axis of objectives on which a tie would look large. Call it after plotting."""
    low, high = axis.get_view_interval()
    if high - low < (least := TIES_ON_AN_AXIS * tie_margin):
        start = (low + high - least) / 2
        start = max(start, min(low, 0) - tie_margin)  # A risk is never negative.
        axis.axes.set(**{f"{axis.axis_name}lim": (start, start + least)})  # type: ignore[attr-defined]


def few_x_ticks(axes: Axes, room_in: float) -> None:
    """As many round ticks as fit: objectives can be long numbers."""
    low, high = axes.get_xlim()
    size = max(abs(low), abs(high))
    # Whole digits, or leading zeros, and then the decimals that tell ticks apart.
    whole = 1 if size >= 1e6 else max(1, math.floor(math.log10(size)) + 1)
    step = (high - low) / 4 / (10 ** math.floor(math.log10(size)) if size >= 1e6 else 1)
    characters = (low < 0) + whole + max(0, 1 - math.floor(math.log10(step)))
    ticks = min(8, int(room_in / (0.08 * characters + 0.12)))
    axes.xaxis.set_major_locator(MaxNLocator(max(2, ticks), steps=[1, 2, 5, 10]))


def legend_below(figure: Figure, columns: int = 5) -> None:
    """One legend for all panels, with the level lines last."""
    found: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        found |= dict(zip(labels, handles, strict=True))
    if not found:
        return
    names = sorted(found, key=lambda name: name in _LEVEL_NAMES)
    column_in = max(map(width_in, names)) + 0.6
    rows = math.ceil(len(names) / max(1, min(columns, int(figure.get_figwidth() / column_in))))
    handles = [found[name] for name in names]
    figure.legend(handles, names, loc="outside lower center", ncols=math.ceil(len(names) / rows))
    figure.set_figheight(figure.get_figheight() + 0.2 * (rows - 1))


def legend_text(name: str) -> str:
    """The name as a legend's label. Matplotlib would hide one that starts with an underscore."""
    (text,) = fitted([name])
    return f" {text}" if text.startswith("_") else text


def budget_axis(axes: Axes, low: float, high: float) -> None:
    """A logarithmic x axis of effort or time."""
    axes.set_xscale("log")
    margin = max((high / low) ** 0.05, (12 * low / high) ** 0.5)  # A decade always holds two ticks.
    low, high = low / margin, high * margin
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)))
    ticks = [digit * 10.0**p for p in powers for digit in ((1, 3) if high < 100 * low else (1,))]
    ticks = [tick for tick in ticks if low <= tick <= high]
    axes.set(xticks=ticks[:: -math.ceil(len(ticks) / 4)], xlim=(low, high))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter(
        FuncFormatter(lambda value, _: short_count(value) if value >= 1 else f"{value:g}")
    )
    axes.grid()


def method_colour(results: StudyResults, method: str) -> str:
    if method in _COLOURS:
        return _COLOURS[method]
    others = list(dict.fromkeys(s.method for s in results.sets if s.method not in _COLOURS))
    return _SPARE_COLOURS[others.index(method) % len(_SPARE_COLOURS)]


def line_looks(results: StudyResults, experiment: Experiment) -> dict[str, Look]:
    """The look of each set of the experiment that figures draw as a line, by its name."""
    styles: dict[tuple[str, str], int] = {}
    looks: dict[tuple[str, str], Look] = {}
    for each in results.experiments:  # A set keeps the look that it first had.
        drawn = _drawn_as_lines(each)
        for place, (method, name) in enumerate(drawn):
            if (method, name) in looks:
                continue
            taken = [styles[other] for other in drawn if other in styles]
            styles[method, name] = index = min(range(len(_DASHES)), key=taken.count)
            colour = method_colour(results, method)
            if each.is_sweep:
                colour = shades(colour, len(drawn))[place]
            looks[method, name] = Look(colour, _DASHES[index], _MARKERS[index])
    own = {name: looks[method, name] for method, name in _drawn_as_lines(experiment)}
    labels = map(legend_text, fitted(own))
    return {name: own[name]._replace(label=label) for name, label in zip(own, labels, strict=True)}


def shades(colour: str, count: int) -> list[str]:
    """Shades of one colour from dark to light, as another hue would mean another method."""
    own = np.array(to_rgb(colour))
    tints = np.linspace(-0.55, 0.45, count) if count > 1 else np.zeros(1)
    return [to_hex(tuple(own + tint * (own if tint < 0 else 1 - own))) for tint in tints]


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
    """The positions and values, as x and y."""
    return (positions, values) if orientation == "vertical" else (values, positions)


def _drawn_as_lines(experiment: Experiment) -> list[tuple[str, str]]:
    """Random methods lead, as theirs are the curves that most need the plainest dashes."""
    sets = sorted(experiment.sets, key=lambda each: each.deterministic)
    keys = dict.fromkeys((each.method, each.set_name) for each in sets if not is_reference(each))
    return evenly(list(keys), MAX_SETS_OF_A_SWEEP if experiment.is_sweep else MAX_SETS)
