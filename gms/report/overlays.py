"""What a schedule's chart may show besides the schedule."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gms.evaluation import Evaluation
from gms.model import Case, Schedule
from gms.model.arrays import Floats

Shades = NDArray[np.intp]
"""For each period, the place in `SHADES` of what a start then would mean."""

# The costs darken in order, so they can be told apart without colour.
SHADES = {
    "Saves": "#7FCDBB",
    "Costs almost nothing": "#DDF1D6",
    "Adds up to 1%": "#FDE49B",
    "Adds up to 10%": "#F8B26A",
    "Adds more": "#DE6A55",
    "Forbidden": "#B4B4BC",
    "Outside its window": "#F4F4F4",
}


@dataclass(frozen=True)
class OtherPlan:
    """A plan to compare with. By the week, outages may be longer or shorter in its own `case`.

    One that lacks outages has no `evaluation`.
    """

    name: str
    case: Case
    schedule: Schedule
    evaluation: Evaluation | None
    label: str = "The other plan"


@dataclass(frozen=True)
class Overlays:
    """`untouched` is the score of no maintenance, and `shades` are by outage.

    `losses_mw` has each period's shed before and after its worst further loss of a line.
    """

    other: OtherPlan | None = None
    untouched: Evaluation | None = None
    margin_mw: Floats | None = None
    shades: Mapping[str, Shades] = field(default_factory=dict)
    losses_mw: tuple[Floats, Floats] | None = None


def spans_of(case: Case, schedule: Schedule) -> dict[str, tuple[int, int]]:
    """The first and last period of each outage that the schedule has."""
    outages = (outage for outage in case.outages if outage.name in schedule)
    return {o.name: (schedule[o.name], schedule[o.name] + o.weeks - 1) for o in outages}


def differences(
    case: Case, schedule: Schedule, other: OtherPlan | None
) -> dict[str, tuple[int, int]]:
    """The other plan's spans that differ from the schedule's, in order of start."""
    ours, theirs = spans_of(case, schedule), spans_of(other.case, other.schedule) if other else {}
    differing = (name for name, span in theirs.items() if span != ours[name])
    return {name: theirs[name] for name in sorted(differing, key=theirs.__getitem__)}
