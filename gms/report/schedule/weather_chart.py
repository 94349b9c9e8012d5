"""A schedule's risk in each weather year, as bars."""

import textwrap

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from gms.evaluation.evaluator import Evaluation
from gms.report.risk import objective_of, risk_of
from gms.report.style import BLACK, VERMILLION, figure_style
from gms.report.wording import shortened

_MOST_NAMES = 50


@figure_style()
def weather_figure(evaluation: Evaluation) -> Figure:
    mean, *years = (
        risk_of(each) or objective_of(each)
        for each in (evaluation, *evaluation.weather_years.values())
    )
    figure = Figure(figsize=(10, 2.8), layout="constrained")
    axes = figure.subplots()
    places = range(len(years))
    axes.bar(places, [year.by_period.sum() for year in years], color=VERMILLION)
    axes.axhline(mean.by_period.sum(), color=BLACK, linestyle="--", linewidth=1, label="Mean")
    every = -(-len(years) // _MOST_NAMES)
    names = [shortened(name, 16) for name in evaluation.weather_years][::every]
    is_crowded = len(names) * (2 + max(map(len, names))) > 110
    axes.set_xticks(places[::every], names, rotation=90 * is_crowded)
    axes.set_xlim(-0.8, len(years) - 0.2)
    axes.set_xlabel("Weather year")
    axes.set_ylabel(textwrap.fill(mean.label, 22))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axes.grid(axis="y")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), borderaxespad=0)
    return figure
