"""One look for every figure."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from threading import RLock
from typing import Any
from warnings import catch_warnings, filterwarnings

import matplotlib
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, VERMILLION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, YELLOW, BLACK = "#CC79A7", "#56B4E9", "#F0E442", "#000000"
PALETTE = (BLUE, ORANGE, GREEN, VERMILLION, PURPLE, SKY, BLACK, YELLOW)
VIOLET = "#5E3C99"  # For all that concerns the network.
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
    document = stream.getvalue()
    return document[document.index("<svg") :]


def figure_pdf(figure: Figure) -> bytes:
    """After `figure_svg`, whose layout it keeps: working that out is half the cost of a figure."""
    stream = io.BytesIO()
    with figure_style():
        figure.set_layout_engine(None)
        metadata = dict.fromkeys(("Creator", "Producer", "CreationDate"))
        figure.savefig(stream, format="pdf", metadata=metadata)
    return stream.getvalue()
