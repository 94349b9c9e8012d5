"""An outage's other starts as colours and in words."""

import base64
import io

import numpy as np
from matplotlib.colors import to_rgba_array
from matplotlib.image import imsave

from gms.report import wording
from gms.report.overlays import SHADES, Shades
from gms.report.style import BLACK, BLUE
from gms.solvers.allowed_starts import WEEKDAY
from gms.solvers.alternatives import FREE_SHARE, Alternatives
from gms.solvers.solution import NEGLIGIBLE

_FORBIDDEN, _OUTSIDE = (list(SHADES).index(name) for name in ("Forbidden", "Outside its window"))
_BAR, _OTHER_BAR = len(SHADES), len(SHADES) + 1
_COLOURS = np.round(255 * to_rgba_array([*SHADES.values(), BLUE, BLACK])).astype(np.uint8)
_WORDS = {"window": "its window", "not in service": "its unit's service"}


def shades_of(found: Alternatives, objective: float, periods: int) -> Shades:
    free = FREE_SHARE * objective + NEGLIGIBLE
    limits = [-free, free, 0.01 * objective + NEGLIGIBLE, 0.1 * objective + NEGLIGIBLE]
    shades = np.where(np.isnan(found.changes), _FORBIDDEN, np.searchsorted(limits, found.changes))
    shades[[label == "window" for label in found.blocked_by]] = _OUTSIDE
    return np.pad(shades, (0, periods - len(shades)), constant_values=_OUTSIDE)


def strip_url(shades: Shades, span: tuple[int, int], other_span: tuple[int, int] | None) -> str:
    """The outage's row of the Gantt chart, as a picture with a pixel for each period."""
    pixels, stream = np.tile(shades, (7, 1)), io.BytesIO()
    pixels[2:5, span[0] - 1 : span[1]] = _BAR
    if other_span:
        pixels[6, max(other_span[0] - 1, 0) : max(other_span[1], 0)] = _OTHER_BAR
    imsave(stream, _COLOURS[pixels], format="png", metadata={"Software": None})  # type: ignore[dict-item]
    return f"data:image/png;base64,{base64.b64encode(stream.getvalue()).decode()}"


def pins(found: Alternatives, start: int, objective: float) -> list[str]:
    """What ends its free stretch on each side."""
    if broken := found.blocked_by[start - 1]:
        return [f"Here it breaks: {_WORDS.get(broken, broken)}"]
    if found.blocked_by.count("window") == len(found.blocked_by) - 1 > 0:
        return ["Fixed"]
    first, last = found.stretch
    earlier = _pin(found, range(first - 2, -1, -1), objective)
    later = _pin(found, range(last, len(found.changes)), objective)
    if earlier == later:
        return [f"Both ways: {earlier}"]
    return [f"Earlier: {earlier}", f"Later: {later}"]


def _pin(found: Alternatives, outwards: range, objective: float) -> str:
    for index in outwards:
        if not (label := found.blocked_by[index]):
            if (change := found.changes[index]) >= 10 * objective:
                return "adds over 1,000%"
            return f"adds {wording.percent(change / objective)}"
        if label != WEEKDAY:
            return _WORDS.get(label, label)
    return "the horizon"
