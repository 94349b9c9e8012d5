"""Buses, the lines between them, and the parts of a load that belong to one place."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gms.model.coercion import Coerced


@dataclass(frozen=True)
class Bus(Coerced):
    """A node of the network: a substation, or a whole area.

    Attributes:
        name: Its own name.
        load_share: Its weight when load is split over buses, in any unit, such as MW.
        area: The name of its area, if it has one.
    """

    name: str
    load_share: float = 0.0
    area: str | None = None


@dataclass(frozen=True)
class Line(Coerced):
    """A line, a transformer or a link. Its outages have its name as their `unit`, and 0 MW.

    Attributes:
        name: Its own name, which no unit may have.
        from_bus: The name of the bus at one end.
        to_bus: The name of the bus at the other.
        capacity_mw: The most that it carries. Infinity for no limit.
        reactance: For DC power flow, in the same unit for all lines. None: a controllable link.
        forced_outage_rate: The chance, from 0 to 1, that it has failed at any one time.
        reverse_mw: The most that it carries from `to_bus` to `from_bus`. None: `capacity_mw`.
        shift_mw: The effect of a fixed phase shift: what the line would carry to `to_bus` if the
            voltage angles at its ends were equal. Only a line with a reactance can have one.
    """

    name: str
    from_bus: str
    to_bus: str
    capacity_mw: float
    reactance: float | None = None
    forced_outage_rate: float = 0.0
    reverse_mw: float | None = None
    shift_mw: float = 0.0


@dataclass(frozen=True, eq=False)
class LocalLoad(Coerced):
    """Says where a part of a load is. It never changes the total, which is net of supply.

    Attributes:
        mw: For each step of the load's series, or without one for each period.
        bus: The bus that has it.
        area: In place of `bus`, the area whose buses share it. With neither, all buses do; but
            supply with no place is spread as the load is, and needs no network.
        is_supply: Whether it is output, such as a wind farm's, that was taken off the load.
    """

    mw: NDArray[np.float64]
    bus: str | None = None
    area: str | None = None
    is_supply: bool = False
