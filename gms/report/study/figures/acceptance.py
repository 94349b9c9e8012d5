"""The chance that annealing accepts a worse schedule: Equation 17 and Figure 2 of the paper."""

import json
import math
from collections.abc import Iterator
from statistics import median

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gms.report.study.figures import drawing, labels
from gms.report.study.figures.drawing import Chart
from gms.report.study.results import StudyResults, unit_of, varied_parameters

# The paper's three worsenings, which it sets against a temperature of 1.5.
_WORSENINGS = (0.1, 0.25, 0.5)
_PAPER_TEMPERATURE = 1.5
_CHANCE = "Chance of acceptance"


def acceptance_probability(worsening: ArrayLike, temperature: ArrayLike) -> NDArray[np.float64]:
    with np.errstate(over="ignore", divide="ignore"):
        return 1 / (1 + np.exp(np.divide(worsening, temperature)))


def acceptance_charts(results: StudyResults) -> Iterator[Chart]:
    """Once for a study that varies the temperature or the cooling of vfsa."""
    if not any(
        sets[0].method == "vfsa" and {"temperature", "cooling"} & set(varied_parameters(sets))
        for experiment in results.experiments
        for sets in experiment.by_label.values()
    ):
        return
    sets = [each for each in results.sets if each.method == "vfsa"]
    used = [json.loads(t.params) for t in results.first_trials(sets, max(1, 5000 // len(sets)))]
    if not used:
        return
    usual = float(f"{median(params['temperature'] for params in used):.3g}")
    scale = 10.0 ** round(math.log10(usual / _PAPER_TEMPERATURE))
    unit = unit_of(sets[0])
    figure, (surface, curves) = drawing.panels(2, 2, 2.8)

    worsening = np.linspace(0, 2 * scale, 60)
    temperature = np.linspace(0.01, 1, 60) * 3 * usual
    chance = acceptance_probability(worsening, temperature[:, None])
    bands = surface.contourf(worsening, temperature, chance, np.linspace(0, 0.5, 11))
    figure.colorbar(bands, ax=surface, label=_CHANCE)
    surface.set(xlabel=f"Worsening ΔE ({unit})", ylabel=f"Initial temperature T₀ ({unit})")
    labels.title(surface, "(a) Before any cooling")

    cooling = np.linspace(0, max(3.5, *(params["cooling"] for params in used)), 120)
    for step, dashes in zip(_WORSENINGS, ("-", "--", ":"), strict=True):
        chance = acceptance_probability(step * scale, usual * np.exp(-cooling))
        curves.plot(cooling, chance, dashes, label=f"ΔE = {step * scale:g} {unit}")
    curves.set(xlabel="Temperature coefficient C", ylabel=_CHANCE, ylim=(0, 0.5))
    curves.grid()
    labels.legend_below(figure)
    labels.title(curves, "(b) After the first iteration")
    caption = (
        "The chance that vfsa accepts a schedule that is worse by ΔE, 1 / (1 + exp(ΔE / T)), as in "
        f"Figure 2 of Gubin et al. (2020). In (a), T = T₀. In (b), T = T₀ exp(-C) with T₀ = "
        f"{usual:g} {unit}, the median of this study's temperatures. No trial is plotted."
    )
    yield Chart("acceptance", figure, caption)
