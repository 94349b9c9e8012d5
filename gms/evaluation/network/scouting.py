"""Finds hazards, by dispatching states and keeping each cut that the known ones fall short of."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from gms.evaluation.network.conditions import Conditions, Loads, Period, State
from gms.evaluation.network.dispatch import NO_SHED_MW, Cut, Dispatch
from gms.evaluation.network.hazards import Hazards, Planes
from gms.evaluation.network.pockets import pocket_cuts
from gms.evaluation.network.tilting import Draws, Law, likeliest
from gms.progress import tracked

# A cut is new if the known ones miss this fraction of what the network adds to the shed.
MISSED = 0.02
STEPS_TO_THE_EDGE = 2
SURVEYED_PERIODS = 12


class Scout:
    """`hazards` only grows, so a hazard keeps its place."""

    def __init__(self, conditions: Conditions, dispatch: Dispatch, hazards: Hazards) -> None:
        self.conditions, self.dispatch, self.hazards = conditions, dispatch, hazards
        self.found: list[Cut] = []

    def look_at(self, state: State, steps: int = STEPS_TO_THE_EDGE) -> float:
        """Its shed. Deep shed blends hazards, so a new cut is followed to where shed begins."""
        self.dispatch.take_out(state.lines_out)
        shed_mw = self.dispatch.shed_mw(state.load_mw, state.supply_mw)
        less_mw = shed_mw - MISSED * (shed_mw - state.short_mw) - 10 * NO_SHED_MW
        if less_mw > state.short_mw and less_mw > self._known_mw(state):
            cut = self.dispatch.cut()
            self.hazards = self.hazards.plus([cut])
            self.found.append(cut)
            scale = 1 - 0.9 * shed_mw / max(float(cut.load_prices @ state.load_mw), shed_mw)
            if steps:
                self.look_at(state._replace(load_mw=scale * state.load_mw), steps - 1)
        return shed_mw

    def look_at_draws(self, period: Period, loads: Loads, draws: Draws) -> None:
        for time, failed in zip(draws.times, draws.failed, strict=True):
            self.look_at(self.conditions.state(self.conditions.after(period, failed), loads, time))

    def _known_mw(self, state: State) -> float:
        prices, rents_mw, _ = self.hazards
        heights_mw = np.einsum("hb,b", np.minimum(prices, 1), state.load_mw) - rents_mw.sum(axis=1)
        heights_mw -= np.einsum("hb,b", np.maximum(prices, 0), state.supply_mw)
        heights_mw += rents_mw[:, sorted(state.lines_out)].sum(axis=1)
        return float(heights_mw[self.hazards.hold_without(state.lines_out)].max())


def fitted_law(conditions: Conditions, hazards: Hazards, period: Period, loads: Loads) -> Law:
    kept, tilts = likeliest(conditions, hazards, period, loads)
    return Law(
        conditions, Planes(conditions, hazards.only(kept), period, loads), tilts, period.number
    )


def survey_hazards(conditions: Conditions, solves: int, random: np.random.Generator) -> Hazards:
    """Those of the case under any schedule, from about so many solves."""
    grid = conditions.grid
    scout = Scout(
        conditions, Dispatch(grid), Hazards.of_one_node(grid).plus(pocket_cuts(conditions))
    )
    periods, stress = conditions.periods({}), _Stress(conditions, random)
    tightest = np.argsort(conditions.case.fleet_mw - conditions.case.load.peak_mw, kind="stable")
    ranks = (np.linspace(0, 0.9, SURVEYED_PERIODS) ** 2 * len(periods)).astype(np.int64)
    chosen = [periods[number] for number in tightest[ranks]]
    peak = conditions.loads(chosen[0].number)
    for line in random.permutation(stress.lines_that_go)[: solves // 4].tolist():
        scout.look_at(conditions.state(chosen[0]._replace(lines_out=frozenset([line])), peak, 0))
    swept = scout.dispatch.solves
    for turn, period in enumerate(tracked("Finding the network's weak places", chosen * 2)):
        loads, until = (
            conditions.loads(period.number),
            swept + solves * (turn + 1) / (2 * len(chosen)),
        )
        law = fitted_law(conditions, scout.hazards, period, loads) if turn >= len(chosen) else None
        while scout.dispatch.solves < until:
            if law is None:
                time = int(len(loads.hours) * random.random() ** 4)
                scout.look_at(conditions.state(stress.applied(period), loads, time))
            else:
                scout.look_at_draws(period, loads, law.draw(random.random((1, law.width))))
    return scout.hazards


class _Stress:
    """Takes out units and lines around one bus, since a shortage everywhere would hide a pocket."""

    def __init__(self, conditions: Conditions, random: np.random.Generator) -> None:
        grid, case = conditions.grid, conditions.case
        self._grid, self._random = grid, random
        planned = {outage.unit for outage in case.outages}
        self._units = np.array([unit.name in planned for unit in case.units])
        self._lines = np.array([line.name in planned for line in case.lines])
        self._units[conditions.units] = self._lines[conditions.lines] = True
        self.lines_that_go = np.flatnonzero(self._lines)
        entries = np.ones(len(grid.from_bus)), (grid.from_bus, grid.to_bus)
        self._graph = sparse.csr_array(entries, (grid.bus_count, grid.bus_count))

    def applied(self, period: Period) -> Period:
        grid, random = self._grid, self._random
        nearest = breadth_first_order(self._graph, random.integers(grid.bus_count), False, False)
        is_near = np.zeros(grid.bus_count, bool)
        is_near[nearest[: round(len(nearest) ** random.random())]] = True
        most = min(1.0, 0.5 * grid.bus_count / is_near.sum()) * random.uniform(0.3, 1.0)
        chances = np.where(is_near[grid.bus_of_unit], most, 0.03) * self._units
        unit_mw = np.where(random.random(len(chances)) < chances, 0.0, period.unit_mw)
        lines = np.flatnonzero((is_near[grid.from_bus] | is_near[grid.to_bus]) & self._lines)
        out = random.permutation(lines)[: random.choice([0, 0, 1, 1, 2, 3])]
        return Period(period.number, unit_mw, frozenset(out.tolist()))
