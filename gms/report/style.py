"""What every page shares: the look of its figures, their axis of time, and its templates."""

import base64
import hashlib
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from functools import cache
from importlib.resources import files
from itertools import pairwise
from threading import RLock
from typing import Any, NamedTuple
from warnings import catch_warnings, filterwarnings

import matplotlib
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import MaxNLocator

from gms.model import Calendar
from gms.notices import Notice, Phrase, worded
from gms.report.safe_text import printable

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, VERMILLION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, YELLOW, BLACK = "#CC79A7", "#56B4E9", "#F0E442", "#000000"
PALETTE = (BLUE, ORANGE, GREEN, VERMILLION, PURPLE, SKY, BLACK, YELLOW)
GREY, LIGHT_GREY = "#666666", "#E4E4E4"

_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,  # A unit called "$1 and $2" is a name, not a formula.
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": LIGHT_GREY,
    "font.size": 9,
    "legend.frameon": False,
    "svg.fonttype": "none",  # Text stays searchable, and the viewer's fonts cover every script.
    "pdf.fonttype": 42,  # Journals refuse the default, Type 3.
    "svg.hashsalt": "gms",  # The same figure gives the same bytes.
}
_SETTINGS_LOCK = RLock()

_MOST_TICKS = 14
_MONTHS_APART = (1, 2, 3, 6, 12, 24, 60)
# Not by strftime, which follows the locale.
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")

_TAG = re.compile(r"<[^>]*>")
_ID_OR_LINK = re.compile(r' id="|url\(#|href="#')
_SIZE = re.compile(r'viewBox="0 0 ([\d.]+) ([\d.]+)"')
_BREAKS = re.compile(r'<svg data-breaks="([^"]*)"')
_FONT_SIZE = re.compile(r'<text style="[^"]*?([\d.]+)px')

_LEAST_TEXT_PX = 9.2
_POINTS_PER_INCH = 72
# The height of a figure over its width, at which it fills a page with a heading and a caption.
_TALLEST_ON_PAPER = 1.15


class Script(NamedTuple):
    """The page's policy names the `digest`, so that no other script can run."""

    code: Markup
    digest: Markup


@contextmanager
def figure_style() -> Iterator[None]:
    """Build figures inside this; it also works as a decorator, `@figure_style()`.

    Mathtext is off, so a logarithmic axis needs a plain tick formatter.
    """
    with _SETTINGS_LOCK, matplotlib.rc_context(_SETTINGS), catch_warnings():
        filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def figure_svg(figure: Figure) -> str:
    """The figure as an `<svg>` element, fit for a file of its own or for a page."""
    stream = io.StringIO()
    with figure_style():
        metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(stream, format="svg", metadata=metadata)
        breaks = " ".join(f"{depth:.1f}" for depth in _page_breaks(figure))
    element = stream.getvalue().partition("<svg")[2]
    return f'<svg data-breaks="{breaks}"{element}' if breaks else f"<svg{element}"


def _page_breaks(figure: Figure) -> Iterator[float]:
    """Where paper cuts a tall figure, in points from its top: under a panel, or between rows."""
    width, height = figure.get_size_inches() * _POINTS_PER_INCH
    page, top = _TALLEST_ON_PAPER * width, 0.0
    if height <= page:
        return
    panels, rows = [], []
    for axes in figure.axes:
        if box := axes.get_tightbbox():
            panels.append(height * (1 - box.y0 / figure.bbox.height) + 2)
        between = [(0, (a + b) / 2) for a, b in pairwise(axes.get_yticks())]
        rows += [
            height * (1 - axes.transData.transform(at)[1] / figure.bbox.height) for at in between
        ]
    while height > (end := top + page):
        clean = [at for at in panels if top + page / 3 < at <= end]
        top = max(clean or [at for at in rows if top < at <= end], default=end)
        yield top


def figure_pdf(figure: Figure) -> bytes:
    """Call it after `figure_svg`. It keeps that layout, which is half the cost of a figure."""
    stream = io.BytesIO()
    with figure_style():
        figure.set_layout_engine(None)
        metadata = dict.fromkeys(("Creator", "Producer", "CreationDate"))
        figure.savefig(stream, format="pdf", metadata=metadata)
    return stream.getvalue()


def label_time(axes: Axes, calendar: Calendar) -> None:
    """Label the horizon, on which period p spans p ± 0.5: with dates, weeks' numbers, or both."""
    axes.set_xlim(0.5, calendar.periods + 0.5)
    numbered: Axes = axes
    if calendar.start_date is not None:
        ticks = date_ticks(calendar)
        places = [
            0.5 + (calendar.day_of(when) - 1) / (1 if calendar.by_day else 7) for when in ticks
        ]
        axes.set_xticks([min(x, calendar.periods + 0.5) for x in places], list(ticks.values()))
        if calendar.by_day:
            return
        numbered = axes.secondary_xaxis(-0.32)  # type: ignore[assignment]
    locator = MaxNLocator(_MOST_TICKS, integer=True, steps=[1, 2, 4, 5, 10], min_n_ticks=1)
    numbered.xaxis.set_major_locator(locator)
    numbered.set_xlabel(calendar.step.title())


def date_ticks(calendar: Calendar) -> dict[date, str]:
    """Days for a short horizon, then months, then years. A year is named at its first tick."""
    dates = [calendar.date_of(day) for day in range(1, calendar.days + 1)]
    if calendar.days <= 7 * _MOST_TICKS:
        apart = 7 if calendar.days > 2 * _MOST_TICKS else 1 + (calendar.days > _MOST_TICKS)
        chosen = dates[:: apart if calendar.by_day else 7]
        labels = {when: f"{when.day} {_MONTHS[when.month - 1]}" for when in chosen}
    else:
        firsts = [when for when in dates if when.day == 1]
        apart = next(n for n in _MONTHS_APART if len(firsts) <= n * _MOST_TICKS)
        chosen = [when for when in firsts if (12 * when.year + when.month - 1) % apart == 0]
        if apart >= 12:
            return {when: str(when.year) for when in chosen}
        labels = {when: _MONTHS[when.month - 1] for when in chosen}
    for when in {each.year: each for each in reversed(chosen)}.values():
        labels[when] += f"\n{when.year}"
    return labels


def render_page(template: str, **values: object) -> str:
    """A self-contained page. Everything is escaped, but for `inline_svg` and `inline_script`."""
    return _templates().get_template(template).render(values)


def inline_script(name: str) -> Script:
    code = (files("gms.report") / "templates" / name).read_text(encoding="utf-8")
    digest = base64.b64encode(hashlib.sha256(code.encode()).digest()).decode()
    return Script(Markup(code), Markup(digest))


def inline_svg(svg: str, name: str) -> Markup:
    """The result of `figure_svg` as part of a page, with text that can always be read.

    A narrow screen scrolls the chart, and paper takes a tall one in parts, where both would
    otherwise shrink it. Figures repeat each other's ids, so `name` leads them.
    """
    width, height = map(float, _SIZE.findall(svg)[0])
    least_px = width * _LEAST_TEXT_PX / min(map(float, _FONT_SIZE.findall(svg)), default=width)
    ends = [*map(float, "".join(_BREAKS.findall(svg)).split()), height]
    sizes = f"min-width: {least_px:.0f}px; aspect-ratio: {width:g} / {ends[0]:g}"
    parts = [f'<div class="chart"><div style="{sizes}">{svg}</div></div>']
    for top, bottom in pairwise(ends):
        window = f"0 {top:g} {width:g} {bottom - top:g}"
        parts.append(f'<svg class="printed" viewBox="{window}"><use href="#figure_1"/></svg>')
    return Markup(_TAG.sub(lambda tag: _ID_OR_LINK.sub(rf"\g<0>{name}-", tag[0]), "".join(parts)))


def _shown(value: object) -> object:
    """A page is opened from the terminal, so that is how the settings in its texts are worded."""
    if isinstance(value, Notice):
        value = value.message
    if isinstance(value, Phrase):
        value = worded(value, "terminal")
    return printable(value) if type(value) is str else value


@cache
def _templates() -> Environment:
    return Environment(
        loader=PackageLoader("gms.report"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_shown,
        trim_blocks=True,
        lstrip_blocks=True,
    )
