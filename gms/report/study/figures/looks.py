"""The colour of each method, and the dashes and marker of each set: the same in every figure."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import to_hex, to_rgb

from gms.report import style
from gms.report.study.figures.drawing import evenly
from gms.report.study.results import Experiment, StudyResults, is_reference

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


class Look(NamedTuple):
    colour: str
    dashes: Any
    marker: str


def method_colour(results: StudyResults, method: str) -> str:
    if method in _COLOURS:
        return _COLOURS[method]
    others = list(dict.fromkeys(s.method for s in results.sets if s.method not in _COLOURS))
    return _SPARE_COLOURS[others.index(method) % len(_SPARE_COLOURS)]


def line_looks(results: StudyResults, experiment: Experiment) -> dict[str, Look]:
    """For the names of those sets of the experiment that figures draw as lines."""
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
    return {name: looks[method, name] for method, name in _drawn_as_lines(experiment)}


def _drawn_as_lines(experiment: Experiment) -> list[tuple[str, str]]:
    """Random methods lead, as theirs are the curves that most need the plainest dashes."""
    sets = sorted(experiment.sets, key=lambda each: each.deterministic)
    keys = dict.fromkeys((each.method, each.set_name) for each in sets if not is_reference(each))
    return evenly(list(keys), MAX_SETS_OF_A_SWEEP if experiment.is_sweep else MAX_SETS)


def shades(colour: str, count: int) -> list[str]:
    """From dark to light. Another hue would stand for another method."""
    own = np.array(to_rgb(colour))
    tints = np.linspace(-0.55, 0.45, count) if count > 1 else np.zeros(1)
    return [to_hex(tuple(own + tint * (own if tint < 0 else 1 - own))) for tint in tints]
