"""Titles, tick names and legends that fit, whatever users call their cases and methods."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from unicodedata import east_asian_width

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from gms.report.wording import short_count, shortened

_LEVEL_NAMES = ("start", "ds2", "lower bound")
_FONT_POINTS = 9
_LONGEST_NAME = 44
_WIDEST_NAME_IN = 2.6


def width_in(text: str, bold: bool = False) -> float:
    """The default font lacks East Asian scripts, whose characters the viewer draws square."""
    narrow = "".join(each for each in text if east_asian_width(each) not in "WF")
    font = FontProperties(size=_FONT_POINTS, weight="bold" if bold else "normal")
    points = text_to_path.get_text_width_height_descent(narrow, font, ismath=False)[0]
    return float(points + _FONT_POINTS * (len(text) - len(narrow))) / 72


def fitted(name: str, widest_in: float = _WIDEST_NAME_IN) -> str:
    """A name for the side of a figure, or for its legend."""
    candidates = (shortened(name, most) for most in range(_LONGEST_NAME, 4, -1))
    return next(text for text in candidates if width_in(text) <= widest_in)


def title(axes: Axes, text: str, room_in: float = 6.0) -> None:
    """On one line or two, each no wider than `room_in`."""
    for most in range(round(16 * room_in), 4, -1):
        lines = textwrap.wrap(line := shortened(text, 2 * most), most)
        if len(lines) > 2:
            lines = [line[:most], line[most:].lstrip()]
        if all(width_in(each, bold=True) <= room_in for each in lines):
            break
    axes.set_title("\n".join(lines), loc="left", fontsize=_FONT_POINTS, fontweight="bold")


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    """Name the positions 0, 1, ... of the y axis, from the top down."""
    axes.set_yticks(range(len(names)), [fitted(name) for name in names])
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.margins(x=0.07)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="y")


def name_ticks(axes: Axes, names: Iterable[str], room: int) -> None:
    """Name the positions 0, 1, ... of the x axis. Past `room` characters, slant them."""
    labels = [shortened(name, 12) for name in names]
    if max(map(len, labels)) < room // len(labels):
        axes.set_xticks(range(len(labels)), labels)
    else:
        axes.set_xticks(range(len(labels)), labels, rotation=40, ha="right", rotation_mode="anchor")
    axes.set_xlim(-0.6, len(labels) - 0.4)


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
    """Matplotlib hides a label that starts with an underscore."""
    text = fitted(name)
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
