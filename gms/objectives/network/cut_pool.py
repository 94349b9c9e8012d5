"""The cuts that one search knows, and the sets of lines to which it applies each.

A cut is exact in how it treats units, and lines that it does not route power around. With any
other line out it is only a guess, as losing a line can relieve the one that binds. It is applied
all the same, since most lines are far from it, until a solve shows that it overstates.
"""

from collections.abc import Sequence
from copy import copy

import numpy as np

from gms.evaluation.network.dispatch import Cut
from gms.kernels.arrays import Floats, Ints, Mask
from gms.model.grid import Grid

ALWAYS = -1
BARRED_MW = -1e30


class CutPool:
    """Arrays are by cut, and then by bus or by each of `lines`: those that have an outage."""

    def __init__(self, grid: Grid, lines: Ints) -> None:
        self.lines, self.count = lines, 0
        self._places: dict[bytes, int] = {}
        self._prices = np.zeros((0, grid.bus_count))
        # By line: what its outage adds to the cut, and how much the cut leans on its reactance.
        self._line_effects_mw, self._loop_prices = np.zeros((2, 0, len(lines)))
        self._rent_mw, self._trigger = np.zeros(0), np.zeros(0, np.int64)
        no_lines = np.zeros(len(grid.from_bus))
        self.add(Cut(np.ones(grid.bus_count), no_lines, no_lines), ())

    @property
    def prices(self) -> Floats:
        return self._prices[: self.count]

    @property
    def rent_mw(self) -> Floats:
        """With every line in service."""
        return self._rent_mw[: self.count]

    @property
    def line_effects_mw(self) -> Floats:
        return self._line_effects_mw[: self.count]

    @property
    def trigger(self) -> Ints:
        """The line that must be out for the cut to be worth a look, or `ALWAYS`."""
        return self._trigger[: self.count]

    def fork(self) -> "CutPool":
        twin = copy(self)
        vars(twin).update({name: copy(value) for name, value in vars(self).items()})
        return twin

    def add(self, cut: Cut, out: Sequence[int]) -> bool:
        """`out` has the places in `lines` of those that were out. Whether the cut is new."""
        rents_mw, loop_prices = cut.rents_mw[self.lines], np.abs(cut.loop_prices[self.lines])
        trigger = max(out, key=rents_mw.item) if rents_mw[list(out)].any() else ALWAYS
        figures = np.concatenate([cut.prices, [cut.rents_mw.sum()], rents_mw]).round(8) + 0.0
        traits = (figures, [trigger], loop_prices > 0)
        if self._places.setdefault(np.concatenate(traits).tobytes(), self.count) < self.count:
            return False
        if self.count == len(self._prices):
            self._grow()
        at, self.count = self.count, self.count + 1
        self._prices[at], self._loop_prices[at] = cut.prices, loop_prices
        self._rent_mw[at], self._trigger[at] = cut.rents_mw.sum(), trigger
        # Nothing is left of a cut once the line that binds in it is out.
        self._line_effects_mw[at] = np.where(loop_prices * rents_mw > 0, BARRED_MW, rents_mw)
        return True

    def as_lines(
        self, shares: Floats, supply_mw: Floats, out: Sequence[int], first: int = 0
    ) -> tuple[Ints, Floats, Floats]:
        """The cuts that count, from `first` on, with the slope and offset of each in total load."""
        counts = np.zeros(len(self.lines) + 1, bool)
        counts[[*out, ALWAYS]] = True
        cuts = first + np.flatnonzero(counts[self.trigger[first:]])
        prices = self._prices[cuts]
        offsets_mw = np.einsum("cb,b", np.maximum(prices, 0), supply_mw) + self._rent_mw[cuts]
        for line in out:
            offsets_mw -= self._line_effects_mw[cuts, line]
        return cuts, np.einsum("cb,b", np.minimum(prices, 1), shares), offsets_mw

    def is_guess(self, cuts: Ints, out: Sequence[int]) -> Mask:
        return np.asarray(self._loop_prices[cuts][:, list(out)].any(axis=1))

    def bar(self, cuts: Ints, out: Sequence[int]) -> None:
        """Stop applying each with the one of these lines out that it leans on most."""
        lines = np.array(out)[self._loop_prices[cuts][:, list(out)].argmax(axis=1)]
        self._line_effects_mw[cuts, lines] = BARRED_MW

    def _grow(self) -> None:
        for name in ("_prices", "_line_effects_mw", "_loop_prices", "_rent_mw", "_trigger"):
            held = getattr(self, name)
            more = np.zeros((len(held) + 16, *held.shape[1:]), held.dtype)
            setattr(self, name, np.concatenate([held, more]))
