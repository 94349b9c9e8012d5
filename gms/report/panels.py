"""The panels under a Gantt chart: the fleet, the reserve and the risk over time."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gms.evaluation.evaluator import Evaluation
from gms.model import Case
from gms.report.risk import objective_of, risk_of
from gms.report.style import BLUE, GREEN, GREY, SKY, VERMILLION


def draw_fleet(axes: Axes, case: Case, evaluation: Evaluation) -> None:
    _band(axes, case.fleet_mw - evaluation.out_mw, case.fleet_mw, SKY, "Out")
    _line(axes, case.fleet_mw, GREEN, "Rated capacity in service", lw=1.8)
    _finish(axes, "Fleet (MW)")


def draw_reserve(axes: Axes, case: Case, evaluation: Evaluation) -> None:
    reserve_mw = evaluation.reserve_mw
    untouched_mw = reserve_mw + evaluation.out_mw
    width = 1.8 if case.weeks <= 160 else 0.9
    if years_mw := [year.reserve_mw for year in evaluation.weather_years.values()]:
        _band(axes, reserve_mw, np.max(years_mw, axis=0), SKY, "Range of the weather years")
        _line(axes, np.mean(years_mw, axis=0), GREEN, "Mean", lw=width / 2)
        _line(axes, untouched_mw, GREY, "Least, with no maintenance", lw=width / 2)
        _line(axes, reserve_mw, BLUE, "Least", lw=width)
    else:
        _band(axes, reserve_mw, untouched_mw, SKY, "Out")
        _line(axes, untouched_mw, GREY, "With no maintenance", lw=min(width / 1.5, 1))
        _line(axes, reserve_mw, BLUE, "With this schedule", lw=width)
    if case.min_reserve_mw is not None:
        axes.axhline(case.min_reserve_mw, color=VERMILLION, linestyle="--", label="Minimum")
    axes.axhline(0, color=GREY, linewidth=0.6)
    _finish(axes, "Reserve at peak (MW)")


def draw_risk(axes: Axes, case: Case, evaluation: Evaluation) -> None:
    risk, *years = (
        risk_of(each) or objective_of(each)
        for each in (evaluation, *evaluation.weather_years.values())
    )
    if years:
        spread = [year.by_period for year in years]
        low, high = np.min(spread, axis=0), np.max(spread, axis=0)
        _band(axes, low, high, VERMILLION, "Range of the weather years", alpha=0.3)
        _line(axes, risk.by_period, VERMILLION, "Mean", lw=1.8 if case.weeks <= 160 else 0.9)
        _finish(axes, risk.label)
    else:
        axes.stairs(risk.by_period, _edges(risk.by_period), fill=True, color=VERMILLION)
        axes.set_ylabel(textwrap.fill(risk.label, 22))
    axes.set_ylim(bottom=0)


def _edges(values: Any) -> Any:
    return np.arange(len(values) + 1) + 0.5


def _line(axes: Axes, values: Any, colour: str, label: str, lw: float) -> None:
    axes.stairs(values, _edges(values), baseline=None, color=colour, label=label, lw=lw)


def _band(axes: Axes, low: Any, high: Any, colour: str, label: str, alpha: float = 0.45) -> None:
    axes.use_sticky_edges = False  # or the band would touch the frame
    axes.stairs(high, _edges(high), baseline=low, fill=True, color=colour, alpha=alpha, label=label)


def _finish(axes: Axes, label: str) -> None:
    axes.set_ylabel(textwrap.fill(label, 22))
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=5, borderaxespad=0)
