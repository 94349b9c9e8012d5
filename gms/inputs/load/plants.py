"""What the choice of a load's or a profile's columns needs to know of the fleet."""

import re
from dataclasses import dataclass, field

from gms.inputs.load.places import Place, Places


@dataclass(frozen=True)
class Plants:
    """Names are in lower case. `idle` are the units that do not run, or were not chosen.

    `firm_types` has the words of the firm units' types, or is None if the fleet gives no types.
    `places` are those of the network, if there is one, and `shunt_mw` is what it draws itself.
    """

    capacity_mw: dict[str, float] = field(default_factory=dict)
    idle: frozenset[str] = frozenset()
    firm_mw: float = 0
    firm_types: str | None = None
    is_unread: bool = False
    places: Places | None = None
    shunt_mw: dict[Place, float] = field(default_factory=dict)

    def named(self, header: str) -> str | None:
        """The unit that a column such as `Hill wind (MW)` is named after."""
        bare = re.sub(r"(?i)[ _]*[(\[]?(?<![a-z])(?:[kmg]wh?|p\.?u\.?|cf|%)[)\]]?$", "", header)
        names = (header.casefold(), bare.casefold())
        return next((name for name in names if name in self.capacity_mw or name in self.idle), None)
