"""A case as `peak-eens` on a network needs it, and the cost that a pool of cuts gives."""

from collections.abc import Hashable, Sequence

import numpy as np

from gms.evaluation.network.loop_flows import widened_grid
from gms.evaluation.network.peaks import Peak, find_peaks
from gms.kernels.arrays import Floats, Ints
from gms.kernels.far_call import far_address
from gms.model import Case
from gms.model.ratings import rated_mw
from gms.objectives.network.cut_pool import CutPool
from gms.objectives.network.envelope import EnvelopeCost, compute
from gms.objectives.network.outage_weeks import NO_PLACE
from gms.objectives.sizes import derated_mw, sizes_mw


class PeakTables:
    """Read-only. `bus` and `line` are by outage, with `NO_PLACE` for the kind that it is not.

    `lines` are the case's lines that have an outage, and `line` is a place among those. There is a
    `widened` grid if a loop flow may be above a line's limit.
    """

    def __init__(self, case: Case) -> None:
        self.case, grid = case, case.grid
        owners = [case.assets[outage.unit] for outage in case.outages]
        self.bus = np.array([grid.bus_index.get(o.bus or "", NO_PLACE) for o in owners], np.int64)
        own_lines = np.array([grid.line_index.get(o.name, NO_PLACE) for o in owners], np.int64)
        self.lines = np.unique(own_lines[own_lines >= 0])
        self.line = np.where(own_lines >= 0, np.searchsorted(self.lines, own_lines), NO_PLACE)
        self.widened = widened_grid(grid, self.lines)
        self.weeks = np.array([outage.weeks for outage in case.outages], np.int64)
        self.sizes = np.ascontiguousarray(np.atleast_2d(sizes_mw(case).T))
        self.sizes[:, self.line >= 0] = 1.0
        self.peaks = find_peaks(case)
        unit_mw = [rated_mw(unit, case.weeks) - derated_mw(case, unit) for unit in case.units]
        self._firm_mw = grid.by_bus(np.array(unit_mw)).T
        effects: dict[Hashable, int] = {}
        # Outages with the same effect have the same twin: the first of them.
        self.twin = np.array(
            [
                effects.setdefault((bus, line, sizes.tobytes()), at)
                for at, (bus, line, sizes) in enumerate(
                    zip(self.bus, self.line, self.sizes.T, strict=True)
                )
            ],
            np.int64,
        )
        self._buses = np.unique(self.bus[self.bus >= 0])
        self._blank, self._shares, self._supply_mw = self._without_cuts()

    @property
    def has_switching(self) -> bool:
        """Whether a line with a reactance has an outage."""
        return not np.isnan(self.case.grid.reactance[self.lines]).all()

    @property
    def limits_may_change(self) -> bool:
        """Whether an outage may let a loop flow raise a limit, where any cut may be too high."""
        return self.has_switching and self.widened is not None

    def supply_mw(self, week: int, peak: Peak, outages: Sequence[int]) -> Floats:
        """By bus, with these out."""
        supply_mw, sizes = self._firm_mw[week].copy(), self.sizes[week % len(self.sizes)]
        for outage in outages:
            if self.bus[outage] >= 0:
                supply_mw[self.bus[outage]] -= sizes[outage]
        return np.maximum(supply_mw, 0) + peak.supply_mw

    def lines_out(self, outages: Sequence[int]) -> list[int]:
        return sorted(set(self.line[list(outages)].tolist()) - {NO_PLACE})

    def cost(self, pool: CutPool) -> EnvelopeCost:
        # einsum keeps to one core, and gives the same sums on any count of them.
        slopes = np.einsum("sb,cb->sc", self._shares, np.minimum(pool.prices, 1))
        order = np.lexsort((-slopes.mean(axis=0), np.arange(pool.count) > 0, pool.trigger))
        supply_prices = np.maximum(pool.prices[order], 0)
        effects = np.hstack([supply_prices[:, self._buses], pool.line_effects_mw[order]])
        offsets_mw = np.einsum("sb,cb->sc", self._supply_mw, supply_prices) + pool.rent_mw[order]
        cost = self._blank._replace(
            effects=np.ascontiguousarray(effects.T),
            groups=np.searchsorted(pool.trigger[order], np.arange(-1, len(self.lines) + 1)),
            slopes=np.ascontiguousarray(slopes[:, order]),
            offsets_mw=np.ascontiguousarray(offsets_mw),
        )
        return cost.for_one_search()

    def _without_cuts(self) -> tuple[EnvelopeCost, Floats, Floats]:
        """Also the distinct shares of load, and the distinct supplies, that its peaks refer to."""
        case = self.case
        peaks = [(week, peak) for week, own in enumerate(self.peaks) for peak in own]
        shares, share_rows = _distinct([peak.shares for _, peak in peaks])
        supply_mw, supply_rows = _distinct([self.supply_mw(week, peak, ()) for week, peak in peaks])
        ends = np.cumsum([0, *(len(peak.years) for _, peak in peaks)])
        loads = [
            (mean_mw, sigma_mw, most_mw)
            for _, peak in peaks
            for most_mw in [peak.most_mw]
            for mean_mw, sigma_mw in zip(peak.means_mw, peak.sigmas_mw, strict=True)
        ]
        bus_rows = np.searchsorted(self._buses, self.bus)
        rows = np.where(self.line >= 0, len(self._buses) + self.line, bus_rows)
        floats, ints = np.zeros((0, 0)), np.zeros(0, np.int64)
        cost = EnvelopeCost(
            weight=np.random.PCG64(0).random_raw(len(self.twin)).view(np.int64)[self.twin],
            outages=np.column_stack([self.weeks, rows, self.line + 1]),
            sizes=self.sizes,
            effects=floats,
            groups=ints,
            first_peak=np.cumsum([0, *map(len, self.peaks)]),
            peaks=np.column_stack([share_rows, supply_rows, ends[:-1], ends[1:]]),
            loads=np.array(loads, float),
            slopes=floats,
            offsets_mw=floats,
            share_of_load=case.calendar.weeks_per_period / len(case.load.years),
            members=ints,
            space=floats,
            cache_keys=ints,
            cache_costs=np.zeros(0),
            steps=ints,
        )
        address = far_address(compute, (cost, 0, ints))
        return cost._replace(compute_address=address), shares, supply_mw


def _distinct(rows: list[Floats]) -> tuple[Floats, Ints]:
    seen: dict[bytes, int] = {}
    places = np.array([seen.setdefault(row.tobytes(), len(seen)) for row in rows], np.int64)
    return np.array([rows[at] for at in np.unique(places, return_index=True)[1]]), places
