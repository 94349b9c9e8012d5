"""The panels under a Gantt chart: the fleet, the reserve, the risk, the margin and the network."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gms.evaluation.evaluator import Evaluation
from gms.model import Case
from gms.report.overlays import Overlays
from gms.report.risk import Risk, network_risk, objective_of, risk_of
from gms.report.style import BLACK, BLUE, GREEN, GREY, SKY, VERMILLION, VIOLET

_DASHES = (0, (3, 1.5))


def draw_fleet(axes: Axes, case: Case, evaluation: Evaluation, overlays: Overlays) -> None:
    _band(axes, case.fleet_mw - evaluation.out_mw, case.fleet_mw, SKY, "Out")
    _line(axes, case.fleet_mw, GREEN, "Rated capacity in service", lw=1.8)
    _finish(axes, "Fleet (MW)")


def draw_reserve(axes: Axes, case: Case, evaluation: Evaluation, overlays: Overlays) -> None:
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
    if (other := overlays.other) and other.evaluation:
        _line(axes, other.evaluation.reserve_mw, BLACK, other.label, lw=0.9, ls=_DASHES)
    if case.min_reserve_mw is not None:
        axes.axhline(case.min_reserve_mw, color=VERMILLION, linestyle="--", label="Minimum")
    axes.axhline(0, color=GREY, linewidth=0.6)
    _finish(axes, "Reserve at peak (MW)")


def draw_risk(axes: Axes, case: Case, evaluation: Evaluation, overlays: Overlays) -> None:
    risk, edges = _shown_risk(evaluation), _edges(evaluation.week_cost)
    # An objective that is no risk may fall with maintenance, so it has no added part to show.
    without = risk_of(overlays.untouched) if overlays.untouched else None
    if years := [_shown_risk(year).by_period for year in evaluation.weather_years.values()]:
        low, high = np.min(years, axis=0), np.max(years, axis=0)
        _band(axes, low, high, VERMILLION, "Range of the weather years", alpha=0.3)
        if without:
            _line(axes, without.by_period, GREY, "Mean, with no maintenance", lw=0.9)
        _line(axes, risk.by_period, VERMILLION, "Mean", lw=1.8 if case.weeks <= 160 else 0.9)
    elif without:
        axes.stairs(
            risk.by_period, edges, fill=True, color=VERMILLION, label="Added by maintenance"
        )
        axes.stairs(
            without.by_period, edges, fill=True, color="#B4B4B4", label="With no maintenance"
        )
    else:
        axes.stairs(risk.by_period, edges, fill=True, color=VERMILLION)
    if (other := overlays.other) and other.evaluation:
        _line(axes, _shown_risk(other.evaluation).by_period, BLACK, other.label, lw=0.9, ls=_DASHES)
    _finish(axes, risk.label)
    axes.set_ylim(bottom=0)


def draw_margin(axes: Axes, case: Case, evaluation: Evaluation, overlays: Overlays) -> None:
    assert overlays.margin_mw is not None
    edges, label = _edges(overlays.margin_mw), "What more could go out"
    axes.stairs(overlays.margin_mw, edges, fill=True, color=GREEN, alpha=0.6, label=label)
    _finish(axes, "Margin (MW)")
    axes.set_ylim(bottom=0)


def draw_network(axes: Axes, case: Case, evaluation: Evaluation, overlays: Overlays) -> None:
    risk = network_risk(evaluation)
    assert risk is not None
    added, label = risk.by_period, "With this schedule" if overlays.untouched else ""
    axes.stairs(added, _edges(added), fill=True, color=VIOLET, alpha=0.6, label=label)
    if overlays.untouched and (without := network_risk(overlays.untouched)):
        _line(axes, without.by_period, BLACK, "With no maintenance", lw=0.7)
    if (other := overlays.other) and other.evaluation and (its := network_risk(other.evaluation)):
        _line(axes, its.by_period, BLACK, other.label, lw=0.9, ls=_DASHES)
    _finish(axes, f"Risk that the network adds ({risk.unit})")
    axes.set_ylim(bottom=0)


def draw_losses(axes: Axes, case: Case, evaluation: Evaluation, overlays: Overlays) -> None:
    assert overlays.losses_mw is not None
    before_mw, after_mw = overlays.losses_mw
    edges, label = _edges(after_mw), "After the worst further loss of a line"
    axes.stairs(after_mw, edges, fill=True, color=VIOLET, label=label)
    if before_mw.any():
        axes.stairs(before_mw, edges, fill=True, color="#B4B4B4", label="Before it")
    _finish(axes, "Shed at the forecast peak (MW)")
    axes.set_ylim(0, max(axes.get_ylim()[1], 1))


def _shown_risk(evaluation: Evaluation) -> Risk:
    return risk_of(evaluation) or objective_of(evaluation)


def _edges(values: Any) -> Any:
    return np.arange(len(values) + 1) + 0.5


def _line(axes: Axes, values: Any, colour: str, label: str, lw: float, ls: Any = "-") -> None:
    axes.stairs(values, _edges(values), baseline=None, color=colour, label=label, lw=lw, ls=ls)


def _band(axes: Axes, low: Any, high: Any, colour: str, label: str, alpha: float = 0.45) -> None:
    axes.use_sticky_edges = False  # or the band would touch the frame
    axes.stairs(high, _edges(high), baseline=low, fill=True, color=colour, alpha=alpha, label=label)


def _finish(axes: Axes, label: str) -> None:
    axes.set_ylabel(textwrap.fill(label, 22))
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=6, borderaxespad=0)
