"""A case as `eens` on a network needs it: its outages, and the states that a search sums over."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gms.evaluation.network.conditions import Conditions, Loads, Period
from gms.evaluation.network.hazards import Hazards, Planes
from gms.evaluation.network.sampling import SEARCH
from gms.evaluation.network.scouting import fitted_law
from gms.evaluation.network.tilting import Draws
from gms.kernels.arrays import Floats
from gms.kernels.far_call import far_address
from gms.model import Case
from gms.objectives.eens.convolution import ConvolutionCost
from gms.objectives.eens.network_cost import BLOCK, NetworkCost, Singles, compute
from gms.objectives.network.outage_weeks import NO_PLACE
from gms.objectives.sizes import level_out_mw, sizes_mw, standing_derates
from gms.objectives.week_cache import WEEK_SALT
from gms.progress import tracked

# Far enough below zero that no outage lifts it, and near enough that sums of it stay finite.
VOID_MW = -1e30
STATES_IN_A_WEEK, FEWEST_STATES, STATES_IN_ALL = 2048, 256, 280_000


class Outages:
    """`unit` and `line` are by outage, with `NO_PLACE` for the kind that it is not."""

    def __init__(self, case: Case, one_node: ConvolutionCost) -> None:
        self.case, self.conditions, self.weight = case, Conditions(case), one_node.weight
        places, standing = {u.name: at for at, u in enumerate(case.units)}, standing_derates(case)
        self.unit = np.array([places.get(o.unit, NO_PLACE) for o in case.outages], np.int64)
        self.line = np.array([case.grid.line_index.get(o.unit, NO_PLACE) for o in case.outages])
        self.weeks = np.array([outage.weeks for outage in case.outages], np.int64)
        self.sizes = np.atleast_2d(sizes_mw(case).T).copy()
        self.sizes[:, self.line >= 0] = 1.0
        fixed = {o.name: o.earliest_start for o in case.outages if o.name in standing}
        self.untouched = self.conditions.periods(fixed)
        twins = np.argsort(self.weight, kind="stable")
        first_twin = np.searchsorted(self.weight[twins], self.weight)
        no_states, ints = np.zeros((case.weeks, 0, 1, BLOCK), np.float32), np.zeros(0, np.int64)
        cost = NetworkCost(
            *(self.weight, one_node, np.column_stack([self.weeks, first_twin]), twins, self.sizes),
            effects=np.zeros((len(twins), 1), np.float32),
            heights_mw=no_states,
            tops_mw=no_states.max(axis=3),
            failed=no_states.astype(np.uint8),
            hours=no_states.max(axis=2),
            known_tags=ints,
            known_mwh=np.zeros(0),
            members=ints,
            lifts_mw=np.zeros(0, np.float32),
            space=np.zeros((0, 0), np.float32),
            cache_keys=ints,
            cache_costs=np.zeros(0),
            passes=ints,
        )
        self.blank = cost._replace(compute_address=far_address(compute, (cost, 0, ints)))

    def tag(self, week: int, outages: Sequence[int]) -> int:
        """As the kernel's sum wraps around."""
        whole = sum(self.weight[list(outages)].tolist()) + (week + 1) * WEEK_SALT
        return (whole + 2**63) % 2**64 - 2**63

    def period(self, week: int, outages: Sequence[int]) -> Period:
        unit_mw, sizes = self.untouched[week].unit_mw.copy(), self.sizes[week % len(self.sizes)]
        for outage in outages:
            if self.unit[outage] >= 0:
                unit_mw[self.unit[outage]] -= sizes[outage]
        lines = frozenset(self.line[list(outages)].tolist()) - {NO_PLACE}
        return Period(week, np.maximum(unit_mw, 0.0), lines)

    def effects(self, hazards: Hazards) -> Singles:
        """By outage and hazard. A hazard is void once the line that binds in it is out."""
        buses = self.conditions.grid.bus_of_unit[self.unit]
        of_lines = np.where(hazards.needs & (hazards.rents_mw > 0), VOID_MW, hazards.rents_mw)
        both = of_lines[:, self.line], np.maximum(hazards.prices[:, buses], 0.0)
        return np.ascontiguousarray(np.where(self.line >= 0, *both).T, np.float32)


class States:
    """Each week's sample, drawn for the maintenance that a level reserve would give it.

    All weeks draw on the same random numbers, so that the sample's luck favours none of them.
    """

    def __init__(self, outages: Outages, hazards: Hazards) -> None:
        self.outages, conditions = outages, outages.conditions
        case, parts = conditions.case, conditions.rates.shape[1]
        count = np.clip(STATES_IN_ALL // case.weeks, FEWEST_STATES, STATES_IN_A_WEEK)
        self.count = count = int(count) // BLOCK * BLOCK
        random = np.random.default_rng([SEARCH])
        strata = random.permuted(np.tile(np.arange(count), (parts + 2, 1)), axis=1).T
        uniforms = (strata + random.random(strata.shape)) / count
        self.out_mw = level_out_mw(case)
        self.loads: list[Loads] = []
        self.draws: list[Draws] = []
        for period in tracked("Drawing the search's states", outages.untouched):
            left = max(1 - self.out_mw[period.number] / (period.unit_mw.sum() or 1.0), 0.0)
            self._draw(period._replace(unit_mw=left * period.unit_mw), hazards, uniforms)
        part_of_unit = np.full(len(case.units), parts)
        part_of_line = np.full(len(case.lines), parts)
        part_of_unit[conditions.units] = np.arange(len(conditions.units))
        part_of_line[conditions.lines] = np.arange(len(conditions.units), parts)
        own = np.where(outages.line >= 0, part_of_line[outages.line], part_of_unit[outages.unit])
        failed = [np.pad(draws.failed, ((0, 0), (0, 1)))[:, own] for draws in self.draws]
        self.failed = _in_blocks(np.array(failed, np.uint8))
        hours = np.array([draws.hours for draws in self.draws], np.float32)
        self.hours = hours.reshape(case.weeks, -1, BLOCK)

    def _draw(self, period: Period, hazards: Hazards, uniforms: Floats) -> None:
        conditions = self.outages.conditions
        loads = conditions.loads(period.number)
        times, failed, hours = fitted_law(conditions, hazards, period, loads).draw(uniforms)
        heights_mw = Planes(conditions, hazards, period, loads).heights_mw(times, failed)
        lines = failed[:, len(conditions.units) :]
        first_line = np.pad(lines, ((0, 0), (0, 1)), constant_values=True).argmax(axis=1)
        order = np.lexsort((heights_mw.max(axis=1), first_line))
        # Only the loads that were drawn are kept, since weather years may have very many.
        kept, times = np.unique(times[order], return_inverse=True)
        splits, split = np.unique(loads.split[kept], return_inverse=True)
        by_load: list[Any] = [each[kept] for each in loads[3:]]
        self.loads.append(Loads(loads.shares[splits], loads.supply_mw[splits], split, *by_load))
        self.draws.append(Draws(times, failed[order], hours[order] / len(hours)))

    def planes(self, hazards: Hazards, period: Period) -> Planes:
        return Planes(self.outages.conditions, hazards, period, self.loads[period.number])

    def heights_mw(self, hazards: Hazards) -> Singles:
        """By week, block, hazard and state, with no maintenance."""
        pairs = zip(self.outages.untouched, self.draws, strict=True)
        weeks = (self.planes(hazards, period).heights_mw(*draws[:2]) for period, draws in pairs)
        return _in_blocks(np.array([np.maximum(mw, VOID_MW).astype(np.float32) for mw in weeks]))


def _in_blocks(values: np.ndarray) -> np.ndarray:
    """From an array by week, state and column."""
    weeks, _, columns = values.shape
    return np.ascontiguousarray(values.reshape(weeks, -1, BLOCK, columns).swapaxes(2, 3))
