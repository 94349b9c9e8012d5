"""What a network adds to the figures of one node. It is found by linear programmes.

Each function here is right for a case with no lines, so that its callers need not ask. The rest is
imported only for a network, since HiGHS and SciPy's sparse matrices are slow to load.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gms.adequacy import Risk, Sampling
from gms.model import Bus, Case, Line, Schedule
from gms.model.arrays import Floats
from gms.registry import find_objective


def with_lines(
    case: Case, schedule: Schedule, one_node: list[Risk], sampling: Sampling
) -> list[Risk]:
    """The indices of each weather year and of their mean, from those of one node."""
    if not case.lines:
        return one_node
    from gms.network.indices import network_risks

    return network_risks(case, schedule, one_node, sampling)


def added_changes(
    case: Case, schedule: Schedule
) -> Callable[[Case, Schedule], Callable[[int], Floats]]:
    """From the case with other outages, and then a period, to the change in what its lines add.

    That is a row of LOLE, LOLH and EENS, over a row of their variances.
    """
    if not case.lines:
        return lambda other, starts: lambda period: np.zeros((2, 3))
    from gms.network.changes import AddedChanges

    return AddedChanges(case, schedule)


def with_peak_shed(
    case: Case, schedule: Schedule, one_node: Floats
) -> tuple[Floats, Floats | None]:
    """`peak-eens` by year and period, and on a network also the part that one node has."""
    if not case.lines:
        return one_node, None
    from gms.network.peaks import peak_shed_mw

    # A network never helps, and the formula for one node sees further into the tail than solves do.
    solved = peak_shed_mw(case, schedule) * case.calendar.weeks_per_period
    return np.maximum(solved, one_node), one_node


def firm_room_mw(case: Case, room_mw: Floats) -> Floats | None:
    """None on a network, where the room for more outages depends on the buses that they are at."""
    return None if case.lines else room_mw


def is_slow_to_score(case: Case) -> bool:
    """Whether the exact score of one schedule may well take longer than a search."""
    if not case.lines or not find_objective(case.objective).is_risk:
        return False
    from gms.network.dispatch import relative_expense

    return relative_expense(case.grid) > 1


def phase_shift_notices(case: Case, schedule: Schedule) -> tuple[str, ...]:
    if not any(line.shift_mw for line in case.lines):
        return ()
    from gms.network.dispatch import loop_flow_notices

    return loop_flow_notices(case, schedule)


def is_one_node(case: Case) -> bool:
    return not case.lines


def unheeded_notices(case: Case) -> tuple[str, ...]:
    """What to say of an objective that takes no notice of lines."""
    if not case.lines:
        return ()
    return (
        f"{case.objective} knows no network: it takes the system as one node, in which an outage "
        "of a line costs nothing. The objectives that measure risk heed the lines.",
    )


def with_tiny_network(tiny: Case, like: Case) -> Case:
    """`tiny`, on two buses if `like` is on a network, so that the two need the same kernels."""
    if not like.lines:
        return tiny
    first, *others = tiny.units
    units = (replace(first, bus="x"), *(replace(unit, bus="y") for unit in others))
    buses, lines = (Bus("x", 1.0), Bus("y", 1.0)), (Line("x-y", "x", "y", 0.5),)
    return replace(tiny, units=units, buses=buses, lines=lines)
