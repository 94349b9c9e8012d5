"""When each line binds, and how hard, as a row of shades."""

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from gms.model import Calendar
from gms.report.schedule.network_section import Bottleneck
from gms.report.style import figure_style, label_time
from gms.report.wording import shortened

MOST_ROWS = 25


@figure_style()
def binding_figure(bottlenecks: list[Bottleneck], calendar: Calendar, unit: str) -> Figure:
    shown = bottlenecks[:MOST_ROWS]
    savings = np.ma.masked_equal([each.savings for each in shown], 0)
    figure = Figure(figsize=(10, max(1.2, 0.2 * len(shown)) + 1.1), layout="constrained")
    axes = figure.subplots()
    # The palest of the map would pass for a period in which the line does not bind.
    colours = ListedColormap(colormaps["Purples"](np.linspace(0.2, 1, 64)))
    image = axes.imshow(
        savings,
        cmap=colours,
        norm=LogNorm(min(savings.min(), 0.01), max(savings.max(), 1)),
        extent=(0.5, calendar.periods + 0.5, len(shown) - 0.5, -0.5),
        aspect="auto",
        interpolation="none",
    )
    axes.hlines(np.arange(len(shown)) + 0.5, 0.5, calendar.periods + 0.5, color="white")
    axes.set_yticks(range(len(shown)), [shortened(each.name, 28) for each in shown], fontsize=8)
    axes.tick_params(axis="y", length=0)
    label_time(axes, calendar)
    plain = FuncFormatter(lambda value, _: f"{value:g}")
    scale = figure.colorbar(image, format=plain, label=f"{unit} saved per MW", pad=0.015)
    scale.ax.yaxis.set_minor_locator(NullLocator())
    return figure
